/** Sorts what a loop carries from one iteration to the next, and counts its iterations. Loops are in simplified LCSSA form. */
import { Instruction, type Predicate, type Value } from "../llvm/index.js";
import { mirrored, negations } from "./guards.js";
import type { Induction, LoopValues } from "./loop-values.js";
import { ITERATION, type Polynomial } from "./polynomials.js";
import { asReduction, type Reduction } from "./reductions.js";

export interface Recurrences {
  inductions: Induction[];
  reductions: Reduction[];
  /** Reductions but for their rounding: floating point, with neither fast-math flags nor an annotation. */
  ordered: Reduction[];
  /** The other header phis, those of `ordered` among them. Those in `LoopValues.reloads` are fixed, and in no list. */
  carried: Instruction[];
}

export function recurrencesOf(values: LoopValues): Recurrences {
  const rest = values.loop.header.phis.filter((phi) => !values.inductions.has(phi) && !values.reloads.has(phi));
  const found = rest.flatMap((phi) => asReduction(values, phi) ?? []);
  const reductions = found.filter(({ mayRegroup }) => mayRegroup);
  return {
    inductions: [...values.inductions.values()],
    reductions,
    ordered: found.filter(({ mayRegroup }) => !mayRegroup),
    carried: rest.filter((phi) => !reductions.some((it) => it.phi === phi)),
  };
}

/** The loop repeats while `counter predicate bound`. passes/common/loop-arithmetic.ts builds the count. */
export interface TripCount {
  counter: Value;
  predicate: Predicate;
  bound: Value;
  /** What an iteration adds to the counter, for as long as nothing wraps. */
  step: Polynomial;
  descends: boolean;
}

/** Undefined unless the loop is left only at its latch, by comparing a counter with a fixed bound. */
export function tripCountOf(values: LoopValues): TripCount | undefined {
  const { facts, loop, latch } = values;
  const leaves = values.blocks.filter((block) => facts.cfg.successors(block).some((to) => !loop.blocks.has(to)));
  const { opcode, condition, successors } = latch.terminator;
  if (leaves.length !== 1 || leaves[0] !== latch || opcode !== "br") return undefined;
  if (!(condition instanceof Instruction) || !condition.predicate || !values.isKnownAhead(condition)) return undefined;
  const repeats = successors[0] === loop.header ? condition.predicate : negations[condition.predicate];
  const isSwapped = values.isFixed(condition.operand(0));
  const [counter, bound] = isSwapped ? condition.operands.toReversed() : condition.operands;
  const predicate = isSwapped ? mirrored(repeats) : repeats;
  const { polynomial } = values.polynomialOf(counter);
  const isLinear = polynomial.degreeIn(ITERATION) === 1 && values.varyingIn(polynomial).length === 0;
  if (!isLinear || !values.isFixed(bound) || predicate === "eq" || counter.type.bits > 64) return undefined;
  const step = polynomial.slopeIn(ITERATION);
  const descends = predicate === "ne" ? (step.constant ?? 1) < 0 : predicate.includes("g");
  if (step.constant !== undefined && step.constant < 0 !== descends) return undefined;
  return { counter, predicate, bound, step, descends };
}
