// A wrong program: PTX calls it unpredictable to mix barrier.red and barrier.sync on one active barrier.
// --check must name both.
#include "check.h"

__global__ void meet(int *out) {
  int count = 0;
  if (threadIdx.x < 32)
    asm volatile("barrier.sync 0;");
  else
    asm volatile("{ .reg .pred p; setp.eq.u32 p, 0, 0; barrier.red.popc.u32 %0, 0, p; }" : "=r"(count));
  out[threadIdx.x] = count;
}

int main() {
  meet<<<1, 64>>>(managed<int>(64));
  return cudaDeviceSynchronize();
}
