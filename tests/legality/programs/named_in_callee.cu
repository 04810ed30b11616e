// A function whose PTX declares a register and a label without braces is called twice, and so must stay a call.
#include "check.h"

__device__ __noinline__ int clamped(int limit) {
  int result;
  asm volatile(".reg .pred isOver; mov.u32 %0, %1; setp.le.s32 isOver, %1, %2; @isOver bra DONE; mov.u32 %0, %2; DONE:"
               : "=&r"(result)
               : "r"(threadIdx.x), "r"(limit));
  return result;
}

__global__ void fill(int *out, int value) { out[threadIdx.x] = value; }

__global__ void parent(int *out) {
  fill<<<1, 2, 0, cudaStreamFireAndForget>>>(out + 2 * threadIdx.x, clamped(5) + clamped(9));
}

int main() {
  int *out = managed<int>(64);
  std::vector<int> want(64);
  for (int i = 0; i < 64; i++) want[i] = std::min(i / 2, 5) + std::min(i / 2, 9);
  parent<<<1, 32>>>(out);
  return verdict(out, want);
}
