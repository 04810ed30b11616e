/** Values that a thread need not be told, even at a place that it would never have reached. */

import { Instruction, Parameter, type Value } from "../llvm/index.js";
import type { Facts } from "./facts.js";
import { isSpeculatable } from "./purity.js";
import { registerRead } from "./special-registers.js";

/** How many instructions deep a value is followed. */
const DEEPEST = 8;

/** Whether every thread of a block, or of the grid, can work a value out for itself at any time, and gets the same. */
export function isCommon(facts: Facts, value: Value, acrossBlocks = false): boolean {
  const known = facts.once(`common ${acrossBlocks}`, () => new Map<Value, boolean>());
  const visit = (it: Value, depth: number): boolean => {
    if (!(it instanceof Instruction)) return !(it instanceof Parameter) || facts.fn.isKernel;
    const register = registerRead(it);
    if (register) return /^(ntid|nctaid)/.test(register) || (register.startsWith("ctaid") && !acrossBlocks);
    if (!known.has(it)) {
      const isRepeatable = depth < DEEPEST && it.opcode !== "freeze" && isSpeculatable(facts, it);
      known.set(it, isRepeatable && it.operands.every((operand) => visit(operand, depth + 1)));
    }
    return known.get(it) === true;
  };
  return visit(value, 0);
}
