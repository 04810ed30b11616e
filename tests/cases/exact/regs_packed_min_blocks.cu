// The child asks for 8 blocks of 64 threads on a multiprocessor, which allows 128 registers. A kernel made from it
// with wider blocks must be allowed as many.
#include "check.h"

__host__ __device__ __noinline__ unsigned churn(const unsigned *in, int rounds) {
  unsigned state[24], all = 0;
#pragma unroll
  for (int j = 0; j < 24; j++) state[j] = in[j];
  for (int r = 0; r < rounds; r++) {
#pragma unroll
    for (int j = 0; j < 24; j++) state[j] = state[j] * state[(j + 7) % 24] + state[(j + 11) % 24];
  }
#pragma unroll
  for (int j = 0; j < 24; j++) all ^= state[j];
  return all;
}

__global__ void __launch_bounds__(64, 8) child(const unsigned *in, unsigned *out, int n, int rounds) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) out[i] = churn(in + i, rounds);
}

__global__ void parent(const unsigned *in, unsigned *out, int n, int rounds, int *errors) {
  child<<<(n + 63) / 64, 64>>>(in + threadIdx.x * n, out + threadIdx.x * n, n, rounds);
  if (cudaGetLastError() != cudaSuccess) atomicAdd(errors, 1);
}

int main() {
  unsigned *in = managed<unsigned>(256), *out = managed<unsigned>(128);
  for (int i = 0; i < 256; i++) in[i] = mix(i) | 1;
  std::vector<unsigned> want(128);
  for (int i = 0; i < 128; i++) want[i] = churn(in + i, 2);
  parent<<<1, 32>>>(in, out, 4, 2, managed<int>(1));
  return verdict(out, want);
}
