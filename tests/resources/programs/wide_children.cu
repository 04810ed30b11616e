// Children and a chain with blocks of 1024 threads, known only at run time, that call pow(). Every kernel that is made
// from them must take such a block.
#include "work.h"

__global__ void child(int *sum, double exponent) {
  bool isLarge = pow(double(threadIdx.x), exponent) > 1e6;
  if (int count = __syncthreads_count(isLarge); threadIdx.x == 0) atomicAdd(sum, count);
}

__global__ void parent(int *sum, int blocks, int threads, double exponent) {
  child<<<blocks, threads, 0, cudaStreamFireAndForget>>>(sum, exponent);
}

__global__ void chain(int *sum, int left, double exponent) {
  if (pow(double(threadIdx.x), exponent) > 1e6) atomicAdd(sum, 1);
  __syncthreads();
  if (threadIdx.x == 0 && left > 0) chain<<<1, blockDim.x>>>(sum, left - 1, exponent);
}

int main() {
  int *sums = managed<int>(2);
  // Of the numbers below 1024, the 23 from 1001 on have a square above a million; so has 1000 with this exponent.
  parent<<<1, 2>>>(sums, 2, 1024, 2.0001);
  chain<<<1, 1024>>>(sums + 1, 2, 2.0001);
  return launched(sums, {4 * 24, 3 * 24});
}
