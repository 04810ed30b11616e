/** How much shared memory a pass may add to a kernel. */

import type { Effects } from "../../analysis/effects.js";
import type { Fn } from "../../llvm/index.js";
import { multiprocessorLimits } from "../../ptx/architecture.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { Refusal } from "../remarks.js";
import { statedThreads } from "./launch-limits.js";

/** Where a kernel states no bounds, stacks are sized for blocks of this many warps. Larger blocks get fewer stacks. */
const USUAL_WARPS = 8;
const MOST_WARPS = 32;
export const MAX_STATIC_BYTES = 48 * 1024;
export const STACK_ALIGNMENT = 16;

export interface Budget {
  /** For all of a block's stacks. */
  bytes: number;
  /** For one warp's, in a block of the usual size. */
  perWarp: number;
  mostWarps: number;
}

/** What a block can take without fewer blocks fitting on a multiprocessor than its warp slots allow. */
export function budgetFor(effects: Effects, kernel: Fn, arch: string): Budget | Refusal {
  const { staticBytes, dynamic } = effects.sharedMemoryOf(kernel);
  if (dynamic)
    return new Refusal("no-stack-room", "the kernel has dynamic shared memory, and a launch may use all that there is");
  const threads = statedThreads(kernel);
  const stated = threads ? Math.ceil(threads / WARP_SIZE) : undefined;
  const warps = Math.min(stated ?? USUAL_WARPS, MOST_WARPS);
  const limits = multiprocessorLimits(arch);
  const blocks = Math.max(1, Math.min(limits.blocks, Math.floor(limits.warps / warps)));
  const share =
    Math.floor(limits.sharedBytes / blocks / limits.sharedUnit) * limits.sharedUnit - limits.reservedSharedBytes;
  const free = Math.max(0, Math.min(share, MAX_STATIC_BYTES) - staticBytes - STACK_ALIGNMENT);
  const perWarp = Math.floor(free / warps / STACK_ALIGNMENT) * STACK_ALIGNMENT;
  return { bytes: perWarp * warps, perWarp, mostWarps: stated ?? MOST_WARPS };
}
