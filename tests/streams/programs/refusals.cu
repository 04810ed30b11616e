// One parent for each way that --take-turns treats a site.
#include <cuda_runtime.h>

#include <cstdio>

__global__ void add(int *sums, int amount) { sums[threadIdx.x] += amount; }
__global__ void count(int *sums) { atomicAdd(sums + threadIdx.x, 1); }
__global__ void relay(int *sums) { add<<<1, 32>>>(sums, 1); }
__global__ void identify(long long *ids) {
  long long id;
  asm volatile("mov.u64 %0, %%gridid;" : "=l"(id));
  ids[threadIdx.x] += id;
}
extern __global__ void elsewhere(int *sums);

__global__ void in_turn(int *sums) { add<<<1, 32>>>(sums, threadIdx.x); }
__global__ void tested(int *sums) { add<<<1, 32>>>(sums + threadIdx.x * 32, 1); }
__global__ void proved(int *sums) { count<<<1, 32>>>(sums); }
__global__ void own_stream(int *sums) { add<<<1, 32, 0, cudaStreamPerThread>>>(sums + threadIdx.x * 32, 1); }
__global__ void grandchildren(int *sums) { relay<<<1, 32>>>(sums); }
__global__ void dynamic_shared(int *sums) {
  extern __shared__ int staged[];
  staged[threadIdx.x] = sums[threadIdx.x];
  __syncthreads();
  add<<<1, 32>>>(sums, staged[threadIdx.x ^ 1]);
}
__global__ void grid_identity(long long *ids) { identify<<<1, 32>>>(ids); }
__global__ void external_child(int *sums) { elsewhere<<<1, 32>>>(sums); }

__global__ void total(float *sum, float a, float b) {
  float part;
  {
#pragma clang fp reassociate(on)
    part = a + b + threadIdx.x;
  }
  atomicAdd(sum, part);
}
__global__ void regrouped_elsewhere(float *sum, float a) { total<<<1, 32>>>(sum, a, threadIdx.x); }

__global__ void bin(int *counts, const float *values, float width) {
#pragma clang fp reciprocal(on)
  counts[int(values[threadIdx.x] / width)]++;
}
__global__ void approximate(int *counts, const float *values) { bin<<<1, 32>>>(counts, values + threadIdx.x * 32, 3); }
