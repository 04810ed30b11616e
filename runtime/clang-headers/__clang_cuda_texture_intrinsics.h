// Stands before clang's header of this name, which takes a quarter of the time to parse CUDA's. dpir's compilers first
// try a unit without it, and try again when they see the message below.
#pragma once

#ifdef __DPIR_NO_TEXTURES__
template <class T, class... Rest> __attribute__((device)) void __nv_tex_surf_handler(const char *, T *, Rest...) {
  static_assert(sizeof(T) == 0, "this unit needs the texture intrinsics");
}
#else
#include_next <__clang_cuda_texture_intrinsics.h>
#endif
