/** Invalid launches, missing waits and mixed barriers; which line a report leads with; and what checking costs. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { advance, type Clock, join, joinOrdered, work } from "../../src/sim/check/clock.js";
import { isLibraryHeader } from "../../src/sim/places.js";
import type { Report } from "../../src/sim/reports.js";
import { packagePath } from "../../src/support/files.js";
import { buildExecutable, bundleOf, hasToolkit, thorough } from "../support/index.js";
import { build, buildWithNvcc, expectPass, programPath, simulate } from "./support.js";

const textOf = (name: string): string => readFileSync(programPath(name), "utf8");
const NVCC_FLAGS = ["-std=c++17", "-arch=sm_80", "-rdc=true", "-lineinfo", "-lcudadevrt"];

/** The comment that marks the first line that a text names. */
function markOf(program: string, text: string): string | undefined {
  const line = Number(/, at \S*\.cu:(\d+)/.exec(text)?.[1]);
  return /\/\/ (\w+)$/.exec(textOf(program).split("\n")[line - 1] ?? "")?.[1];
}

const BUILDS = [
  { compiler: "clang", make: (name: string) => build(name, "-w") },
  { compiler: "nvcc", make: (name: string) => buildWithNvcc(textOf(name), ...NVCC_FLAGS) },
  ...thorough({ compiler: "clang -O0", make: (name: string) => build(name, "-w", "-O0") }),
].filter(({ compiler }) => hasToolkit || compiler !== "nvcc");

