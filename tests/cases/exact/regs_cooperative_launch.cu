// A cooperative launch that fills the device. The kernel must keep its occupancy, which allows 32 registers.
#include "check.h"
#include <cooperative_groups.h>

__global__ void sumThenReverse(Graph g, const int *x, int *sums, int *reversed) {
  int v = blockIdx.x * blockDim.x + threadIdx.x;
  if (v < g.nodes) {
    int sum = 0;
    for (int e = g.rows[v]; e < g.rows[v + 1]; e++) sum += x[g.edges[e]];
    sums[v] = sum;
  }
  cooperative_groups::this_grid().sync();
  if (v < g.nodes) reversed[v] = sums[g.nodes - 1 - v];
}

int main() {
  Graph g = skewedGraph(1000);
  int *x = managed<int>(g.nodes, 1), *sums = managed<int>(g.nodes), *reversed = managed<int>(g.nodes);
  std::vector<int> want(g.nodes);
  for (int v = 0; v < g.nodes; v++) want[g.nodes - 1 - v] = g.rows[v + 1] - g.rows[v];
  cudaDeviceProp device;
  cudaGetDeviceProperties(&device, 0);
  int blocks = device.multiProcessorCount * device.maxThreadsPerMultiProcessor / 256;
  void *args[] = {&g, &x, &sums, &reversed};
  if (cudaError_t error = cudaLaunchCooperativeKernel((void *)sumThenReverse, blocks, 256, args))
    return printf("FAIL: %s\n", cudaGetErrorString(error)), 1;
  return verdict(reversed, want);
}
