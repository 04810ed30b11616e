// Children that launch in their turn. Only the first may leave its block's stream when it is coarsened.
#include <cstdio>

constexpr int DEPTH = 4, BLOCKS = 4;

// Two of these must not overlap, and their order shows.
__global__ void append(int *cell, int digit) {
  int old = *cell;
  __nanosleep(50);
  *cell = old * 10 + digit;
}

__global__ void lone(int *nodes, int depth) {
  int count = 0;
  if (threadIdx.x == 0) count = atomicAdd(nodes, 1) + 1;
  __syncthreads();
  if (count != 0 && depth < DEPTH) lone<<<BLOCKS, 32>>>(nodes, depth + 1);
}

__global__ void twice(int *cells) {
  if (threadIdx.x != 0) return;
  append<<<1, 1>>>(cells + blockIdx.x, 1);
  append<<<1, 1>>>(cells + blockIdx.x, 2);
}

__global__ void looping(int *cells, int digits) {
#pragma unroll 1
  for (int digit = 1; threadIdx.x == 0 && digit <= digits; digit++) append<<<1, 1>>>(cells + blockIdx.x, digit);
}

__global__ void eachRow(int *cells) {
  if (threadIdx.x == 0) append<<<1, 1>>>(cells + blockIdx.x, 3);
}

__global__ void eachThread(int *cells, int digit) {
  if (threadIdx.x == 0) digit = atomicAdd(cells + BLOCKS, 0) + 4;
  if (digit != 0) append<<<1, 1>>>(cells + blockIdx.x, digit);
}

__global__ void start(int *cells, int digits) {
  twice<<<BLOCKS, 32>>>(cells);
  looping<<<BLOCKS, 32>>>(cells, digits);
  eachRow<<<BLOCKS, dim3(32, 2)>>>(cells);
  eachThread<<<BLOCKS, 2>>>(cells, 2 * digits);
}

int main(int argc, char **) {
  int *cells;
  cudaMallocManaged(&cells, 4 * (BLOCKS + 1));
  cudaMemset(cells, 0, 4 * (BLOCKS + 1));
  bool isTree = argc > 1;
  if (isTree)
    lone<<<1, 32>>>(cells, 0);
  else
    start<<<1, 1>>>(cells, 2);
  cudaDeviceSynchronize();
  for (int i = 0; i < (isTree ? 1 : BLOCKS); i++)
    if (cells[i] != (isTree ? 341 : 12123344)) return printf("FAIL: %d\n", cells[i]);
  puts("PASS");
}
