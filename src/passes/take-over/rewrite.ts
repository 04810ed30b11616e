/**
 * Turns launches into jobs of their parents. An item is a thread of the child, or a block if its threads cooperate.
 *
 *   child<<<g, b>>>(x)   =>   if (it is valid and chosen) job(items, body(x)); else child<<<g, b>>>(x)
 */

import { Operand } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Instruction, type Module, type Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { countThreads, type ThreadCount } from "../common/child-threads.js";
import { newResults } from "../common/folds.js";
import { markFinal } from "../common/launch-calls.js";
import { checkLaunch } from "../common/launch-limits.js";
import { whenThin } from "../common/lone-launcher.js";
import type { RepeatPlan } from "../common/repeat-body.js";
import { Runtime } from "../common/runtime-calls.js";
import { volumeOf } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { Analyses, type PassContext } from "../pass.js";
import { scheduleJobs } from "../schedule/index.js";
import { type Job, MOST_ITEMS, markJob } from "../schedule/job.js";
import { Outline } from "../schedule/outline.js";
import { Walk } from "../schedule/walk.js";
import { ChildItems } from "./child-item.js";
import { foldAtomics } from "./fold-atomics.js";
import type { TakeOver } from "./plan.js";
import { QueuedFlags } from "./queued-flags.js";
import { Spill } from "./spill.js";

/** What a pass makes of a site that may be taken over. */
export interface Assignment extends TakeOver, Pick<Job, "scope" | "isIndivisible"> {
  /** Builds the choice of the valid launches that become jobs. By default all do. */
  choose?: (builder: Builder, size: ChildSize) => Value;
  /** Whether a group with too much to do launches its jobs after all. */
  spills?: boolean;
}

export interface ChildSize extends ThreadCount {
  /** All the launch's threads. */
  total: Value;
  /** An estimate for one of them. */
  cycles: number;
}

export function takeOver(context: PassContext, assignments: readonly Assignment[]): void {
  const { module } = context;
  const items = new ChildItems(context, assignments);
  const analyses = new Analyses(module);
  const outlined = assignments.map((assignment) => {
    const { site, scope, spills } = assignment;
    const outline = new Outline(analyses.of(site.call.fn), scope === "grid");
    const item = items.define(outline, assignment, site.launch);
    return { assignment, outline, item, walker: spills ? new Spill(context, items, assignment) : undefined };
  });
  items.finish();
  // All of a function's values are outlined before the function changes.
  const spills = outlined.map(({ walker, outline }) => walker?.build(outline));

  const flags = new QueuedFlags(module.context);
  const jobs = outlined.map(({ assignment, outline, item }, index): Job => {
    const { scope, repeat, isIndivisible } = assignment;
    const { folds, finish } =
      scope === "grid" || repeat ? { folds: [], finish: undefined } : foldAtomics(context, outline, item);
    const work = { item, folds };
    const call = divert(context, assignment, outline, new Walk(module, outline, work), flags);
    return {
      call,
      outline,
      work,
      scope,
      spill: spills[index],
      finish,
      isIndivisible,
      takesBlock: repeat !== undefined,
    };
  });
  for (const work of new Set(assignments.flatMap(({ earlier }) => earlier))) flags.setAt(work);
  scheduleJobs(context, jobs);
  for (const { walker } of outlined) walker?.tidy();
}

/** Leaves the launch to the children that are not taken over, and returns the marker of the job for the rest. */
function divert(
  pass: PassContext,
  assignment: Assignment,
  outline: Outline,
  walk: Walk,
  flags: QueuedFlags,
): Instruction {
  const { module } = pass;
  const { context } = module;
  const { site, limits, count, repeat, earlier, choose, isChecked } = assignment;
  const { call } = site;
  const builder = Builder.before(context, call);
  const { launch, blocks } = checkLaunch(new Runtime(pass), builder, site.launch, limits);
  const threads = volumeOf(builder, launch.block);
  const total = builder.binary("mul", blocks, threads);
  const size = countThreads(builder, launch, total, count);
  const conditions = [builder.isSet(blocks), size.isBounded];
  if (repeat) conditions.push(fitsBlock(module, builder, repeat, launch.block));
  // Once a thread has put work into a stream, its later children go there too.
  if (earlier.length > 0) conditions.push(builder.not(flags.read(builder)));
  let isJob = whenThin(
    module,
    builder,
    conditions.reduce((a, b) => builder.both(a, b)),
    assignment.thinAxes,
  );
  if (choose) {
    const chosen = buildIf(
      context,
      call,
      isJob,
      "choose",
      (inner) => choose(inner, { ...size, total, cycles: walk.cycles.alone }),
      context.bool(false),
    );
    isJob = must(chosen, "a choice");
  }
  // A launch of no blocks only sets an error.
  const isNeeded = isChecked ? launch.when : builder.both(launch.when, builder.isSet(launch.grid[0]));
  call.setOperand(Operand.when, builder.both(isNeeded, builder.not(isJob)));
  if (!choose && !repeat && earlier.length === 0) markFinal(call);
  // After the launch, so that large children are on their way while the small ones run.
  const results = newResults(builder, walk.work.folds.length);
  return markJob(builder.at(must(call.next, "a terminator")), outline, {
    when: isJob,
    items: repeat ? blocks : size.exact,
    load: builder.resize(builder.least(size.wanted, MOST_ITEMS - 1), context.i32),
    results,
  });
}

/** Whether the running block can stand in for a block of a child whose threads cooperate. */
export function fitsBlock(module: Module, builder: Builder, repeat: RepeatPlan, block: readonly Value[]): Value {
  const { context } = module;
  const threads = volumeOf(builder, block);
  const { count: room } = new WarpCalls(module).threadInBlock(builder);
  // A warp operation would wait for the lanes that stand by.
  const isWhole = builder.compare("eq", builder.binary("and", threads, WARP_SIZE - 1), 0);
  const isSmaller = builder.both(
    builder.compare("ult", threads, room),
    repeat.countsOnAll ? context.bool(false) : repeat.hasWarpOperations ? isWhole : context.bool(true),
  );
  return builder.binary("or", builder.compare("eq", threads, room), isSmaller);
}
