// What nvcc gives every source and clang does not. Both preludes end with this, with a toolkit and without.
#pragma once
#pragma clang system_header

#include <assert.h>
#include <ctype.h>
#include <math.h>
#include <new>
#include <stdio.h>
#include <time.h>

#include "dpir_host_min_max.h"
#include "dpir_intrinsics.h"

#include "dpir_atomic_builtins.h"

// The pass repair-attributes reads these marks in device code.
#undef __managed__
#undef __cluster_dims__
#undef __block_size__
#undef __maxnreg__
#undef __local_maxnreg__
#undef __inline_hint__
#undef __nv_pure__
#ifdef __CUDA_ARCH__
#define __cluster_dims__(...) __attribute__((annotate("nvvm.cluster_dim", ##__VA_ARGS__)))
#define __maxnreg__(count) __attribute__((annotate("nvvm.maxnreg", count)))
#else
#define __cluster_dims__(...)
#define __maxnreg__(count)
#endif
// It changes what a launch's arguments mean, so it must not be passed over.
#define __block_size__(...) _Pragma("GCC error \"clang has no __block_size__; give the block's size in each launch\"")
#define __local_maxnreg__(count)
#define __inline_hint__
#define __nv_pure__ __attribute__((pure))

// Host code reaches a managed variable through a pointer, which takes a step of dpir's compilers after clang.
#if defined(__CUDA_ARCH__) || defined(__DPIR_MANAGED__)
#define __managed__ __attribute__((device, section("__nv_managed_data__")))
#else
#define __managed__ _Pragma("GCC error \"host code with __managed__ variables needs dpir-cc\"") __attribute__((device))
#endif

// A vtable names these for a pure or a deleted function, and no library of the device has them.
#ifdef __CUDA_ARCH__
extern "C" __device__ void __dpir_pure_virtual() __asm__("__cxa_pure_virtual");
extern "C" __device__ void __dpir_deleted_virtual() __asm__("__cxa_deleted_virtual");
extern "C" __device__ inline void __dpir_pure_virtual() { __builtin_trap(); }
extern "C" __device__ inline void __dpir_deleted_virtual() { __builtin_trap(); }
#endif

extern "C" __device__ void *__cuda_syscall_aligned_malloc(size_t bytes, size_t alignment);
static __device__ __forceinline__ void *__nv_aligned_device_malloc(size_t bytes, size_t alignment) {
  return __cuda_syscall_aligned_malloc(bytes, alignment);
}

// Clang has no device `new` for over-aligned types. These call what nvcc's do, so either compiler's code may delete.
#ifdef __cpp_aligned_new
#define DPIR_ALIGNED(make, drop)                                                                                       \
  __device__ inline void *operator make(size_t bytes, std::align_val_t alignment) {                                    \
    return __nv_aligned_device_malloc(bytes, (size_t)alignment);                                                       \
  }                                                                                                                    \
  __device__ inline void operator drop(void *pointer, std::align_val_t) noexcept { ::free(pointer); }                  \
  __device__ inline void operator drop(void *pointer, size_t, std::align_val_t) noexcept { ::free(pointer); }
DPIR_ALIGNED(new, delete)
DPIR_ALIGNED(new[], delete[])
#undef DPIR_ALIGNED
#endif

// For the copies of sources that dpir's compilers mend.
#ifdef __CUDA_ARCH__
#define __dpir_inline_on_device inline
#define __dpir_inline_on_host
#else
#define __dpir_inline_on_device
#define __dpir_inline_on_host inline
#endif
#define __dpir_index(Type, variable) (variable.operator Type())
#define __dpir_shared_reference(name)                                                                                  \
  __shared__                                                                                                           \
      __attribute__((aligned(__alignof__(__dpir_type_##name)))) char __dpir_bytes_##name[sizeof(__dpir_type_##name)];  \
  __dpir_type_##name &name = *(__dpir_type_##name *)__dpir_bytes_##name

#ifdef __DPIR_NVCC__
// Programs ask for __NVCC__. CCCL must first have settled that the compiler is clang.
#if __has_include(<cuda/std/__cccl/compiler.h>)
#include <cuda/std/__cccl/compiler.h>
#endif
#define __NVCC__ 1
#define __NVCC_DIAG_PRAGMA_SUPPORT__ 1
#ifdef __CUDA_ARCH__
#define CUDA_DOUBLE_MATH_FUNCTIONS 1
#endif
// Defined any earlier, this has the toolkit include <functional>, and so clang's device `new`, before device malloc.
#ifdef __DPIR_EXTENDED_LAMBDA__
#define __CUDACC_EXTENDED_LAMBDA__ 1
#include <functional>
#include <utility>
#endif
#endif

// Libraries ask these in order to work around limits of nvcc's lambdas. Clang's are ordinary ones.
#define __nv_is_extended_device_lambda_closure_type(...) false
#define __nv_is_extended_host_device_lambda_closure_type(...) false
#define __nv_is_extended_device_lambda_with_preserved_return_type(...) false
