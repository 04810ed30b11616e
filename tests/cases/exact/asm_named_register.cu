// Inline PTX that declares a register without braces appears once in its kernel. No function may get a second copy.
#include "check.h"

__global__ void squares(int *out) {
  int result;
  asm volatile(".reg .u32 square; mul.lo.u32 square, %1, %1; add.u32 %0, square, 1;" : "=r"(result) : "r"(threadIdx.x));
  out[threadIdx.x] = result;
}

__global__ void parent(int *out) { squares<<<1, 32>>>(out + threadIdx.x * 32); }

int main() {
  int *out = managed<int>(32 * 32);
  std::vector<int> want(32 * 32);
  for (int i = 0; i < 32 * 32; i++) want[i] = i % 32 * (i % 32) + 1;
  parent<<<1, 32>>>(out);
  return verdict(out, want);
}
