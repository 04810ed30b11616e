/** Which of a kernel's atomics are merged, and in which group. It changes nothing. */

import { isFence, mayRegroup, mergingKind } from "../../analysis/atomics.js";
import { isCommon } from "../../analysis/common-values.js";
import { Convergence } from "../../analysis/convergence.js";
import type { Facts } from "../../analysis/facts.js";
import { hasSingleThread } from "../../analysis/guards.js";
import { followsIndex, isGridStrideLoop, termsOf } from "../../analysis/index-arithmetic.js";
import { rootsOf } from "../../analysis/pointers.js";
import type { ReductionKind } from "../../analysis/reductions.js";
import { registerRead } from "../../analysis/special-registers.js";
import { waitingInstructions } from "../../analysis/waiting.js";
import { AddressSpace, type Block, Instruction, type Value } from "../../llvm/index.js";
import { OWN_ATOMIC } from "../common/folds.js";
import { architectureRefusal } from "../common/site-refusals.js";
import type { PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { blockCanShare } from "../schedule/index.js";
import type { Merge } from "./merge.js";
import { planReservation, type Reservation } from "./reservations.js";

export function planAtomics(context: PassContext, facts: Facts): { merges: Merge[]; reservations: Reservation[] } {
  const { target, remarks, settings } = context;
  const mayMatch = settings.of(facts.fn).given.aggregateAtomics !== "uniform";
  const merges = judgeAtomics(facts, mayMatch).flatMap(({ atomic, verdict: own }) => {
    const verdict = architectureRefusal(target) ?? own;
    if (!(verdict instanceof Refusal)) return [verdict];
    remarks.add(verdict.id, atomic, verdict.describe("atomic not aggregated"));
    return [];
  });
  const reservations = facts.loops.all.flatMap((loop) => planReservation(facts, loop, merges) ?? []);
  const together = merges.filter((merge) => wholeBlockArrives(facts, merge));
  const meets =
    together.length > 0 &&
    !new Convergence(facts, "block").losesThreads &&
    blockCanShare(
      context,
      facts,
      together.map(({ atomic }) => ({ call: atomic })),
    );
  if (meets) for (const merge of together) merge.form = "block";
  return { merges, reservations };
}

/** Whether some atomic could be merged without matching addresses. */
export function hasCommonAtomic(facts: Facts): boolean {
  return judgeAtomics(facts, false).some(({ verdict }) => !(verdict instanceof Refusal));
}

function judgeAtomics(facts: Facts, mayMatch: boolean): { atomic: Instruction; verdict: Merge | Refusal }[] {
  const atomics = facts.instructions.filter((it) => it.opcode === "atomicrmw" && !it.hasMetadata(OWN_ATOMIC));
  if (atomics.length === 0) return [];
  const fences = facts.instructions.filter((it) => isFence(facts, it));
  const [leadsToFence, followsFence] = [facts.cfg.leadsTo(fences), facts.cfg.follows(fences)];
  const waiting = waitingInstructions(facts);
  return atomics.flatMap((atomic) => {
    const kind = mergingKind(facts, atomic);
    if (!kind) return [];
    const verdict = planMerge(
      facts,
      atomic,
      kind,
      leadsToFence(atomic) || followsFence(atomic) || waiting.includes(atomic),
    );
    const isUnmatched = !mayMatch && !(verdict instanceof Refusal) && verdict.form === "match";
    return [
      {
        atomic,
        verdict: isUnmatched ? new Refusal("scattered-atomic", "its lanes may have different addresses") : verdict,
      },
    ];
  });
}

function planMerge(facts: Facts, atomic: Instruction, kind: ReductionKind, isOrdered: boolean): Merge | Refusal {
  const [{ block }, [address, value]] = [atomic, atomic.operands];
  if (isOrdered)
    return new Refusal("ordered-atomic", "with a fence or a spin loop, it hands data from one thread to another");
  if (!mayRegroup(facts, kind))
    return new Refusal("float-order", "the rounding of a floating-point sum depends on the order", "use -ffast-math");
  if (hasSingleThread(facts, block, "warp")) return new Refusal("scattered-atomic", "only one lane of a warp makes it");
  const isSame = (it: Value): boolean => facts.uniformity.isInvariant(it, block, "warp");
  const counters = facts.loops
    .around(block)
    .filter(isGridStrideLoop)
    .flatMap(({ header }) => header.phis);
  const byIndex = termsOf(address).some(
    (it) => counters.includes(it as Instruction) || (it instanceof Instruction && registerRead(it) === "tid.x"),
  );
  if (byIndex && followsIndex(facts, address, block, counters))
    return new Refusal("scattered-atomic", "each lane has an address of its own");
  return {
    atomic,
    fold: { kind, type: atomic.type },
    form: isSame(address) ? "warp" : "match",
    hasOneOperand: isSame(value),
  };
}

/** But for the threads that a bounds check turns away. A block that waited for a rare atomic would lose by it. */
function wholeBlockArrives(facts: Facts, { atomic }: Merge): boolean {
  const [{ block }, address] = [atomic, atomic.operand(0)];
  const isBoundsCheck = (branch: Block): boolean => {
    const { condition } = branch.terminator;
    const isOrder = condition instanceof Instruction && /[gl]/.test(condition.predicate ?? "");
    return (
      isOrder && !facts.cfg.inCycle(branch) && condition.operands.every((it) => followsIndex(facts, it, branch, []))
    );
  };
  const guards = [...facts.control.controlling([block])].filter((it) => facts.uniformity.diverges(it, "block"));
  const isGlobal = rootsOf(address).every((root) => root.type.addressSpace !== AddressSpace.shared);
  return isGlobal && isCommon(facts, address) && !facts.cfg.inCycle(block) && guards.every(isBoundsCheck);
}
