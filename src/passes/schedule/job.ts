/**
 * A job: a number of independent items that one thread owns and that others may do for it.
 *
 * A pass leaves a marker where the job arises. Until scheduler.ts replaces it, the marker holds the job's values as its
 * operands, so that they follow when the control flow is changed to bring the group there:
 *
 *   i32 @dpir.job(i1 when, i32 items, i32 load, ptr results, captures...)
 */

import { JOB_MARKER } from "../../analysis/launch-sites.js";
import { type Builder, type Fn, type Instruction, type Module, Type, type Value } from "../../llvm/index.js";
import type { TypedFold } from "../common/folds.js";
import type { removalScopes } from "../settings.js";
import type { Outline } from "./outline.js";

/** Fewer items than this, so that a warp's total fits in 31 bits. */
export const MOST_ITEMS = 2 ** 26;

/** What to do for each item. */
export interface Work {
  item: Fn;
  /** The results that items fold their parts into. */
  folds: readonly TypedFold[];
  /** Instead of those: results that stay with whichever thread does an item, for a caller that wants the block's.
   * None of its threads may have exited, and a barrier must follow the job. */
  pooled?: readonly TypedFold[];
}

export interface Job {
  call: Instruction;
  outline: Outline;
  work: Work;
  /** The widest group that may help. */
  scope: (typeof removalScopes)[number];
  /**
   * Set if the owner still has its loop, for when sharing would not pay; the marker's result then says whether the job
   * was done. The marker's `items` is only a cheap number, the same for jobs of one length and 0 for none. This function
   * leaves the real one in the first word of its results.
   */
  countLoop?: Fn;
  /** The job may be shared only if `test` leaves a word other than 0 after the results of `inspector`. */
  condition?: { inspector?: Work; test: Fn };
  /** Launches the job where its index is not 0. The whole group calls it, if it has too much to do. */
  spill?: Fn;
  /** The owner calls it last, with its results. */
  finish?: Fn;
  /** Each item takes the whole block, and the job must be done even if only the block can meet. */
  takesBlock?: boolean;
  /** The block finishes each job before it starts the next. None of its threads may have exited. */
  isOrdered?: boolean;
  /** At grid scope, whether a block takes all of a job and not a piece. */
  isIndivisible?: boolean;
}

export function jobMarker(module: Module): Fn {
  const { i1, i32 } = module.context;
  const marker = module.declare(JOB_MARKER, Type.function(i32, [i1, i32], true));
  for (const attribute of ["convergent", "nounwind", "nomerge"]) marker.attributes.add(attribute);
  return marker;
}

/** `load` counts an item that is known to loop several times. `results` is the owner's local for the job's folds. */
export function markJob(
  builder: Builder,
  outline: Outline,
  { when, items, load = items, results }: { when: Value; items: Value; load?: Value; results: Value },
): Instruction {
  return builder.call(jobMarker(outline.module), [
    when,
    items,
    load,
    results,
    ...outline.captures.map(({ value }) => value),
  ]);
}
