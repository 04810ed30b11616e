/** With no pass on, device code has the instructions that nvcc gives it. */
import { describe, expect, test } from "vitest";
import { hasToolkit } from "../support/index.js";
import { nvccProject } from "./project.js";

const TO_PTX = "-arch=sm_80 --dpir-none --dpir-fallback=off -ptx a.cu";

/** For each kernel, the opcodes that match. */
function opcodesOf(source: string, flags: string, wanted: RegExp, toolkit = true): Record<string, string> {
  const { nvcc, text } = nvccProject({ "a.cu": source }, toolkit);
  nvcc(`${TO_PTX} ${flags}`);
  const kernels = text("a.ptx").split(".entry ").slice(1);
  const opcodes = (body: string): string[] =>
    (body.match(/(?<=^\t)[a-z][\w.]*/gm) ?? []).filter((it) => wanted.test(it));
  return Object.fromEntries(kernels.map((body) => [body.slice(0, body.indexOf("(")), opcodes(body).join(" ")]));
}

function kernels(parameters: string, bodies: Record<string, string>): string {
  return Object.entries(bodies)
    .map(([name, body]) => `extern "C" __global__ void ${name}(${parameters}) { ${body}; }`)
    .join("\n");
}

test.for(hasToolkit ? [true, false] : [false])("atomics have CUDA's ordering and scope (toolkit: %s)", (toolkit) => {
  const swap = (weak: boolean, success: string, failure: string): string =>
    `int old = 1; p[1] = __atomic_compare_exchange_n(p, &old, 2, ${weak}, __ATOMIC_${success}, __ATOMIC_${failure})`;
  const source = kernels("int *p, unsigned *u, unsigned long long *q", {
    plain: "p[1] = atomicCAS(p, 1, 2)",
    wide: "q[1] = atomicCAS(q, 1ull, 2ull)",
    for_system: "p[1] = atomicCAS_system(p, 1, 2)",
    acquires: swap(false, "ACQUIRE", "RELAXED"),
    weak: swap(true, "SEQ_CST", "SEQ_CST"),
    largest: "atomicMax_block(u, u[1]); atomicMax_system(q, q[1]); atomicMax_block(p, p[1])",
    least: "atomicMin_system(u, u[1]); atomicMin_block(q, q[1])",
  });
  expect(opcodesOf(source, "", /^(atom|fence|membar)/, toolkit)).toEqual({
    plain: "atom.relaxed.gpu.global.cas.b32",
    wide: "atom.relaxed.gpu.global.cas.b64",
    for_system: "atom.sys.cas.b32",
    acquires: "atom.acquire.sys.global.cas.b32",
    weak: "fence.sc.sys atom.acquire.sys.global.cas.b32",
    largest: "atom.cta.max.u32 atom.sys.max.u64 atom.cta.max.s32",
    least: "atom.sys.min.u32 atom.cta.min.u64",
  });
});

