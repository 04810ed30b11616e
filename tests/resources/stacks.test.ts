/** A stack that the driver cannot size is fixed, so a pass must not enlarge the frames in it. */
import { expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { deviceIr, hasToolkit, idsByFunction } from "../support/index.js";

const ir = deviceIr(
  `#include "work.h"
  __device__ __noinline__ unsigned descend(unsigned *in, int depth) {
    unsigned state[60], all = 0;
    _Pragma("unroll") for (int j = 0; j < 60; j++) state[j] = in[j];
    in[depth] = 0;
    if (depth > 0) all = descend(in + 1, depth - 1);
    _Pragma("unroll") for (int j = 0; j < 60; j++) all = all * state[j] + j;
    return all;
  }
  __global__ void tabulate(unsigned *out) {
    volatile unsigned table[64];
    for (int j = 0; j < 64; j++) table[j] = out[j];
    atomicAdd(out, table[threadIdx.x]);
  }
  extern "C" __global__ void recursing(unsigned *in, unsigned *out) { atomicAdd(out, descend(in, in[0])); }
  extern "C" __global__ void allocating(unsigned *out, int n) {
    volatile unsigned *cells = (unsigned *)__builtin_alloca(4 * n);
    cells[threadIdx.x] = 1;
    tabulate<<<1, 4, 0, cudaStreamFireAndForget>>>(out + cells[threadIdx.x]);
  }`,
  { flags: ["-std=c++17", `-I${packagePath("tests/resources/programs")}`] },
);

test("unmeasured, a recursion is not made to spill", () => {
  expect(idsByFunction(optimize(ir, { aggregateAtomics: true }).remarks)("recursing")).toEqual(["resource-limit"]);
});

test.skipIf(!hasToolkit)("a kernel that allocates stack space does not take on its child's frame", () => {
  const ids = idsByFunction(optimize(ir, { threshold: true, emit: "ptx" }).remarks);
  expect(ids("allocating")).toEqual(["resource-limit"]);
});
