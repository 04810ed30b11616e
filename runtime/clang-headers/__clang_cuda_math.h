// Stands before clang's header of this name, which turns only sinf, cosf, sincosf, logf and log2f into their fast
// forms. nvcc's --use_fast_math does so with six more.
#pragma once

#ifdef __CLANG_GPU_APPROX_TRANSCENDENTALS__
#define __nv_expf __nv_fast_expf
#define __nv_exp10f __nv_fast_exp10f
#define __nv_log10f __nv_fast_log10f
#define __nv_powf __nv_fast_powf
#define __nv_tanf __nv_fast_tanf
#if defined(__NVPTX__) && __CUDA_ARCH__ >= 750
#define __nv_tanhf(x)                                                                                                  \
  ({                                                                                                                   \
    float __result;                                                                                                    \
    __asm__("tanh.approx.f32 %0, %1;" : "=f"(__result) : "f"(x));                                                      \
    __result;                                                                                                          \
  })
#endif
#endif

// dpir asks libdevice for a rounded root, whatever clang's options say.
#ifdef __FAST_MATH__
#define __nv_sqrtf __builtin_sqrtf
#endif

#include_next <__clang_cuda_math.h>

#undef __nv_expf
#undef __nv_exp10f
#undef __nv_log10f
#undef __nv_powf
#undef __nv_tanf
#undef __nv_tanhf
#undef __nv_sqrtf
