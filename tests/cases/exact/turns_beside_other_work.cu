// A block's default stream keeps its order when it also holds fills, events and large children, when threads launch
// unequally often, and when a child follows pointers that an earlier one has yet to write.
#include "../check.h"

__global__ void triple(int *cells) { cells[threadIdx.x] *= 3; }
__global__ void increment(int *cells) { cells[blockIdx.x * blockDim.x + threadIdx.x]++; }
__global__ void point(int **slots, int *cells) { slots[threadIdx.x] = cells + threadIdx.x; }
__global__ void follow(int **slots) { ++*slots[threadIdx.x]; }

__global__ void events(int *cells) {
  if (threadIdx.x == 5) cudaMemsetAsync(cells, 0, 8 * sizeof(int), 0);
  __syncthreads();
  if (threadIdx.x % 2) increment<<<1, 8>>>(cells);
  __syncthreads();
  if (threadIdx.x == 7) {
    cudaStream_t side;
    cudaEvent_t event;
    cudaStreamCreateWithFlags(&side, cudaStreamNonBlocking);
    cudaEventCreateWithFlags(&event, cudaEventDisableTiming);
    cudaEventRecord(event, 0);
    cudaStreamWaitEvent(side, event, 0);
    triple<<<1, 8, 0, side>>>(cells);
    cudaEventRecord(event, side);
    cudaStreamWaitEvent(0, event, 0);
  }
  __syncthreads();
  increment<<<1, 8>>>(cells);
}

__global__ void rounds(int *cells, int **slots, int *spare) {
  const int first = threadIdx.x * 8;
  for (int round = 0; round < threadIdx.x % 3; round++) {
    if (threadIdx.x == 2 && round == 1) increment<<<200, 64>>>(spare);
    point<<<1, 8>>>(slots + round * 320 + first, cells + first);
    follow<<<1, 8>>>(slots + round * 320 + first);
    if (threadIdx.x == 11) return;
    triple<<<1, 8>>>(cells + first);
  }
}

int main() {
  int *cells = managed<int>(8 + 320, 1);
  std::vector<int> want(8, 20 * 3 + 40);
  for (int t = 0; t < 40; t++) want.insert(want.end(), 8, t == 11 ? 2 : t % 3 == 0 ? 1 : t % 3 == 1 ? 6 : 21);
  events<<<1, 40>>>(cells);
  rounds<<<1, 40>>>(cells + 8, managed<int *>(640), managed<int>(200 * 64));
  return verdict(cells, want);
}
