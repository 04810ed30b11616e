// Work that needs a chosen number of registers, and an uneven loop for the passes to share.
#pragma once
#include "check.h"

// Keeps N values live at once.
template <int N> __host__ __device__ __noinline__ unsigned churn(const unsigned *in, int rounds) {
  unsigned state[N], all = 0;
#pragma unroll
  for (int j = 0; j < N; j++) state[j] = in[j];
  for (int r = 0; r < rounds; r++) {
#pragma unroll
    for (int j = 0; j < N; j++) state[j] = state[j] * state[(j + 7) % N] + state[(j + 11) % N];
  }
#pragma unroll
  for (int j = 0; j < N; j++) all ^= state[j];
  return all;
}

inline unsigned *seeds(int count) {
  unsigned *in = managed<unsigned>(count);
  for (int i = 0; i < count; i++) in[i] = mix(i) | 1;
  return in;
}

__device__ __forceinline__ int rowSum(Graph g, const int *x, int v) {
  int sum = 0;
  for (int e = g.rows[v]; e < g.rows[v + 1]; e++) sum += x[g.edges[e]];
  return sum;
}

inline std::vector<int> degrees(Graph g) {
  std::vector<int> all(g.nodes);
  for (int v = 0; v < g.nodes; v++) all[v] = g.rows[v + 1] - g.rows[v];
  return all;
}

// The blocks of this size that fill the device.
inline int residentBlocks(int threads) {
  cudaDeviceProp device;
  cudaGetDeviceProperties(&device, 0);
  return device.multiProcessorCount * (device.maxThreadsPerMultiProcessor / threads);
}

template <class T> int launched(const T *got, const std::vector<T> &want) {
  if (cudaError_t error = cudaGetLastError()) return printf("FAIL: %s\n", cudaGetErrorString(error)), 1;
  return verdict(got, want);
}
