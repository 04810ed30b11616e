// Children that different threads put into one block's default stream. Each scenario has a parent kernel of its name.
#include "harness.h"

#define PARENT(name, blocks, threads)                                                                                  \
  __global__ void name(int *p);                                                                                        \
  SCENARIO(name) {                                                                                                     \
    name<<<blocks, threads>>>(managed<int>(256));                                                                      \
    FINISH();                                                                                                          \
  }                                                                                                                    \
  __global__ void name(int *p)

__global__ void bump(int *p) { *p += 1; } // the line of bump
__global__ void set(int *p, int value) { *p = value; }
__global__ void setByte(char *p) { *p = 1; }
__global__ void setVector(int4 *p) { *p = make_int4(1, 2, 3, 4); }
__global__ void copy(int *to, const int *from) { *to = *from; }
__global__ void add(int *p) { atomicAdd(p, 1); }
__global__ void raise(int *p) { atomicMax(p, 100); }
__global__ void push(int *p) { p[1 + atomicAdd(p, 1)] = 1; }
__global__ void forward(int *p) { bump<<<1, 1, 0, cudaStreamFireAndForget>>>(p); }
__global__ void forwardTail(int *p) { bump<<<1, 1, 0, cudaStreamTailLaunch>>>(p); }
__global__ void middle(int *p) { bump<<<1, 1>>>(p + threadIdx.x); }

__global__ void setAndRead(volatile int *p, int *out, int last) {
  *p = 5;
  *out = *p;
  *p = last;
}

__global__ void borrow(int *p, int bytes) {
  for (int i = 0; i < 4; i++) {
    volatile int *scratch = (int *)malloc(bytes);
    *scratch = i + *p;
    free((void *)scratch);
  }
}

PARENT(updates, 1, 4) { bump<<<1, 1>>>(p + 3); } // the line of updates
PARENT(differentValues, 1, 4) { set<<<1, 1>>>(p, threadIdx.x); }
PARENT(scratchWord, 1, 4) { setAndRead<<<1, 1>>>(p, p + 1 + threadIdx.x, 0); }
PARENT(grandchildren, 1, 4) { forward<<<1, 1>>>(p); }
PARENT(tailsOfChildren, 1, 4) { forwardTail<<<1, 1>>>(p); }
PARENT(outerLevel, 1, 4) { middle<<<1, 4>>>(p); }
PARENT(pushes, 1, 4) { push<<<1, 1>>>(p); }
PARENT(largeScratch, 1, 24) { borrow<<<1, 1>>>(p, 1 << 20); }

// Only the first of many readers is another thread's.
PARENT(earlyReader, 1, 2) {
  if (threadIdx.x == 0) copy<<<1, 1>>>(p + 1, p);
  __syncwarp();
  if (threadIdx.x == 0) return;
  for (int i = 0; i < 4; i++) copy<<<1, 1>>>(p + 2 + i, p);
  set<<<1, 1>>>(p, 1);
}

PARENT(mixedAtomics, 1, 2) {
  if (threadIdx.x == 0)
    add<<<1, 1>>>(p);
  else
    raise<<<1, 1>>>(p);
}

PARENT(partOfVector, 1, 2) {
  if (threadIdx.x == 0)
    setVector<<<1, 1>>>((int4 *)p);
  else
    setByte<<<1, 1>>>((char *)p + 13);
}

PARENT(fills, 1, 2) {
  if (threadIdx.x == 0)
    cudaMemsetAsync(p, 1, 9);
  else
    copy<<<1, 1>>>(p + 3, p + 2);
}

PARENT(ownWords, 2, 40) { bump<<<1, 1>>>(p + blockIdx.x * 40 + threadIdx.x); }
PARENT(ownBytes, 1, 8) { setByte<<<1, 1>>>((char *)p + threadIdx.x); }
PARENT(sharedInput, 1, 4) { copy<<<1, 1>>>(p + 1 + threadIdx.x, p); }
PARENT(ownLevels, 1, 4) { middle<<<1, 4>>>(p + 4 * threadIdx.x); }
PARENT(ownFills, 1, 4) { cudaMemsetAsync((char *)p + 3 * threadIdx.x, 1, 3); }
PARENT(smallScratch, 1, 7) { borrow<<<1, 1>>>(p, 1 << 20); }
PARENT(sums, 1, 4) { add<<<1, 1>>>(p); }
PARENT(sameValue, 1, 4) { set<<<1, 1>>>(p, 7); }
PARENT(readsOwnStore, 1, 4) { setAndRead<<<1, 1>>>(p, p + 1 + threadIdx.x, 5); }

PARENT(oneThreadTwice, 1, 4) {
  for (int i = 0; i < 2; i++) bump<<<1, 1>>>(p + threadIdx.x);
}

PARENT(acrossBarrier, 1, 4) {
  set<<<1, 1>>>(p + threadIdx.x, 1);
  __syncthreads();
  bump<<<1, 1>>>(p + 3 - threadIdx.x);
}

PARENT(otherBlocks, 4, 1) { set<<<1, 1>>>(p, blockIdx.x); }
PARENT(ownStreams, 1, 4) { set<<<1, 1, 0, cudaStreamPerThread>>>(p, threadIdx.x); }

// The first child ends only once the second has started, which one stream for both would not allow.
__global__ void await(volatile int *flag) {
  while (!*flag) {
  }
}

PARENT(perThreadStreams, 1, 2) {
  if (threadIdx.x == 0) await<<<1, 1, 0, cudaStreamPerThread>>>(p);
  __syncthreads();
  if (threadIdx.x == 1) add<<<1, 1, 0, cudaStreamPerThread>>>(p);
}
