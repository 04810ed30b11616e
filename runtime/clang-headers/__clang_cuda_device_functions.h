// Stands before clang's header of this name. Clang's built-ins for atomicMin_block, atomicMax_system and their kin
// compare as signed whatever the type, so the unsigned ones are spelled in PTX.
#pragma once

#define DPIR_UNSIGNED_ATOMIC(instruction, constraint, address, value)                                                  \
  ({                                                                                                                   \
    __typeof__(value) __old;                                                                                           \
    __asm__ __volatile__(instruction " %0, [%1], %2;"                                                                  \
                         : "=" constraint(__old)                                                                       \
                         : "l"(address), constraint(value)                                                             \
                         : "memory");                                                                                  \
    __old;                                                                                                             \
  })

// The host's pass would check the constraints against the host's.
#ifdef __NVPTX__
#define __nvvm_atom_cta_max_gen_ui(address, value) DPIR_UNSIGNED_ATOMIC("atom.cta.max.u32", "r", address, value)
#define __nvvm_atom_cta_min_gen_ui(address, value) DPIR_UNSIGNED_ATOMIC("atom.cta.min.u32", "r", address, value)
#define __nvvm_atom_sys_max_gen_ui(address, value) DPIR_UNSIGNED_ATOMIC("atom.sys.max.u32", "r", address, value)
#define __nvvm_atom_sys_min_gen_ui(address, value) DPIR_UNSIGNED_ATOMIC("atom.sys.min.u32", "r", address, value)
#define __nvvm_atom_cta_max_gen_ull(address, value) DPIR_UNSIGNED_ATOMIC("atom.cta.max.u64", "l", address, value)
#define __nvvm_atom_cta_min_gen_ull(address, value) DPIR_UNSIGNED_ATOMIC("atom.cta.min.u64", "l", address, value)
#define __nvvm_atom_sys_max_gen_ull(address, value) DPIR_UNSIGNED_ATOMIC("atom.sys.max.u64", "l", address, value)
#define __nvvm_atom_sys_min_gen_ull(address, value) DPIR_UNSIGNED_ATOMIC("atom.sys.min.u64", "l", address, value)
#endif

#include_next <__clang_cuda_device_functions.h>

// In the IR, a seq_cst compare-and-swap by a built-in looks like atomicCAS, which dpir relaxes. This mark stops that.
#ifdef __NVPTX__
extern "C++" template <class T> __attribute__((host, device, always_inline)) inline T __dpir_ordered(T __result) {
  (void)__builtin_annotation(0, "dpir.ordered-swap");
  return __result;
}
#define __atomic_compare_exchange(...) __dpir_ordered(__atomic_compare_exchange(__VA_ARGS__))
#define __atomic_compare_exchange_n(...) __dpir_ordered(__atomic_compare_exchange_n(__VA_ARGS__))
#define __c11_atomic_compare_exchange_strong(...) __dpir_ordered(__c11_atomic_compare_exchange_strong(__VA_ARGS__))
#define __sync_bool_compare_and_swap(...) __dpir_ordered(__sync_bool_compare_and_swap(__VA_ARGS__))
#define __sync_val_compare_and_swap(...) __dpir_ordered(__sync_val_compare_and_swap(__VA_ARGS__))
#endif

#undef DPIR_UNSIGNED_ATOMIC
#undef __nvvm_atom_cta_max_gen_ui
#undef __nvvm_atom_cta_min_gen_ui
#undef __nvvm_atom_sys_max_gen_ui
#undef __nvvm_atom_sys_min_gen_ui
#undef __nvvm_atom_cta_max_gen_ull
#undef __nvvm_atom_cta_min_gen_ull
#undef __nvvm_atom_sys_max_gen_ull
#undef __nvvm_atom_sys_min_gen_ull
