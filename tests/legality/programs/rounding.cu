// A product that is made before a launch is rounded before the child sees it, however it gets there. A product and a
// sum in one expression stay fused, wherever a pass moves them. Every result is exact.
#include "check.h"

#include <cmath>

struct Pair {
  double product, expected;
};

__device__ __noinline__ float times(float a, float b) { return a * b; }
__device__ __noinline__ float minus(float a, float b) { return a - b; }

__global__ void inStruct(float *out, Pair pair) { out[threadIdx.x] = pair.product - pair.expected; }
__global__ void negated(float *out, float product, float expected) { out[threadIdx.x] = product + expected; }
__global__ void inMemory(float *out, const float *cell, float expected) { out[threadIdx.x] = *cell - expected; }
__global__ void inCallee(float *out, float product, float expected) { out[threadIdx.x] = minus(product, expected); }
__global__ void fused(float *out, const float *addends, float a, float b, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) out[i] = a * b + addends[i];
}

__global__ void parent(float *out, float *cells, const float *addends, float a, float b, float expected, Pair factors,
                       double wide) {
  int t = threadIdx.x, n = 1 + t % 4;
  float *own = out + 20 * t;
  inStruct<<<1, n, 0, cudaStreamFireAndForget>>>(own, {factors.product * factors.expected, wide});
  negated<<<1, n, 0, cudaStreamFireAndForget>>>(own + 4, -(a * b), expected);
  cells[t] = a * b;
  inMemory<<<1, 1, 0, cudaStreamFireAndForget>>>(own + 8, cells + t, expected);
  inCallee<<<1, n, 0, cudaStreamFireAndForget>>>(own + 12, times(a, b), expected);
  fused<<<1, 32, 0, cudaStreamFireAndForget>>>(own + 16, addends, a, b, n);
}

__global__ void link(float *out, float product, float a, float b, float expected, int left) {
  out[left] = product - expected;
  if (threadIdx.x == 0 && left > 0) link<<<1, 1>>>(out, a * b, a, b, expected, left - 1);
}

int main() {
  const int threads = 32, links = 4;
  volatile float a = 1.1f, product = a * a;
  volatile double x = 1.1, wide = x * x;
  float *out = managed<float>(20 * threads + links);
  std::vector<float> want(20 * threads + links);
  for (int t = 0; t < threads; t++)
    for (int i = 0; i <= t % 4; i++) want[20 * t + 16 + i] = std::fma((float)a, (float)a, -product);
  parent<<<1, threads>>>(out, managed<float>(threads), managed<float>(4, -product), a, a, product, {x, x}, wide);
  link<<<1, 1>>>(out + 20 * threads, product, a, a, product, links - 1);
  return verdict(out, want);
}
