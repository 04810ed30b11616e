/** What a timed run reports, and the options that shape it. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parsePtx } from "../../src/ptx/parse.js";
import { markedInstructions } from "../../src/sim/timing/marks.js";
import { DEVICE_NAMES, loadProfile, readProfileFile } from "../../src/sim/timing/profile.js";
import { dpir, scratch } from "../support/index.js";
import { build, simulate } from "./support.js";

interface TraceEvent {
  ph: string;
  name: string;
  pid: number;
  tid: number;
  ts: number;
  dur: number;
  args: Record<string, unknown>;
}

const timed = (options: string, scenario: string) =>
  simulate(build("timing"), `--device k40 ${options}`, [scenario]).json;

test.for(DEVICE_NAMES)("every figure of %s is used, and has either a source or its reasoning", (name) => {
  const profile = loadProfile(name);
  for (const [key, { value, source, assumed }] of Object.entries(readProfileFile(name).figures)) {
    expect(profile).toHaveProperty(key, value);
    expect([source, assumed].filter(Boolean), key).toHaveLength(1);
  }
});

test("the JSON has the modelled time, and the same again on a second run", () => {
  const json = timed("", "calls");
  const { cycles = 0, milliseconds, timeShares, kernels } = json;
  expect(json.device).toBe("k40");
  expect(milliseconds).toBeCloseTo(cycles / 745e3, 9);
  expect(Object.values(timeShares ?? {}).reduce((a, b) => a + b)).toBeCloseTo(1, 9);
  expect(timeShares?.launch).toBeGreaterThan(0.99);
  // The rest is two launches from the host, their dispatch, and two waits.
  const inKernels = kernels.reduce((sum, kernel) => sum + (kernel.cycles ?? 0), 0);
  expect(cycles - inKernels).toBeCloseTo(4 * 6.5 * 745 + 2 * 283, -1);
  expect(timed("", "calls")).toEqual(json);
});

test("timing changes no count, and an untimed run has no times", () => {
  const { device, cycles, milliseconds, timeShares, kernels, ...counts } = timed("", "shares");
  const plain = simulate(build("timing"), "", ["shares"]).json;
  expect(plain).toEqual({ ...counts, kernels: kernels.map(({ cycles, ...rest }) => rest) });
});

test("a full launch queue counts as launching, although some child is always running", () =>
  expect(timed("", "bulk").timeShares?.launch).toBeGreaterThan(0.99));

test.for([
  ["calledHelper", 1 / 4],
  ["elsewhere\\.h$", 1 / 2],
  ["nothing", 0],
] as const)("--mark %s finds its part of the time", ([pattern, marked]) => {
  const { timeShares } = timed(`--mark ${pattern}`, "shares");
  expect(timeShares?.marked).toBeCloseTo(marked, 1);
  expect(timeShares?.launch).toBe(0);
});

test("--mark follows inlined calls from the inside out", () => {
  const module = parsePtx(
    `.version 8.0
    .target sm_80
    .address_size 64
    .file 1 "app.cu"
    .file 2 "tool/scan.h"
    .file 3 "intrinsics.h"
    .entry app() { .loc 1 1 0
      ret; }
    .entry tool_kernel() {
      .loc 2 1 0
      membar.gl;
      .loc 3 1 0, function_name $L, inlined_at 2 1 0
      membar.gl;
      .loc 1 2 0, function_name $L, inlined_at 2 1 0
      membar.gl;
      .loc 3 1 0, function_name $L, inlined_at 1 2 0
      membar.gl;
      .loc 3 2 0
      membar.gl;
      .loc 2 2 0, function_name $L, inlined_at 1 2 0
      ret; }`,
    "test.ptx",
  );
  const ptx = module.functions[1];
  const marked = markedInstructions({ ptx, module, pointer: 0 }, /tool/);
  expect(ptx.body?.map((instruction) => marked.has(instruction))).toEqual([true, true, false, false, false, true]);
});

test("--trace has every grid and block, in rows that do not overlap", () => {
  const file = join(scratch({}), "trace.json");
  const { blocks, hostLaunches, deviceLaunches, milliseconds = 0 } = timed(`--trace ${file}`, "calls");
  const events: TraceEvent[] = JSON.parse(readFileSync(file, "utf8")).traceEvents;
  const spans = events.filter(({ ph }) => ph === "X");
  const under = (title: RegExp) => {
    const tracks = events.filter(({ name, args }) => name === "process_name" && title.test(String(args.name)));
    return spans.filter(({ pid }) => tracks.some((track) => track.pid === pid));
  };
  expect([/^SM/, /^Grids/, /^Launch queue/].map((title) => under(title).length)).toEqual([
    blocks,
    hostLaunches + deviceLaunches,
    deviceLaunches,
  ]);
  const ends = new Map<number, number>();
  for (const { tid, ts, dur } of spans) {
    expect(ts).toBeGreaterThanOrEqual((ends.get(tid) ?? 0) - 1e-6);
    ends.set(tid, ts + dur);
  }
  expect(Math.max(...ends.values())).toBeCloseTo(1000 * milliseconds, 2);
});

test.for([
  ["--device p100", "Allowed choices are k20, k40, v100, a100, h100"],
  ["--device k40 --seed 1", "cannot be used with option '--seed"],
  ["--trace out.json", "--trace needs --device"],
  ["--device k40 --launch-cost-scale -1", "from 0 to 1000"],
  ["--device k40 --mark (", "Invalid regular expression"],
])("'%s' is bad usage", ([options, message]) => {
  const { status, stderr } = dpir("dpir-sim", [...options.split(" "), "--", "true"]);
  expect(status).toBe(2);
  expect(stderr).toContain(message);
});
