// Kernels whose cost or depth depends on the frames that ptxas gives them.
#include "harness.h"

#define REPEAT(count) _Pragma("unroll") for (int copy = 0; copy < (count); copy++)

constexpr int kLive = 40;

extern "C" __global__ void crowded(float *data, int rounds, long long *cycles) {
  float live[kLive];
  REPEAT(kLive) live[copy] = data[32 * copy + threadIdx.x % 32];
  long long start = clock64();
#pragma unroll 1
  for (int round = 0; round < rounds; round++) REPEAT(kLive) live[copy] = fmaf(live[copy], live[(copy + 7) % kLive], 1);
  *cycles = clock64() - start;
  REPEAT(kLive) data[32 * copy + threadIdx.x % 32] = live[copy];
}

SCENARIO(spills) {
  long long *cycles = managed<long long>(1);
  auto after = [&](int rounds) {
    crowded<<<1, 256>>>(managed<float>(32 * kLive), rounds, cycles);
    FINISH();
    return *cycles;
  };
  printf("round %g\n", (after(200) - after(100)) / 100.0);
}

extern "C" __device__ __noinline__ int descend(int left) {
  volatile int kept[16];
  REPEAT(16) kept[copy] = left;
  return left ? descend(left - 1) + kept[left % 16] : 0;
}

__global__ void recursive(int *out, int depth) { *out = descend(depth); }

__device__ __noinline__ int large(int index) {
  volatile int kept[1000];
  kept[index] = index;
  return kept[index];
}

__global__ void bounded(int *out) { *out = large(*out + 7); }

SCENARIO(recursion) {
  int *out = managed<int>(1), depth = atoi(getenv("DEPTH"));
  if (getenv("STACK")) EXPECT(cudaDeviceSetLimit(cudaLimitStackSize, atoi(getenv("STACK"))), cudaSuccess);
  recursive<<<1, 1>>>(out, depth);
  FINISH();
  EXPECT(*out, depth * (depth + 1) / 2);
}

SCENARIO(largeFrame) {
  int *out = managed<int>(1);
  bounded<<<1, 1>>>(out);
  FINISH();
  EXPECT(*out, 7);
}
