/** What makes a compile quick, such as doing its sides at the same time, does not show in the results. */
import { describe, expect, test } from "vitest";
import { STAND_IN } from "../../src/driver/cc/embedding.js";
import { llvmTool } from "../../src/support/llvm-install.js";
import { dpir, hasToolkit, succeeded, words } from "../support/index.js";
import { project } from "./project.js";

/** With no headers to parse, a compile is quick. */
const COMPILE = "-nocudainc -c --cuda-gpu-arch=sm_75 --cuda-gpu-arch=sm_80 a.cu";

function sideBySide(source: string) {
  const made = project({ "a.cu": source });
  const attempt = (line: string, jobs = "3") =>
    dpir("dpir-cc", words(`${COMPILE} ${line}`), { cwd: made.cwd, env: { ...made.env, DPIR_JOBS: jobs } });
  return { ...made, attempt };
}

const eachSide = (directive: string): string => `
  #if __CUDA_ARCH__ == 750
  #${directive} first
  #elif __CUDA_ARCH__ == 800
  #${directive} second
  #else
  #${directive} host
  #endif`;

test.skipIf(!hasToolkit)("texture intrinsics are parsed only for a unit that turns out to call one", () => {
  const { cc, text } = project(
    {
      "read.h": "template <class T> __device__ T read(cudaTextureObject_t from) { return tex1Dfetch<T>(from, 3); }",
      "a.cu": `#include "read.h"\n__global__ void k(cudaTextureObject_t from, float *to) { *to = VALUE; }`,
    },
    true,
  );
  const runs = (value: string) =>
    cc(`-v -O2 -S --cuda-device-only -DVALUE=${value} a.cu`).stderr.match(/"--cuda-device-only"/g);
  expect(runs("1")).toHaveLength(1);
  expect(runs("read<float>(from)")).toHaveLength(2);
  expect(text("a.ptx")).toContain("tex.1d.v4.f32.s32");
});

describe("compiling side by side", () => {
  test("gives the same object and the same messages, in order, for any number of jobs", () => {
    const source = `${eachSide("warning")}\n__attribute__((device)) int total = 7;`;
    const { attempt, bytes, images, leftovers } = sideBySide(source);
    const [alone, together] = ["1", "3"].map((jobs) => succeeded(attempt(`-o ${jobs}.o`, jobs)).stderr);
    expect(together.match(/(?<=warning: )\w+/g)).toEqual(["first", "second", "host"]);
    expect(together).toBe(alone);
    expect(bytes("3.o").equals(bytes("1.o"))).toBe(true);
    expect(bytes("3.o").includes(STAND_IN)).toBe(false);
    expect(images("3.o").map(({ arch }) => arch)).toEqual(["sm_75", "sm_80"]);
    expect(leftovers()).toEqual([]);
  });

  test("gives an object whose sections and symbols are as if clang had embedded the code", () => {
    const source = `#include <cuda_runtime.h>
      template <int N> __global__ void fill(int *data) { *data = N; }
      void both(int *data) { fill<1><<<1, 1>>>(data); fill<2><<<1, 1>>>(data); }`;
    const { cc, tool } = project({ "a.cu": source });
    cc("-c -cuid=a a.cu -o later.o");
    cc("-c -cuid=a a.cu -o direct.o -MJ record.json");
    const [later, direct] = ["later.o", "direct.o"].map((name) =>
      tool(llvmTool("llvm-objdump"), `-t -r -s -j __nv_relfatbin -j .nvFatBinSegment ${name}`).replace(name, ""),
    );
    expect(later).toBe(direct);
    expect(later).toMatch(/ w +F .* _Z4fillILi2EEvPi$/m);
  });

  test("reports the first failure alone, and leaves nothing behind", () => {
    const { attempt, files, leftovers } = sideBySide(eachSide("error"));
    const { status, stderr } = attempt("-MD");
    expect([status, stderr.match(/(?<=error: )(first|second|host)/g)]).toEqual([1, ["first"]]);
    expect([files(), leftovers()]).toEqual([["a.cu"], []]);
  });

  test("gives clang the object's own name where an option uses it", () => {
    const { attempt, text, files } = sideBySide("int host(int n) { return n; }");
    succeeded(attempt("-Xarch_host --coverage -o named.o"));
    expect(files()).toContain("named.gcno");
    expect(text("named.o")).toContain("/named.gcda");
  });

  test("refuses a number of jobs that is none", () => {
    const { status, stderr } = sideBySide("").attempt("", "0");
    expect([status, stderr]).toEqual([2, expect.stringContaining("DPIR_JOBS is '0'")]);
  });
});
