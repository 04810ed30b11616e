/** Runs a CUDA executable on the virtual GPU, from start to exit. */

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { constants } from "node:os";
import { parsePtx } from "../ptx/parse.js";
import { DpirError } from "../support/errors.js";
import { cannotRun } from "../support/process.js";
import { readText } from "../support/text.js";
import type { SharedStreamsResult } from "./check/stream-sites.js";
import { type Summary, summarise } from "./counters.js";
import { Device, type DeviceOptions } from "./device.js";
import { HostApi } from "./host/api.js";
import { Channel } from "./host/channel.js";
import { GLOBAL_END, GLOBAL_START, globalPointer } from "./memory/layout.js";
import { type Report, shortName } from "./reports.js";
import type { TimingResult } from "./timing/timing.js";
import type { Trace } from "./timing/trace.js";

export interface SimulationOptions extends DeviceOptions {
  program: string;
  args: readonly string[];
  /** Holds the simulator's libcudart. */
  runtimeDirectory: string;
  /** Used in place of the PTX in the executable. */
  ptxFiles: readonly string[];
  /** Device variables whose last contents go into the result. */
  globals: readonly string[];
  onReport(report: Report): void;
  /** Gets the timeline at the end, if the timing options ask for one. */
  onTrace?(trace: Trace): void;
}

export interface SimulationResult extends Summary, Partial<TimingResult> {
  /** The program's own, or 1 when that is 0 and an error was reported. */
  exitCode: number;
  peakPendingLaunches: number;
  /** The deepest grid's distance from the host's launch. */
  maxDepth: number;
  lostLaunches: number;
  heapAllocations: number;
  kernels: (Summary & { name: string; symbol: string; cycles?: number })[];
  reports: Report[];
  /** Under --check: the sites whose children shared a block's default stream, and their conflicts. */
  sharedStreams?: SharedStreamsResult;
  /** Each variable's bytes in hexadecimal. */
  globals: Record<string, string>;
}

/** A host that makes no call for this long may be waiting, through shared memory, for work that it has queued. */
const QUIET_HOST_MILLISECONDS = 1000;
const SLICES_BETWEEN_POLLS = 256;

export async function simulate(options: SimulationOptions): Promise<SimulationResult> {
  const reports: Report[] = [];
  const device = new Device(options, (report) => {
    reports.push(report);
    options.onReport(report);
  });
  for (const file of options.ptxFiles) device.program.add(parsePtx(readText(file, true), file));

  const channel = new Channel();
  const child = await start(options, channel, device);
  const exit = once(child, "exit") as Promise<[number | null, NodeJS.Signals | null]>;
  let beforeReset: { globals: Record<string, string>; blocks: number } | undefined;
  const api = new HostApi(device, channel, options.program, () => {
    if (beforeReset?.blocks !== device.blocksStarted)
      beforeReset = { globals: readGlobals(device, options.globals), blocks: device.blocksStarted };
  });
  let wasUsed: boolean;
  try {
    wasUsed = serve(channel, api, device);
  } catch (error) {
    // Closing the channel makes the library flush the program's output and exit, if the program calls it again.
    setTimeout(() => child.kill("SIGKILL"), QUIET_HOST_MILLISECONDS).unref();
    throw error;
  } finally {
    channel.close();
    await exit;
  }

  const [status, signal] = await exit;
  const say = (severity: Report["severity"], id: string, message: string) =>
    device.report({ severity, id, message, details: [] });
  if (signal && signal !== "SIGPIPE") say("error", "signal", `the program was stopped by ${signal}`);
  if (!wasUsed) {
    say(
      "warning",
      "no-cuda",
      "the program never called the simulator's CUDA runtime; with nvcc, link with '-cudart shared'",
    );
  }
  const programCode = status ?? 128 + (signal ? constants.signals[signal] : 0);
  device.checker?.finish(programCode !== 0 || device.stickyError !== 0);

  const kernels = [...device.kernels.values()].filter(
    ({ counters }) => counters.hostLaunches + counters.deviceLaunches > 0,
  );
  const { peakPending, maxDepth, lost } = device.runtime.launches;
  const { timing } = device;
  if (timing?.trace) options.onTrace?.(timing.trace);
  return {
    exitCode: programCode || Number(reports.some(({ severity }) => severity === "error")),
    ...timing?.result(),
    ...summarise(kernels.map(({ counters }) => counters)),
    peakPendingLaunches: peakPending,
    maxDepth,
    lostLaunches: lost,
    heapAllocations: device.runtime.heapAllocations,
    kernels: kernels.map(({ entry: { ptx }, counters, cycles }) => ({
      name: shortName(ptx.name),
      symbol: ptx.name,
      ...(timing && { cycles: Math.round(cycles) }),
      ...summarise([counters]),
    })),
    reports,
    sharedStreams: device.checker?.sharedStreams.sites.result(),
    globals: beforeReset?.blocks === device.blocksStarted ? beforeReset.globals : readGlobals(device, options.globals),
  };
}

async function start(
  { program, args, runtimeDirectory }: SimulationOptions,
  channel: Channel,
  device: Device,
): Promise<ChildProcess> {
  const [socket, memory] = [3, 4];
  const env = {
    ...process.env,
    LD_LIBRARY_PATH: [runtimeDirectory, process.env.LD_LIBRARY_PATH].filter(Boolean).join(":"),
    DPIR_SIM_CHANNEL: [socket, memory, globalPointer(GLOBAL_START), GLOBAL_START, GLOBAL_END - GLOBAL_START].join(),
  };
  try {
    const child = spawn(program, args, { env, stdio: [0, 1, 2, channel.other, device.memory.file] });
    await once(child, "spawn");
    return child;
  } catch (error) {
    throw cannotRun(program, error as NodeJS.ErrnoException);
  } finally {
    closeSync(channel.other);
  }
}

/** Answers requests until the program ends. Returns whether there were any. */
function serve(channel: Channel, api: HostApi, device: Device): boolean {
  const isIdle = () => device.scheduler.graph.open === 0;
  let client: number | undefined;
  for (;;) {
    for (let wait = QUIET_HOST_MILLISECONDS; !isIdle() && !channel.isReady(wait); wait = 0) {
      device.run(isIdle, SLICES_BETWEEN_POLLS);
    }
    const request = channel.receive();
    if (!request) return client !== undefined;
    client ??= request.process;
    if (request.process !== client) throw new DpirError("a second process uses CUDA; run each under its own dpir-sim");
    const reply = api.serve(request);
    channel.send(reply, device.printed.splice(0));
  }
}

function readGlobals({ program, memory }: Device, names: readonly string[]): Record<string, string> {
  const contents = (name: string): string => {
    const variables = program.modules.flatMap((module) => module.variables);
    const symbol = variables.find((variable) => variable.name === name || shortName(variable.name) === name);
    const definition = symbol && program.find(symbol.name);
    if (!definition || !("variable" in definition) || definition.variable.space === "shared") {
      throw new DpirError(`the program has no device variable '${name}'`);
    }
    return Buffer.from(memory.wasm.buffer, program.offsetOf(definition), definition.variable.size).toString("hex");
  };
  return Object.fromEntries(names.map((name) => [name, contents(name)]));
}
