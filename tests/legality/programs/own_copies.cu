// Each thread has a table of its own, which a path or a loop reaches indirectly. No other lane may run that code.
#include "check.h"

struct Table {
  unsigned words[8];
};

__host__ __device__ inline unsigned scramble(unsigned x, const unsigned *words) {
#pragma unroll
  for (int round = 0; round < 24; round++) x = mix(x + words[x & 7]);
  return x;
}

__device__ __noinline__ void seed(Table &table, unsigned thread) {
  for (int k = 0; k < 8; k++) table.words[k] = thread + k;
}

#define TASKS for (int i = threadIdx.x + blockIdx.x * blockDim.x; i < n; i += gridDim.x * blockDim.x)

__global__ void writtenByCallee(Table table, const unsigned *__restrict__ in, unsigned *__restrict__ out, int n) {
  seed(table, threadIdx.x);
  TASKS if (in[i] % 3 == 0) out[i] = scramble(in[i], table.words);
}

__global__ void writtenByPtx(Table table, const unsigned *__restrict__ in, unsigned *__restrict__ out, int n) {
  for (int k = 0; k < 8; k++) asm volatile("st.u32 [%0], %1;" ::"l"(table.words + k), "r"(threadIdx.x + k) : "memory");
  TASKS if (in[i] % 3 == 0) out[i] = scramble(in[i], table.words);
}

__global__ void readByPtx(const unsigned *__restrict__ in, unsigned *__restrict__ out) {
  Table table;
  seed(table, threadIdx.x);
  size_t address = (size_t)table.words;
  unsigned sum = 0, count = threadIdx.x % 16 ? 1 : 100 + in[0] % 2;
#pragma unroll 1
  for (unsigned k = 0; k < count; k++) {
    unsigned word;
    asm volatile("ld.u32 %0, [%1];" : "=r"(word) : "l"(address + 4 * (k & 7)));
    sum += word;
  }
  out[threadIdx.x] = sum;
}

int main() {
  const int threads = 32, n = 256;
  unsigned *in = managed<unsigned>(n), *out = managed<unsigned>(2 * n + threads);
  std::vector<unsigned> want(2 * n + threads);
  for (int i = 0; i < n; i++) {
    unsigned words[8];
    for (int k = 0; k < 8; k++) words[k] = i % threads + k;
    in[i] = mix(i + 7);
    if (in[i] % 3 == 0) want[i] = want[n + i] = scramble(in[i], words);
  }
  for (int t = 0; t < threads; t++)
    for (unsigned k = 0; k < (t % 16 ? 1 : 100 + in[0] % 2); k++) want[2 * n + t] += t + (k & 7);
  writtenByCallee<<<1, threads>>>({}, in, out, n);
  writtenByPtx<<<1, threads>>>({}, in, out + n, n);
  readByPtx<<<1, threads>>>(in, out + 2 * n);
  return verdict(out, want);
}
