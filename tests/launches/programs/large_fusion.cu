// Enough child threads to fill a device several times, in runs of tiny, middling and huge children.
#include <cstdio>

constexpr int ITEMS = 2048, THREADS = 200000;

__global__ void mark(int *cells, int count, int item) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) cells[i] += item + i;
}

__device__ inline void launch(int *cells, const int *starts, int item) {
  int count = starts[item + 1] - starts[item];
  if (count > 0) mark<<<(count + 47) / 48, 48, 0, cudaStreamFireAndForget>>>(cells + starts[item], count, item);
}

__global__ void once(int *cells, const int *starts) { launch(cells, starts, blockIdx.x * blockDim.x + threadIdx.x); }

// Each block's launches fill a chain of batches.
__global__ void looping(int *cells, const int *starts, int items) {
  for (int item = blockIdx.x * blockDim.x + threadIdx.x; item < items; item += gridDim.x * blockDim.x)
    launch(cells, starts, item);
}

int main() {
  int *starts, *cells;
  cudaMallocManaged(&starts, 4 * (ITEMS + 1));
  const int most[] = {2, 1, 5, 33, 70, 400, 2, 900};
  starts[0] = 0;
  for (unsigned item = 0, random = 1; item < ITEMS; item++, random = random * 1664525 + 1013904223)
    starts[item + 1] = starts[item] + 1 + (random >> 8) % most[item / 100 % 8] - (item % 7 == 0);
  if (starts[ITEMS] > THREADS) return puts("FAIL: too many threads");
  starts[ITEMS] = THREADS;
  cudaMallocManaged(&cells, 4 * THREADS);
  cudaMemset(cells, 0, 4 * THREADS);
  once<<<ITEMS / 64, 64>>>(cells, starts);
  looping<<<5, 96>>>(cells, starts, ITEMS);
  cudaDeviceSynchronize();
  for (int item = 0; item < ITEMS; item++)
    for (int at = starts[item]; at < starts[item + 1]; at++)
      if (cells[at] != 2 * (item + at - starts[item])) return printf("FAIL at %d\n", at);
  puts("PASS");
}
