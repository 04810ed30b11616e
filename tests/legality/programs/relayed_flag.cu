// The last thread of a child raises a flag that the others wait for, each in a way that looks like something else.
#include "check.h"

__device__ inline int addBySwap(int *cell, int amount) {
  int old = *cell, seen;
  do old = atomicCAS(cell, seen = old, old + amount);
  while (old != seen);
  return old;
}

// The inner loop is a retry, and the outer one a wait.
__global__ void nested(int *flag, int *out) {
  if (threadIdx.x + 1 == blockDim.x) addBySwap(flag, 1);
  while (addBySwap(flag, 0) == 0) {
  }
  out[threadIdx.x] = 1;
}

// Each try offers something new, and none ends the wait.
__global__ void counting(int *flag, int *out) {
  if (threadIdx.x + 1 == blockDim.x) out[-1] = atomicMax(flag, 1 << 30) >= 0;
  for (int tries = 0; atomicMax(flag, tries & 7) < 1 << 30; tries++) {
  }
  out[threadIdx.x] = 1;
}

__global__ void parent(int *flags, int *out, int n) {
  if (threadIdx.x > 0) return;
  nested<<<1, n, 0, cudaStreamFireAndForget>>>(flags, out);
  counting<<<1, n, 0, cudaStreamFireAndForget>>>(flags + 1, out + n + 1);
}

int main() {
  const int n = 40;
  int *out = managed<int>(2 * n + 1);
  parent<<<1, 1>>>(managed<int>(2), out, n);
  return verdict(out, std::vector<int>(2 * n + 1, 1));
}
