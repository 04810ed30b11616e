// What nvcc accepts and clang alone does not. Each line of the kernels stores a value that main checks.
// clang-format off
#include "check.h"

#include <cinttypes>
#include <iostream>
#if __has_include(<sm_60_atomic_functions.h>)
#include <sm_32_atomic_functions.h>
#include <sm_60_atomic_functions.h>
#endif

int hostCalls;
int onHost() { return ++hostCalls; }
__device__ int onDevice() { return 5; }

// Functions that one side never calls.
static __device__ int leftOver() { return onHost(); }
template <class T> __device__ T neverMade(T) { return onHost(); }
struct Logger {
  __device__ void dead() { std::cout << hostCalls; }
  __host__ __device__ int print() const;
};
__host__ __device__ int Logger::print() const { return onHost(); }
__host__ __device__ inline int inner() { return onHost(); }
__host__ __device__
int outer() { return inner(); }

// Declarations that disagree.
struct Lane { __device__ int get(); };
int Lane::get() { return threadIdx.x + onDevice(); }
__device__ int declaredForDevice(int);
#ifndef __NVCC__
__device__ // On clang's command line, the two may be different functions.
#endif
int declaredForDevice(int x) { return x + 1; }
int declaredForHost(int);
__host__ __device__ int declaredForHost(int x) { return x + 2; }
template <class T> struct Box {
  __host__ __device__ Box(T);
  __host__ __device__ T get() const;
  __device__ T twice() const;
  T value;
};
template <class T> Box<T>::Box(T x) : value(x) {}
template <class T>
T Box<T>::get() const { return value; }
template <class T> T Box<T>::twice() const { return 2 * value; }
template <class T> __device__ T pick(T x) { return x; }
template <> char pick<char>(char) { return 9; }
template <class T> __device__ int ones(T x) { return __popc(x); }
template int ones(unsigned);
struct Defaulted { __device__ Defaulted() = default; int x; };

// Shared variables of classes.
struct Empty { Empty() {} ~Empty() {} int x; };
struct Holder { Empty inside; };
struct Filled { __device__ Filled() : x(1) {} int x; };
template <class T, int N> struct Tile { T cells[N] = {}; };
__device__ Empty emptyOnDevice;

#define READ_REGISTER(to) asm volatile("mov.u32 %0, %ntid.x;" : "=r"(to))
__device__ int forgetsToReturn(int *out) { *out = 11; }
int hostForgets(int *out) { *out = 12; }

__global__ void habits(int *out, int n, double d) {
  int t = threadIdx.x;
  __shared__ Holder holders[2];
  static __shared__ Filled first[2], second;
  __shared__ Tile<int, 2> tile;
  __shared__ dim3 shape;
  __device__ __shared__ int both;
  holders[t].inside.x = first[t].x = tile.cells[t] = t + 1;
  if (t == 1) second.x = shape.y = both = 4;
  __syncthreads();
  if (t > 0) return;
  *out++ = holders[1].inside.x + first[1].x + tile.cells[1] + second.x + shape.y + both + emptyOnDevice.x;
  *out++ = Lane().get() + declaredForDevice(1) + declaredForHost(1) + pick('a') + Box<int>(3).get() + Box<int>(3).twice();
  register int size, flag;
  READ_REGISTER(size);
  asm("{ .reg .pred %p; mov.u32 %0, %%laneid; setp.eq.u32 %p, %0, 0; selp.u32 %0, 7, 0, %p; }" : "=r"(flag));
  *out++ = size + flag;
  float narrowed[] = {d, n};
  auto index = threadIdx;
  auto block = blockDim;
  *out++ = narrowed[0] + narrowed[1] + index.x + block.x;
  int sum = 0;
#pragma unroll
  sum++;
#pragma unroll -1
  for (int i = 0; i < n; i++) sum++;
#pragma unroll
#pragma unroll 2
  for (int i = 0; i < n; i++) sum++;
#pragma nv_diag_suppress 177
#pragma unroll(4)
  for (int i = 0; i < n; i++) sum++;
  *out++ = sum;
  forgetsToReturn(out++);
#ifdef __CUDA_ARCH__
  assert(n == 3);
#endif
  __stcg(out, 20);
  int before = __ldcg(out);
  __stcs(out, before + 1);
  __stwb((char *)out, __ldca((char *)out) + 1);
  *out = __ldcg(out) + __ldlu(out) + before;
}

__global__ void atomics(int *out, long long *wide, float *real) {
  int self = threadIdx.x, expected = 0;
  __nv_atomic_add(out, 3, __NV_ATOMIC_ACQ_REL, __NV_THREAD_SCOPE_BLOCK);
  __nv_atomic_fetch_sub(out, 1, __NV_ATOMIC_RELAXED, __NV_THREAD_SCOPE_DEVICE);
  __nv_atomic_fetch_min(wide, -(long long)self, __NV_ATOMIC_SEQ_CST, __NV_THREAD_SCOPE_SYSTEM);
  __nv_atomic_fetch_add(real, 0.5f, __NV_ATOMIC_RELEASE, __NV_THREAD_SCOPE_DEVICE);
  if (__nv_atomic_compare_exchange_n(out + 1, &expected, 100, false, __NV_ATOMIC_ACQUIRE, __NV_ATOMIC_RELAXED, __NV_THREAD_SCOPE_DEVICE))
    __nv_atomic_fetch_xor(out + 2, 5, __NV_ATOMIC_RELAXED, __NV_THREAD_SCOPE_DEVICE);
  __syncthreads();
  if (self > 0) return;
  int old = __nv_atomic_exchange_n(out + 1, *wide, __NV_ATOMIC_RELAXED, __NV_THREAD_SCOPE_DEVICE);
  int seen = __nv_atomic_load_n(out + 2, __NV_ATOMIC_ACQUIRE, __NV_THREAD_SCOPE_DEVICE);
  __nv_atomic_store_n(out + 2, old + seen + int(*real), __NV_ATOMIC_RELEASE, __NV_THREAD_SCOPE_DEVICE);
}

__device__ int launches;
__global__ void count() { launches++; }
#ifndef __CUDACC_RDC__
// Device code is registered before static constructors run.
struct Early { Early() { count<<<1, 1>>>(); } } early;
#endif

int main() {
  int *out = managed<int>(13), n = 3;
  char text[8];
  sprintf(text, "%"PRId64, int64_t(4));
#ifdef __CUDACC_RDC__
  count<<<1, 1>>>();
#endif
  atomics<<<1, 4>>>(out + 10, managed<long long>(1), managed<float>(1));
  habits<<<1, dim3{n - 1}>>>(out, n, 2.0);
  cudaDeviceSynchronize();
  Defaulted made;
  int counts[n] = {0};
  made.x = outer() > 0 && Logger().print() == 2;
  out[7] = made.x + counts[2] + umin(3, 4) + llmax(1, 2) + atoi(text) + (time(0) > 0);
  hostForgets(out + 8);
  cudaMemcpyFromSymbol(out + 9, launches, sizeof(int));
  return verdict(out, {18, 28, 9, 7, 10, 11, 64, 11, 12, 1, 8, -3, 107});
}
