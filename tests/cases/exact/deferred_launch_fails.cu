// A recursion with blocks of 1024 threads and a call of pow(). Whatever is launched in its place must fit such a block
// too, and every level must run.
#include "check.h"

__global__ void grow(double *powers, int *visits, int depth, double exponent) {
  powers[threadIdx.x] = pow(double(threadIdx.x + depth), exponent);
  __syncthreads();
  if (threadIdx.x == 0) {
    atomicAdd(visits, 1);
    if (depth < 3)
      grow<<<2, blockDim.x, 0, cudaStreamFireAndForget>>>(powers + 1024 * (1 + blockIdx.x), visits, depth + 1,
                                                          exponent);
  }
}

int main() {
  int *visits = managed<int>(1);
  grow<<<2, 1024>>>(managed<double>(8 * 1024), visits, 0, 2.0);
  return verdict(visits, {30});
}
