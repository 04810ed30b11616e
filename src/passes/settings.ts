/** What the passes are asked to do, for the module as a whole and for single kernels and sites. */
import type { Fn } from "../llvm/index.js";
import { displayName } from "./remarks.js";

export const granularities = ["warp", "block", "multiblock", "grid"] as const;
export type Granularity = (typeof granularities)[number];
export const coarsenStrategies = ["strided", "contiguous", "counted"] as const;
export const removalScopes = ["thread", "warp", "block", "grid"] as const;
export const removalUnits = ["blocks", "children"] as const;
export const promotions = ["basic", "aggregate", "overlap", "both", "loop"] as const;
export const streamRules = ["relaxed", "strict"] as const;

/** The options that may differ from one kernel to the next. `false` turns a pass off. */
export interface KernelOptions {
  /** Fuse the launches of each group of threads into one. */
  aggregate?: Granularity | false;
  /** The blocks that fuse their launches under `multiblock`. Default 8. */
  groupSize?: number;
  /** Whether to fuse threads instead of blocks where the child allows it. Default true. */
  pack?: boolean;
  /** Run children of fewer threads than this, or than 128, in the parent; `adaptive` decides at run time. */
  threshold?: boolean | number | "adaptive";
  /** Give each block of a child the work of this many, or of 8. */
  coarsen?: boolean | number;
  /** Default `strided`. */
  coarsenStrategy?: (typeof coarsenStrategies)[number];
  /** Let the parent's threads do the children's work. `true` is tiered: at block scope, with huge children aggregated. */
  removeLaunches?: boolean | (typeof removalScopes)[number];
  /** What a block takes from the queue at grid scope: a few blocks of a child, which is the default, or all of one. */
  removeUnit?: (typeof removalUnits)[number];
  /** Children of more threads than this stay launches. Default 4096 when tiered, and otherwise none. */
  launchAbove?: number;
  /** Overlap a stream's children where a test at run time shows that they commute, and else run them in turn. */
  takeTurns?: boolean;
  /** Start a chain of self-launches early, or make it a loop, which `true` stands for. */
  promote?: boolean | (typeof promotions)[number];
  /** The descendants that one launch starts under `aggregate` and `both`. Default 128. */
  promotePool?: number;
  /** Give each block the work of several: of 16, or of this many. */
  gridStride?: boolean | number;
  /** Collect the contexts of divergent paths until a whole warp can take them. */
  ccc?: boolean;
  /** Share a warp's uneven inner loops among its lanes. */
  cte?: boolean;
  /** Make one atomic operation for a warp or block; `uniform` only where all lanes are known to have one address. */
  aggregateAtomics?: boolean | "uniform";
  /** Make one device allocation for a warp or block. Every file that frees device memory needs it too. */
  aggregateMalloc?: boolean;
  /** Let dpir choose. Options that are given beside it win. */
  auto?: boolean;
  /**
   * `strict` makes the default stream's children act as if they ran one at a time, and `relaxed` lets different
   * threads' overlap unproved. Default `relaxed` where a launch pass is named, and otherwise `strict`.
   */
  streams?: (typeof streamRules)[number];
  /** Drop all the options that came before these. A kernel that is off is not copied as a child either. */
  off?: boolean;
}

/** Options for some kernels. In a pattern, `*` and `?` stand for any characters and for any one. */
export interface KernelRule {
  /** Matched against the name in the source, with and without template arguments, and against the symbol. */
  kernel: string;
  /** Limits the rule to the kernel's launches of these children. */
  child?: string;
  options: KernelOptions;
}

/** The default, the least and the most of each option that takes a number. */
export const counts = {
  groupSize: [8, 1, 32768],
  threshold: [128, 0, 1 << 24],
  coarsen: [8, 1, 65536],
  launchAbove: [4096, 0, 1 << 26],
  promotePool: [128, 1, 4096],
  gridStride: [16, 1, 65536],
} as const;

/** The option that turns each pass on. */
const switches = {
  auto: "auto",
  promote: "promote",
  "take-turns": "takeTurns",
  "remove-launches": "removeLaunches",
  threshold: "threshold",
  coarsen: "coarsen",
  "grid-stride": "gridStride",
  ccc: "ccc",
  cte: "cte",
  aggregate: "aggregate",
  "aggregate-atomics": "aggregateAtomics",
  "aggregate-malloc": "aggregateMalloc",
} as const satisfies Record<string, keyof KernelOptions>;

/** The passes that treat launches as the papers do, and so imply their rule for streams when the user names one. */
const launchPasses = ["promote", "remove-launches", "threshold", "coarsen", "aggregate"] as const;

export function namesLaunchPass(options: KernelOptions): boolean {
  return launchPasses.some((pass) => isOn(options[switches[pass]]));
}

function isOn(value: unknown): boolean {
  return value !== undefined && value !== false;
}

/** What a pass sees: every option with its default filled in. */
export interface PassOptions extends Record<keyof typeof counts, number> {
  /** The names of the passes that are on. */
  runs: ReadonlySet<string>;
  /** The options as they were given. */
  given: KernelOptions;
  aggregate: Granularity;
  pack: boolean;
  coarsenStrategy: (typeof coarsenStrategies)[number];
  removeLaunches: (typeof removalScopes)[number];
  removeUnit: (typeof removalUnits)[number];
  promote: (typeof promotions)[number];
  streams: (typeof streamRules)[number];
}

