// Memory spaces, calls, atomics, warp operations and barriers. Each scenario is right under every legal schedule.
#include "harness.h"

#define LANE (threadIdx.x % 32)
#define ID (blockIdx.x * blockDim.x + threadIdx.x)
constexpr unsigned kAll = ~0u;

__global__ void indices(unsigned *out) {
  unsigned block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
  unsigned thread = (threadIdx.z * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x, lane, below, dynamic;
  asm("mov.u32 %0, %%laneid; mov.u32 %1, %%lanemask_lt; mov.u32 %2, %%dynamic_smem_size;"
      : "=r"(lane), "=r"(below), "=r"(dynamic));
  out[block * 105 + thread] = lane + below + dynamic;
}
SCENARIO(specialRegisters) {
  unsigned *out = managed<unsigned>(24 * 105);
  indices<<<dim3(2, 3, 4), dim3(7, 5, 3), 100>>>(out);
  FINISH();
  for (int i = 0; i < 24 * 105; i++) EXPECT(out[i], i % 105 % 32 + (1u << i % 105 % 32) - 1 + 100);
}

__constant__ int kTable[4] = {2, 3, 5, 7};
__device__ double scale[2] = {0.5, -4};
__device__ const double *scalePointer = &scale[1];
__device__ char hugeAndZero[256 << 20];
__shared__ int everywhere[64];
struct Record {
  char tag;
  short counts[5];
  double weight;
};
__device__ __noinline__ int readAny(const int *pointer) { return *pointer; }
__device__ __noinline__ int spaceOf(const void *p) { return __isGlobal(p) + 2 * __isShared(p) + 4 * __isLocal(p); }
__device__ __noinline__ Record bump(Record record, int at) { return record.counts[at] += record.tag, record; }

__global__ void spaces(int *out, Record record, const int4 *quads) {
  extern __shared__ signed char bytes[];
  int own[8];
  for (int i = 0; i < 8; i++) own[i] = i * threadIdx.x;
  everywhere[threadIdx.x] = 100 * threadIdx.x;
  bytes[threadIdx.x] = -threadIdx.x;
  __syncthreads();
  const int *choices[] = {&own[threadIdx.x % 8], &everywhere[63 - threadIdx.x], &kTable[threadIdx.x % 4]};
  int4 quad = quads[threadIdx.x];
  out[threadIdx.x] = readAny(choices[threadIdx.x % 3]) + bytes[threadIdx.x ^ 1] + quad.x - quad.w + *scalePointer +
                     bump(record, threadIdx.x % 5).counts[2] * record.weight + hugeAndZero[threadIdx.x << 22];
  if (threadIdx.x == 0) out[64] = spaceOf(out) + 10 * spaceOf(everywhere) + 100 * spaceOf(own);
}
SCENARIO(addressSpaces) {
  int *out = managed<int>(65);
  spaces<<<1, 64, 64>>>(out, {3, {0, 0, 10}, 2.0}, managed<int4>(64, {9, 0, 0, 4}));
  FINISH();
  for (int t = 0, table[] = {2, 3, 5, 7}; t < 64; t++)
    EXPECT(out[t], (t % 3 == 0   ? t % 8 * t
                    : t % 3 == 1 ? 100 * (63 - t)
                                 : table[t % 4]) -
                       (t ^ 1) + 5 - 4 + (t % 5 == 2 ? 26 : 20));
  EXPECT(out[64], 421);
}

__host__ __device__ __noinline__ int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
__device__ __noinline__ int viaShared(int n) {
  return everywhere[threadIdx.x] = n, readAny(&everywhere[threadIdx.x]) + 1;
}
__device__ __noinline__ int chain(const int *above, int depth) {
  int here = *above + 1;
  return depth ? chain(&here, depth - 1) + (here & 1) : here;
}
__device__ int (*operations[])(int) = {fibonacci, viaShared};
struct Shape {
  __device__ virtual int sides() const { return 0; }
};
struct Square : Shape {
  __device__ int sides() const override { return 4; }
};
__device__ __noinline__ int sidesOf(const Shape &shape) { return shape.sides(); }

__global__ void calling(int *out) {
  Shape shape;
  Square square;
  int zero = 0;
  out[ID] = operations[ID % 2](ID % 11) + sidesOf(ID % 3 ? shape : square) + chain(&zero, 2 * ID);
}
SCENARIO(calls) {
  int *out = managed<int>(48);
  cudaDeviceSetLimit(cudaLimitStackSize, 8192);
  calling<<<1, 48>>>(out);
  FINISH();
  for (int t = 0; t < 48; t++) EXPECT(out[t], (t % 2 ? t % 11 + 1 : fibonacci(t % 11)) + (t % 3 ? 0 : 4) + 3 * t + 1);
}

struct Totals {
  int sum, least, most, bits, swapped;
  unsigned up, down;
  unsigned long long wide;
  float single;
  double twice;
};
__global__ void accumulate(Totals *t) {
  __shared__ int inBlock;
  if (threadIdx.x == 0) inBlock = 0;
  __syncthreads();
  atomicAdd(&inBlock, 2);
  atomicMin(&t->least, 50 - int(ID)), atomicMax(&t->most, ID), atomicXor(&t->bits, 1 << ID % 3);
  atomicInc(&t->up, 6), atomicDec(&t->down, 6), atomicAdd(&t->wide, 1ull << 31);
  atomicAdd(&t->single, 0.25f), atomicAdd(&t->twice, 0.125);
  for (int old = t->swapped; atomicCAS(&t->swapped, old, old + 3) != old;) old = *(volatile int *)&t->swapped;
  __syncthreads();
  if (threadIdx.x == 0) atomicSub(&t->sum, inBlock);
}
SCENARIO(atomics) {
  Totals *t = managed<Totals>(1);
  accumulate<<<4, 50>>>(t);
  FINISH();
  EXPECT(t->sum, -400);
  EXPECT(t->least, -149);
  EXPECT(t->most, 199);
  EXPECT(t->bits, 3);
  EXPECT(t->swapped, 600);
  EXPECT(t->up, 200 % 7);
  EXPECT(t->down, 7 - 200 % 7);
  EXPECT(t->wide, 200ull << 31);
  EXPECT(t->single, 50);
  EXPECT(t->twice, 25);
}

__global__ void exchange(unsigned (*out)[32]) {
  unsigned value = 10 * LANE;
  int same;
  out[0][LANE] = __shfl_sync(kAll, value, 3, 8);
  out[1][LANE] = __shfl_up_sync(kAll, value, 2, 16);
  out[2][LANE] = __shfl_down_sync(kAll, value, 5);
  out[3][LANE] = __shfl_xor_sync(kAll, value, 9);
  out[4][LANE] = __ballot_sync(LANE < 16 ? 0xffff : 0xffff0000, LANE % 2);
  out[5][LANE] = __all_sync(kAll, LANE < 31) + 2 * __any_sync(kAll, LANE == 7) + 4 * __uni_sync(kAll, LANE > 40);
  out[6][LANE] = __match_any_sync(kAll, (unsigned long long)(LANE % 4) << 40);
  out[7][LANE] = __match_all_sync(0xffu << LANE / 8 * 8, LANE / 12, &same) + same;
  out[8][LANE] =
      __reduce_add_sync(kAll, value) + __reduce_min_sync(kAll, int(LANE) - 3) + __reduce_max_sync(kAll, 5u - LANE);
}
SCENARIO(warpOperations) {
  auto out = (unsigned (*)[32])managed<unsigned>(9 * 32);
  exchange<<<1, 32>>>(out);
  FINISH();
  for (unsigned l = 0; l < 32; l++) {
    unsigned want[] = {10 * (l / 8 * 8 + 3),
                       10 * (l % 16 < 2 ? l : l - 2),
                       10 * (l < 27 ? l + 5 : l),
                       10 * (l ^ 9),
                       l < 16 ? 0xaaaa : 0xaaaa0000,
                       6,
                       0x11111111u << l % 4,
                       l / 8 == 1 ? 0 : (0xffu << l / 8 * 8) + 1,
                       4960 - 3 - 1};
    for (int row = 0; row < 9; row++) EXPECT(out[row][l], want[row]);
  }
}

__device__ __noinline__ int meetDeep(int value, int depth) {
  if (depth > 0) return meetDeep(value, depth - 1) ^ depth;
  asm volatile("barrier.sync 0;" ::: "memory");
  return __shfl_xor_sync(kAll, value, 1);
}
__global__ void meetApart(int *out) {
  if (LANE >= 20) return;
  everywhere[threadIdx.x] = threadIdx.x;
  if (LANE % 2) {
    out[threadIdx.x] = meetDeep(threadIdx.x, 3);
  } else {
    asm volatile("barrier.sync 0; // even lanes" ::: "memory");
    out[threadIdx.x] = __shfl_xor_sync(kAll, everywhere[threadIdx.x ^ 32] ^ 32, 1) + 1000;
  }
}
SCENARIO(meetingAtDifferentPlaces) {
  int *out = managed<int>(64, -1);
  meetApart<<<1, 64>>>(out);
  FINISH();
  for (int t = 0; t < 64; t++) EXPECT(out[t], t % 32 >= 20 ? -1 : (t ^ 1) + (t % 2 ? 0 : 1000));
}

__global__ void barrierKinds(int *out) {
  int votes = __syncthreads_count(ID % 3 == 0) + 100 * __syncthreads_and(ID < 90) + 1000 * __syncthreads_or(ID == 77);
  if (ID < 32) {
    everywhere[ID] = votes + ID;
    asm volatile("bar.arrive 1, 64;" ::: "memory");
  } else if (ID < 64) {
    asm volatile("bar.sync 1, 64;" ::: "memory");
    out[LANE] = everywhere[31 - LANE];
  }
}
SCENARIO(barriers) {
  int *out = managed<int>(32);
  barrierKinds<<<1, 96>>>(out);
  FINISH();
  for (int t = 0; t < 32; t++) EXPECT(out[t], 1032 + 31 - t);
}

__global__ void locking(int *lock, int *counter, volatile int *turn, int *order) {
  while (atomicCAS(lock, 0, 1) != 0) {
  }
  __threadfence();
  ++*counter;
  __threadfence();
  atomicExch(lock, 0);
  // The last lane of the last block goes first, so everything that runs ahead of it spins.
  while (*turn != gridDim.x * blockDim.x - 1 - ID) {
  }
  order[ID] = *turn;
  *turn = order[ID] + 1;
}
SCENARIO(spinningLanesMakeProgress) {
  int *counter = managed<int>(1), *order = managed<int>(80);
  locking<<<2, 40>>>(managed<int>(1), counter, managed<int>(1), order);
  FINISH();
  EXPECT(*counter, 80);
  for (int t = 0; t < 80; t++) EXPECT(order[t], 79 - t);
}

__global__ void allocate(int **pieces) {
  if ((pieces[ID] = (int *)malloc(1 << 16))) pieces[ID][1000] = ID;
}
__global__ void release(int **pieces, int *count) {
  if (int *piece = pieces[63 - ID]) atomicAdd(count, piece[1000] == 63 - ID), free(piece);
}
SCENARIO(heap) {
  cudaDeviceSetLimit(cudaLimitMallocHeapSize, 40 << 16);
  int **pieces = managed<int *>(64), *count = managed<int>(1);
  for (int round = 0; round < 2; round++) allocate<<<2, 32>>>(pieces), release<<<1, 64>>>(pieces, count);
  FINISH();
  EXPECT(*count, 80);
}