describe.skipIf(!hasToolkit)("arithmetic", () => {
  const PARAMETERS = "float *p, double *d";
  const COMPUTES = /^(div|rcp|r?sqrt|sin|cos|tanh|ex2|lg2|add.*f\d\d|fma)/;
  const basic = kernels(PARAMETERS, {
    quotient: "p[0] = p[1] / p[2]",
    reciprocal: "p[0] = 1 / p[1]",
    root: "p[0] = sqrtf(p[1])",
    inverse_root: "p[0] = 1 / sqrtf(p[1])",
    doubles: "d[0] = sqrt(d[1] / d[2])",
    sum: "p[0] = (p[1] + 1e8f) - 1e8f",
  });

  test.for([
    ["", "div.rn", "rcp.rn", "sqrt.rn", "sqrt.rn.f32 rcp.rn", "add"],
    ["-prec-div=false", "div.full", "rcp.approx", "sqrt.rn", "sqrt.rn.f32 rcp.approx", "add"],
    [
      "-prec-sqrt=false -prec-div=false -ftz=true",
      "div.full.ftz",
      "rcp.approx.ftz",
      "sqrt.approx.ftz",
      "rsqrt.approx.ftz",
      "add.ftz",
    ],
    ["--use_fast_math", "div.approx.ftz", "rcp.approx.ftz", "sqrt.approx.ftz", "rsqrt.approx.ftz", "add.ftz"],
  ])("'%s' chooses division and roots for floats alone, and regroups nothing", ([flags, ...names]) => {
    const [quotient, reciprocal, root, inverse_root, add] = names.map((name) => `${name}.f32`);
    expect(opcodesOf(basic, flags, COMPUTES)).toEqual({
      ...{ quotient, reciprocal, root, inverse_root },
      doubles: "div.rn.f64 sqrt.rn.f64",
      sum: `${add} ${add}`,
    });
  });

  test("--use_fast_math takes the fast functions", () => {
    const calls = ["sinf", "tanf", "tanhf", "expf", "exp", "exp10f", "log10f"].map((it) => [
      `_${it}`,
      `p[0] = ${it}(p[1])`,
    ]);
    const source = kernels(PARAMETERS, { ...Object.fromEntries(calls), _powf: "p[0] = powf(p[1], p[2])" });
    expect(opcodesOf(source, "--use_fast_math", COMPUTES)).toEqual({
      _sinf: "sin.approx.ftz.f32",
      _tanf: "sin.approx.ftz.f32 cos.approx.ftz.f32 div.approx.ftz.f32",
      _tanhf: "tanh.approx.f32",
      _expf: "ex2.approx.ftz.f32",
      _exp: "ex2.approx.ftz.f32",
      _exp10f: "ex2.approx.ftz.f32",
      _log10f: "lg2.approx.ftz.f32",
      _powf: "lg2.approx.ftz.f32 ex2.approx.ftz.f32",
    });
  });
});

describe.skipIf(!hasToolkit)("a whole program", () => {
  const source = `
    __device__ int nowhere(int);
    __device__ int unused(int x) { return nowhere(x); }
    __device__ int pointed(int x) { return x + 1; }
    __device__ int (*table[])(int) = {pointed};
    __device__ __noinline__ unsigned churn(const unsigned *in, int rounds) {
      unsigned state[80], all = 0;
      _Pragma("unroll") for (int j = 0; j < 80; j++) state[j] = in[j];
      for (int r = 0; r < rounds; r++)
        _Pragma("unroll") for (int j = 0; j < 80; j++) state[j] = state[j] * state[(j + 7) % 80] + state[(j + 31) % 80];
      _Pragma("unroll") for (int j = 0; j < 80; j++) all ^= state[j];
      return all;
    }
    __global__ void __launch_bounds__(1024) hash(unsigned *p, int n) { p[threadIdx.x] = churn(p + threadIdx.x, n); }
    static __global__ void hidden(int *p) { *p = 1; }
    void launch(int *p) { hidden<<<1, 1>>>(p); }`;

  test("drops what nothing uses, and holds a callee to its kernel's bound", () => {
    const { nvcc, text } = nvccProject({ "a.cu": source });
    expect(nvcc("-arch=sm_80 --dpir-fallback=off -cubin -Xptxas -v a.cu").stderr).toContain("Used 64 registers");
    nvcc(TO_PTX);
    expect(text("a.ptx")).not.toMatch(/unused|nowhere|\.visible \.func/);
    expect(text("a.ptx")).toMatch(/\.func .*pointed[\s\S]*\.entry \w*hidden/);
  });

  test.for(["-rdc=true", "-keep-device-functions"])("keeps them with %s", (flag) => {
    const { nvcc, text } = nvccProject({ "a.cu": source });
    nvcc(`${TO_PTX} ${flag}`);
    expect(text("a.ptx")).toMatch(/\.visible \.func .*unused/);
  });
});

test("an int is read again after a float is stored, since the two may be one place", () => {
  const source = "__global__ void k(int *i, float *f, int *out) { int was = *i; *f = 1; *out = *i - was; }";
  expect(Object.values(opcodesOf(source, "", /^(ld|st)\.global/, false))[0].match(/\b(ld|st)\b/g)).toEqual([
    "ld",
    "st",
    "ld",
    "st",
  ]);
});
