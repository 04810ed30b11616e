// A call that never returns need not be a trap. The block must not wait for a thread that is serving it in there.
#include "check.h"

[[noreturn]] __device__ __noinline__ void serve(volatile int *isDone) {
  while (!*isDone) {
  }
  asm volatile("exit;");
  __builtin_unreachable();
}

__global__ void count(int *total) { atomicAdd(total, 1); }

__global__ void parent(int *total, int *isDone) {
  if (threadIdx.x == 63) serve(isDone);
  count<<<1, 1, 0, cudaStreamFireAndForget>>>(total);
  if (threadIdx.x == 0) atomicExch(isDone, 1);
}

int main() {
  int *total = managed<int>(1);
  parent<<<1, 64>>>(total, managed<int>(1));
  return verdict(total, {63});
}
