// Thrust names an algorithm's host form in device code, under `if (false)`, so that its kernels are compiled. Without
// relocatable code that form is for the host alone, and clang refuses the call. Inside a host lambda it does not.
#pragma once
#include_next <thrust/system/cuda/detail/cdp_dispatch.h>

#if defined(__CUDA_ARCH__) && !defined(__CUDACC_RDC__)
// Some of those forms return a value.
struct __dpir_any_result {
  template <class... T> __dpir_any_result(T &&...) {}
};

#undef THRUST_CDP_DISPATCH
#define THRUST_CDP_DISPATCH(parallel, serial)                                                                          \
  (void)[&]() __attribute__((host))->::__dpir_any_result { NV_IF_TARGET(NV_ANY_TARGET, parallel); };                   \
  NV_IF_TARGET(NV_IS_HOST, parallel, serial)
#endif
