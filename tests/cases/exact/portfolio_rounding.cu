// The value of each portfolio as a float sum of gains and losses of very different sizes. Its rounding
// depends on the order of the additions, and it must match the host's sequential sum bit for bit.
#include <cmath>
#include <cstring>

#include "check.h"

__global__ void value(int portfolios, const int *__restrict__ first, const int *__restrict__ asset,
                      const float *__restrict__ units, const float *__restrict__ price, unsigned *__restrict__ bits) {
  int p = blockIdx.x * blockDim.x + threadIdx.x;
  if (p >= portfolios) return;
  float worth = 0.1f;
  for (int h = first[p], end = first[p + 1]; h < end; ++h) worth += __fmul_rn(units[h], price[asset[h]]);
  bits[p] = __float_as_uint(worth);
}

int main() {
  Graph g = skewedGraph(5003);
  float *units = managed<float>(g.rows[g.nodes]), *price = managed<float>(g.nodes);
  for (int h = 0; h < g.rows[g.nodes]; h++) units[h] = (int(mix(h + 37) % 2001) - 1000) / 7.0f;
  for (int a = 0; a < g.nodes; a++) price[a] = std::ldexp(1 + mix(a + 1) % 1000 / 999.0f, int(mix(~a) % 20) - 8);

  std::vector<unsigned> want(g.nodes);
  for (int p = 0; p < g.nodes; p++) {
    float worth = 0.1f;
    for (int h = g.rows[p]; h < g.rows[p + 1]; h++) {
      volatile float holding = units[h] * price[g.edges[h]]; // rounded on its own, never fused with the sum
      worth += holding;
    }
    memcpy(&want[p], &worth, sizeof worth);
  }
  unsigned *bits = managed<unsigned>(g.nodes);
  value<<<(g.nodes + 127) / 128, 128>>>(g.nodes, g.rows, g.edges, units, price, bits);
  return verdict(bits, want);
}
