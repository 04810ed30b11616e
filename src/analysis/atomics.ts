/** Which atomic operations may be merged into one, and what stands in the way. */

import { allowsRegrouping, atomicOperationOf, InlineAsm, type Instruction, type Type } from "../llvm/index.js";
import { Effect } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import type { Fold, ReductionKind } from "./reductions.js";

const MERGEABLE: Record<string, ReductionKind> = {
  add: "add",
  sub: "add",
  and: "and",
  or: "or",
  xor: "xor",
  smin: "smin",
  smax: "smax",
  umin: "umin",
  umax: "umax",
  fadd: "fadd",
};

/** How the operands of several such atomicrmw instructions combine into one's, whatever that does to rounding. */
export function mergingKind({ layout }: Facts, atomic: Instruction): ReductionKind | undefined {
  const isWord = atomic.type.kind !== "vector" && [4, 8].includes(layout.sizeOf(atomic.type));
  return isWord && !atomic.isVolatile ? MERGEABLE[atomicOperationOf(atomic)] : undefined;
}

/** Sums of floating-point numbers are regrouped only in code that was compiled to allow it. */
export function mayRegroup(facts: Facts, kind: ReductionKind): boolean {
  return kind !== "fadd" || facts.once(mayRegroup, () => isFastMath(facts));
}

/** An atomic has no flags of its own. In a function with no other arithmetic, only the attributes tell. */
function isFastMath({ fn, instructions }: Facts): boolean {
  const isSet = (name: string): boolean => fn.attributes.string(`no-${name}-fp-math`) === "true";
  // A pragma may set the flag on a few operations, which says nothing of the rest.
  if (instructions.some(allowsRegrouping)) return isSet("signed-zeros");
  const hasArithmetic = instructions.some((it) =>
    /^(f(add|sub|mul|div)$|llvm\.fma)/.test(it.callee?.name ?? it.opcode),
  );
  return !hasArithmetic && ["infs", "nans", "signed-zeros"].every(isSet);
}

/** Whether a function or its callees has an atomic or a fence that works only among the threads of one block. */
export function usesBlockScope({ fn, effects }: Facts): boolean {
  const isScoped = ({ target, callee, hasNarrowScope }: Instruction): boolean =>
    hasNarrowScope || /\.(cta|cluster)\b/.test(target instanceof InlineAsm ? target.text : (callee?.name ?? ""));
  return [...effects.calls.closure(fn)].some((it) => it.instructions.some(isScoped));
}

export function atomicFold(facts: Facts, atomic: Instruction): (Fold & { type: Type }) | undefined {
  const kind = mergingKind(facts, atomic);
  return kind && mayRegroup(facts, kind) ? { kind, type: atomic.type } : undefined;
}

/** Whether an instruction may order its thread's accesses for other threads to see, itself or in a callee. */
export function isFence(facts: Facts, instruction: Instruction): boolean {
  const isDirect = (it: Instruction): boolean =>
    it.opcode === "fence" ||
    /^llvm\.nvvm\.(membar|fence)/.test(it.callee?.name ?? "") ||
    (it.target instanceof InlineAsm && /membar|fence|\.(acquire|release|acq_rel)/.test(it.target.text)) ||
    // CUDA's relaxed atomicCAS is seq_cst to clang.
    (it.opcode === "cmpxchg" && /acq|release/.test(it.ordering)) ||
    ((it.opcode === "load" || it.opcode === "store") && /acquire|release|seq_cst/.test(it.ordering));
  const { callee } = instruction;
  if (facts.effects.ofInstruction(instruction) & Effect.opaque) return true;
  if (!callee?.hasKnownBody) return isDirect(instruction);
  return [...facts.effects.calls.closure(callee)].some((fn) => fn.instructions.some(isDirect));
}
