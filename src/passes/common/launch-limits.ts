/** Which launches a pass may take over. The rest are made as they were, and succeed or fail as they would have. */
import type { Effects } from "../../analysis/effects.js";
import type { Launch } from "../../analysis/launch-sites.js";
import type { Builder, Fn, Value } from "../../llvm/index.js";
import type { Runtime } from "./runtime-calls.js";

export interface LaunchLimits {
  maxThreads: number;
  maxSharedBytes: number;
}

export const MAX_ARGUMENT_BYTES = 4096;
const MAX_THREADS = 1024;
/** Without an opt-in, which the host makes for the original kernel only. */
const MAX_SHARED_BYTES = 48 * 1024;

/** The threads per block that a kernel's own bounds allow, if it states any. */
export function statedThreads(kernel: Fn): number | undefined {
  const bound = kernel.attributes.string("nvvm.maxntid") ?? kernel.attributes.string("nvvm.reqntid");
  return bound?.split(",").reduce((product, size) => product * Number(size), 1);
}

export function limitsOf(effects: Effects, child: Fn): LaunchLimits {
  return {
    maxThreads: Math.min(MAX_THREADS, statedThreads(child) ?? MAX_THREADS),
    maxSharedBytes: Math.max(0, MAX_SHARED_BYTES - effects.sharedMemoryOf(child).staticBytes),
  };
}

/**
 * A launch's blocks if it is valid and has at most 65,535; else 0, as also where `when` is false.
 * The launch that comes back can be computed with in every thread, even one that only passes through.
 */
export function checkLaunch(
  runtime: Runtime,
  builder: Builder,
  original: Launch,
  limits: LaunchLimits,
): { launch: Launch; blocks: Value } {
  const settle = (value: Value): Value => (value.integer === undefined ? builder.freeze(value) : value);
  const [grid, block, sharedBytes] = [
    original.grid.map(settle),
    original.block.map(settle),
    settle(original.sharedBytes),
  ];
  const valid = runtime.call(
    builder,
    "fusible_blocks",
    ...grid,
    ...block,
    sharedBytes,
    limits.maxThreads,
    limits.maxSharedBytes,
  );
  return {
    launch: { ...original, grid, block, sharedBytes },
    blocks: builder.select(original.when, valid, builder.context.int(0), "blocks"),
  };
}
