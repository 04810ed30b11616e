// Device functions that nvcc has and clang's headers lack. Most are templates, which cost little until they are used.
#pragma once
#pragma clang system_header

#define DPIR_INTRINSIC static __device__ __forceinline__

template <class T> struct __dpir_same {
  typedef T type;
};

// Loads and stores with a cache hint. Each is volatile, as under nvcc: a loop may wait on one.
#define DPIR_LOAD(name, hint)                                                                                          \
  template <class T> DPIR_INTRINSIC T name(const T *from) {                                                            \
    union {                                                                                                            \
      T value;                                                                                                         \
      unsigned short half;                                                                                             \
      unsigned word;                                                                                                   \
      unsigned long long wide[2];                                                                                      \
    } to;                                                                                                              \
    _Static_assert(sizeof(T) == __alignof__(T) && sizeof(T) <= 16, "no load has this type");                           \
    if (sizeof(T) == 1) asm volatile("ld.global." hint ".u8 %0, [%1];" : "=h"(to.half) : "l"(from) : "memory");        \
    if (sizeof(T) == 2) asm volatile("ld.global." hint ".u16 %0, [%1];" : "=h"(to.half) : "l"(from) : "memory");       \
    if (sizeof(T) == 4) asm volatile("ld.global." hint ".u32 %0, [%1];" : "=r"(to.word) : "l"(from) : "memory");       \
    if (sizeof(T) == 8) asm volatile("ld.global." hint ".u64 %0, [%1];" : "=l"(to.wide[0]) : "l"(from) : "memory");    \
    if (sizeof(T) == 16)                                                                                               \
      asm volatile("ld.global." hint ".v2.u64 {%0, %1}, [%2];"                                                         \
                   : "=l"(to.wide[0]), "=l"(to.wide[1])                                                                \
                   : "l"(from)                                                                                         \
                   : "memory");                                                                                        \
    return to.value;                                                                                                   \
  }
#define DPIR_STORE(name, hint)                                                                                         \
  template <class T> DPIR_INTRINSIC void name(T *to, typename __dpir_same<T>::type value) {                            \
    unsigned long long bits[2] = {0, 0};                                                                               \
    _Static_assert(sizeof(T) == __alignof__(T) && sizeof(T) <= 16, "no store has this type");                          \
    __builtin_memcpy(bits, &value, sizeof(T));                                                                         \
    if (sizeof(T) == 1) asm volatile("st.global." hint ".u8 [%0], %1;" ::"l"(to), "h"((short)bits[0]) : "memory");     \
    if (sizeof(T) == 2) asm volatile("st.global." hint ".u16 [%0], %1;" ::"l"(to), "h"((short)bits[0]) : "memory");    \
    if (sizeof(T) == 4) asm volatile("st.global." hint ".u32 [%0], %1;" ::"l"(to), "r"((int)bits[0]) : "memory");      \
    if (sizeof(T) == 8) asm volatile("st.global." hint ".u64 [%0], %1;" ::"l"(to), "l"(bits[0]) : "memory");           \
    if (sizeof(T) == 16)                                                                                               \
      asm volatile("st.global." hint ".v2.u64 [%0], {%1, %2};" ::"l"(to), "l"(bits[0]), "l"(bits[1]) : "memory");      \
  }
// Clang has these two, but lets LLVM merge them and move them across stores.
#define __ldcg __dpir_ldcg
#define __ldcs __dpir_ldcs
DPIR_LOAD(__ldcg, "cg")
DPIR_LOAD(__ldcs, "cs")
DPIR_LOAD(__ldca, "ca")
DPIR_LOAD(__ldlu, "lu")
DPIR_STORE(__stwb, "wb")
DPIR_STORE(__stcg, "cg")
DPIR_STORE(__stcs, "cs")
#undef DPIR_LOAD
#undef DPIR_STORE

DPIR_INTRINSIC float __tanhf(float x) {
  asm("tanh.approx.f32 %0, %0;" : "+f"(x));
  return x;
}

#define __prof_trigger(counter) asm volatile("pmevent %0;" ::"n"(counter))

#undef DPIR_INTRINSIC
