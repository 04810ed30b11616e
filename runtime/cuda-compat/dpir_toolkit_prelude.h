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

// The toolkit declares this for the device, but defines it for the host alone.
template <class T> static __inline__ __device__ cudaError_t cudaMalloc(T **pointer, size_t bytes) {
  return cudaMalloc((void **)pointer, bytes);
}

#include "dpir_host_min_max.h"

// In nvcc's place, programs ask for __NVCC__. CCCL must first have settled that the compiler is clang.
#ifdef __DPIR_NVCC__
#if __has_include(<cuda/std/__cccl/compiler.h>)
#include <cuda/std/__cccl/compiler.h>
#endif
#define __NVCC__ 1
#endif
