// A barrier made by hand, in a grid that fills the device. With fewer resident blocks it never opens.
#include "work.h"

__device__ __noinline__ void arriveAndWait(unsigned *arrived, unsigned blocks) {
  __threadfence();
  atomicAdd(arrived, 1);
  while (*(volatile unsigned *)arrived < blocks) {
  }
  __threadfence();
}

__global__ void sumThenCopy(Graph g, const int *x, int *sums, int *copied, unsigned *arrived) {
  int v = blockIdx.x * blockDim.x + threadIdx.x;
  if (v < g.nodes) sums[v] = rowSum(g, x, v);
  __syncthreads();
  if (threadIdx.x == 0) arriveAndWait(arrived, gridDim.x);
  __syncthreads();
  if (v < g.nodes) copied[g.nodes - 1 - v] = ((volatile int *)sums)[g.nodes - 1 - v];
}

int main() {
  Graph g = skewedGraph(600);
  int *sums = managed<int>(g.nodes), *copied = managed<int>(g.nodes);
  sumThenCopy<<<residentBlocks(512), 512>>>(g, managed<int>(g.nodes, 1), sums, copied, managed<unsigned>(1));
  return launched(copied, degrees(g));
}
