// Parents and a child that use all 48 KB of shared memory: statically, and with a dynamic part.
#include "work.h"

constexpr int kWords = 48 * 256;

__global__ void leaf(int *out) { atomicAdd(out, 1); }

__global__ void roomy(int *out) {
  __shared__ int fixed[256];
  extern __shared__ int rest[];
  fixed[threadIdx.x] = 1, rest[kWords - 257 - threadIdx.x] = 1;
  __syncthreads();
  atomicAdd(out, fixed[1 - threadIdx.x] * rest[kWords - 258 + threadIdx.x]);
}

__global__ void allStatic(int *out) {
  __shared__ int words[kWords];
  words[kWords - 1 - threadIdx.x] = 1 + threadIdx.x % 2;
  __syncthreads();
  leaf<<<1, words[kWords - 1 - (threadIdx.x ^ 1)], 0, cudaStreamFireAndForget>>>(out);
}

__global__ void partlyDynamic(int *out) {
  __shared__ int fixed[256];
  extern __shared__ int rest[];
  fixed[threadIdx.x] = 1, rest[threadIdx.x] = threadIdx.x % 2;
  __syncthreads();
  leaf<<<1, fixed[threadIdx.x ^ 1] + rest[threadIdx.x ^ 1], 0, cudaStreamFireAndForget>>>(out + 1);
  if (threadIdx.x < 4) roomy<<<2, 2, 4 * (kWords - 256), cudaStreamFireAndForget>>>(out + 2);
}

int main() {
  int *out = managed<int>(3);
  allStatic<<<1, 32>>>(out);
  partlyDynamic<<<1, 32, 4 * (kWords - 256)>>>(out);
  return launched(out, {48, 48, 16});
}
