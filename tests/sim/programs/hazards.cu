// What --check must find. Each hazard has a right and a wrong form: HAZARD(x) makes the scenarios xRight and xWrong.
#include <cassert>

#include "harness.h"

#define ID (blockIdx.x * blockDim.x + threadIdx.x)
#define HAZARD(name, ...)                                                                                              \
  template <bool wrong> __global__ void name(int *data);                                                               \
  SCENARIO(name##Right) { name<false><<<__VA_ARGS__>>>(managed<int>(1000)), cudaDeviceSynchronize(); }                 \
  SCENARIO(name##Wrong) { name<true><<<__VA_ARGS__>>>(managed<int>(1000)), cudaDeviceSynchronize(); }                  \
  template <bool wrong> __global__ void name(int *data)

__global__ void touch(int *pointer) { *pointer = 1; }
__global__ void follow(int **pointer) { **pointer = 1; }

HAZARD(pastTheEnd, 2, 40) { data[920 + ID + wrong] = 1; } // the line of pastTheEnd

HAZARD(pastShared, 1, 32, 128) {
  extern __shared__ int cells[];
  cells[ID + wrong] = 1;
}

HAZARD(pastLocal, 1, 1) {
  volatile int cells[4];
  cells[data[0] + (wrong ? 40 : 3)] = 1;
}

HAZARD(misaligned, 1, 1) { *(volatile long long *)(data + 2 + wrong) = 1; }

HAZARD(freed, 1, 1) {
  volatile int *cell = (int *)malloc(4);
  *cell = 1;
  free((void *)cell);
  if (wrong) *data = *cell;
}

HAZARD(freedTwice, 1, 1) {
  int *volatile cell = (int *)malloc(4);
  free(cell);
  if (wrong) free(cell);
}

HAZARD(localToChild, 1, 1) {
  int own;
  int *volatile pointer = wrong ? &own : data;
  touch<<<1, 1>>>(pointer);
}

HAZARD(sharedToChildThroughMemory, 1, 1) {
  __shared__ int cell;
  *(int **)data = wrong ? &cell : data + 2;
  follow<<<1, 1>>>((int **)data);
}

__global__ void useStream(cudaStream_t stream, int *data) { touch<<<1, 1, 0, stream>>>(data); }
HAZARD(streamToChild, 1, 1) {
  cudaStream_t stream;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  useStream<<<1, 1>>>(wrong ? stream : 0, data);
}

HAZARD(splitBarrier, 1, 64) {
  if ((wrong ? ID : blockIdx.x) % 2)
    asm volatile("bar.sync 0; // odd");
  else
    asm volatile("bar.sync 0; // even");
}

HAZARD(laneOutsideMask, 1, 32) { data[ID] = __ballot_sync(wrong ? 0xffff : ~0u, 1); }

HAZARD(unmatchedMask, 1, 32) {
  if (ID < 16) __syncwarp(wrong ? ~0u : 0xffff);
  __syncthreads();
}

HAZARD(countedBarrierWithExitedWarp, 1, 64) {
  if (!wrong || ID < 32) asm volatile("bar.sync 1, 64;");
}

HAZARD(endlessSpin, 2, 40) {
  if (ID == 79 && !wrong) atomicExch(data, 1);
  while (atomicAdd(data, 0) == 0) {
  }
}

HAZARD(failedAssertion, 1, 4) { assert(ID != 2 || !wrong); }

__device__ __noinline__ int recurse(volatile int *data, int left) { return left ? recurse(data, left - 1) ^ *data : 0; }
HAZARD(endlessRecursion, 1, 1) { *data = recurse(data, wrong ? -1 : 20); }

HAZARD(sharedWithoutBarrier, 1, 64) {
  __shared__ int cells[64];
  cells[ID] = ID;
  if (!wrong) __syncthreads();
  data[ID] = cells[63 - ID];
}

HAZARD(sharedOverwrittenEarly, 1, 64) {
  __shared__ int cell;
  for (int round = 1; round <= 2; round++) {
    if (ID == 63) cell = round;
    __syncthreads();
    data[ID] += cell;
    if (!wrong) __syncthreads();
  }
}

HAZARD(sharedWithoutSyncwarp, 1, 32) {
  __shared__ int cells[32];
  cells[ID] = ID;
  __syncwarp(wrong ? 0x55555555u << ID % 2 : 3u << ID / 2 * 2);
  data[ID] = cells[ID ^ 1];
}

// The last thread to arrive reads what all have written.
HAZARD(sharedCounterWithoutFence, 1, 64) {
  __shared__ int cells[64], arrived;
  if (ID == 0) arrived = 0;
  __syncthreads();
  cells[ID] = ID;
  if (!wrong) __threadfence_block();
  if (atomicAdd(&arrived, 1) != 63) return;
  __threadfence_block();
  for (int i = 0; i < 64; i++) *data += cells[i];
}

enum Flaw { kNone, kNoRelease, kNoAcquire, kBlockScope, kNoBarrier };
template <class Cell> __device__ void lastBlockSums(int *data, Flaw flaw) {
  __shared__ bool isLast;
  Cell *cells = data + 2;
  cells[ID] = ID + 1;
  if (flaw != kNoBarrier) __syncthreads();
  if (threadIdx.x == 0) {
    if (flaw == kBlockScope)
      __threadfence_block();
    else if (flaw != kNoRelease)
      __threadfence();
    isLast = atomicAdd(data, 1) == gridDim.x - 1;
    if (flaw != kNoAcquire) __threadfence();
  }
  __syncthreads();
  if (isLast) atomicAdd(data + 1, cells[(ID + blockDim.x + 1) % (gridDim.x * blockDim.x)]);
}
HAZARD(noRelease, 4, 64) { lastBlockSums<int>(data, wrong ? kNoRelease : kNone); }
HAZARD(noAcquire, 4, 64) { lastBlockSums<int>(data, wrong ? kNoAcquire : kNone); }
HAZARD(blockScopeFence, 4, 64) { lastBlockSums<int>(data, wrong ? kBlockScope : kNone); }
HAZARD(volatileWithoutFence, 4, 64) { lastBlockSums<volatile int>(data, wrong ? kNoRelease : kNone); }

HAZARD(relaxedFlag, 2, 1) {
  int flag = 0;
  if (ID == 1) {
    data[1] = 42;
    asm volatile("st.release.gpu.u32 [%0], 1;" ::"l"(data) : "memory");
    return;
  }
  while (!flag)
    if (wrong)
      asm volatile("ld.relaxed.gpu.u32 %0, [%1];" : "=r"(flag) : "l"(data) : "memory");
    else
      asm volatile("ld.acquire.gpu.u32 %0, [%1];" : "=r"(flag) : "l"(data) : "memory");
  data[2] = data[1];
}

// A thread that has seen a flag may read it again, however many others have read it in between.
HAZARD(flagReadAgain, 3, 32) {
  volatile int *flag = data;
  if (ID == 0) {
    data[1] = 42;
    __threadfence();
    *flag = 5;
  }
  if (blockIdx.x == 0) return;
  while (!*flag) {
  }
  if (!wrong) __threadfence();
  data[2 + ID] = *flag + data[1];
}

// Lanes write records, and one launches a child that reads them all.
__global__ void readRecords(int *records) { records[100 + ID] = records[ID]; }
HAZARD(launchAfterVote, 1, 32) {
  data[ID] = ID + 1;
  if (!wrong) __syncwarp();
  if (__ballot_sync(~0u, 1) && ID == 0) readRecords<<<1, 32>>>(data);
}

// A chunk passes from its readers to its next owner: fence, count down, fence, clear a bit; set the bit, fence.
template <int missing> __device__ void reuseChunk(int *data) {
  int *readers = data, *taken = data + 1, *chunk = data + 2;
  if (blockIdx.x < 3) {
    data[10 + ID] = *chunk;
    if (missing != 1) __threadfence();
    if (atomicAdd(readers, 1) != 2) return;
    if (missing != 2) __threadfence();
    atomicOr(taken, 1);
  } else {
    while (!(atomicAnd(taken, ~1) & 1)) {
    }
    if (missing != 3) __threadfence();
    *chunk = 7;
  }
}
HAZARD(readerWithoutFence, 4, 1) { reuseChunk<wrong ? 1 : 0>(data); }
HAZARD(lastReaderWithoutFence, 4, 1) { reuseChunk<wrong ? 2 : 0>(data); }
HAZARD(nextOwnerWithoutFence, 4, 1) { reuseChunk<wrong ? 3 : 0>(data); }

// Nothing at all orders these, so the child gets old values and the program's own check fails.
template <bool wrong> __global__ void launchForOthers(int *data) {
  data[ID] = ID + 1;
  if (!wrong) __syncthreads();
  if (ID == 63) readRecords<<<1, 64>>>(data);
}
template <bool wrong> void checkLaunchForOthers() {
  int *data = managed<int>(200);
  launchForOthers<wrong><<<1, 64>>>(data);
  FINISH();
  EXPECT(data[105], 6);
}
SCENARIO(unpublishedRight) { checkLaunchForOthers<false>(); }
SCENARIO(unpublishedWrong) { checkLaunchForOthers<true>(); }

// Races that are meant: a search whose threads mark vertices with plain writes, and queue them with an atomic.
__global__ void visit(Graph g, int *level, const int *frontier, int size, int *next, int *nextSize, int depth) {
  if (ID >= size) return;
  for (int v = frontier[ID], e = g.rows[v]; e < g.rows[v + 1]; e++)
    if (level[g.edges[e]] < 0) level[g.edges[e]] = depth, next[atomicAdd(nextSize, 1)] = g.edges[e];
}
SCENARIO(deliberateRacesRight) {
  Graph g = skewedGraph(1500);
  int *level = managed<int>(g.nodes, -1), *size = managed<int>(1, 1),
      *queues[] = {managed<int>(1 << 17), managed<int>(1 << 17)};
  level[0] = 0;
  for (int depth = 1; int count = *size; depth++) {
    *size = 0;
    visit<<<(count + 63) / 64, 64>>>(g, level, queues[depth % 2], count, queues[1 - depth % 2], size, depth);
    FINISH();
  }
  EXPECT(level[g.edges[1]], 1);
}

// Wrong on a GPU and right in lockstep, or with zeroed memory: only a seed shows these.
__global__ void lockstep(int *out) {
  __shared__ volatile int cells[288];
  cells[threadIdx.x] = 1;
  __syncthreads();
  for (int step = 16; step; step /= 2)
    if (threadIdx.x % 32 < step) cells[threadIdx.x] += cells[threadIdx.x + step];
  if (threadIdx.x % 32 == 0) atomicAdd(out, cells[threadIdx.x]);
  atomicAdd(out + 1, __activemask() != ~0u);
}
SCENARIO(lockstep) {
  int *out = managed<int>(2);
  lockstep<<<16, 256>>>(out);
  FINISH();
  printf("sum %d partial %d\n", out[0], out[1]);
}

__global__ void early(volatile int *data) { atomicAdd((int *)data + 1, data[0] == 0); }
__global__ void slowParent(volatile int *data) {
  early<<<1, 1, 0, cudaStreamFireAndForget>>>(data);
  for (int i = 0; i < 200; i++) data[2] = i;
  data[0] = 1;
}
SCENARIO(childTiming) {
  int *data = managed<int>(3);
  slowParent<<<1, 1>>>(data);
  FINISH();
  puts(data[1] ? "early" : "late");
}

__global__ void uninitialised(int *out) {
  __shared__ volatile int cell;
  volatile int cells[4];
  out[0] = cell, out[1] = cells[out[2]];
}
SCENARIO(garbage) {
  int *out = managed<int>(3);
  uninitialised<<<1, 1>>>(out);
  FINISH();
  EXPECT(out[0] && out[1], true);
}

// Every block waits for all the others, which needs them to be resident together.
__global__ void rendezvous(int *arrived) {
  atomicAdd(arrived, 1);
  while (*(volatile int *)arrived < gridDim.x) {
  }
}
SCENARIO(threeBlocksMeet) { rendezvous<<<3, 1>>>(managed<int>(1)), cudaDeviceSynchronize(); }
