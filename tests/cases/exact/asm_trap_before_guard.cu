// A child rejects a bad size with asm("trap;") before its bounds check. The host must see the error, although no thread
// passes the check.
#include "check.h"

__global__ void fill(int *out, int n) {
  if (n < 0) asm("trap;");
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) out[i] = 1;
}

__global__ void parent(int *out, const int *sizes) { fill<<<1, 32>>>(out + threadIdx.x * 32, sizes[threadIdx.x]); }

int main() {
  int *sizes = managed<int>(32, 7);
  sizes[5] = -1;
  parent<<<1, 32>>>(managed<int>(32 * 32), sizes);
  if (cudaDeviceSynchronize() == cudaSuccess) return puts("FAIL: the trap was lost"), 1;
  return puts("PASS"), 0;
}
