// nvcc's __nv_atomic functions, for 4 and 8 bytes; loads and stores take 1 and 2 as well. Each is a relaxed access that
// the whole system sees as atomic, between the fences that its order and scope ask for.
#pragma once
#pragma clang system_header

#if __cplusplus >= 201103L
enum {
  __NV_ATOMIC_RELAXED,
  __NV_ATOMIC_CONSUME,
  __NV_ATOMIC_ACQUIRE,
  __NV_ATOMIC_RELEASE,
  __NV_ATOMIC_ACQ_REL,
  __NV_ATOMIC_SEQ_CST
};
enum {
  __NV_THREAD_SCOPE_THREAD,
  __NV_THREAD_SCOPE_BLOCK,
  __NV_THREAD_SCOPE_CLUSTER,
  __NV_THREAD_SCOPE_DEVICE,
  __NV_THREAD_SCOPE_SYSTEM
};

#define DPIR_ATOMIC static __device__ __forceinline__
#define DPIR_ORDER int order, int scope = __NV_THREAD_SCOPE_SYSTEM
#define DPIR_OPERAND typename __dpir_same<T>::type

DPIR_ATOMIC void __nv_atomic_thread_fence(DPIR_ORDER) {
  if (order == __NV_ATOMIC_RELAXED) return;
  if (scope <= __NV_THREAD_SCOPE_BLOCK)
    __threadfence_block();
  else if (scope <= __NV_THREAD_SCOPE_DEVICE)
    __threadfence();
  else
    __threadfence_system();
}

// Its life spans one access.
struct __dpir_fences {
  int order, scope;
  __device__ __forceinline__ __dpir_fences(int order, int scope) : order(order), scope(scope) {
    if (order >= __NV_ATOMIC_RELEASE) __nv_atomic_thread_fence(order, scope);
  }
  __device__ __forceinline__ ~__dpir_fences() {
    if (order != __NV_ATOMIC_RELEASE) __nv_atomic_thread_fence(order, scope);
  }
};

template <class T, class U> DPIR_ATOMIC void __nv_atomic_load(T *from, U *to, DPIR_ORDER) {
  __dpir_fences fences(order, scope);
  __atomic_load(from, to, __ATOMIC_RELAXED);
}
template <class T> DPIR_ATOMIC T __nv_atomic_load_n(const volatile T *from, DPIR_ORDER) {
  T value;
  __nv_atomic_load(from, &value, order, scope);
  return value;
}
template <class T> DPIR_ATOMIC void __nv_atomic_store(volatile T *to, DPIR_OPERAND *from, DPIR_ORDER) {
  __dpir_fences fences(order, scope);
  __atomic_store(to, from, __ATOMIC_RELAXED);
}
template <class T> DPIR_ATOMIC void __nv_atomic_store_n(volatile T *to, DPIR_OPERAND value, DPIR_ORDER) {
  __nv_atomic_store(to, &value, order, scope);
}

// LLVM would drop the scope of these, so they are PTX. Each has the type that the instruction names for each kind of T.
#define DPIR_ATOM(operation, kind)                                                                                     \
  if (sizeof(T) == 4)                                                                                                  \
    asm volatile("atom.sys." operation "." kind "32 %0, [%1], %0;" : "+r"(word) : "l"(at) : "memory");                 \
  else                                                                                                                 \
    asm volatile("atom.sys." operation "." kind "64 %0, [%1], %0;" : "+l"(wide) : "l"(at) : "memory");
#define DPIR_UPDATE(name, operation, isValid, real, ifSigned, ifUnsigned)                                              \
  template <class T> DPIR_ATOMIC T name(volatile T *at, DPIR_OPERAND value, DPIR_ORDER) {                              \
    static_assert((sizeof(T) == 4 || sizeof(T) == 8) && (isValid), "no atomic instruction has this type");             \
    __dpir_fences fences(order, scope);                                                                                \
    unsigned long long wide = 0;                                                                                       \
    __builtin_memcpy(&wide, &value, sizeof(T));                                                                        \
    unsigned word = wide;                                                                                              \
    if (__is_floating_point(T)) {                                                                                      \
      DPIR_ATOM(operation, real)                                                                                       \
    } else if (__is_signed(T)) {                                                                                       \
      DPIR_ATOM(operation, ifSigned)                                                                                   \
    } else {                                                                                                           \
      DPIR_ATOM(operation, ifUnsigned)                                                                                 \
    }                                                                                                                  \
    if (sizeof(T) == 4) wide = word;                                                                                   \
    __builtin_memcpy(&value, &wide, sizeof(T));                                                                        \
    return value;                                                                                                      \
  }
DPIR_UPDATE(__nv_atomic_exchange_n, "exch", true, "b", "b", "b")
DPIR_UPDATE(__nv_atomic_fetch_add, "add", __is_arithmetic(T), "f", "u", "u")
DPIR_UPDATE(__nv_atomic_fetch_and, "and", __is_integral(T), "b", "b", "b")
DPIR_UPDATE(__nv_atomic_fetch_or, "or", __is_integral(T), "b", "b", "b")
DPIR_UPDATE(__nv_atomic_fetch_xor, "xor", __is_integral(T), "b", "b", "b")
DPIR_UPDATE(__nv_atomic_fetch_min, "min", __is_integral(T), "s", "s", "u")
DPIR_UPDATE(__nv_atomic_fetch_max, "max", __is_integral(T), "s", "s", "u")
template <class T> DPIR_ATOMIC T __nv_atomic_fetch_sub(volatile T *at, DPIR_OPERAND value, DPIR_ORDER) {
  return __nv_atomic_fetch_add(at, -value, order, scope);
}
template <class T>
DPIR_ATOMIC void __nv_atomic_exchange(volatile T *at, DPIR_OPERAND *value, DPIR_OPERAND *old, DPIR_ORDER) {
  *old = __nv_atomic_exchange_n(at, *value, order, scope);
}
#define __nv_atomic_add (void)__nv_atomic_fetch_add
#define __nv_atomic_sub (void)__nv_atomic_fetch_sub
#define __nv_atomic_and (void)__nv_atomic_fetch_and
#define __nv_atomic_or (void)__nv_atomic_fetch_or
#define __nv_atomic_xor (void)__nv_atomic_fetch_xor
#define __nv_atomic_min (void)__nv_atomic_fetch_min
#define __nv_atomic_max (void)__nv_atomic_fetch_max

// This swap is relaxed, and needs no mark.
#pragma push_macro("__atomic_compare_exchange")
#undef __atomic_compare_exchange
template <class T> DPIR_ATOMIC bool __nv_atomic_compare_exchange(volatile T *at, DPIR_OPERAND *expected,
                                                                 DPIR_OPERAND *desired, bool, int success, DPIR_ORDER) {
  __dpir_fences fences(order == __NV_ATOMIC_RELAXED ? success : __NV_ATOMIC_SEQ_CST, scope);
  return __atomic_compare_exchange(at, expected, desired, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}
#pragma pop_macro("__atomic_compare_exchange")
template <class T> DPIR_ATOMIC bool __nv_atomic_compare_exchange_n(volatile T *at, DPIR_OPERAND *expected,
                                                                   DPIR_OPERAND desired, bool isWeak, int success,
                                                                   DPIR_ORDER) {
  return __nv_atomic_compare_exchange(at, expected, &desired, isWeak, success, order, scope);
}

#undef DPIR_UPDATE
#undef DPIR_ATOM
#undef DPIR_OPERAND
#undef DPIR_ORDER
#undef DPIR_ATOMIC
#endif