describe.for(BUILDS)("built by $compiler", ({ compiler, make }) => {
  const parents = [...textOf("waits").matchAll(/^(?:PARENT|SCENARIO)\((\w+)/gm)].map(([, name]) => name);
  const wrong = parents.filter((name) => name.endsWith("Wrong"));
  const schedules = ["", "--seed 1", ...(compiler === "clang" ? ["--seed 2", "--device k40"] : [])];

  test.for(schedules)("each read with no wait is reported, and no other, with '%s'", (options) => {
    const { status, json } = simulate(make("waits"), `--check ${options}`);
    const found = json.reports.map(({ id, details }) => `${id} ${markOf("waits", details[0])}`);
    expect([status, ...new Set(found)]).toEqual([1, ...wrong.map((name) => `missing-wait ${name}`)]);
  });

  test("each invalid launch is reported with its limit, and so are mixed barriers", () => {
    const { reports } = simulate(make("invalid"), "--check").json;
    const summary = ({ severity, message, details }: Report) => [
      markOf("invalid", details[0]),
      `${severity} ${message.replace(/.* error /, "")}`,
    ];
    expect(Object.fromEntries(reports.filter(({ id }) => id === "invalid-launch").map(summary))).toEqual({
      wideGrid: "error 9: its grid has 4294967295 blocks along x, and the limit is 2147483647",
      deepGrid: "error 9: its grid has 70000 blocks along z, and the limit is 65535",
      wideBlock: "error 9: its block has 1025 threads along x, and the limit is 1024",
      deepBlock: "error 9: its block has 65 threads along z, and the limit is 64",
      largeBlock: "error 9: its block has 1056 threads, and the limit is 1024",
      pastBounds: "error 1: its block has 65 threads, and the kernel's __launch_bounds__ set a limit of 64",
      muchShared:
        "error 1: it needs 50000 bytes of dynamic and 0 of static shared memory, and the limit for both is 49152",
      muchToPass: "error 1: its arguments take 5000 bytes, and the limit is 4096",
      noKernel: "error 98: 0x8 is not the device's address of a kernel",
      cooperates: "error 800: a grid that was launched cooperatively may not launch",
      oneThreadAsks: "error 9: its block has 2000 threads along x, and the limit is 1024",
      asksTooSoon: "error 9: its block has 2000 threads along x, and the limit is 1024",
      noBlocks: "note 9: its grid has 0 blocks along x, and the least is 1",
      noThreads: "note 9: its block has 0 threads along x, and the least is 1",
      fallsBack: "note 9: its block has 2048 threads along x, and the limit is 1024",
      testsResult: "note 9: its block has 2048 threads along x, and the limit is 1024",
    });
    const others = reports.filter(({ id }) => id !== "invalid-launch");
    expect(others.map(({ id, details }) => [id, markOf("invalid", details.at(-1) ?? "")])).toEqual([
      ["mixed-barrier", "syncAndReduce"],
      ["mixed-barrier", "arriveAndReduce"],
      ["out-of-bounds", "inHeader"],
      ["shared-race", "raceInHeader"],
    ]);
    expect(others[2].details[0]).toMatch(/\.cu:\d+, (inlined at|called from) \S+\.cu:\d+ \(inside \w+\.h(pp)?:\d+\)$/);
  });
});

test("launches that lose no work unseen, and barriers that match, leave a run passing", () => {
  const scenarios = ["noBlocks", "noThreads", "fallsBack", "testsResult", "unmixedBarriers"];
  expectPass(build("invalid", "-w"), "--check --seed 1", scenarios);
  expectPass(build("invalid", "-w"), "", ["wideGrid", "syncAndReduce"]);
});

describe("whole programs, optimised", () => {
  const names = ["child_grid_too_tall", "mixed_barrier", "sync_deleted", "claims"];
  const bundle = bundleOf(names.map((name) => packagePath(`tests/sim/diagnose/${name}.cu`)));
  const program = () => buildExecutable(bundle, { flags: ["-w", "-gline-tables-only", "--dpir-aggregate=warp"] });

  test.for([
    ["child_grid_too_tall", "invalid-launch", /visit' .* 65536 blocks along y, and the limit is 65535/],
    ["mixed_barrier", "mixed-barrier", /barrier\.sync and barrier\.red\.popc/],
    ["sync_deleted", "missing-wait", /\n {2}\d+-byte read by .* in kernel '\S*parent'/],
  ] as const)("%s gets %s", ([name, id, text]) => {
    const { status, stderr, reports } = simulate(program(), "--check", [name]);
    expect([status, reports]).toEqual([1, [id]]);
    expect(stderr).toMatch(text);
  });

  test("claims is checked in full", () =>
    expect(simulate(program(), "--check", ["claims"])).toMatchObject({ stdout: "claims PASS\n", reports: [] }));
});

test.for([
  ["/usr/local/cuda-13.0/bin/../targets/x86_64-linux/include/cooperative_groups.h", true],
  ["/opt/env/lib/python3.12/site-packages/nvidia/cu13/include/cuda_fp16.hpp", true],
  ["/app/third_party/cub/block/block_scan.cuh", true],
  ["/usr/lib/llvm-22/lib/clang/22/include/__clang_cuda_intrinsics.h", true],
  ["/usr/include/c++/12/bits/move.h", true],
  ["dpir-runtime/pool.h", true],
  ["/app/cuda/kernels.cuh", false],
  ["/app/include/graph.h", false],
  ["/app/cccl/examples/scan.cu", false],
] as const)("%s is a library's: %s", ([path, expected]) => expect(isLibraryHeader(path)).toBe(expected));

describe("the cost of checking", () => {
  const run = (threads: number, options: string, scenarios: string[]) =>
    simulate(build("scaling"), options, scenarios, { env: { THREADS: `${threads}` } });

  test("common ways to synchronise stay within the budget for exact clocks", () => {
    const scenarios = ["claims", "oneCounter", "manyGrids"];
    expect(run(16384, "--check", scenarios)).toMatchObject({ status: 0, reports: [] });
  });

  test("beyond the budget the run passes, with a note", () =>
    expect(run(2048, "--check", ["gossip"])).toMatchObject({ status: 0, stderr: "", reports: ["order-approximated"] }));

  const clockOf = (count: number, first: number): Clock =>
    Array.from({ length: count }).reduce<Clock>(
      (clock, _, index) => advance(clock, 64 + 2 * index + first, 1),
      undefined,
    );

  test("joining small changes to two large clocks costs little after the first time", () => {
    const [even, odd] = [clockOf(4000, 0), clockOf(4000, 1)];
    join(even, odd);
    const before = work();
    for (let key = 0; key < 100; key++) join(advance(even, 70 * key, 2), advance(odd, 50 * key, 2));
    expect(work() - before).toBeLessThan(100 * 200);
  });

  test("random joins take work in step with their number", () => {
    const clocks = Array.from({ length: 6000 }, (_, index) => advance(undefined, 64 + index, index + 1));
    const before = work();
    for (let step = 0; step < 60_000; step++) {
      const [to, from] = [step % clocks.length, (Math.imul(step, 0x9e37_79b1) >>> 8) % clocks.length];
      clocks[to] = joinOrdered(clocks[to], clocks[from]);
    }
    expect(work() - before).toBeLessThan(60_000 * 80);
  });
});
