/** What the model takes from ptxas: its unrolling, its spills and its frames. With a toolkit, ptxas itself is the judge. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parsePtx } from "../../src/ptx/parse.js";
import { assemble } from "../../src/ptx/ptxas.js";
import { readCubin } from "../../src/sim/cubin.js";
import { spillsByDepth } from "../../src/sim/timing/spills.js";
import { requireCudaTool } from "../../src/support/cuda-install.js";
import { must } from "../../src/support/errors.js";
import { runTool } from "../../src/support/process.js";
import { buildExecutable, hasToolkit } from "../support/index.js";
import { build, buildWithNvcc, programPath, simulate } from "./support.js";

const withNvcc = (name: string, ...flags: string[]) =>
  buildWithNvcc(readFileSync(programPath(name), "utf8"), "-arch=sm_80", ...flags);
const ptxOf = (name: string) => readFileSync(withNvcc(name, "-ptx"), "utf8");

function measure(program: string, scenario: string): Record<string, number> {
  const { status, stdout, stderr } = simulate(program, "--device a100", [scenario]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return Object.fromEntries([...stdout.matchAll(/(\w+) (\S+)/g)].map(([, name, value]) => [name, Number(value)]));
}

describe("unrolling", () => {
  const UNROLLED = ["counted", "skipping", "throughCopy", "untilEqual"];

  test("puts four iterations' loads in flight, in the loops that ptxas unrolls and no others", () => {
    const cycles = measure(build("loops"), "loops");
    const trips = Object.entries(cycles).map(([name, each]) => [name, Math.round(cycles.forbidden / each)]);
    expect(trips).toHaveLength(10);
    expect(trips).toEqual(Object.keys(cycles).map((name) => [name, UNROLLED.includes(name) ? 4 : 1]));
  });

  test.skipIf(!hasToolkit)("is what ptxas does to those loops", () => {
    const LDG = 0x981;
    const loadsIn = (code: Buffer) =>
      Array.from({ length: code.length / 16 }, (_, at) => code.readUInt16LE(16 * at) & 0xfff).filter(
        (it) => it === LDG,
      );
    const functions = [...readCubin(assemble(ptxOf("loops"), "sm_80", { isExecutable: true }).cubin)];
    const unrolled = functions.filter(([, { code }]) => loadsIn(code).length >= 4).map(([name]) => name);
    expect(unrolled.sort()).toEqual(UNROLLED);
  });

  test.for([
    ['.pragma "nounroll"; .entry k() { ret; }', true],
    ['.entry k() .pragma "nounroll"; { ret; }', true],
    ['.entry k() { .pragma "used_bytes_mask 0xf"; ret; }', undefined],
  ] as const)("heeds the pragma in %s", ([text, isNoUnroll]) => {
    const { functions } = parsePtx(`.version 8.0 .target sm_80 .address_size 64 ${text}`, "test");
    expect(functions[0].body?.[0].isNoUnroll).toBe(isNoUnroll);
  });
});

describe.skipIf(!hasToolkit)("spills", () => {
  test.for([80, 90, 120])("that are read from code for sm_%i are those that ptxas reports", (arch) => {
    const args = [`-arch=sm_${arch}`, "-maxrregcount=32", "-v", withNvcc("frames", "-ptx"), "-o", "/dev/null"];
    const report = runTool(requireCudaTool("ptxas"), args).stderr.toString();
    const { cubin } = assemble(ptxOf("frames"), `sm_${arch}`, { isExecutable: true, flags: ["-maxrregcount=32"] });
    for (const [name, localBytes] of [
      ["crowded", 0],
      ["descend", 64],
    ] as const) {
      const [, code] = must(
        [...readCubin(cubin)].find(([symbol]) => symbol.endsWith(name)),
        name,
      );
      const spills = spillsByDepth(code, arch, localBytes).flatMap((level) => level.spills);
      const bytes = (isLoad: boolean) => spills.reduce((sum, it) => sum + (it.isLoad === isLoad ? 4 * it.words : 0), 0);
      expect(bytes(true)).toBeGreaterThan(0);
      expect(report.replace(/\s+/g, " ")).toContain(
        `${name} ${code.frameBytes} bytes stack frame, ${bytes(false)} bytes spill stores, ${bytes(true)} bytes spill loads`,
      );
    }
  });

  const withDpir = (...flags: string[]) =>
    buildExecutable(programPath("frames"), { flags: ["--dpir-none", "-std=c++17", "--cuda-gpu-arch=sm_80", ...flags] });

  test.for([
    ["nvcc", () => withNvcc("frames"), () => withNvcc("frames", "-maxrregcount=32")],
    ["dpir-cc", () => withDpir(), () => withDpir("-Xcuda-ptxas", "-maxrregcount=32")],
  ] as const)("under -maxrregcount slow a loop that %s built", ([, free, capped]) => {
    const ratio = measure(capped(), "spills").round / measure(free(), "spills").round;
    // Eight warps take the load-store unit for about 70 words each, and their 40 multiply-adds take 160 cycles.
    expect(ratio).toBeGreaterThan(2.5);
    expect(ratio).toBeLessThan(5);
  });
});

describe("the stack", () => {
  const recurse = (program: string, depth: number, stack?: number) => {
    const env = { DEPTH: `${depth}`, ...(stack ? { STACK: `${stack}` } : {}) };
    return simulate(program, "", ["recursion"], { env });
  };

  test("overflows under recursion at 1 KB, or at the limit that the program sets", () => {
    expect(recurse(build("frames"), 10).status).toBe(0);
    const { status, reports, stderr } = recurse(build("frames"), 20);
    expect({ failed: status !== 0, reports }).toEqual({ failed: true, reports: ["stack-overflow"] });
    expect(stderr).toMatch(/'descend'.*cudaLimitStackSize is 1024/);
    expect(recurse(build("frames"), 20, 4096).status).toBe(0);
  });

  test.skipIf(!hasToolkit)("holds as many of ptxas's frames as fit", () => {
    const frameBytes = must(
      assemble(ptxOf("frames"), "sm_80", { isExecutable: true }).frames.get("descend"),
      "a frame",
    );
    const calls = Math.floor(1024 / frameBytes);
    expect(recurse(withNvcc("frames"), calls - 1).status).toBe(0);
    expect(recurse(withNvcc("frames"), calls).reports).toEqual(["stack-overflow"]);
  });

  test("grows to whatever calls without recursion need", () =>
    expect(simulate(build("frames"), "", ["largeFrame"]).status).toBe(0));
});
