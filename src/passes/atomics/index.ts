/**
 * Makes one atomic for a warp or block, and hands each thread its result by a scan (Pai and Pingali, IrGL, 2016).
 *
 *   slot = atomicAdd(n, k)   =>   one thread: base = atomicAdd(n, sum of k);   each: slot = base + the k of those before
 *
 * That is one of the orders in which the atomics could have run. Legal when nothing gives the atomic an ordering of its
 * own, and when merging the operands is exact or the program allows it not to be.
 */

import { CallGraph } from "../../analysis/call-graph.js";
import type { Fn } from "../../llvm/index.js";
import { formLoops } from "../common/loop-form.js";
import { Analyses, kernelsFor, type Pass, type PassContext } from "../pass.js";
import { mergeInBlock, mergeInWarp } from "./merge.js";
import { planAtomics } from "./plan.js";
import { hoistReservation } from "./reservations.js";

export const aggregateAtomics: Pass = {
  name: "aggregate-atomics",
  summary: "make one atomic operation for a warp or block",
  run,
};

/** On a kernel that has been rewritten, so that a later run leaves the atomics that stand for many. */
const MERGED = "dpir-merged-atomics";

function run(context: PassContext): boolean {
  const { module, target, drafts, remarks } = context;
  const hasAtomics = (fn: Fn): boolean =>
    [...new CallGraph().closure(fn)].some((it) => it.instructions.some(({ opcode }) => opcode === "atomicrmw"));
  const kernels = kernelsFor(context, "aggregate-atomics", (fn) => !fn.attributes.has(MERGED) && hasAtomics(fn));
  for (const kernel of kernels) formLoops(context, kernel);
  const analyses = new Analyses(module);
  const plans = kernels.map((kernel) => ({ kernel, ...planAtomics(context, analyses.of(kernel)) }));
  for (const { kernel, merges, reservations } of plans.filter((it) => it.merges.length > 0)) {
    drafts.keep(kernel);
    kernel.attributes.add(MERGED);
    for (const { atomic, form } of merges) {
      const isHoisted = reservations.some(({ atomics }) => atomics.includes(atomic));
      const how = { block: "per block", warp: "per warp", match: "among the lanes that have one address" }[form];
      remarks.add(
        "aggregate-atomics",
        atomic,
        `atomic aggregated ${how}${isHoisted ? ", once for the whole loop" : ""}`,
      );
    }
    const hoisted = reservations.map((it) => hoistReservation(module, it));
    // A lane that is alone with its counter keeps the atomics of its loop, and has nobody to merge them with.
    const rest = merges.filter(({ atomic }) => !reservations.some(({ atomics }) => atomics.includes(atomic)));
    mergeInBlock(
      context,
      kernel,
      rest.filter(({ form }) => form === "block"),
    );
    for (const merge of [...hoisted, ...rest.filter(({ form }) => form !== "block")]) mergeInWarp(module, merge);
    target.run(kernel, "sroa<modify-cfg>");
  }
  return kernels.length > 0;
}
