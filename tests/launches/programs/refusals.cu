// Each parent is named after the remark that it should get. They are only compiled.
#include "check.h"

#define INDEX (blockIdx.x * blockDim.x + threadIdx.x)
#define FORGET 0, cudaStreamFireAndForget

__device__ int elsewhere(int x);
__global__ void inAnotherFile(int *a);
__global__ void plain(int *a) { a[INDEX] = 1; }
__global__ void callsOut(int *a) { a[INDEX] = elsewhere(1); }
__global__ void readsGrid(long long *a) { asm("mov.u64 %0, %%gridid;" : "=l"(a[INDEX])); }
__global__ void accumulates(int *sums, int amount) { sums[threadIdx.x] += amount; }
struct alignas(32) Aligned {
  int x;
};
__global__ void takesAligned(int *a, Aligned value) { a[INDEX] = value.x; }

// Aggregation
__global__ void external_child(int *a) { inAnotherFile<<<1, 32>>>(a + INDEX); }
__global__ void opaque_child(int *a) { callsOut<<<1, 32>>>(a + INDEX); }
__global__ void grid_identity(long long *a) { readsGrid<<<1, 32>>>(a + INDEX); }
__global__ void over_aligned_argument(int *a) { takesAligned<<<1, 32>>>(a + INDEX, {1}); }
__global__ void serial_children(int *a) { accumulates<<<1, 32>>>(a, INDEX); }
__global__ void stores(int *a, int value) { a[INDEX] = value; }
__global__ void strict_streams(int *a) { stores<<<1, 32>>>(a + 32 * INDEX, INDEX); }
__global__ void tail_launch(int *a) { plain<<<1, 32, 0, cudaStreamTailLaunch>>>(a + INDEX); }
__global__ void unknown_stream(int *a, cudaStream_t *streams) { plain<<<1, 32, 0, streams[INDEX]>>>(a + INDEX); }
__global__ void unknown_child(int *a, void (*kernel)(int *)) { kernel<<<1, 32>>>(a + INDEX); }
__global__ void single_launcher(int *a) {
  if (threadIdx.x == 0) plain<<<1, 32>>>(a + blockIdx.x);
}
__global__ void unknown_buffer(void **kept) {
  void *buffer = kept[INDEX];
  cudaLaunchDevice((void *)plain, buffer, 1, 32, 0, 0);
}
__global__ void narrow_aggregation(int *a, volatile int *flag) {
  while (!flag[INDEX]) {
  }
  plain<<<1, 32>>>(a + INDEX);
  a[0] = cudaGetLastError();
}
__global__ void lone_lane(int *a, volatile int *flag) {
  while (!flag[INDEX]) {
  }
  if (threadIdx.x % 32 == 0) plain<<<1, 32, FORGET>>>(a + INDEX);
  a[0] = cudaGetLastError();
}

// Thresholding
__global__ void meets(int *a) {
  __syncthreads();
  a[INDEX] = 1;
}
__global__ void child_cooperates(int *a) { meets<<<1, 32, FORGET>>>(a + INDEX); }
__global__ void recursive_child(int *a, int depth) {
  if (depth) recursive_child<<<1, 2, FORGET>>>(a + INDEX, depth - 1);
}
__global__ void child_launches(int *a) { tail_launch<<<1, 2, FORGET>>>(a + INDEX); }
__global__ void earlier_work(int *a) {
  if (threadIdx.x % 2) meets<<<1, 32>>>(a + INDEX);
  __syncthreads();
  plain<<<1, 32>>>(a + INDEX);
}

// Launch removal
__global__ void readsCached(int *a) { asm("ld.global.nc.s32 %0, [%1];" : "=r"(a[INDEX]) : "l"(a + INDEX + 64)); }
__global__ void cached_reads(int *a) { readsCached<<<1, 32, FORGET>>>(a + 99 * INDEX); }
__global__ void narrow_removal(int *a) {
  extern __shared__ int staged[];
  plain<<<staged[threadIdx.x], 32, FORGET>>>(a + INDEX);
}
__global__ void awaited(int *a) {
  plain<<<1, 32, FORGET>>>(a + INDEX);
  a[INDEX] = cudaGetLastError();
}
__global__ void relays(int *a) { plain<<<a[INDEX], 32, FORGET>>>(a); }
__global__ void last_error(int *a) {
  if (a[INDEX])
    relays<<<1, 99, FORGET>>>(a + INDEX);
  else
    a[INDEX] = cudaGetLastError();
}
__global__ void addsInBlock(int *a) { atomicAdd_block(a + blockIdx.x, 1); }
__global__ void block_scope(int *a) { addsInBlock<<<9, 100, FORGET>>>(a + 9 * INDEX); }
__global__ void exits_first(int *a) {
  if (a[INDEX]) asm volatile("exit;");
  meets<<<1, 32, FORGET>>>(a + INDEX);
}
__global__ void returns_first(int *a) {
  if (a[INDEX]) return;
  __syncthreads();
  meets<<<1, 32, FORGET>>>(a + INDEX);
}
struct Bulky {
  int words[300];
};
__global__ void takesBulky(int *a, Bulky value) {
  __syncthreads();
  a[INDEX] = value.words[0];
}
__global__ void bulky_arguments(int *a, const Bulky *value) { takesBulky<<<1, 32, FORGET>>>(a, value[INDEX]); }
__global__ void one_launcher(int *a) {
  if (threadIdx.x == 0) accumulates<<<1, 32>>>(a, 1), accumulates<<<1, 32>>>(a, 2);
}
__global__ void two_launchers(int *a) {
  if (threadIdx.x == 0) accumulates<<<1, 32>>>(a, 1);
  if (threadIdx.x == a[32]) plain<<<1, 32>>>(a);
}

// Coarsening
struct Large {
  char bytes[4088];
};
__global__ void takesLarge(int *a, Large value) { a[INDEX] = value.bytes[0]; }
__global__ void large_arguments(int *a, const Large *value) { takesLarge<<<a[INDEX], 32, FORGET>>>(a, *value); }
__global__ void single_block(int *a) { plain<<<1, 32, FORGET>>>(a + INDEX); }

// A kernel that needs most of the registers that a block of 1024 threads may have.
__global__ void register_limit(double *a) {
  double values[24];
#pragma unroll
  for (int i = 0; i < 24; i++) values[i] = a[INDEX * 24 + i];
  plain<<<1, 32, FORGET>>>(reinterpret_cast<int *>(a) + INDEX);
#pragma unroll
  for (int i = 0; i < 24; i++) a[INDEX + i] = values[i];
}
