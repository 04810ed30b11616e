/**
 * Collaborative task engagement (Khorasani, Rowe, Gupta and Bhuyan, IPDPS 2016): threads share their uneven loops.
 *
 *   for (i = 0; i < n; i++) sum += f(i);   =>   if (the warp is uneven) sum += the group does all its f(i) together;
 *                                               else the loop as it was
 *
 * A loop that clang has unrolled is shared as it stands, an unrolled iteration for an item, and keeps its remainder.
 * Legal when iterations are independent but for reductions, and do not care which lane runs them.
 */

import type { Facts } from "../../analysis/facts.js";
import type { Loop } from "../../analysis/loops.js";
import { combine, identityOf, type Reduction } from "../../analysis/reductions.js";
import { isUneven } from "../../analysis/uneven-loops.js";
import { Builder, dropPromises, type Fn, Instruction, type Module, splitBefore, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { cloneRegion, incomingValue } from "../common/clone-region.js";
import { copyWith, foldInto, newResults, resultAt, type TypedFold } from "../common/folds.js";
import { LoopArithmetic } from "../common/loop-arithmetic.js";
import { formLoops, prepareLoops } from "../common/loop-form.js";
import { architectureRefusal } from "../common/site-refusals.js";
import { Analyses, kernelsFor, type Pass, type PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { blockCanShare, scheduleJobs, tidyOutlined } from "../schedule/index.js";
import { type Job, MOST_ITEMS, markJob, type Work } from "../schedule/job.js";
import { Outline } from "../schedule/outline.js";
import { outlineCondition } from "./condition.js";
import { planSharedLoop, type SharedLoop } from "./plan.js";

export const cte: Pass = { name: "cte", summary: "share uneven inner loops among the lanes of a warp or block", run };

/** On a kernel that has been rewritten. It keeps its old loops, which a later run must leave. */
const ENGAGED = "dpir-engaged";

function run(context: PassContext): boolean {
  const { module } = context;
  const kernels = kernelsFor(context, "cte", (fn) => !fn.attributes.has(ENGAGED));
  for (const kernel of kernels) formLoops(context, kernel);
  const before = new Analyses(module);
  for (const kernel of kernels)
    if (before.of(kernel).loops.all.length > 0) prepareLoops(module.context, before.of(kernel));

  const analyses = new Analyses(module);
  const plans = kernels.flatMap((kernel) => planKernel(context, analyses.of(kernel)));
  if (plans.length === 0) return kernels.length > 0;
  // All are outlined while the analyses still describe their kernels.
  const outlined = plans.map((plan) => {
    const outline = new Outline(plan.values.facts);
    return {
      plan,
      outline,
      work: outlineIteration(outline, plan),
      condition: outlineCondition(outline, plan),
      countLoop: outlineCount(outline, plan),
    };
  });
  const marked = outlined.map(({ plan, ...parts }) => ({ ...parts, call: markLoop(module, plan, parts.outline) }));
  tidyOutlined(
    context,
    marked.flatMap(({ work, condition, countLoop }) =>
      [work.item, countLoop, condition?.test, condition?.inspector?.item].filter((it) => it !== undefined),
    ),
  );

  const after = new Analyses(module);
  const jobs = kernels.flatMap((kernel) => {
    const own = marked.filter(({ call }) => call.fn === kernel);
    if (own.length === 0) return [];
    kernel.attributes.add(ENGAGED);
    const scope = blockCanShare(context, after.of(kernel), own) ? "block" : "warp";
    return own.map((it): Job => ({ ...it, scope }));
  });
  scheduleJobs(context, jobs, (job, group) => {
    const who = { block: "the warp or block", warp: "the warp", lanes: "the lanes that reach it together" }[group];
    const proviso = job.condition ? ", where a test shows that its arrays do not overlap" : "";
    context.remarks.add("cte", job.call, `uneven loop shared by ${who}${proviso}`);
  });
  return true;
}

/** The outermost uneven loops that can be shared. */
function planKernel({ target, remarks }: PassContext, facts: Facts): SharedLoop[] {
  const plans: SharedLoop[] = [];
  const declined: [Loop, Refusal][] = [];
  for (const loop of facts.loops.all) {
    if (plans.some(({ values }) => values.loop.blocks.has(loop.header)) || !isUneven(facts, loop)) continue;
    const verdict = architectureRefusal(target) ?? planSharedLoop(facts, loop);
    if (verdict instanceof Refusal) declined.push([loop, verdict]);
    else plans.push(verdict);
  }
  for (const [loop, refusal] of declined)
    remarks.add(refusal.id, loop.latches[0].terminator, refusal.describe("uneven loop not shared"));
  return plans;
}

function foldOf({ kind, assigned, phi }: Reduction): TypedFold {
  return { kind, assigned, type: phi.type };
}

function outlineIteration(outline: Outline, { values, reductions }: SharedLoop): Work {
  const { module } = values.facts.effects;
  const { context } = module;
  const folds = reductions.map(foldOf);
  const item = outline.define("iteration", ({ builder, end, index, results, outside }) => {
    const find = new LoopArithmetic(values, builder, outside).inIteration(index);
    const given = new Map<Value, Value>();
    for (const phi of values.loop.header.phis) {
      const at = reductions.findIndex((it) => it.phi === phi);
      given.set(phi, at < 0 ? find(phi) : identityOf(context, folds[at], phi.type));
    }
    for (const it of values.instructions.filter((each) => !given.has(each)))
      for (const operand of it.operands) if (!values.isInside(operand)) given.set(operand, outside(operand));

    const start = end.block;
    const done = splitBefore(context, end, "done");
    const { entry, copyOf } = cloneRegion(context, values.blocks, given, () => done, end.fn);
    start.terminator.setSuccessor(0, entry);
    for (const [at, { members, stores, next }] of reductions.entries()) {
      for (const member of members.map(copyOf)) if (member instanceof Instruction) dropPromises(member);
      for (const store of stores.map(copyOf)) if (store instanceof Instruction) store.erase();
      foldInto(module, builder, folds[at], resultAt(builder, results, at), copyOf(next));
    }
  });
  return { item, folds };
}

/** No items where the count cannot be trusted, so that the loop runs as it is. */
function outlineCount(outline: Outline, { values, trips }: SharedLoop): Fn {
  return outline.define("count", ({ builder, results, outside }) => {
    const { last, isValid } = new LoopArithmetic(values, builder, outside).lastIteration(trips, MOST_ITEMS - 1);
    builder.store(builder.select(isValid, builder.binary("add", last, 1), builder.context.int(0)), results);
  });
}

/** Puts the job before the loop, and a way round the loop for when it was done. */
function markLoop(module: Module, { values, trips, reductions }: SharedLoop, outline: Outline): Instruction {
  const { context } = module;
  const { preheader, latch, loop } = values;
  const builder = Builder.before(context, latch.terminator).at(preheader.terminator);
  const items = builder.resize(new LoopArithmetic(values, builder).distance(trips).distance, context.i32);
  const results = newResults(builder, reductions.length);
  const call = markJob(builder, outline, { when: context.bool(true), items, results });

  const exit = must(
    latch.successors.find((to) => to !== loop.header),
    "a loop's exit",
  );
  const shared = builder.at(preheader.addAfter("shared"));
  const arithmetic = new LoopArithmetic(values, shared);
  const inLast = arithmetic.inIteration(arithmetic.lastIteration(trips).last);
  const totals = new Map<Value, Value>();
  for (const [at, reduction] of reductions.entries()) {
    const { phi, start, next, stores } = reduction;
    // A start may be the result of an earlier loop, which is a phi there and stays one.
    const total = combine(module, shared, reduction, start, shared.load(phi.type, resultAt(shared, results, at)));
    totals.set(next, total);
    const store = stores.at(-1);
    if (store) copyWith(shared, store, total, inLast(store.operand(1)));
  }
  for (const phi of exit.phis) {
    const value = incomingValue(phi, latch);
    phi.addIncoming(totals.get(value) ?? inLast(value), shared.block);
  }
  shared.jump(exit);
  const old = preheader.terminator;
  builder.branch(builder.isSet(call), shared.block, loop.header);
  old.erase();
  return call;
}
