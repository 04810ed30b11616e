/** Sources that nvcc accepts and clang alone does not. None may go to nvcc unless the test says so. */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { allPass, bundleOf, dpir, hasToolkit, NO_TOOLKIT, succeeded, thorough, words } from "../support/index.js";
import { nvccProject } from "./project.js";

const CASES = packagePath("tests/cases/nvcc");
const STRICT = "--dpir-fallback=off -arch=sm_80 -I.";
const read = (path: string): string => readFileSync(packagePath(`tests/${path}`), "utf8");
const programs = Object.fromEntries([
  ["check.h", read("cases/check.h")],
  ...readdirSync(packagePath("tests/nvcc/programs")).map((name) => [name, read(`nvcc/programs/${name}`)]),
]);

describe("the cases", () => {
  const NEED_TOOLKIT = ["cub_tail_reduce", "thrust_in_kernel", "graph_replay", "texture_child"];
  const all = readdirSync(CASES).map((name) => name.replace(".cu", ""));
  const names = all.filter((name) => name !== "kernel_attributes" && (hasToolkit || !NEED_TOOLKIT.includes(name)));
  const launchesOnDevice = /cub_tail|device_default|graph|managed|shared_with|texture/;

  test.each([
    ["-rdc=true", names.filter((name) => name !== "whole_program_bounds")],
    ["-rdc=false", names.filter((name) => !launchesOnDevice.test(name))],
  ])("pass with %s", (flag, chosen) => {
    const source = bundleOf(chosen.map((name) => `${CASES}/${name}.cu`));
    const { nvcc, simulate } = nvccProject({ ...programs, "all.cu": source });
    expect(nvcc(`${STRICT} ${flag} -Xcompiler -fopenmp all.cu`).stderr).not.toContain("warning");
    expect(simulate()).toBe(allPass(chosen));
  });

  test("kernels' attributes reach the PTX", () => {
    const more = `template <int N> __global__ void __maxnreg__(8 * N) __cluster_dims__(N, 2) sized() {}
      template __global__ void sized<4>();
      __global__ void __cluster_dims__() unsized() {}`;
    const { nvcc, attempt } = nvccProject({ "a.cu": read("cases/nvcc/kernel_attributes.cu") + more });
    const ptx = nvcc("--dpir-fallback=off -arch=sm_90 -ptx a.cu -o -").stdout;
    expect(ptx.match(/^\.(explicitcluster|reqnctapercluster|maxnreg).*/gm)?.sort()).toEqual([
      ...Array(3).fill(".explicitcluster"),
      ...[".maxnreg 32", ".maxnreg 40", ".reqnctapercluster 2, 1, 1", ".reqnctapercluster 4, 2, 1"],
    ]);
    expect(attempt(`${STRICT} -ptx a.cu`).stderr).toMatch(/__cluster_dims__ of 'clustered.*' needs sm_90/);
  });
});

describe("programs", () => {
  const builds = [
    "habits.cu",
    "managed.cu",
    ...(hasToolkit ? ["library.cu", ...thorough("-rdc=true library.cu")] : []),
    "-extended-lambda -Xcompiler -fopenmp openmp.cu openmp_other.cpp",
    ...thorough("-rdc=true -O2 habits.cu", "-rdc=true -O2 -g managed.cu"),
  ];

  test.each(builds)("dpir-nvcc %s", (line) => {
    const { nvcc, simulate } = nvccProject(programs);
    expect(nvcc(`${STRICT} -w ${line}`).stderr).not.toContain("warning");
    expect(simulate()).toBe("PASS\n");
  });

  test.each(["managed.cu", ...thorough("habits.cu", "-fopenmp openmp.cu openmp_other.cpp")])(
    "dpir-cc %s, with no toolkit",
    (line) => {
      const { cwd, simulate } = nvccProject(programs);
      succeeded(dpir("dpir-cc", words(`-O2 -w ${line}`), { cwd, env: NO_TOOLKIT }));
      expect(simulate()).toBe("PASS\n");
    },
  );

  test.skipIf(!hasToolkit)("managed variables are shared among files, and with nvcc's objects", () => {
    const { nvcc, simulate } = nvccProject({
      "shared.h": "extern __managed__ int ours[2], theirs;\nvoid start();\nint peek();",
      "main.cu": `#include <cstdio>\n#include "shared.h"
        __managed__ int ours[2] = {1, 2};
        __global__ void add() { theirs += ours[1]; }
        int main() { theirs = 10; add<<<1, 1>>>(); start(); cudaDeviceSynchronize(); printf("%d\\n", peek()); }`,
      "peek.cu": '#include "shared.h"\nint peek() { return 100 * ours[0] + theirs; }',
      "theirs.cu": `#include "shared.h"
        __managed__ int theirs;
        __global__ void __block_size__((1, 1, 1)) unknownToClang() {}
        __global__ void copy() { ours[0] = theirs; }
        void start() { copy<<<1, 1>>>(); }`,
    });
    const { stderr } = nvcc("-arch=sm_90 -rdc=true main.cu peek.cu theirs.cu");
    expect(stderr.match(/'\S+' was compiled by nvcc/g)).toEqual(["'theirs.cu' was compiled by nvcc"]);
    expect(simulate()).toBe("1212\n");
  });
});

