// Variable arguments, in a function that reads a child's index and in one that launches.
#include "check.h"

#define LAUNCH(child, ...) child<<<1, 4, 0, cudaStreamFireAndForget>>>(__VA_ARGS__)

__device__ __noinline__ int sumWithIndex(int count, ...) {
  __builtin_va_list rest;
  __builtin_va_start(rest, count);
  int sum = threadIdx.x;
  while (count--) sum += __builtin_va_arg(rest, int);
  __builtin_va_end(rest);
  return sum;
}
__global__ void variadic(int *total, int n) { atomicAdd(total, sumWithIndex(2, n, 3)); }

__global__ void add(int *total, int n) { atomicAdd(total, n); }
__device__ __noinline__ void launchWith(int *total, ...) {
  __builtin_va_list rest;
  __builtin_va_start(rest, total);
  LAUNCH(add, total, __builtin_va_arg(rest, int));
  __builtin_va_end(rest);
}

__global__ void parent(int *totals) {
  LAUNCH(variadic, totals, threadIdx.x);
  launchWith(totals + 1, threadIdx.x);
}

int main() {
  int *totals = managed<int>(2);
  parent<<<1, 8>>>(totals);
  return verdict(totals, {8 * (6 + 12) + 4 * 28, 4 * 28});
}
