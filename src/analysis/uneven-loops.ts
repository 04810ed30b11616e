/** A guess at which loops and branches really divide a warp. It guides profit, and proves nothing. */

import { type Block, Instruction, type Value } from "../llvm/index.js";
import { WARP_SIZE } from "../ptx/occupancy.js";
import { TASK_LOOP } from "./annotations.js";
import { isRemainder } from "./cost.js";
import type { Facts } from "./facts.js";
import { isGridStrideLoop, termsOf } from "./index-arithmetic.js";
import { type Induction, loopValuesOf } from "./loop-values.js";
import type { Loop } from "./loops.js";
import { tripCountOf } from "./recurrences.js";
import { registerRead } from "./special-registers.js";

/** The branch by which lanes leave a loop at different times, if they do. */
export function unevenExit(facts: Facts, loop: Loop): Instruction | undefined {
  const leaves = (block: Block): boolean => facts.cfg.successors(block).some((to) => !loop.blocks.has(to));
  const isUneven = ({ condition, block }: Instruction): boolean =>
    facts.uniformity.diverges(block, "warp") && !(condition && isAllButUniform(facts, condition, block));
  return [...loop.blocks]
    .filter(leaves)
    .map(({ terminator }) => terminator)
    .find(isUneven);
}

/** A comparison of values that are uniform, or loaded from one address: not provably the same, but all but certainly. */
export function isAllButUniform(facts: Facts, condition: Value, block: Block): boolean {
  const isSame = (it: Value): boolean =>
    facts.uniformity.isUniform(it.opcode === "load" ? it.operand(0) : it, block, "warp");
  return condition.opcode === "icmp" && condition.operands.every(isSame);
}

/** Whether the lanes of a warp may run a loop for very different lengths. */
export function isUneven(facts: Facts, loop: Loop): boolean {
  if (!unevenExit(facts, loop) || isRemainder(loop) || isGridStrideLoop(loop) || isMadeByGridStride(loop)) return false;
  const values = loopValuesOf(facts, loop);
  const trips = values && tripCountOf(values);
  if (!trips) return true;
  // With a step such as blockDim.x or 32, and a start that follows the thread's index, it is shared by hand already.
  const isStrided = trips.step.constant === undefined || Math.abs(trips.step.constant) >= WARP_SIZE;
  const namesLane = (it: Value): boolean => it instanceof Instruction && /^(tid|laneid)/.test(registerRead(it) ?? "");
  const startsByThread = ({ start }: Induction): boolean =>
    termsOf(start).some((it) => namesLane(it) || (it.opcode !== "load" && it.operands.some(namesLane)));
  return !(isStrided && [...values.inductions.values()].some(startsByThread));
}

export function isMadeByGridStride({ latches }: Loop): boolean {
  return latches.length === 1 && latches[0].terminator.hasMetadata(TASK_LOOP);
}
