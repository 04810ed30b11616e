/** The optimiser's flags, which dpir-opt takes as `--NAME` and dpir-cc as `--dpir-NAME`. */

import { type Command, InvalidArgumentError, Option } from "commander";
import { loadPass } from "../driver/load-pass.js";
import { checkOptions, type OptimizeOptions, parseKernelOptions, runtimeModes } from "../driver/options.js";
import { checkPassName } from "../driver/pipeline.js";
import { readTuning } from "../driver/tuning-file.js";
import {
  coarsenStrategies,
  granularities,
  type KernelRule,
  namesLaunchPass,
  passesOf,
  promotions,
  removalScopes,
  removalUnits,
  streamRules,
} from "../passes/settings.js";

/** What to tell the user, as opposed to what to do. */
export interface Reporting {
  remarks: boolean;
  remarksFile?: string;
}

interface Flags
  extends Omit<OptimizeOptions, "emit" | "arch" | "inputName" | "afterPass" | "extraPasses" | "off" | "trustBitcode">,
    Partial<Reporting> {
  printAfter?: string[];
  tuning?: string;
  loadPass?: string[];
}

function flags(prefix: string): Record<keyof Flags, Option> {
  const flag = (syntax: string, description: string): Option => new Option(`--${prefix}${syntax}`, description);
  const count = (syntax: string, description: string): Option => flag(syntax, description).argParser(parseCount);
  // The library's check names what is wrong with a value.
  const optional = (syntax: string, description: string): Option =>
    flag(syntax, description).argParser((text) => (text === "" ? true : /^\d+$/.test(text) ? Number(text) : text));
  return {
    auto: flag("auto", "let dpir choose the passes for each site and kernel"),
    aggregate: flag("aggregate <group>", "fuse the launches of each group of threads into one").choices(granularities),
    groupSize: count("group-size <blocks>", "the blocks that fuse their launches under multiblock (default: 8)"),
    pack: flag(
      "pack <mode>",
      "fuse threads instead of blocks where the child allows it: on (default) or off",
    ).argParser(parseSwitch),
    threshold: optional(
      "threshold [=N]",
      "run children of fewer than N threads in the parent; N may be adaptive (default: 128)",
    ),
    coarsen: optional("coarsen [=N]", "give each block of a child the work of N (default: 8)"),
    coarsenStrategy: flag("coarsen-strategy <name>", "which blocks those are (default: strided)").choices(
      coarsenStrategies,
    ),
    removeLaunches: optional(
      "remove-launches [=scope]",
      `let the parent's ${removalScopes.join(", ")} do the children's work (default: by each child's size)`,
    ),
    removeUnit: flag("remove-unit <unit>", "what a block takes from the grid's queue (default: blocks)").choices(
      removalUnits,
    ),
    launchAbove: count("launch-above <threads>", "keep the launches of children larger than this"),
    takeTurns: flag(
      "take-turns",
      "overlap a stream's children if a test shows that they commute, else run them in turn",
    ),
    promote: optional("promote [=mode]", `speed up a chain of self-launches: ${promotions.join(", ")} (default: loop)`),
    promotePool: count("promote-pool <blocks>", "the descendants that one launch starts (default: 128)"),
    gridStride: optional("grid-stride [=N]", "give each block the work of N blocks (default: 16)"),
    ccc: flag("ccc", "collect the contexts of divergent paths until a whole warp can take them"),
    cte: flag("cte", "share a warp's uneven inner loops among its lanes"),
    aggregateAtomics: optional(
      "aggregate-atomics [=uniform]",
      "make one atomic operation for a warp or block; with uniform, match no addresses",
    ),
    aggregateMalloc: flag("aggregate-malloc", "make one device allocation for a warp or block"),
    kernels: flag(
      "kernel <pattern:options>",
      "options for some kernels, such as 'visit*:aggregate=warp,threshold=64' or 'init:off'",
    ).argParser(parseRule),
    tuning: flag("tuning <file>", "take the choices in a file from dpir-tune, and those of auto elsewhere"),
    passes: flag("passes <list>", "run exactly these passes, separated by commas").argParser(parsePassList),
    loadPass: flag("load-pass <file>", "run a pass of your own, from a JavaScript module").argParser(
      (file, earlier: string[] = []) => [...earlier, file],
    ),
    streams: flag(
      "streams <rule>",
      "whether the default stream's children may overlap unproved (default: relaxed if a launch pass is named)",
    ).choices(streamRules),
    runtime: flag("runtime <mode>", "link the device runtime in, or leave it to libdpir.a (default: inline)").choices(
      runtimeModes,
    ),
    poolSize: flag("pool-size <bytes>", "memory for launch records; K, M and G may follow (default: 16M)").argParser(
      parseBytes,
    ),
    inlineSites: flag("inline-sites", "keep all code inline in a kernel with many launch sites: slow to compile"),
    remarks: flag("remarks", "say what was done and what was declined"),
    remarksFile: flag("remarks-file <file>", "write the remarks as LLVM's YAML"),
    printAfter: flag("print-after <list>", "print the IR after these passes, or after all").argParser(parsePassList),
  };
}

