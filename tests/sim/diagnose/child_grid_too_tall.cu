// A wrong launch: the child's grid has more than 65535 blocks along y, and nobody reads the error.
// --check must name the launch and the limit.
#include "check.h"

__global__ void visit(int *visits) {
  if (blockIdx.y == 0) atomicAdd(visits, 1);
}

__global__ void split(int *visits, int batches) { visit<<<dim3(1, batches), 1>>>(visits); }

int main() {
  int *visits = managed<int>(1);
  split<<<1, 2>>>(visits, 65536);
  return verdict(visits, {2});
}
