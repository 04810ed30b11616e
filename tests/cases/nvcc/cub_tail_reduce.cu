// A kernel queues a CUB reduction and then a reader of its result, both as tail launches.
#include <cub/device/device_reduce.cuh>

#include "check.h"

constexpr int kCount = 1000;

__global__ void twice(int *sum) { *sum *= 2; }

__global__ void driver(const int *values, int *sum, void *scratch, size_t bytes) {
  if (cudaError_t error = cub::DeviceReduce::Sum(scratch, bytes, values, sum, kCount, cudaStreamTailLaunch))
    *sum = -error;
  twice<<<1, 1, 0, cudaStreamTailLaunch>>>(sum);
}

int main() {
  int *values = managed<int>(kCount, 3), *sum = managed<int>(1);
  size_t bytes = 0;
  cub::DeviceReduce::Sum(nullptr, bytes, values, sum, kCount);
  driver<<<1, 1>>>(values, sum, managed<char>(bytes), bytes);
  return verdict(sum, {6 * kCount});
}