describe("what clang cannot follow", () => {
  test("a kernel that reaches host code is refused in the source's own terms", () => {
    const source = "int host();\nstatic __device__ int f() { return host(); }\n__global__ void k(int *p) { *p = f(); }";
    const { attempt, has } = nvccProject({ "a.cu": source });
    const { status, stderr } = attempt(`${STRICT} -c a.cu`);
    expect(stderr).toMatch(/a.cu:2:\d+: error: .*call to __host__ function from __device__ function/s);
    expect([status, has("a.o"), stderr.includes("__attribute__")]).toEqual([1, false, false]);
  });

  test("an OpenMP construct with no counterpart is named", () => {
    const { attempt, has } = nvccProject({
      "a.cu": "void f(int *p) {\n#pragma omp taskloop\nfor (int i = 0; i < 9; i++) p[i] = i; }",
    });
    expect(attempt(`${STRICT} -Xcompiler -fopenmp -c a.cu`)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("__kmpc_taskloop"),
    });
    expect(has("a.o")).toBe(false);
  });

  test
    .skipIf(!hasToolkit)
    .each([
      ["a fatal error", "__global__ void k(float *p) { *p = FATAL(*p); }", "LLVM cannot compile"],
      ...thorough(["a refusal", "__global__ void REFUSED k() {}", "positive integer"]),
    ])("%s in the optimiser leaves the source to nvcc", (_, kernel, cause) => {
    const macros = `#ifdef __clang__
      #define FATAL __builtin_elementwise_tan
      #define REFUSED __maxnreg__(0)
      #else
      #define FATAL tanf
      #define REFUSED
      #endif\n`;
    const { nvcc, has } = nvccProject({ "a.cu": macros + kernel });
    expect(nvcc("-c a.cu").stderr).toMatch(new RegExp(`^[^\\n]*was compiled by nvcc.*${cause}`, "s"));
    expect(has("a.o")).toBe(true);
  });
});

test("-fno-strict-aliasing reaches device code", () => {
  const { nvcc } = nvccProject({ "a.cu": "__global__ void k(int *a, float *b) { a[0] = 1; *b = 2; a[1] = a[0]; }" });
  expect(nvcc(`${STRICT} -Xcompiler -fno-strict-aliasing -ptx a.cu -o -`).stdout).toContain("ld.global");
});

test("-ccbin's compiler supplies the C++ library", () => {
  const { nvcc, cwd, write } = nvccProject({ "a.cu": "" });
  const installation = join(cwd, "lib/gcc/x86_64-linux-gnu/99");
  mkdirSync(installation, { recursive: true });
  write("lib/gcc/x86_64-linux-gnu/99/crtbegin.o", "");
  writeFileSync(join(cwd, "g++"), `#!/bin/sh\necho ${installation}/crtbegin.o\n`, { mode: 0o755 });
  expect(nvcc("-ccbin ./g++ --dryrun -c a.cu").stderr.split(`--gcc-install-dir=${installation}`)).toHaveLength(3);
});

test("warnings are nvcc's, each once, and the host compiler's are for host code", () => {
  const { nvcc } = nvccProject({
    "a.cu": `#warning once
      #pragma nv_diag_suppress 177
      #if !defined(__NVCC__) || !defined(__CUDACC_EXTENDED_LAMBDA__) || defined(__CUDACC_DEBUG__)
      #error
      #endif
      __global__ void k(int *p, int n) { if (threadIdx.x < n) *p = 1.5; }
      bool less(unsigned a, int b) { return a < b; }`,
  });
  const { stderr } = nvcc(`${STRICT} -extended-lambda -Xcompiler -Wall,-Wextra -c a.cu`);
  expect(stderr.match(/^a.cu:\d+(?=:\d+: warning)/gm)).toEqual(["a.cu:1", "a.cu:7"]);
});
