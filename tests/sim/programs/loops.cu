// One sum in several shapes of PTX. Prints each kernel's name and its cycles for an iteration, whose load misses the
// caches.
#include "harness.h"

#define LOAD "ld.global.f32 v, [p]; add.f32 %0, %0, v; add.s64 p, p, 128;"
#define FOUR(text) text text text text
#define STEP "add.s32 i, i, 1;"
#define CLOSE "setp.lt.s32 more, i, %2; @more bra head;"

#define LOOPS(X)                                                                                                       \
  X(counted, LOAD STEP CLOSE)                                                                                          \
  X(untilEqual, LOAD STEP "setp.ne.s32 more, i, %2; @more bra head;")                                                  \
  X(throughCopy, LOAD "add.s32 j, i, 1; mov.b32 i, j; setp.lt.s32 more, j, %2; @more bra head;")                       \
  X(skipping, "setp.eq.s32 more, i, 999; @more bra past; ld.global.f32 v, [p]; add.f32 %0, %0, v;"                     \
              "past: add.s64 p, p, 128;" STEP CLOSE)                                                                   \
  X(forbidden, ".pragma \"nounroll\";" LOAD STEP CLOSE)                                                                \
  X(closedByJump, LOAD STEP "setp.ge.s32 more, i, %2; @more bra done; bra.uni head;")                                  \
  X(variableStep, LOAD "add.s32 i, i, %3;" CLOSE)                                                                      \
  X(secondExit, LOAD "setp.lt.f32 more, v, 0f00000000; @more bra done;" STEP CLOSE)                                    \
  X(withAtomic, LOAD "red.global.add.f32 [%1+4], v;" STEP CLOSE)                                                       \
  X(tooLong, LOAD FOUR(FOUR("fma.rn.f32 %0, %0, v, v; fma.rn.f32 %0, %0, v, v; fma.rn.f32 %0, %0, v, v;")) STEP CLOSE)

#define DEFINE(name, body)                                                                                             \
  extern "C" __global__ void name(float *data, int count, int one, long long *cycles) {                                \
    float sum = 0;                                                                                                     \
    long long start = clock64();                                                                                       \
    asm volatile("{ .reg .b32 i, j; .reg .b64 p; .reg .f32 v; .reg .pred more; mov.b32 i, 0; mov.b64 p, %1;"           \
                 "head:" body "done: }"                                                                                \
                 : "+f"(sum)                                                                                           \
                 : "l"(data), "r"(count + threadIdx.x), "r"(one)                                                       \
                 : "memory");                                                                                          \
    *(volatile float *)data = sum;                                                                                     \
    *cycles = clock64() - start;                                                                                       \
  }
LOOPS(DEFINE)

SCENARIO(loops) {
  constexpr int kCount = 128;
  long long *cycles = managed<long long>(1);
#define RUN(name, body)                                                                                                \
  name<<<1, 1>>>(managed<float>(32 * kCount), kCount, 1, cycles);                                                      \
  FINISH();                                                                                                            \
  printf(#name " %g\n", double(*cycles) / kCount);
  LOOPS(RUN)
}
