// A parent with launch bounds, and a child that calls a function with many registers. The file must build, so the
// parent must not come to call that function.
#include "check.h"

__host__ __device__ __noinline__ unsigned churn(const unsigned *in, int rounds) {
  unsigned state[80], all = 0;
#pragma unroll
  for (int j = 0; j < 80; j++) state[j] = in[j];
  for (int r = 0; r < rounds; r++) {
#pragma unroll
    for (int j = 0; j < 80; j++) state[j] = state[j] * state[(j + 7) % 80] + state[(j + 31) % 80];
  }
#pragma unroll
  for (int j = 0; j < 80; j++) all ^= state[j];
  return all;
}

__global__ void child(const unsigned *in, unsigned *out, int rounds) {
  out[threadIdx.x] = churn(in + threadIdx.x, rounds);
}

__global__ void __launch_bounds__(1024) parent(const unsigned *in, unsigned *out, int rounds) {
  child<<<1, 4>>>(in + threadIdx.x * 4, out + threadIdx.x * 4, rounds);
}

int main() {
  unsigned *in = managed<unsigned>(256), *out = managed<unsigned>(128);
  for (int i = 0; i < 256; i++) in[i] = mix(i) | 1;
  std::vector<unsigned> want(128);
  for (int i = 0; i < 128; i++) want[i] = churn(in + i, 2);
  parent<<<1, 32>>>(in, out, 2);
  return verdict(out, want);
}
