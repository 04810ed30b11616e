/** Which loops a warp may share, and would gain by sharing. It changes nothing. */

import { isArgument } from "../../analysis/aliasing.js";
import { MEMORY } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { type Independence, isIterationLocal } from "../../analysis/independence.js";
import { type LoopValues, loopValuesOf } from "../../analysis/loop-values.js";
import type { Loop } from "../../analysis/loops.js";
import { derivedFrom, isReadOnlyRoot, letsEscape, rootsOf } from "../../analysis/pointers.js";
import { type TripCount, tripCountOf } from "../../analysis/recurrences.js";
import type { Reduction } from "../../analysis/reductions.js";
import { waitingInstructions } from "../../analysis/waiting.js";
import { type Instruction, instructionsIn, type Parameter, type Value } from "../../llvm/index.js";
import { immovableEffects, proveIndependent } from "../common/independent-loops.js";
import { inlinePtxRefusal } from "../common/pinned-code.js";
import { Refusal } from "../remarks.js";

export interface SharedLoop {
  values: LoopValues;
  trips: TripCount;
  reductions: Reduction[];
  independence: Independence;
}

export function planSharedLoop(facts: Facts, loop: Loop): SharedLoop | Refusal {
  const values = loopValuesOf(facts, loop);
  const instructions = instructionsIn(loop.blocks);
  const refusal = inlinePtxRefusal(facts.effects, instructions, "it") ?? immovableEffects(facts, instructions, "it");
  if (refusal) return refusal;
  const trips = values && !facts.loops.irreducible ? tripCountOf(values) : undefined;
  if (!trips || !values) {
    return new Refusal(
      "loop-shape",
      "its number of iterations is not known when it starts",
      "count up to a bound, with no break or return",
    );
  }
  if (waitingInstructions(facts).some(values.isInside))
    return new Refusal("waits-for-threads", "it may wait for another thread");
  if (mayUseLocals(values)) {
    return new Refusal(
      "local-memory",
      "it may use a local array or struct, which no other lane can reach",
      "index it with constants only",
    );
  }
  const proof = proveIndependent(values, true, "it");
  if (proof instanceof Refusal) return proof;
  const isKnown = (it: Instruction): boolean =>
    proof.reductions.some(({ next }) => next === it) || values.isKnownAhead(it, () => false);
  if (!instructions.every((it) => it.users.every(values.isInside) || isKnown(it)))
    return new Refusal("loop-carried", "the code after it uses what its last iteration worked out");
  return { values, trips, ...proof };
}

/** A local whose address has been let out may be behind any pointer that is not the kernel's own argument. */
function mayUseLocals(values: LoopValues): boolean {
  const { facts } = values;
  // A helper reads its own copy of a by-value argument, if it can work out the place there.
  const isChosenBefore = (it: Value): boolean =>
    it.opcode === "phi" &&
    !values.isInside(it) &&
    [...derivedFrom(it)].some(({ users }) => users.some(values.isInside));
  const isOwn = (it: Parameter): boolean =>
    it.attributes.has("byval") && (!isReadOnlyRoot(it) || [...derivedFrom(it)].some(isChosenBefore));
  const locals = [
    ...facts.instructions.filter(({ opcode }) => opcode === "alloca"),
    ...facts.fn.parameters.filter(isOwn),
  ];
  return locals.some((local) => {
    if (isIterationLocal(values, local)) return false;
    const pointers = derivedFrom(local);
    const users = [...pointers].flatMap((it) => it.users as Instruction[]);
    const isIndirect = (it: Instruction): boolean =>
      it.operands.some(
        (operand) =>
          operand.type.kind === "pointer" && rootsOf(operand).some((root) => !isArgument(root) && !root.isConstant),
      ) ||
      (it.opcode === "call" && (it.callee?.hasKnownBody ?? true) && (facts.effects.ofInstruction(it) & MEMORY) !== 0);
    return (
      users.some(values.isInside) ||
      (users.some((it) => letsEscape(it, pointers)) && values.instructions.some(isIndirect))
    );
  });
}
