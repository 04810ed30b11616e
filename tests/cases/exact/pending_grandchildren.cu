// The default stream runs 64 middle grids one at a time, so at most 64 + 64 launches are ever pending, and every one
// must run. All at once they would pass the limit of 2048.
#include "check.h"

__global__ void accumulate(int *sum, int amount) { *sum += amount; }

__global__ void middle(int *sum) {
  __shared__ int amount;
  if (threadIdx.x == 0) amount = 1;
  __syncthreads();
  accumulate<<<1, 1>>>(sum, amount);
}

__global__ void top(int *sums) { middle<<<1, 64>>>(sums + threadIdx.x); }

int main() {
  int *sums = managed<int>(64);
  top<<<1, 64>>>(sums);
  return verdict(sums, std::vector<int>(64, 64));
}
