// Each middle block's launches update one array without atomics, and rely on that block's default stream. They must
// take turns wherever the middle kernel's work is done.
#include "check.h"

__global__ void accumulate(int *sums, int amount) { sums[threadIdx.x] += amount; }

__global__ void middle(int *sums) { accumulate<<<1, 32>>>(sums, threadIdx.x + 1); }

__global__ void top(int *sums) { middle<<<1, 128>>>(sums + threadIdx.x * 32); }

int main() {
  int *sums = managed<int>(8 * 32);
  top<<<1, 8>>>(sums);
  return verdict(sums, std::vector<int>(8 * 32, 128 * 129 / 2));
}
