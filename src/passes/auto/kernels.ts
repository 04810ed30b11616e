/** What `--auto` does about a kernel's own divergence. Each pass is chosen only where it is unlikely ever to lose. */

import { costOf } from "../../analysis/cost.js";
import { SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { isGridStrideLoop } from "../../analysis/index-arithmetic.js";
import { isUneven } from "../../analysis/uneven-loops.js";
import type { Block, Target } from "../../llvm/index.js";
import { hasCommonAtomic } from "../atomics/plan.js";
import { choosePaths } from "../ccc/paths.js";
import { architectureRefusal } from "../common/site-refusals.js";
import { planSharedLoop } from "../cte/plan.js";
import { Refusal } from "../remarks.js";
import type { KernelOptions } from "../settings.js";
import type { Choice } from "./sites.js";

/**
 * In instructions. Thinning a grid leaves fewer warps to hide latency with, and collecting costs each task some
 * instructions, so a path must be much longer than the least that context collection accepts.
 */
const LONG_PATH = 300;

/** @param isFlat whether it neither launches nor is launched from the device, where the launch passes balance it */
export function chooseForKernel(target: Target, facts: Facts, given: KernelOptions, isFlat: boolean): Choice[] {
  if (architectureRefusal(target)) return [];
  const divergence = isFlat && !(given.cte || given.ccc || given.gridStride) ? chooseForDivergence(facts) : undefined;
  const choices = divergence ? [divergence] : [];
  if (given.aggregateAtomics === undefined && hasCommonAtomic(facts))
    choices.push({
      options: { aggregateAtomics: "uniform" },
      reason: "the lanes of a warp make atomics at one address",
    });
  return choices;
}

function chooseForDivergence(facts: Facts): Choice | undefined {
  if (facts.loops.all.some((loop) => isUneven(facts, loop) && !(planSharedLoop(facts, loop) instanceof Refusal)))
    return { options: { cte: true }, reason: "it has an uneven loop whose iterations are independent" };
  const task = { blocks: facts.cfg.blocks, depth: 0, counters: [], acrossBlocks: true };
  const branches = choosePaths(facts, task, () => false).chosen.filter(({ kind }) => kind === "branch");
  const cost = Math.max(0, ...branches.map(({ block }) => certainCost(facts, block)));
  if (cost < LONG_PATH || facts.having(SYNCHRONISES).length > 0) return undefined;
  const options = facts.loops.all.some(isGridStrideLoop) ? { ccc: true } : { gridStride: true, ccc: true };
  return { options, reason: `it has a divergent path of about ${cost} instructions` };
}

/** Of the blocks that every thread on a path runs. Library functions have long parts that hardly any does. */
function certainCost(facts: Facts, start: Block): number {
  const blocks = [...facts.postDominators.chain(start)].filter((block) => facts.dominators.dominates(start, block));
  return costOf(facts, blocks, facts.loops.around(start).length);
}
