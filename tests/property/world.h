// What the random programs share.
#pragma once
#include "dpir.h"
#include <cstdio>
#include <cuda_runtime.h>

constexpr unsigned kData = 4096, kKeys = 1024, kSums = 64, kCells = 4, kStreams = 3, kRow = 48, kInputs = 8;
constexpr unsigned kList = 1 << 21, kTable = 1100, kSpan = 80, kStamp = 40, kTasks = 6;

struct Mixed {
  char tag;
  double weight;
  short parts[3];
};

struct Key {
  unsigned words[8];
};

struct Job {
  Key key;
  int count;
};

__host__ __device__ inline unsigned mix(unsigned x) {
  x = (x ^ (x >> 16)) * 0x45d9f3bu;
  return x ^ (x >> 15);
}

__device__ unsigned salts[4] = {0x9e3779b9, 0x7f4a7c15, 0xbf58476d, 0x1ce4e5b9};

inline unsigned *unset(size_t count) {
  unsigned *words;
  cudaMallocManaged(&words, count * sizeof(unsigned));
  return words;
}

template <class Value> unsigned *filled(size_t count, Value value) {
  unsigned *words = unset(count);
  for (size_t i = 0; i < count; i++) words[i] = value(i);
  return words;
}

inline unsigned *zeros(size_t count) {
  return filled(count, [](unsigned) { return 0; });
}

inline unsigned *noise(size_t count) {
  return filled(count, [](unsigned i) { return mix(i + 7); });
}

// Any kKeys in a row are distinct.
inline unsigned *distinct(size_t count) {
  return filled(count, [](unsigned i) { return (i * 389 + 11) % kKeys; });
}

inline unsigned inOrder(const unsigned *words, size_t count) {
  unsigned sum = 0;
  for (size_t i = 0; i < count; i++) sum += mix(words[i] + mix(i));
  return sum;
}

// For slots that a counter hands out. Which entries survive an overflow is open.
inline unsigned inAnyOrder(const unsigned *words, size_t count) {
  unsigned sum = 0;
  for (size_t i = 0; i < count && count <= kList; i++) sum += mix(words[i] + 1);
  return sum;
}

// Any child may be the last to stamp its block's words, but they all bear the same stamp.
inline unsigned torn(const unsigned *words, size_t count) {
  unsigned odd = 0;
  for (size_t i = 0; i < count; i++) odd += words[i] != words[i - i % kStamp];
  return odd;
}

// Waits for the kernel. After a failure, the error is the only result.
inline bool finished() {
  if (cudaError_t error = cudaGetLastError()) return printf(" refused=%d", error), false;
  if (cudaError_t error = cudaDeviceSynchronize()) return printf(" error=%d", error), false;
  return true;
}
