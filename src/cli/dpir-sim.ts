#!/usr/bin/env node
/** The dpir-sim command. */
import { Option } from "commander";
import { simRuntimeFor } from "../driver/sim-runtime.js";
import { computeCapability } from "../ptx/architecture.js";
import { notesOn } from "../sim/check/stream-sites.js";
import { simulate } from "../sim/simulate.js";
import { DEVICE_NAMES, loadProfile } from "../sim/timing/profile.js";
import { packageVersion, writeWhole } from "../support/files.js";
import { checkDistinct, checkWritable, type Output } from "../support/outputs.js";
import { coloursFor, newCommand, runCommand } from "./main.js";
import { formatCounters, formatReport } from "./sim-output.js";
import { integerFrom, numberBetween, pattern } from "./values.js";

interface Flags {
  check?: boolean;
  seed?: number;
  json?: string;
  quiet?: boolean;
  ptx?: string[];
  arch?: number;
  maxBlocks?: number;
  maxDepth: number;
  pendingLimit?: number;
  readGlobal?: string[];
  device?: string;
  launch?: "cdp" | "dtbl";
  launchCostScale?: number;
  mark?: RegExp;
  trace?: string;
}

const NEED_DEVICE = ["launch", "launchCostScale", "mark", "trace"];

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

await runCommand("dpir-sim", async () => {
  const command = newCommand("dpir-sim")
    .description("Runs a CUDA executable on a virtual GPU. Reports and counters go to standard error.")
    .usage("[options] -- <program> [args...]")
    .argument("<program>", "an executable from dpir-cc, or from nvcc with '-cudart shared'")
    .argument("[args...]", "its arguments")
    .option(
      "--check",
      "find bad accesses, misused barriers and masks, shared-memory races, missing fences and children that rely on their stream",
    )
    .option("--seed <n>", "use a hostile, repeatable schedule of lanes, warps, blocks and grids", integerFrom(0))
    .addOption(
      new Option("--device <name>", "model the time that this GPU would take").choices(DEVICE_NAMES).conflicts("seed"),
    )
    .addOption(
      new Option(
        "--launch <model>",
        "model device launches as CUDA's (the default) or as thread-block launch hardware",
      ).choices(["cdp", "dtbl"]),
    )
    .option("--launch-cost-scale <x>", "multiply the modelled costs of device launches", numberBetween(0, 1000))
    .option("--mark <regex>", "report the share of modelled time in source files and functions that match", pattern)
    .option("--trace <file>", "write a timeline in the Chrome trace format")
    .option("--json <file>", "write the counters and reports as JSON")
    .option("-q, --quiet", "do not print the table of counters, or the notes on a run that may well be right")
    .option("--ptx <file>", "run this PTX in place of the executable's own; may be repeated", collect)
    .option("--arch <sm_NN>", "be this device, and run the newest PTX that it allows", computeCapability)
    .option("--max-blocks <n>", "have room for only this many blocks at once", integerFrom(1))
    .option("--max-depth <n>", "let grids nest this deep, counting the host's launch", integerFrom(1), 24)
    .option("--pending-limit <n>", "allow this many pending launches, not 2048, until the program says", integerFrom(1))
    .option("--read-global <name>", "put a device variable's last bytes in the JSON; may be repeated", collect)
    .version(packageVersion(), "--version")
    .passThroughOptions()
    .parse();
  const flags = command.opts<Flags>();
  if (flags.readGlobal && !flags.json) command.error("error: --read-global needs --json");
  const untimed = command.options.find(
    (option) => NEED_DEVICE.includes(option.attributeName()) && option.attributeName() in flags,
  );
  if (untimed && !flags.device) command.error(`error: ${untimed.long} needs --device`);
  const [program, ...args] = command.args;
  const outputs: Output[] = [
    ["the --json file", flags.json],
    ["the --trace file", flags.trace],
  ];
  // A program's name without a slash is looked up in PATH. An argument that names a file may be its input.
  checkDistinct(outputs, [program.includes("/") ? program : undefined, ...args, ...(flags.ptx ?? [])]);
  for (const [, path] of outputs) checkWritable(path);
  const colours = coloursFor(process.stderr);

  const result = await simulate({
    program,
    args,
    runtimeDirectory: simRuntimeFor(program),
    ptxFiles: flags.ptx ?? [],
    globals: flags.readGlobal ?? [],
    check: flags.check ?? false,
    seed: flags.seed,
    arch: flags.arch,
    maxBlocks: flags.maxBlocks ?? Number.POSITIVE_INFINITY,
    maxDepth: flags.maxDepth,
    pendingLimit: flags.pendingLimit,
    timing:
      flags.device === undefined
        ? undefined
        : {
            profile: loadProfile(flags.device),
            launch: flags.launch ?? "cdp",
            launchCostScale: flags.launchCostScale ?? 1,
            mark: flags.mark,
            trace: flags.trace !== undefined,
          },
    onTrace: (trace) => {
      writeWhole(flags.trace as string, trace.format());
      if (trace.omitted === 0) return;
      const message = `the trace is full, and leaves out ${trace.omitted} later spans`;
      process.stderr.write(formatReport({ severity: "note", id: "trace-full", message, details: [] }, colours));
    },
    onReport: (report) => {
      // A stale read is noted only as the likely cause of a failure.
      const isAside = report.severity === "note" && report.id !== "stale-read";
      if (!(flags.quiet && isAside)) process.stderr.write(formatReport(report, colours));
    },
  });
  if (!flags.quiet && result.sharedStreams)
    for (const note of notesOn(result.sharedStreams)) process.stderr.write(formatReport(note, colours));
  if (!flags.quiet && result.kernels.length > 0) process.stderr.write(formatCounters(result, colours));
  if (flags.json) writeWhole(flags.json, `${JSON.stringify(result, undefined, 2)}\n`);
  return result.exitCode;
});
