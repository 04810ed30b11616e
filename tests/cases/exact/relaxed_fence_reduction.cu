// One __device__ counter tells a child's last block that it is last, so the children must run one grid at a time.
#include "check.h"

__device__ unsigned retired;

__global__ void reduce(const int *in, volatile int *partial, int *out) {
  __shared__ int sum;
  if (threadIdx.x == 0) sum = 0;
  __syncthreads();
  atomicAdd(&sum, in[blockIdx.x * blockDim.x + threadIdx.x]);
  __syncthreads();
  if (threadIdx.x != 0) return;
  partial[blockIdx.x] = sum;
  __threadfence();
  if (atomicInc(&retired, gridDim.x - 1) != gridDim.x - 1) return;
  __threadfence();
  int total = 0;
  for (int b = 0; b < gridDim.x; b++) total += partial[b];
  *out = total;
}

__global__ void parent(const int *in, int *partial, int *out) {
  reduce<<<4, 32>>>(in + threadIdx.x * 128, partial + threadIdx.x * 4, out + threadIdx.x);
}

int main() {
  int *out = managed<int>(64);
  parent<<<1, 64>>>(managed<int>(64 * 128, 1), managed<int>(64 * 4), out);
  return verdict(out, std::vector<int>(64, 128));
}
