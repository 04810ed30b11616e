// nvcc gives host code min and max, and clang does not. As templates, these lose to any that the program declares.
#pragma once
#pragma clang system_header

#if __cplusplus >= 201103L
template <bool> struct __dpir_require {};
template <> struct __dpir_require<true> {
  typedef int type;
};

// A NaN is passed over, as by fmin and fmax.
#define DPIR_HOST_CHOICE(name, order)                                                                                  \
  template <class A, class B, typename __dpir_require<__is_arithmetic(A) && __is_arithmetic(B)>::type = 0>             \
  __host__ auto name(A a, B b) -> decltype(a + b) {                                                                    \
    return decltype(a + b)(a) order decltype(a + b)(b) || b != b ? a : b;                                              \
  }
DPIR_HOST_CHOICE(min, <)
DPIR_HOST_CHOICE(max, >)
#undef DPIR_HOST_CHOICE

#define DPIR_TYPED_CHOICE(prefix, Type)                                                                                \
  template <int = 0> __host__ Type prefix##min(Type a, Type b) { return a < b ? a : b; }                               \
  template <int = 0> __host__ Type prefix##max(Type a, Type b) { return a > b ? a : b; }
DPIR_TYPED_CHOICE(u, unsigned)
DPIR_TYPED_CHOICE(ll, long long)
DPIR_TYPED_CHOICE(ull, unsigned long long)
#undef DPIR_TYPED_CHOICE
#endif
