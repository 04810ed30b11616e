// A kernel with an uneven loop and a double-precision sin(), which is a call, is launched with 1024 threads a block.
// It must stay within 64 registers, its callee included.
#include "check.h"

__global__ void rowSums(Graph g, const int *x, int *y) {
  int v = blockIdx.x * blockDim.x + threadIdx.x;
  if (v >= g.nodes) return;
  int sum = 0;
  for (int e = g.rows[v]; e < g.rows[v + 1]; e++) sum += x[g.edges[e]];
  y[v] = sum + (sin(double(sum)) > 2);
}

int main() {
  Graph g = skewedGraph(1000);
  int *y = managed<int>(g.nodes);
  std::vector<int> want(g.nodes);
  for (int v = 0; v < g.nodes; v++) want[v] = g.rows[v + 1] - g.rows[v];
  rowSums<<<1, 1024>>>(g, managed<int>(g.nodes, 1), y);
  if (cudaError_t error = cudaGetLastError()) return printf("FAIL: %s\n", cudaGetErrorString(error)), 1;
  return verdict(y, want);
}
