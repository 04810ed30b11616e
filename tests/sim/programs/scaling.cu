// Ways in which many threads synchronise. The work of checking each must grow in step with the threads.
#include "harness.h"

#define ID (blockIdx.x * blockDim.x + threadIdx.x)

static int threads() { return atoi(getenv("THREADS")); }
#define SCALING(name, grids)                                                                                           \
  __global__ void name(int *cells, int count, int round);                                                              \
  SCENARIO(name) {                                                                                                     \
    allowPendingLaunches(threads());                                                                                   \
    int *cells = managed<int>(2 * threads() + 1), rounds = grids;                                                      \
    for (int round = 0; round < rounds; round++) name<<<threads() / rounds / 128, 128>>>(cells, threads(), round);     \
    FINISH();                                                                                                          \
  }                                                                                                                    \
  __global__ void name(int *cells, int count, int round)

SCALING(claims, 4) {
  __threadfence();
  int slot = mix(ID + round * 7919) % (count / 12), old = atomicCAS(cells + 1 + slot, 0, 1);
  __threadfence();
  if (old == 0) cells[count + atomicAdd(cells, 1)] = slot;
}

SCALING(oneCounter, 1) {
  cells[1 + ID] = 1;
  __threadfence();
  cells[1 + count + ID] = atomicAdd(cells, 1);
  __threadfence();
}

SCALING(manyGrids, threads() / 128) {
  __threadfence();
  cells[1 + ID] = atomicAdd(cells + count + mix(ID + 128 * round) % 256, 1);
  __threadfence();
}

SCALING(children, 1) {
  __threadfence();
  if (atomicAdd(cells + mix(ID + round) % 64, 1) % 8 == 0 && round == 0)
    children<<<1, 4, 0, cudaStreamFireAndForget>>>(cells, count, ID + 1);
  __threadfence();
}

// Every thread comes to know a different part of what the others did.
SCALING(gossip, 1) {
  for (int step = 0; step < 3; step++) {
    __threadfence();
    cells[count + ID] += atomicAdd(cells + mix(3 * ID + step) % (count / 16), 1);
  }
  __threadfence();
}