export function addOptimizerOptions(command: Command, prefix = ""): Command {
  const options = Object.values(flags(prefix));
  for (const option of options) command.addOption(option);
  // An optional value is given only with `=`. Commander would take the next argument, which is usually the input file.
  const bare = new Set(options.filter((option) => option.optional).map((option) => option.long));
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (args) => parseOptions(args.map((arg) => (bare.has(arg) ? `${arg}=` : arg)));
  return command.configureHelp({ optionTerm: (option) => option.flags.replace(" [=", "[=") });
}

/** After the command has parsed its arguments. */
export async function readOptimizerOptions(
  command: Command,
  prefix = "",
): Promise<{ options: OptimizeOptions; reporting: Reporting }> {
  const given = Object.entries(flags(prefix)).map(([key, option]) => [
    key,
    command.getOptionValue(option.attributeName()),
  ]);
  const {
    remarks = false,
    remarksFile,
    printAfter,
    tuning,
    loadPass: files = [],
    ...rest
  } = Object.fromEntries(given.filter(([, value]) => value !== undefined)) as Flags;
  const options: OptimizeOptions = rest;
  checkOptions(options);
  if (tuning !== undefined) {
    // The file holds only the choices that beat those of --auto.
    options.auto = true;
    options.kernels = [...readTuning(tuning), ...(options.kernels ?? [])];
  }
  options.extraPasses = await Promise.all(files.map(loadPass));
  for (const name of [...(options.passes ?? []), ...(printAfter ?? []).filter((it) => it !== "all")])
    checkPassName(name, options.extraPasses);
  if (printAfter) {
    options.afterPass = (pass, changed, print) => {
      if (!printAfter.includes(pass) && !printAfter.includes("all")) return;
      process.stderr.write(
        changed ? `; *** IR after ${pass} ***\n${print()}` : `; *** IR after ${pass}: unchanged ***\n`,
      );
    };
  }
  return { options, reporting: { remarks, remarksFile } };
}

/** Whether the options ask for any of dpir's passes in the module as a whole. */
export function choosesPasses(options: OptimizeOptions): boolean {
  return options.passes !== undefined || passesOf(options).length > 0;
}

/** Whether a launch pass is named, here or for some kernel, with no word on streams. */
export function mayWarnOfStreams({ kernels = [], ...options }: OptimizeOptions): boolean {
  if (options.streams) return false;
  return Boolean(options.passes?.length) || [options, ...kernels.map((it) => it.options)].some(namesLaunchPass);
}

function parseCount(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("Give a whole number.");
  return Number(text);
}

function parseSwitch(text: string): boolean {
  if (text !== "on" && text !== "off") throw new InvalidArgumentError("Give on or off.");
  return text === "on";
}

/** Names may hold colons, and options do not. */
function parseRule(text: string, earlier: KernelRule[] = []): KernelRule[] {
  const [, kernel, options] = /^(.*[^:]):([^:]+)$/.exec(text) ?? [];
  if (!kernel) throw new InvalidArgumentError("Give a pattern, a colon and options, such as 'init:off'.");
  return [...earlier, { kernel, options: parseKernelOptions(options) }];
}

function parsePassList(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(",")
      .map((name) => name.trim())
      .filter((name) => name !== ""),
  ];
}

function parseBytes(text: string): number {
  const match = /^(\d+)(?:([KMG])(?:i?B)?)?$/i.exec(text);
  if (!match) throw new InvalidArgumentError("Give a number of bytes, such as 4096 or 16M.");
  return Number(match[1]) * 1024 ** (match[2] ? "KMG".indexOf(match[2].toUpperCase()) + 1 : 0);
}
