/** The output is what NVIDIA's tools accept, with the runtime inlined or left to libdpir.a. */
import { describe, expect, test } from "vitest";
import { runtimeArchive } from "../../dist/driver/runtime-archive.js";
import { runtimeBitcode } from "../../dist/driver/runtime-bitcode.js";
import { optimize } from "../../dist/index.js";
import { runtimeSignatures } from "../../dist/passes/common/runtime-calls.js";
import { linkDevice } from "../../src/ptx/nvlink.js";
import { packagePath } from "../../src/support/files.js";
import { llvmTool } from "../../src/support/llvm-install.js";
import {
  buildExecutable,
  bundleOf,
  caseNames,
  casePath,
  deviceIr,
  dpir,
  hasToolkit,
  run,
  scratch,
  succeeded,
  thorough,
} from "../support/index.js";

const all = bundleOf(caseNames.map(casePath));

describe.skipIf(!hasToolkit).for(["sm_80", ...thorough("sm_75", "sm_90")])("on %s", (arch) => {
  test.for([
    ["warp", "inline"],
    ["warp", "external"],
    ["block", "inline"],
    ["block", "external"],
  ])("every case passes ptxas and nvlink: --aggregate=%s --runtime=%s", ([aggregate, runtime]) => {
    const ir = deviceIr(all, { arch, flags: ["-w"] });
    const { output, remarks } = optimize(ir, { aggregate, runtime, emit: "cubin" });
    const { kernels } = linkDevice(runtime === "external" ? [output, runtimeArchive()] : [output], arch);
    expect(kernels.filter(({ name }) => name.includes("__dpir_fused")).length).toBeGreaterThanOrEqual(10);
    const declined = remarks.filter(({ kind }) => kind === "missed").map((it) => `${it.function} ${it.id}`);
    expect(declined.sort()).toEqual([
      "compaction_chain_case::compact single-launcher",
      "serial_children_case::parent serial-children",
      "tail_launch_case::parent tail-launch",
    ]);
  });
});

test.skipIf(!hasToolkit).for([
  [{ auto: true, runtime: "inline" }, "sm_75"],
  [{ removeLaunches: "grid", cte: true, aggregateAtomics: true, runtime: "external" }, "sm_90"],
])("the schedulers pass ptxas and nvlink: %o on %s", ([options, arch]) => {
  const source = bundleOf(["bfs", "child_barriers", "uneven_rows"].map(casePath));
  const { output, remarks } = optimize(deviceIr(source, { arch, flags: ["-w"] }), { ...options, emit: "cubin" });
  const { kernels } = linkDevice(options.runtime === "external" ? [output, runtimeArchive()] : [output], arch);
  const launchPass = options.auto ? "take-turns" : "remove-launches";
  expect(remarks.map(({ id }) => id)).toEqual(expect.arrayContaining([launchPass, "cte", "aggregate-atomics"]));
  // A block of 1024 threads must still fit.
  expect(Math.max(...kernels.map(({ registers }) => registers))).toBeLessThanOrEqual(64);
});

const unit = (name) => `#include "check.h"
static __global__ void child(int *cell) { atomicAdd(cell, 1); }
__global__ void ${name}(int *cells) { child<<<2, 3>>>(cells + threadIdx.x); }
`;
const first = `${unit("first")}__global__ void second(int *cells);
int main() {
  int *cells = managed<int>(50);
  first<<<1, 50>>>(cells), second<<<1, 50>>>(cells);
  return verdict(cells, std::vector<int>(50, 12));
}`;

test.for(["inline", "external"])("two units share one pool with --runtime=%s", (runtime) => {
  const program = buildExecutable([first, unit("second")], {
    flags: ["--dpir-aggregate=block", `--dpir-runtime=${runtime}`],
  });
  const { stdout, stderr } = dpir("dpir-sim", ["--check", "--seed", "1", "--json", "/dev/stderr", "-q", "--", program]);
  expect(stdout).toBe("PASS\n");
  expect(JSON.parse(stderr).deviceLaunches).toBe(2);
});

test("an inlined runtime and libdpir.a serve one program", () => {
  const cwd = scratch({ "first.cu": first, "second.cu": unit("second") });
  const cc = (...args) => succeeded(dpir("dpir-cc", ["-O2", `-I${packagePath("tests/cases")}`, ...args], { cwd }));
  cc("-c", "--dpir-aggregate=warp", "--dpir-runtime=external", "second.cu");
  cc("--dpir-aggregate=block", "first.cu", "second.o", "-o", "app");
  const { stdout, stderr } = dpir("dpir-sim", ["--check", "--json", "/dev/stderr", "-q", "--", "./app"], { cwd });
  expect([stdout, JSON.parse(stderr).deviceLaunches]).toEqual(["PASS\n", 1 + 2]);
});

test("the runtime's functions keep the signatures that objects were built against", () => {
  expect(runtimeSignatures).toMatchObject({
    fusible_blocks: "i iiiiiiiii",
    gather: "v pipiiiiiii",
    publish: "i pi",
    settle: "i pipii",
    count: "i ii",
    open: "p ipiii",
    record: "v ppipiiiiiii",
    leave: "i p",
    flush: "i pppi",
    abandon: "v ppi",
    close: "v ppi",
    defer: "i ppiiip",
    interrupt: "i pi",
    resume: "v p",
    leave_block: "i p",
    hand_over: "p piiiipi",
    leave_group: "i pipi",
    locate: "v pppiii",
    retire: "v pppi",
    working_blocks: "i iiiii",
    lap_record: "p ppii",
    end_lap: "p ppiii",
    open_relay: "p pipiii",
    links: "i p",
    slot: "p pii",
    seal_relay: "v pi",
    discard_relay: "v pip",
    take_place: "i ppi",
    post: "v piii",
    await: "i pppiiiii",
    leave_relay: "v pippi",
    sum_lanes: "i ii",
    scan_lanes: "i i",
    find_lane: "i ii",
    is_overloaded: "i ii",
    take_slot: "i pi",
    take_chunk: "i ipi",
    reserve_job: "p pii",
    open_job: "v p",
    leave_job: "v p",
    take_piece: "p piip",
    admit_launch: "i pii",
    heap_take: "p pipii",
    heap_return: "i pp",
  });
});

test("the runtime defines each function with the signature that passes call it by", () => {
  const letters = { void: "v", i32: "i", ptr: "p", i64: "l" };
  const letterOf = (text) => letters[/\b(void|i32|i64|ptr)\b(?! -?\d)/.exec(text)[1]];
  const text = run(llvmTool("llvm-dis"), [], { input: runtimeBitcode() }).stdout.replace(
    /(?<=\b[a-z]+)\([^%@]*?\)+/g,
    "",
  );
  const defined = [...text.matchAll(/^define (.*) @__dpir_(\w+)\((.*)\) /gm)].map(([, result, name, parameters]) => [
    name,
    `${letterOf(result)} ${parameters.split(", ").filter(Boolean).map(letterOf).join("")}`,
  ]);
  expect(Object.fromEntries(defined)).toMatchObject(runtimeSignatures);
});