export function passesOf(options: KernelOptions): string[] {
  const { removeLaunches, takeTurns, aggregate } = options;
  const all = { ...options, aggregate: aggregate ?? (removeLaunches === true || takeTurns) };
  return Object.entries(switches).flatMap(([pass, key]) => (isOn(all[key]) ? [pass] : []));
}

export class Settings {
  private readonly rules: { kernel: RegExp; child?: RegExp; options: KernelOptions }[] = [];
  /** What `--auto` has chosen, by the symbols of a kernel and a child. */
  private readonly chosen = new Map<string, KernelOptions>();

  /** @param exactly the passes that run everywhere, whatever the options turn on */
  constructor(
    private readonly base: KernelOptions,
    rules: readonly KernelRule[],
    private readonly exactly?: readonly string[],
  ) {
    for (const { kernel, child, options } of rules) {
      this.rules.push({ kernel: globOf(kernel), child: child === undefined ? undefined : globOf(child), options });
    }
  }

  /** The passes that are on anywhere. */
  get passes(): Set<string> {
    return new Set(this.exactly ?? [this.base, ...this.rules.map(({ options }) => options)].flatMap(passesOf));
  }

  /** For a function's own code, or for its launches of a child. A generated kernel has its model's options. */
  of(fn: Fn, child?: Fn): PassOptions {
    const stated = this.stated(fn, child);
    const isOff = child !== undefined && this.stated(child).off;
    const chosen = { ...this.chosen.get(keyOf(fn)), ...(child && this.chosen.get(keyOf(fn, child))) };
    const given: KernelOptions = isOff ? { off: true } : { ...chosen, ...stated };
    const { pack = true, coarsenStrategy = "strided", removeUnit = "blocks" } = given;
    const isNamed = this.exactly
      ? !this.exactly.includes("auto") && launchPasses.some((pass) => this.exactly?.includes(pass))
      : namesLaunchPass(stated);
    const streams = given.streams ?? (isNamed && !stated.takeTurns ? "relaxed" : "strict");
    const numbers = Object.entries(counts).map(([name, [usual]]) => {
      const value = given[name as keyof typeof counts];
      return [name, typeof value === "number" ? value : usual];
    });
    return {
      ...(Object.fromEntries(numbers) as Record<keyof typeof counts, number>),
      ...{ given, pack, coarsenStrategy, removeUnit, streams },
      runs: new Set(given.off ? passesOf(given) : (this.exactly ?? passesOf(given))),
      aggregate: given.aggregate || "block",
      removeLaunches: typeof given.removeLaunches === "string" ? given.removeLaunches : "block",
      launchAbove: given.launchAbove ?? counts.launchAbove[typeof given.removeLaunches === "string" ? 2 : 0],
      promote: typeof given.promote === "string" ? given.promote : "loop",
    };
  }

  /** Adds options beneath those that the user gave. */
  choose(options: KernelOptions, fn: Fn, child?: Fn): void {
    const key = keyOf(fn, child);
    this.chosen.set(key, { ...this.chosen.get(key), ...options });
  }

  private stated(fn: Fn, child?: Fn): KernelOptions {
    let options = this.base;
    for (const rule of this.rules) {
      if (!matches(rule.kernel, fn) || (rule.child && !(child && matches(rule.child, child)))) continue;
      // Turning the passes off must not loosen the rule for streams.
      options = { ...(rule.options.off ? { streams: options.streams } : options), ...rule.options };
    }
    return options;
  }
}

/** The rules whose patterns name no function of a module, as `kernel` or `kernel -> child`. */
export function unmatchedRules(rules: readonly KernelRule[], functions: readonly Fn[]): string[] {
  const isMissing = (pattern: string | undefined): boolean => {
    const glob = pattern === undefined || pattern === "*" ? undefined : globOf(pattern);
    return glob !== undefined && !functions.some((fn) => matches(glob, fn));
  };
  const missed = rules.filter(({ kernel, child }) => isMissing(kernel) || isMissing(child));
  return [...new Set(missed.map(({ kernel, child }) => (child === undefined ? kernel : `${kernel} -> ${child}`)))];
}

/** The name of the function in the input that a function was generated from, or its own. */
export function modelOf({ name }: Fn): string {
  return name.replace(/__dpir_\w+$/, "");
}

function keyOf(fn: Fn, child?: Fn): string {
  return child ? `${modelOf(fn)} ${modelOf(child)}` : modelOf(fn);
}

function globOf(pattern: string): RegExp {
  const parts = [...pattern].map((it) =>
    it === "*" ? ".*" : it === "?" ? "." : it.replace(/[^\w\s]/u, (c) => `[\\u{${c.codePointAt(0)?.toString(16)}}]`),
  );
  return new RegExp(`^${parts.join("").replace(/(\.\*)+/g, ".*")}$`, "u");
}

function matches(pattern: RegExp, fn: Fn): boolean {
  const name = displayName(fn);
  return [modelOf(fn), name, name.replace(/<.*/, "")].some((it) => pattern.test(it));
}

export function flagOf(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** Such as `aggregate=warp,threshold=64`, as annotations and `--kernel` take them. */
export function formatKernelOptions(options: KernelOptions): string {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return given
    .map(([name, value]) => flagOf(name) + (value === true ? "" : `=${value === false ? "off" : value}`))
    .join(",");
}
