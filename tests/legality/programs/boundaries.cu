// What may and may not cross a launch, and loops with inline PTX. They are only compiled.
#include "check.h"

#pragma clang fp contract(fast)

#define INDEX (blockIdx.x * blockDim.x + threadIdx.x)
#define LAUNCH(child, ...) child<<<4, 32, 0, cudaStreamFireAndForget>>>(__VA_ARGS__)

extern "C" {
__global__ void clear(int *a) { a[INDEX] = 0; }
__device__ __noinline__ int cachedInCallee(const int *a) { return __ldg(a); }
__global__ void reads_first(const int *__restrict__ in, int *a, int *out) {
  int word;
  asm("ld.global.nc.s32 %0, [%1];" : "=r"(word) : "l"(a + 2));
  int sum = in[INDEX] + __ldg(a + 1) + cachedInCallee(a + 3) + word;
  LAUNCH(clear, a + sum);
  out[INDEX] = sum;
}

__global__ void subtract(float *out, float x, float y) {
  out[INDEX] = x - y;
  asm("add.ftz.f32 %0, %1, %2;" : "=f"(out[INDEX + 128]) : "f"(x), "f"(y));
}
__global__ void multiplies_first(float *out, float x, float y) { LAUNCH(subtract, out, x * y, y); }

__global__ void extract(unsigned *a) {
  asm volatile("{ .reg .u32 t; bfe.u32 t, %1, 4, 8; add.cc.u32 t, t, %1; addc.u32 %0, t, 0; }"
               : "=r"(a[INDEX])
               : "r"(a[INDEX]));
}
__global__ void ordinary(unsigned *a) { LAUNCH(extract, a); }
__global__ void check(unsigned *a) {
  if (a[INDEX]) asm("trap;");
}
__global__ void pinned(unsigned *a) { LAUNCH(check, a); }
__global__ void peek(unsigned *a) { asm("ld.param.u32 %0, [peek_param_0];" : "=r"(a[INDEX])); }
__global__ void unknown(unsigned *a) { LAUNCH(peek, a); }

__global__ void reads_texture(unsigned long long texture, int *a) {
  int texel[4];
  asm volatile("tex.1d.v4.s32.s32 {%0, %1, %2, %3}, [%4, {%5}];"
               : "=r"(texel[0]), "=r"(texel[1]), "=r"(texel[2]), "=r"(texel[3])
               : "l"(texture), "r"(INDEX));
  LAUNCH(clear, a + texel[0]);
}

__global__ void allocates(int *total, int n) {
  volatile int *cells = (int *)__builtin_alloca(sizeof(int) * (n + 1));
  for (int i = 0; i <= n; i++) cells[i] = i;
  atomicAdd(total, cells[n]);
}
__global__ void launches_allocator(int *total) { LAUNCH(allocates, total, threadIdx.x); }

__global__ void pinned_loop(const int *rows, const unsigned *a, unsigned *out) {
  unsigned all = 0, sum;
  for (int e = rows[INDEX], end = rows[INDEX + 1]; e < end; e++) {
    asm volatile("addc.cc.u32 %0, %1, %1;" : "=r"(sum) : "r"(a[e]));
    all ^= sum;
  }
  out[INDEX] = all;
}
__global__ void punned_chain(float *written, const int *read, int *out, int n) {
  int before = read[threadIdx.x + 32 * n];
  written[threadIdx.x + 32 * (n - 1)] = n;
  __syncthreads();
  if (threadIdx.x == 0 && n > 1) punned_chain<<<1, 32>>>(written, read, out, n - 1);
  out[threadIdx.x + 32 * n] = before;
}
__global__ void pinned_chain(int n) {
  if (n < 0) asm("trap;");
  if (threadIdx.x == 0 && n > 0) pinned_chain<<<1, 32>>>(n - 1);
}
}
