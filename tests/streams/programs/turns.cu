// Children of one default stream that the host makes collide or not, by the first argument. The results are the same
// as if they ran one at a time.
#include <cstring>

#include "check.h"

constexpr int kParents = 64, kEach = 24;

// Subscripts that come from memory.
__global__ void scatter(int *cells, const int *where, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) cells[where[i]] += 1;
}
__global__ void scatters(int *cells, const int *where) {
  scatter<<<1, 32>>>(cells, where + threadIdx.x * kEach, kEach);
}

// Windows that the parent's stride makes overlap.
__global__ void bump(int *window, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) window[i] += 1;
}
__global__ void windows(int *cells, int stride, int longer) {
  int n = threadIdx.x == 5 ? longer : kEach;
  bump<<<(n + 63) / 64, 64>>>(cells + threadIdx.x * stride, n);
}

// A child whose threads cooperate.
__global__ void rotate(int *window) {
  __shared__ int held[kEach];
  held[threadIdx.x] = window[threadIdx.x];
  __syncthreads();
  window[threadIdx.x] = held[threadIdx.x] + 1 + (held[(threadIdx.x + 1) % kEach] < 0);
}
__global__ void rotations(int *cells, int stride) { rotate<<<1, kEach>>>(cells + threadIdx.x * stride); }

int main(int, char **argv) {
  const bool collides = !strcmp(argv[2], "colliding");
  const int stride = collides ? 3 : kEach, longer = !strcmp(argv[1], "large") ? 20000 : kEach;
  std::vector<int> want(kParents * kEach + longer);
  int *cells = managed<int>(want.size()), *where = managed<int>(kParents * kEach);
  for (int t = 0; t < kParents; t++) {
    for (int i = 0; i < (t == 5 ? longer : kEach); i++) want[t * stride + i]++;
    for (int i = 0; i < kEach; i++) where[t * kEach + i] = t * stride + i * 7 % kEach;
  }
  if (!strcmp(argv[1], "scatter"))
    scatters<<<1, kParents>>>(cells, where);
  else if (!strcmp(argv[1], "barrier"))
    rotations<<<1, kParents>>>(cells, stride);
  else
    windows<<<1, kParents>>>(cells, stride, longer);
  return verdict(cells, want);
}
