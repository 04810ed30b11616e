// Loops on atomics. A kernel's name says whether it ends by itself or may wait. They are only compiled.
#include "check.h"

#define INDEX (blockIdx.x * blockDim.x + threadIdx.x)
const int EMPTY = -1;

struct Table {
  int *keys, *values;
  unsigned mask;
};

__global__ void ends_double_sum(unsigned long long *sum, const double *x) {
  unsigned long long old = *sum, seen;
  do {
    seen = old;
    old = atomicCAS(sum, seen, __double_as_longlong(x[INDEX] + __longlong_as_double(seen)));
  } while (seen != old);
}
__global__ void ends_float_maximum(float *most, const float *x) {
  float mine = x[INDEX], old = *most;
  while (old < mine) old = __int_as_float(atomicCAS((int *)most, __float_as_int(old), __float_as_int(mine)));
}
__global__ void ends_minimum_with_break(int *least, const int *x) {
  int mine = x[INDEX], old = *least;
  while (mine < old) {
    int seen = atomicCAS(least, old, mine);
    if (seen == old) break;
    old = seen;
  }
}
__global__ void ends_compared_as_floats(float *product, const float *x) {
  float old = *product, seen;
  do {
    seen = old;
    old = __int_as_float(atomicCAS((int *)product, __float_as_int(seen), __float_as_int(seen * x[INDEX])));
  } while (seen != old);
}
__global__ void ends_reading_afresh(int *cell) {
  int old;
  do old = *(volatile int *)cell;
  while (atomicCAS(cell, old, 3 * old + 1) != old);
}
__global__ void ends_through_pointer(const Table *table, const int *x) {
  int old = 0, seen;
  do old = atomicCAS(table->values + INDEX / 4, seen = old, old * 3 + 1);
  while (old != seen);
}
__global__ void ends_with_flag(int *cell) {
  int old = *cell;
  for (bool isDone = false; !isDone;) {
    int seen = atomicCAS(cell, old, old * 5);
    isDone = seen == old;
    old = seen;
  }
}
__global__ void ends_probing(int *keys, int *values, int *counts, const int *x, unsigned mask) {
  int key = x[INDEX];
  for (unsigned slot = mix(key) & mask;; slot = (slot + 1) & mask) {
    int found = atomicCAS(keys + slot, EMPTY, key);
    if (found != EMPTY && found != key) continue;
    values[slot] = INDEX;
    atomicAdd(counts + slot, 1);
    return;
  }
}
__global__ void ends_probing_in_struct(const Table *table, const int *x) {
  unsigned slot = mix(x[INDEX]) & table->mask;
  while (atomicCAS(table->keys + slot, EMPTY, x[INDEX]) != EMPTY) slot = (slot + 1) & table->mask;
  table->values[slot] = INDEX;
}
__global__ void ends_looking_first(int *keys, const int *x, unsigned size) {
  int key = x[INDEX];
  for (unsigned slot = key % size;; slot = (slot + 1) % size) {
    int found = ((volatile int *)keys)[slot];
    if (found == EMPTY) found = atomicCAS(keys + slot, EMPTY, key);
    if (found == EMPTY || found == key) return;
  }
}
__global__ void ends_searching(int *taken, const int *rows, const int *edges) {
  for (int e = rows[INDEX]; e < rows[INDEX + 1]; e++)
    if (atomicExch(taken + edges[e], 1) == 0) break;
}

__global__ void waits_for_lock(const Table *table) {
  while (atomicCAS(table->keys, 0, 1) != 0) {
  }
  ++*(volatile int *)table->values;
  atomicExch(table->keys, 0);
}
__global__ void waits_for_lock_bit(int *word) {
  int old = *word, seen;
  do old = atomicCAS(word, seen = old & ~1, old | 1);
  while (old != seen);
  atomicCAS(word, seen | 1, seen + 2);
}
__global__ void waits_for_semaphore(int *count) {
  for (int old = *count;;) {
    int seen = atomicCAS(count, old, old > 0 ? old - 1 : old);
    if (seen == old && old > 0) break;
    old = seen;
  }
}
__global__ void waits_for_any_lock(int *locks, int *same) {
  unsigned slot = INDEX % 8;
  while (atomicCAS(locks + slot, 0, 1) != 0) slot = (slot + 1) % 8;
  atomicExch(same + slot, 0);
}
__global__ void waits_for_any_item(int *slots) {
  unsigned slot = INDEX % 8;
  if (INDEX % 2)
    while (atomicCAS(slots + slot, 0, 1) != 0) slot = (slot + 1) % 8;
  else
    while (atomicCAS(slots + slot, 1, 0) != 1) slot = (slot + 1) % 8;
}
__global__ void waits_for_each(int *flags, int n) {
  for (int i = 0; i < n;) i += atomicAdd(flags + i, 0) != 0;
}
__global__ void waits_by_shared_flag(int *arrived) {
  __shared__ int isOpen;
  if (threadIdx.x == 0) atomicAdd(arrived, 1);
  do {
    __syncthreads();
    if (threadIdx.x == 0) isOpen = atomicAdd(arrived, 0) == gridDim.x;
    __syncthreads();
  } while (!isOpen);
}
__global__ void waits_until_trap(int *flag) {
  for (;;)
    if (atomicAdd(flag, 0)) __builtin_trap();
}
__global__ void waits_for_all_with_time_limit(volatile int *flags, int n, int *out) {
  for (int tries = 0; tries < 1 << 30; tries++) {
    int ready = 0;
    for (int i = 0; i < n; i++) ready += flags[i];
    if (ready == n) break;
  }
  out[INDEX] = 1;
}
