// A kernel with an uneven loop calls a heavy function through a pointer, so no bound can be put on it.
#include "work.h"

__device__ unsigned (*stir)(const unsigned *, int) = churn<50>;

__global__ void rows(Graph g, const int *x, const unsigned *in, int *y) {
  int v = blockIdx.x * blockDim.x + threadIdx.x;
  if (v >= g.nodes) return;
  int sum = rowSum(g, x, v);
  y[v] = sum + stir(in, 0);
}

int main() {
  Graph g = skewedGraph(128);
  unsigned *in = seeds(64);
  int *y = managed<int>(g.nodes);
  std::vector<int> want = degrees(g);
  for (int &it : want) it += churn<50>(in, 0);
  rows<<<1, 128>>>(g, managed<int>(g.nodes, 1), in, y);
  return launched(y, want);
}
