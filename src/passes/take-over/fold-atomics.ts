/**
 * Turns the atomics by which a child's threads add to one place into a reduction, and one atomic by the job's owner.
 *
 *   each thread: atomicAdd(total, x)   =>   each item: part += x;   the owner: atomicAdd(total, sum of the parts)
 *
 * The atomic must be the last thing that its thread does to memory. Putting it off is then only a slow thread.
 */

import { atomicFold, isFence } from "../../analysis/atomics.js";
import { MEMORY } from "../../analysis/effect-kinds.js";
import { reachableFrom } from "../../analysis/graph.js";
import { isSpeculatable } from "../../analysis/purity.js";
import { identityOf } from "../../analysis/reductions.js";
import { Builder, buildIf, type Fn, Instruction, type Value } from "../../llvm/index.js";
import { recompute } from "../common/clone-region.js";
import { copyWith, foldInto, resultAt, type TypedFold } from "../common/folds.js";
import { toBits } from "../common/warp-calls.js";
import { Analyses, type PassContext } from "../pass.js";
import { type Outline, Slot } from "../schedule/outline.js";

export function foldAtomics({ module }: PassContext, outline: Outline, item: Fn): { folds: TypedFold[]; finish?: Fn } {
  const { context } = module;
  const facts = new Analyses(module).of(item);
  const isFollowed = facts.cfg.leadsTo(facts.having(MEMORY).filter((it) => !outline.isBookkeeping(it)));
  const isOfJob = (address: Value): boolean =>
    [...reachableFrom([address], (it) => (it instanceof Instruction ? it.operands : []))].every((it) =>
      it instanceof Instruction
        ? isSpeculatable(facts, it) || outline.isBookkeeping(it)
        : it !== item.parameters[Slot.index],
    );
  const atomics = facts.instructions.flatMap((atomic) => {
    const fold = atomic.opcode === "atomicrmw" && !atomic.isUsed && !isFollowed(atomic) && atomicFold(facts, atomic);
    return fold && isOfJob(atomic.operand(0)) ? [{ atomic, fold }] : [];
  });
  // After a fence, an atomic publishes its own thread's writes.
  if (atomics.length === 0 || facts.instructions.some((it) => isFence(facts, it))) return { folds: [] };

  const finish = outline.declare("finish");
  const end = Builder.atEnd(context, finish.addBlock("entry")).return();
  const known = new Map<Value, Value>(item.parameters.map((it, at) => [it, finish.parameters[at]]));
  for (const [index, { atomic, fold }] of atomics.entries()) {
    const builder = Builder.before(context, end);
    const address = recompute(builder, atomic.operand(0), known, (it) => !(it instanceof Instruction));
    const total = builder.load(fold.type, resultAt(builder, finish.parameters[Slot.results], index));
    // If no thread came to the atomic, its address may not be valid.
    const [bits, none] = [total, identityOf(context, fold, fold.type)].map((it) => toBits(module, builder, it));
    buildIf(context, end, builder.compare("ne", bits, none), "flush", (inner) =>
      copyWith(inner, atomic, address, total),
    );
    const here = Builder.before(context, atomic);
    foldInto(module, here, fold, resultAt(here, item.parameters[Slot.results], index), atomic.operand(1));
    atomic.erase();
  }
  return { folds: atomics.map(({ fold }) => fold), finish };
}
