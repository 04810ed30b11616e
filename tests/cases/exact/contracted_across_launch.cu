// The parent rounds a product to float and passes it on. The child subtracts the same rounded product, so every
// difference is exactly zero. A fused multiply-add across the launch would leave the rounding error instead.
#include "check.h"

__global__ void residual(float *out, unsigned *hashes, float product, float expected) {
  out[threadIdx.x] = product - expected;
  unsigned x = threadIdx.x;
#pragma unroll
  for (int k = 0; k < 24; k++) x = mix(x + k);
  hashes[threadIdx.x] = x;
}

__global__ void parent(float *out, unsigned *hashes, const int *sizes, float a, float b, float expected) {
  int t = threadIdx.x;
  if (sizes[t] > 0)
    residual<<<1, sizes[t], 0, cudaStreamFireAndForget>>>(out + t * 32, hashes + t * 32, a * b, expected);
}

int main() {
  int *sizes = managed<int>(32);
  for (int t = 0; t < 32; t++) sizes[t] = t % 8 ? t % 3 : 30;
  volatile float a = 1.1f, product = a * a;
  float *out = managed<float>(32 * 32);
  parent<<<1, 32>>>(out, managed<unsigned>(32 * 32), sizes, a, a, product);
  cudaDeviceSynchronize();
  for (int i = 0; i < 32 * 32; i++)
    if (out[i] != 0) return printf("FAIL: [%d] is %g, not 0\n", i, out[i]), 1;
  return puts("PASS"), 0;
}
