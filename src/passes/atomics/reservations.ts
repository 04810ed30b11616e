/**
 * Hoists a counted loop's reservations into one before it.
 *
 *   for (n times) list[atomicAdd(count, 1)] = x;   =>   next = atomicAdd(count, n);  for (n times) list[next++] = x;
 *
 * The loop's other accesses would see the counter run ahead. So this is done only where another lane is adding to the
 * same counter, which would make any such access a race.
 */

import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { type LoopValues, loopValuesOf } from "../../analysis/loop-values.js";
import type { Loop } from "../../analysis/loops.js";
import { type TripCount, tripCountOf } from "../../analysis/recurrences.js";
import { atomicOperationOf, Builder, buildIf, type Instruction, type Module, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { copyWith } from "../common/folds.js";
import { LoopArithmetic } from "../common/loop-arithmetic.js";
import { WarpCalls } from "../common/warp-calls.js";
import { type Merge, peersAt } from "./merge.js";

export interface Reservation {
  values: LoopValues;
  trips: TripCount;
  /** In the order in which each iteration makes them. Unrolling leaves several. */
  atomics: Instruction[];
  first: Merge;
}

export function planReservation(facts: Facts, loop: Loop, merges: readonly Merge[]): Reservation | undefined {
  const values = loopValuesOf(facts, loop);
  const trips = values && values.reloads.size === 0 && !facts.loops.irreducible ? tripCountOf(values) : undefined;
  if (!values || !trips) return undefined;
  const isPlain = (it: Instruction): boolean =>
    it.isPlainAccess || (facts.effects.ofInstruction(it) & ~Effect.readsIndex) === 0;
  const atomics = values.instructions.filter((it) => !isPlain(it));
  const first = merges.find(({ atomic }) => atomic === atomics[0]);
  // A load in the loop may change, unless it is of an argument.
  const isSettled = (it: Value): boolean => values.isFixed(it) && values.isKnownAhead(it, () => false);
  const isReservation = (it: Instruction): boolean =>
    merges.some(({ atomic }) => atomic === it) &&
    atomicOperationOf(it) === "add" &&
    facts.loops.around(it.block)[0] === loop &&
    values.runsEveryTime(it) &&
    it.operands.every(isSettled) &&
    it.type.equals(atomics[0].type) &&
    values.keyOf(it.operand(0)) === values.keyOf(atomics[0].operand(0));
  const isCounted = values.isKnownAhead(must(values.latch.terminator.condition, "a condition"), () => false);
  return first && isCounted && atomics.every(isReservation) ? { values, trips, atomics, first } : undefined;
}

/** Returns the atomic before the loop, for the warp to merge in its turn. */
export function hoistReservation(module: Module, { values, trips, atomics, first }: Reservation): Merge {
  const { context } = module;
  const { type } = first.atomic;
  const end = values.preheader.terminator;
  const builder = Builder.before(context, first.atomic).at(end);
  const arithmetic = new LoopArithmetic(values, builder);
  const atStart = arithmetic.inIteration(0);
  const { last, isValid } = arithmetic.lastIteration(trips);
  const address = atStart(first.atomic.operand(0));
  const each = atomics.map((it) => atStart(it.operand(1))).reduce((a, b) => builder.binary("add", a, b));
  const all = builder.binary("mul", each, builder.resize(builder.binary("add", last, 1), type));
  const peers = new WarpCalls(module).count(builder, peersAt(module, builder, address, first.form));
  const isHoisted = builder.freeze(builder.both(builder.compare("ugt", peers, 1), isValid));
  const next = builder.local(type, "reserved");
  let atomic = first.atomic;
  buildIf(context, end, isHoisted, "reserve", (inner) => {
    atomic = copyWith(inner, first.atomic, address, all);
    return inner.store(atomic, next);
  });

  for (const old of atomics) {
    const here = Builder.before(context, old);
    const reserved = here.load(type, next);
    here.store(here.binary("add", reserved, old.operand(1)), next);
    old.replaceWith(
      must(
        buildIf(context, old, here.not(isHoisted), "alone", (inner) => inner.copy(old), reserved),
        "a result",
      ),
    );
    old.erase();
  }
  return { ...first, atomic, hasOneOperand: false };
}
