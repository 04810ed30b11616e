// Threads that return before a barrier, in kernels that launch after it.
#include <cstdio>

__global__ void addHelper(int *sum, int amount) { atomicAdd(sum, amount); }
__global__ void addIndex(int *sum, int amount) { atomicAdd(sum, amount); }
__global__ void addStale(int *sum, int amount) { atomicAdd(sum, amount); }

__device__ inline int share(int *flags) {
  __shared__ int amount;
  if (!flags[blockIdx.x]) return -1;
  if (threadIdx.x == 40) amount = 10 + blockIdx.x;
  __syncthreads();
  // The first thread launches in some blocks, and another in the rest.
  return threadIdx.x == blockIdx.x % 3 ? amount : -1;
}

// Whole blocks return, by way of a helper's result.
__global__ void viaHelper(int *sum, int *flags) {
  int amount = share(flags);
  if (amount >= 0) addHelper<<<1, 2, 0, cudaStreamFireAndForget>>>(sum, amount);
}

__global__ void viaIndex(int *sum) {
  if (threadIdx.x < 62) return;
  __syncthreads();
  addIndex<<<1, 2, 0, cudaStreamFireAndForget>>>(sum, threadIdx.x);
}

// All threads read one address, but the first warp may do so before the second has set it.
__global__ void viaStaleFlag(int *sum, int *flags) {
  if (threadIdx.x >= 32) atomicExch(flags + blockIdx.x, 1);
  if (!*(volatile int *)(flags + blockIdx.x)) return;
  __syncthreads();
  if (threadIdx.x >= 62) addStale<<<1, 2, 0, cudaStreamFireAndForget>>>(sum, 1);
}

int main() {
  int *sums, *flags;
  cudaMallocManaged(&sums, 12), cudaMallocManaged(&flags, 64);
  cudaMemset(sums, 0, 12), cudaMemset(flags, 0, 64);
  cudaDeviceSynchronize();
  flags[1] = flags[2] = flags[3] = flags[6] = 1;
  viaHelper<<<8, 64>>>(sums, flags);
  viaIndex<<<4, 64>>>(sums + 1);
  viaStaleFlag<<<4, 64>>>(sums + 2, flags + 8);
  cudaDeviceSynchronize();
  puts(sums[0] == 2 * (11 + 12 + 13 + 16) && sums[1] == 2 * 4 * (62 + 63) && sums[2] == 2 * 4 * 2 ? "PASS" : "FAIL");
}
