// A wrong port to CUDA 12: the parent reads its child's results with no wait. --check must point at the read.
#include "check.h"

__global__ void square(int *values) { values[threadIdx.x] = threadIdx.x * threadIdx.x; }

__global__ void parent(int *values, int *totals) {
  int *mine = values + threadIdx.x * 8;
  square<<<1, 8>>>(mine);
  for (int i = 0; i < 8; i++) totals[threadIdx.x] += mine[i];
}

int main() {
  int *totals = managed<int>(32);
  parent<<<1, 32>>>(managed<int>(32 * 8), totals);
  return verdict(totals, std::vector<int>(32, 140));
}
