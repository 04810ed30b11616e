// One child updates an array with +=, and another with atomics. They share a stream, so neither may overlap the other.
#include "check.h"

__global__ void addPlain(int *sums) { sums[threadIdx.x] += 1; }

__global__ void addAtomic(int *sums) { atomicAdd(&sums[threadIdx.x], 1); }

__global__ void parent(int *sums) {
  if (threadIdx.x % 2)
    addPlain<<<1, 32>>>(sums);
  else
    addAtomic<<<1, 32>>>(sums);
}

int main() {
  int *sums = managed<int>(32);
  parent<<<1, 128>>>(sums);
  return verdict(sums, std::vector<int>(32, 128));
}
