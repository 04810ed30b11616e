// Included after clang's own CUDA prelude when there is a toolkit: mends what nvcc accepts and clang does not.
#pragma once
#pragma clang system_header

// Clang checks device code in the host pass too, where the toolkit hides CDP1's device-side synchronisation.
#if defined(CUDA_FORCE_CDP1_IF_SUPPORTED) && !defined(__CUDA_ARCH__)
extern "C" __device__ cudaError_t cudaDeviceSynchronize(void);
#endif

// Clang's device std::malloc and std::free are not the global ones, so `using namespace std` makes a call ambiguous.
// An overload with enable_if beats both.
extern "C" __device__ __attribute__((nothrow, malloc)) void *__dpir_malloc(size_t bytes) __asm__("malloc");
extern "C" __device__ __attribute__((nothrow)) void __dpir_free(void *pointer) __asm__("free");
static __device__ __forceinline__ void *malloc(size_t bytes) __attribute__((enable_if(true, ""))) {
  return __dpir_malloc(bytes);
}
static __device__ __forceinline__ void free(void *pointer) __attribute__((enable_if(true, ""))) {
  __dpir_free(pointer);
}

// Clang declares these for the device, and never defines them.
static __device__ __forceinline__ double nan(const char *tag) { return __nv_nan((const signed char *)tag); }
static __device__ __forceinline__ float nanf(const char *tag) { return __nv_nanf((const signed char *)tag); }

// The toolkit declares these for the device, but defines them for the host alone.
template <class T> static __inline__ __device__ cudaError_t cudaMalloc(T **pointer, size_t bytes) {
  return cudaMalloc((void **)pointer, bytes);
}
template <class T> static __inline__ __device__ cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *out, T *kernel) {
  return cudaFuncGetAttributes(out, (const void *)kernel);
}
template <class T>
static __inline__ __device__ cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, T kernel,
                                                                                       int threads, size_t shared) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessor(blocks, (const void *)kernel, threads, shared);
}
template <class T> static __inline__ __device__ cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(
    int *blocks, T kernel, int threads, size_t shared, unsigned flags) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(blocks, (const void *)kernel, threads, shared, flags);
}

// For nvcc each of these is one function with the host's, and so has its default arguments.
__device__ cudaError_t cudaStreamWaitEvent(cudaStream_t, cudaEvent_t, unsigned = 0);
__device__ cudaError_t cudaEventRecord(cudaEvent_t, cudaStream_t = 0);
__device__ cudaError_t cudaEventRecordWithFlags(cudaEvent_t, cudaStream_t = 0, unsigned = 0);
__device__ cudaError_t cudaMemcpyAsync(void *, const void *, size_t, cudaMemcpyKind, cudaStream_t = 0);
__device__ cudaError_t cudaMemcpy2DAsync(void *, size_t, const void *, size_t, size_t, size_t, cudaMemcpyKind,
                                         cudaStream_t = 0);
__device__ cudaError_t cudaMemcpy3DAsync(const cudaMemcpy3DParms *, cudaStream_t = 0);
__device__ cudaError_t cudaMemsetAsync(void *, int, size_t, cudaStream_t = 0);
__device__ cudaError_t cudaMemset2DAsync(void *, size_t, int, size_t, size_t, cudaStream_t = 0);
__device__ cudaError_t cudaMemset3DAsync(cudaPitchedPtr, int, cudaExtent, cudaStream_t = 0);

// The toolkit's headers call these, and expect the compiler to have them.
extern "C" {
__device__ inline unsigned short __nv_bswap16_impl(unsigned short bits) { return __builtin_bswap16(bits); }
__device__ inline unsigned __nv_bswap32_impl(unsigned bits) { return __builtin_bswap32(bits); }
__device__ inline unsigned long long __nv_bswap64_impl(unsigned long long bits) { return __builtin_bswap64(bits); }
__device__ inline unsigned __nv_isGridConstant_impl(const void *pointer) {
  unsigned is;
  asm("{ .reg .pred p; isspacep.param p, %1; selp.u32 %0, 1, 0, p; }" : "=r"(is) : "l"(pointer));
  return is;
}
}

// Programs include these to please an editor. Under nvcc that does nothing, and here it would define their functions
// again.
#define __SM_20_ATOMIC_FUNCTIONS_H__
#define __SM_20_INTRINSICS_H__
#define __SM_30_INTRINSICS_H__
#define __SM_32_ATOMIC_FUNCTIONS_H__
#define __SM_32_INTRINSICS_H__
#define __SM_35_ATOMIC_FUNCTIONS_H__
#define __SM_35_INTRINSICS_H__
#define __SM_60_ATOMIC_FUNCTIONS_H__
#define __SM_61_INTRINSICS_H__

// CUB marks its algorithms for profilers with an object whose destructor only the host has. The program's own marks
// stay.
#ifndef CCCL_DISABLE_NVTX
#define CCCL_DISABLE_NVTX
#endif

#include "dpir_dialect.h"
