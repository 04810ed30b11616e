/** Instructions that may be repeated, or run where they would not have. */
import { type Instruction, Parameter } from "../llvm/index.js";
import type { Facts } from "./facts.js";
import { isReadOnlyRoot, splitOffset } from "./pointers.js";

const IMPURE = ["phi", "load", "store", "alloca", "atomicrmw", "cmpxchg", "fence", "va_arg", "br", "switch"];

/** Whether an instruction's result depends on its operands alone. */
export function isPure(facts: Facts, it: Instruction): boolean {
  if (it.opcode === "call" && (!it.callee || it.type.kind === "void")) return false;
  return !IMPURE.includes(it.opcode) && facts.effects.ofInstruction(it) === 0;
}

/** Whether an instruction may run where it would not have, on any operands, and gives the same result at any time. */
export function isSpeculatable(facts: Facts, it: Instruction): boolean {
  if (it.opcode === "load") {
    const { base } = splitOffset(it.operand(0), facts.layout);
    return it.isPlainAccess && base instanceof Parameter && base.attributes.has("byval") && isReadOnlyRoot(base);
  }
  if (it.opcode === "call") return isPure(facts, it) && it.callee?.attributes.has("speculatable") === true;
  return isPure(facts, it) && (!/^[su](div|rem)$/.test(it.opcode) || (it.operand(1).integer ?? 0) > 0);
}
