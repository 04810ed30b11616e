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
    strong: swap(false, "SEQ_CST", "SEQ_CST"),
    legacy: "p[1] = ::__sync_val_compare_and_swap(p, 1, 2)",
    weak: swap(true, "SEQ_CST", "SEQ_CST"),
    largest: "atomicMax_block(u, u[1]); atomicMax_system(q, q[1]); atomicMax_block(p, p[1])",
    least: "atomicMin_system(u, u[1]); atomicMin_block(q, q[1])",
  });
  expect(opcodesOf(source, "", /^(atom|fence|membar)/, toolkit)).toEqual({
    plain: "atom.relaxed.gpu.global.cas.b32",
    wide: "atom.relaxed.gpu.global.cas.b64",
    for_system: "atom.sys.cas.b32",
    acquires: "atom.acquire.sys.global.cas.b32",
    strong: "fence.sc.sys atom.acquire.sys.global.cas.b32",
    legacy: "fence.sc.sys atom.acquire.sys.global.cas.b32",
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

describe("loops and copies", () => {
  const SUM = "float s = 0; LOOP s += p[q[i]]; p[threadIdx.x] = s";
  const summing = (loop: string): string => SUM.replace("LOOP", loop);
  const source = `struct Big { int a[40]; }; struct Huge { int a[301]; };\n${kernels("float *p, int *q, int n", {
    counted: summing("for (int i = q[0]; i < n; i++)"),
    by_warp: summing("for (int i = threadIdx.x; i < n; i += 32)"),
    by_grid: summing("for (int i = threadIdx.x, step = blockDim.x * gridDim.x; i < n; i += step)"),
    constant: summing("for (int i = 0; i < 30; i++)"),
    forbidden: summing('_Pragma("unroll 1") for (int i = 0; i < n; i++)'),
    asked: summing('_Pragma("unroll 2") for (int i = 0; i < n; i++)'),
    assembly:
      'float s = 0, v; for (int i = 0; i < n; i++) { asm("abs.f32 %0, %1;" : "=f"(v) : "f"(p[i])); s += v; } *p = s',
    shuffles: "float s = 0; for (int i = 0; i < n; i++) s += __shfl_sync(~0u, p[i], i); *p = s",
    array: `float a[32]; for (int i = 0; i < 32; i++) a[i] = p[i];
      for (int k = 0; k < n; k++) for (int i = 0; i < 32; i++) a[i] = (a[i] * a[i] + p[k]) * (a[i] - k) + (a[i] + 3) * i;
      for (int i = 0; i < 32; i++) p[i] = a[i]`,
    big: "((Big *)p)[n] = *(Big *)q",
    huge: "((Huge *)p)[n] = *(Huge *)q",
  })}`;

  test("short counted loops are unrolled, unless the source or a warp operation forbids it", () => {
    const sums = Object.entries(opcodesOf(source, "", /^add.*\.f32/, false));
    // Four copies and the remainder, or two.
    expect(Object.fromEntries(sums.map(([name, found]) => [name, found.split(" ").length]))).toMatchObject({
      ...{ counted: 5, by_warp: 5, by_grid: 5, assembly: 5 },
      ...{ constant: 30, forbidden: 1, asked: 3, shuffles: 1 },
    });
  });

  test("a loop ends in a conditional branch, arrays stay in registers, and structs move by words", () => {
    const { nvcc, text } = nvccProject({ "a.cu": source }, false);
    nvcc(TO_PTX);
    const ptx = text("a.ptx");
    expect(ptx.slice(0, ptx.indexOf(".entry big"))).not.toMatch(/^(\$L\w+):[\s\S]*\tbra\.uni \t\1;/m);
    expect(ptx).not.toMatch(/\.local|(ld|st)\.global\.b8/);
    expect(ptx).toMatch(/\.entry array\([^{]*\.maxnreg 64/);
    // One for each remainder, and those that the pragmas ask for.
    expect(ptx.slice(0, ptx.indexOf(".entry by_warp")).match(/nounroll/g)).toHaveLength(1);
  });

  test("they compute what they did", () => {
    const { nvcc, simulate } = nvccProject(
      {
        "a.cu": `#include <cstdio>
        template <int N> struct Block { short a[N]; };
        template <int N> __host__ __device__ unsigned copy(unsigned *p, int n) {
          Block<N> local = {}, *blocks = (Block<N> *)(p + 100);
          local.a[n] = n, blocks[1] = local, blocks[2] = blocks[0];
          return blocks[1].a[N - 1 - n] + blocks[1].a[p[n] % N] + blocks[2].a[N - 1 - n];
        }
        __host__ __device__ unsigned work(unsigned *p, int n, int step) {
          unsigned h = 0, a[24];
          for (int i = 0; i < n; i++) h = h * 31 + p[i];
          for (int i = n; i < 40; i += step) if (p[i] & 1 && (p[i] * 77 ^ p[i] >> 9) > h) h += i;
          for (int i = n; i >= 0; i -= 3) p[i] += h;
          for (int i = 0; i < 24; i++) a[i] = p[i];
          for (int k = 0; k < n; k++) for (int i = 0; i < 24; i++) a[i] = (a[i] * a[23 - i] ^ p[k]) * (a[i] >> 3 | k) + (a[i] >> 7) * i;
          for (int i = 0; i < 24; i++) h = h * 31 + a[i];
          return h + copy<99>(p, n) + copy<333>(p, n);
        }
        __global__ void all(unsigned *p, unsigned *out, int step) { out[threadIdx.x] = work(p + 640 * threadIdx.x, threadIdx.x, step); }
        int main() {
          unsigned *p, *out, mine[640], wrong = 0;
          cudaMallocManaged(&p, 12 * sizeof mine), cudaMallocManaged(&out, 48);
          for (int i = 0; i < 12 * 640; i++) p[i] = i % 640 * 2654435761u;
          all<<<1, 12>>>(p, out, 5), cudaDeviceSynchronize();
          for (int t = 0; t < 12; t++) {
            for (int i = 0; i < 640; i++) mine[i] = i * 2654435761u;
            wrong += work(mine, t, 5) != out[t] || __builtin_memcmp(mine, p + 640 * t, sizeof mine);
          }
          printf("%u wrong\\n", wrong);
        }`,
      },
      false,
    );
    nvcc("--dpir-none -Xcompiler -fno-strict-aliasing a.cu");
    expect(simulate()).toBe("0 wrong\n");
  });
});
