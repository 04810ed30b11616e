// The parent's stack is larger than the 1 KB that a kernel with a recursion gets, so it must stay computable.
#include "work.h"

__host__ __device__ __noinline__ int paths(int n) { return n < 2 ? 1 : paths(n - 1) * 3 + paths(n - 2) * paths(n / 4); }

__global__ void child(int *out, int n) { out[threadIdx.x] = paths(n + threadIdx.x); }

__global__ void parent(int *out, int step) {
  volatile int table[512];
  for (int i = 0; i < 512; i += step) table[i] = i / step;
  child<<<1, 2, 0, cudaStreamFireAndForget>>>(out + 2 * threadIdx.x, table[threadIdx.x * step]);
}

int main() {
  int *out = managed<int>(8);
  std::vector<int> want;
  for (int i = 0; i < 8; i++) want.push_back(paths(i / 2 + i % 2));
  parent<<<1, 4>>>(out, 128);
  return launched(out, want);
}
