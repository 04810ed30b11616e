// A parent reads through __ldg and __restrict__, and its children then write that memory through another pointer. The
// parent must keep what it read, and a later child must see what an earlier one wrote.
#include "check.h"

__global__ void overwrite(int *cell, int value) { *cell = value; }
__global__ void copy(int *to, const int *from) { *to = *from; }

__global__ void parent(const int *__restrict__ in, int *alias, int *out, int n) {
  int t = blockIdx.x;
  int plain = in[2 * t], cached = __ldg(in + 2 * t + 1);
  overwrite<<<1, 1>>>(alias + 2 * t, plain + cached);
  overwrite<<<1, 1>>>(alias + 2 * t + 1, 0);
  copy<<<1, 1>>>(out + 2 * t, in + 2 * t);
  if (t < n) out[2 * t + 1] = cached;
}

int main() {
  const int n = 8;
  int *data = managed<int>(2 * n), *out = managed<int>(2 * n);
  std::vector<int> want(2 * n);
  for (int t = 0; t < n; t++) {
    data[2 * t] = t + 1;
    data[2 * t + 1] = want[2 * t + 1] = 100 * t + 50;
    want[2 * t] = 101 * t + 51;
  }
  parent<<<n, 1>>>(data, data, out, n);
  return verdict(out, want);
}
