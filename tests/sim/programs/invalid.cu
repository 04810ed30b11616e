// Launches that CUDA refuses, and barriers that do not match. Each marked line gets one report.
#include "harness.h"

#define KERNEL(name, threads)                                                                                          \
  __global__ void name(int *data, int one);                                                                            \
  SCENARIO(name) { name<<<1, threads>>>(managed<int>(128), 1), cudaDeviceSynchronize(); }                              \
  __global__ void name(int *data, int one)

__global__ void count(int *total) { atomicAdd(total, 1); }
__global__ void __launch_bounds__(64) bounded(int *total) { atomicAdd(total, 1); }

KERNEL(wideGrid, 2) { count<<<-one, 1>>>(data); }                    // wideGrid
KERNEL(deepGrid, 2) { count<<<dim3(1, 1, 70000 * one), 1>>>(data); } // deepGrid
KERNEL(wideBlock, 2) { count<<<1, 1024 + one>>>(data); }             // wideBlock
KERNEL(deepBlock, 2) { count<<<1, dim3(1, 1, 64 + one)>>>(data); }   // deepBlock
KERNEL(largeBlock, 2) { count<<<1, dim3(32, 32 + one)>>>(data); }    // largeBlock
KERNEL(pastBounds, 2) { bounded<<<1, 64 + one>>>(data); }            // pastBounds
KERNEL(muchShared, 2) { count<<<1, 1, 50000 * one>>>(data); }        // muchShared

KERNEL(muchToPass, 1) { cudaGetParameterBuffer(8, 5000); }                            // muchToPass
KERNEL(noKernel, 1) { cudaLaunchDevice((void *)8, nullptr, dim3(1), dim3(1), 0, 0); } // noKernel

// Only a toolkit declares it.
int launchCooperatively(void *, dim3, dim3, void **, size_t, cudaStream_t) asm("cudaLaunchCooperativeKernel");
__global__ void cooperates(int *data) { count<<<1, 1>>>(data); } // cooperates
SCENARIO(cooperates) {
  int *data = managed<int>(1);
  void *arguments[] = {&data};
  launchCooperatively((void *)cooperates, dim3(1), dim3(1), arguments, 0, 0);
  FINISH();
}

KERNEL(oneThreadAsks, 2) {
  count<<<1, 2000 * one>>>(data); // oneThreadAsks
  if (threadIdx.x == 0) data[1] = cudaGetLastError();
}

KERNEL(asksTooSoon, 1) {
  data[1] = cudaGetLastError();
  count<<<1, 2000 * one>>>(data); // asksTooSoon
}

KERNEL(noBlocks, 2) { count<<<one - 1, 2000>>>(data); } // noBlocks
KERNEL(noThreads, 2) { count<<<1, one - 1>>>(data); }   // noThreads

KERNEL(fallsBack, 2) {
  count<<<1, 2048 * one>>>(data); // fallsBack
  if (cudaPeekAtLastError() != cudaSuccess) count<<<2, 1024>>>(data);
}

KERNEL(testsResult, 1) {
  int **buffer = (int **)cudaGetParameterBuffer(8, 8);
  *buffer = data;
  data[1] = cudaLaunchDevice((void *)count, buffer, dim3(1), dim3(2048 * one), 0, 0); // testsResult
}

#define REDUCE(operation, type, result, barrier)                                                                       \
  asm volatile("{ .reg .pred p, q; .reg .u32 r; setp.eq.u32 p, 0, 0; barrier.red." operation "." type " " result       \
               ", " barrier ", p; }")

KERNEL(syncAndReduce, 32) {
  if (threadIdx.x % 2) asm volatile("barrier.sync 0;");     // syncAndReduce
  if (threadIdx.x % 2 == 0) REDUCE("or", "pred", "q", "0"); // syncAndReduce
}

KERNEL(arriveAndReduce, 64) {
  if (threadIdx.x < 32) asm volatile("barrier.arrive 1, 64;");
  if (threadIdx.x >= 32) REDUCE("popc", "u32", "r", "1, 64"); // arriveAndReduce
}

KERNEL(unmixedBarriers, 128) {
  if (threadIdx.x < 32)
    asm volatile("barrier.arrive 1, 64;");
  else if (threadIdx.x < 64)
    asm volatile("barrier.sync 1, 64;");
  else
    REDUCE("popc", "u32", "r", "2, 64");
  asm volatile("barrier.sync 0;");
  REDUCE("and", "pred", "q", "0");
  REDUCE("popc", "u32", "r", "1");
}

__device__ inline int bump(int *cell) {
  return atomicAdd(cell, 1); // inHeader
}
KERNEL(inHeader, 1) {
  data[0] = 1;
  data[2] = bump(data + 128 * one); // callsBump
}

KERNEL(raceInHeader, 64) {
  __shared__ int cell;
  if (threadIdx.x == 0) cell = one;
  if (threadIdx.x == 32) data[0] = atomicAdd(&cell, 1); // raceInHeader
}
