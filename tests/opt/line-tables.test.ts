/** The runtime's code in the line tables of a program that has them. */
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { assemble } from "../../src/ptx/ptxas.js";
import { casePath, deviceIr, dpir, hasToolkit, Subject, scratch, succeeded } from "../support/index.js";

const ptxWith = (flags: string[]) => {
  const ir = deviceIr(casePath("bfs"), { toolkit: false, flags: ["-cuid=lines", ...flags] });
  return optimize(ir, { aggregate: "grid", emit: "ptx" }).output;
};

describe("the runtime's files", () => {
  test("have fixed names, with no path of this machine", () => {
    const files = [...ptxWith(["-gline-tables-only"]).matchAll(/^\s*\.file\s+\d+ (.*)/gm)].map(([, name]) => name);
    expect(files).toContain('"dpir-runtime/pool.h"');
    expect(files.filter((name) => name.includes("runtime/device"))).toEqual([]);
  });

  test.for([[[]], [["-Rpass=^$"]]])("are absent when the program writes no line tables: %s", ([flags]) => {
    expect(ptxWith(flags)).not.toMatch(/\.file|\.loc\s/);
  });

  test.skipIf(!hasToolkit)("join full debug information in its one compile unit", () => {
    const ptx = ptxWith(["-g", "--cuda-noopt-device-debug"]);
    expect(ptx.match(/^\.b32 \.debug_abbrev$/gm)).toHaveLength(1);
    expect(assemble(ptx, "sm_80").cubin.length).toBeGreaterThan(0);
  });
});

test("--mark finds the runtime's time", () => {
  const bfs = new Subject(casePath("bfs"));
  const share = (flags: string) => bfs.optimise(flags).passes("--device=v100 --mark=^dpir-runtime/").timeShares?.marked;
  expect(share("")).toBe(0);
  expect(share("--aggregate=block")).toBeGreaterThan(0.005);
});

test("a report from a fused child names the user's line", () => {
  const { stderr } = new Subject(`
    __global__ void child(int *p) {
      p[threadIdx.x + 1] = 1;
    }
    __global__ void parent(int *p) { child<<<1, threadIdx.x + 1>>>(p); }
    int main() { int *p; cudaMalloc(&p, 4); parent<<<1, 4>>>(p); cudaDeviceSynchronize(); }`)
    .optimise("--aggregate=warp")
    .run("--check");
  expect(stderr).toMatch(/__dpir_fused.*test\.cu:3\b/);
});

test("quotes, backslashes and other characters in a path reach ptxas and the reports", () => {
  const cwd = join(scratch(), 'a "folder" é\\');
  const name = 'b\\"c"\t日.cu';
  mkdirSync(cwd);
  writeFileSync(
    join(cwd, name),
    `__global__ void kernel(int *p) { p[1] = 1; }
    int main() { int *p; cudaMalloc(&p, 4); kernel<<<1, 1>>>(p); cudaDeviceSynchronize(); }`,
  );
  succeeded(dpir("dpir-cc", ["-O2", "-g", "--cuda-gpu-arch=sm_80", name], { cwd }));
  expect(dpir("dpir-sim", ["--check", "--", "./a.out"], { cwd }).stderr).toContain(`at ${join(cwd, name)}:1\n`);
});

test("the PTX says where a header's code was inlined, and has none of the comments that told", () => {
  const ptx = ptxWith(["-gline-tables-only"]);
  const own = /\.file\s+(\d+) .*bfs\.cu"/.exec(ptx)?.[1];
  expect(ptx).toMatch(new RegExp(`\\.loc\\s+(?!${own} )[\\d ]+, function_name \\S+ inlined_at ${own} `));
  expect(ptx).not.toMatch(/@\[|%bb\./);
});
