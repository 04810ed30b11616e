/** The optimiser's options, as the library takes them. The commands' flags map onto these one to one. */

import type { Pass } from "../passes/pass.js";
import {
  coarsenStrategies,
  counts,
  flagOf,
  granularities,
  type KernelOptions,
  type KernelRule,
  promotions,
  removalScopes,
  removalUnits,
  streamRules,
} from "../passes/settings.js";
import { UsageError } from "../support/errors.js";

export const outputFormats = ["llvm", "bc", "ptx", "cubin"] as const;
export type OutputFormat = (typeof outputFormats)[number];
export const runtimeModes = ["inline", "external"] as const;
export const DEFAULT_POOL_SIZE = 16 * 1024 * 1024;

export interface OptimizeOptions extends KernelOptions {
  /** Options for single kernels. Later rules win over earlier ones, and all over annotations in the source. */
  kernels?: readonly KernelRule[];
  /** Run exactly these passes, in this order. The other options only configure them. */
  passes?: readonly string[];
  /** Passes of the caller's own. They run before dpir's, or where `passes` names them. */
  extraPasses?: readonly Pass[];
  /** `external` leaves calls for libdpir.a. Default `inline`. */
  runtime?: (typeof runtimeModes)[number];
  /** Bytes of device memory for launch records. Default 16 MiB. */
  poolSize?: number;
  /** Keep the code of every launch site inline, however many a kernel has. */
  inlineSites?: boolean;
  /** Default `llvm`, which is IR text. */
  emit?: OutputFormat;
  /** Such as `sm_80`. Default: what the input was compiled for. */
  arch?: string;
  /** What messages call the input. */
  inputName?: string;
  /** Read bitcode in this process. That is faster, but a damaged file can then crash it. */
  trustBitcode?: boolean;
  /** Called after each pass. `print` gives the IR as it is then. */
  afterPass?: (pass: string, changed: boolean, print: () => string) => void;
}

const onOrOff = [true, false];

/** What each option may be, besides a number if it is among `counts`. */
const kernelChoices: Record<keyof KernelOptions, readonly unknown[]> = {
  aggregate: [...granularities, false],
  groupSize: [],
  pack: onOrOff,
  threshold: ["adaptive", ...onOrOff],
  coarsen: onOrOff,
  coarsenStrategy: coarsenStrategies,
  removeLaunches: [...removalScopes, ...onOrOff],
  removeUnit: removalUnits,
  launchAbove: [],
  takeTurns: onOrOff,
  promote: [...promotions, ...onOrOff],
  promotePool: [],
  gridStride: onOrOff,
  ccc: onOrOff,
  cte: onOrOff,
  aggregateAtomics: ["uniform", ...onOrOff],
  aggregateMalloc: onOrOff,
  auto: onOrOff,
  streams: streamRules,
  off: onOrOff,
};

const choices: Record<string, readonly unknown[]> = {
  ...kernelChoices,
  runtime: runtimeModes,
  emit: outputFormats,
  poolSize: [],
  inlineSites: onOrOff,
  trustBitcode: onOrOff,
};

// The runtime keeps offsets into the pool in 32 bits.
const ranges: Record<string, readonly number[]> = { ...counts, poolSize: [DEFAULT_POOL_SIZE, 0, 2 ** 31 - 1] };
const OTHERS = ["kernels", "passes", "extraPasses", "arch", "inputName", "afterPass"];

/** The library's callers are not all type-checked. */
export function checkOptions(options: OptimizeOptions): void {
  for (const [name, value] of Object.entries(options)) if (!OTHERS.includes(name)) checkOption(name, value);
  for (const name of ["kernels", "passes", "extraPasses"] as const)
    if (!Array.isArray(options[name] ?? [])) throw new UsageError(`'${name}' must be a list`);
  for (const rule of options.kernels ?? []) {
    if (typeof rule?.kernel !== "string" || typeof (rule.child ?? "") !== "string" || !rule.options)
      throw new UsageError("each of 'kernels' needs a pattern in 'kernel', and 'options'");
    checkKernelOptions(rule.options);
  }
  const { arch } = options;
  if (arch !== undefined && !isArchitecture(arch))
    throw new UsageError(`'${arch}' is not an architecture that dpir knows, such as sm_80`);
}

export function checkKernelOptions(options: object): KernelOptions {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(kernelChoices, name)) throw new UsageError(`'${flagOf(name)}' is not an option for a kernel`);
    checkOption(name, value);
  }
  return options;
}

function checkOption(name: string, value: unknown): void {
  if (!Object.hasOwn(choices, name)) throw new UsageError(`there is no option named '${name}'`);
  if (value === undefined || choices[name].includes(value)) return;
  const [, least, most] = ranges[name] ?? [];
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return;
  const allowed = choices[name].filter((it) => typeof it === "string");
  if (most) allowed.push(`a whole number from ${least} to ${most}`);
  throw new UsageError(`'${value}' is not a choice for ${flagOf(name)}; use ${allowed.join(", ") || "on or off"}`);
}

/** Reads options such as `aggregate=warp,threshold=64,cte=off`, as annotations and `--kernel` give them. */
export function parseKernelOptions(text: string): KernelOptions {
  const entries = text
    .split(/[\s,]+/)
    .filter((word) => word !== "")
    .map((word) => {
      const [flag, ...rest] = word.replace(/^--/, "").split("=");
      const value = rest.length > 0 ? rest.join("=") : "on";
      const name = flag.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());
      return [name, value === "on" || value === "off" ? value === "on" : /^\d+$/.test(value) ? Number(value) : value];
    });
  return checkKernelOptions(Object.fromEntries(entries));
}

/** What LLVM 22 can generate code for. */
export function isArchitecture(name: string): boolean {
  return /^sm_(2[01]|3[0257]|5[023]|6[012]|7[025]|8[06789]|90a?|(10[013]|110|12[01])[af]?)$/.test(name);
}
