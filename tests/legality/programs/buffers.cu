// Launches made by hand. A kernel's name says whether it acts on getting no buffer. They are only compiled.
#include "check.h"

__global__ void count(int *cells) { atomicAdd(cells + threadIdx.x, 1); }

#define WITH_BUFFER if (void *buffer = cudaGetParameterBufferV2((void *)count, 1, n, 0))
#define LAUNCH (*(int **)buffer = cells, cudaLaunchDeviceV2(buffer, cudaStreamFireAndForget))

extern "C" {
__global__ void acts_in_a_loop(int *cells, int n) {
  WITH_BUFFER LAUNCH;
  else for (int i = 0; i < n; i++) atomicAdd(cells + i, 1);
}
__global__ void acts_by_a_variable(int *cells, int n) {
  int left = n;
  WITH_BUFFER LAUNCH, left = 0;
  for (int i = 0; i < left; i++) atomicAdd(cells + i, 1);
}
__global__ void acts_by_counting(int *cells, int n, int *out) {
  int launched = 0;
  for (int i = 0; i < n; i++) WITH_BUFFER LAUNCH, launched++;
  *out = launched;
}
__global__ void acts_by_a_mark(int *cells, int n, bool *isLaunched) {
  WITH_BUFFER LAUNCH, isLaunched[threadIdx.x] = true;
}
__device__ void variadic(int *cells, ...) {
  __builtin_va_list rest;
  __builtin_va_start(rest, cells);
  count<<<1, __builtin_va_arg(rest, int)>>>(cells);
  __builtin_va_end(rest);
}
__global__ void skips(int *cells, int n) { WITH_BUFFER LAUNCH; }
__global__ void skips_and_reads_again(int *cells, const int *rows) {
  for (int i = rows[threadIdx.x], n = 4; i < rows[threadIdx.x + 1]; i++) WITH_BUFFER LAUNCH;
}
}
