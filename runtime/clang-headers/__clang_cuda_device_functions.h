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

#undef DPIR_UNSIGNED_ATOMIC
#undef __nvvm_atom_cta_max_gen_ui
#undef __nvvm_atom_cta_min_gen_ui
#undef __nvvm_atom_sys_max_gen_ui
#undef __nvvm_atom_sys_min_gen_ui
#undef __nvvm_atom_cta_max_gen_ull
#undef __nvvm_atom_cta_min_gen_ull
#undef __nvvm_atom_sys_max_gen_ull
#undef __nvvm_atom_sys_min_gen_ull
