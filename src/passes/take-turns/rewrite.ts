/** Builds, where a block meets at a site, the test and the ways that its children can go. */

import { type LaunchSite, Operand, TOGETHER } from "../../analysis/launch-sites.js";
import { identityOf } from "../../analysis/reductions.js";
import { AddressSpace, Builder, buildIf, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { bringTogether } from "../common/bring-together.js";
import { countThreads, type ThreadCount } from "../common/child-threads.js";
import { clearResults, foldAtomically, newResults, resultAt } from "../common/folds.js";
import { forgetReadOnly } from "../common/launch-boundary.js";
import { buildLaunch, markFinal } from "../common/launch-calls.js";
import { checkLaunch } from "../common/launch-limits.js";
import { Runtime, scopeCodes } from "../common/runtime-calls.js";
import { markOverlapping } from "../common/stream-rule.js";
import { freshName, volumeOf } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { Analyses, type PassContext } from "../pass.js";
import { scheduleJobs, tidyItem } from "../schedule/index.js";
import { type Job, MOST_ITEMS, markJob } from "../schedule/job.js";
import { Outline } from "../schedule/outline.js";
import { LONG_LOOP, Walk } from "../schedule/walk.js";
import { ChildItems } from "../take-over/child-item.js";
import { foldAtomics } from "../take-over/fold-atomics.js";
import { QueuedFlags } from "../take-over/queued-flags.js";
import { fitsBlock } from "../take-over/rewrite.js";
import { Spill } from "../take-over/spill.js";
import { buildConflictTest, POOLED_OFFSET, SCRATCH_BYTES } from "./conflict-test.js";
import { defineInspector, inspectedRanges } from "./inspector.js";
import type { OrderedSite, ParentPlan } from "./plan.js";

/** About what a launch takes to start, and what each further one in its stream adds. */
const LaunchCycles = { latency: 16_000, gap: 1700 } as const;

/** A job that has no marker yet. */
type Draft = Omit<Job, "call" | "scope">;

interface Jobs {
  inspect?: Draft;
  /** For children that commute, and for those that may not. */
  together?: Draft;
  inTurn?: Draft;
}

export function rewriteParents(context: PassContext, parents: readonly ParentPlan[]): void {
  const { module, target, drafts } = context;
  const runtime = new Runtime(context);
  for (const { fn, itineraries } of parents) {
    drafts.keep(fn);
    bringTogether(runtime, target, fn, "block", itineraries);
  }
  const sites = parents.flatMap((parent) => parent.sites);
  const { drafted, spills } = outlineJobs(context, sites);
  const flags = new QueuedFlags(module.context);
  const jobs: Job[] = [];
  for (const parent of parents) {
    const scratch = parent.sites.some(({ test }) => test?.pairs.length) ? addScratch(context, parent.fn) : undefined;
    const work = [...parent.work];
    for (const plan of parent.sites) {
      const rewrite = new SiteRewrite(runtime, plan, must(drafted.get(plan), "a site's jobs"), flags, scratch);
      rewrite.build();
      jobs.push(...rewrite.jobs);
      work.push(...rewrite.launches);
    }
    if (parent.sites.some(({ followsWork }) => followsWork)) for (const call of work) flags.setAt(call);
  }
  scheduleJobs(context, jobs);
  for (const spill of spills) spill.tidy();
}

/** All of a function's values are outlined before the function changes again. */
function outlineJobs(
  context: PassContext,
  sites: readonly OrderedSite[],
): { drafted: Map<OrderedSite, Jobs>; spills: Spill[] } {
  const items = new ChildItems(
    context,
    sites.flatMap(({ inlining }) => inlining ?? []),
  );
  const analyses = new Analyses(context.module);
  // An inspector reads what the parent may have just written, through pointers that the parent only handed on.
  for (const { site, test, inlining } of sites)
    if (test?.slice && !inlining) forgetReadOnly(context, analyses.of(site.call.fn), site.child);
  const outlineAt = ({ call }: LaunchSite): Outline => new Outline(analyses.of(call.fn));
  const begun = sites.map((plan) => {
    const { site, test, inlining, overflows } = plan;
    if (!inlining) return { plan };
    const define = (): Draft => {
      const outline = outlineAt(site);
      return { outline, work: { item: items.define(outline, inlining, site.launch), folds: [] } };
    };
    const takesBlock = inlining.repeat !== undefined;
    return {
      plan,
      together: test && !takesBlock ? define() : undefined,
      inTurn: test?.pairs.length === 0 && !takesBlock ? undefined : { ...define(), takesBlock, isOrdered: true },
      spill: overflows ? new Spill(context, items, inlining) : undefined,
    };
  });
  items.finish();

  const drafted = new Map<OrderedSite, Jobs>();
  for (const { plan, together, inTurn, spill } of begun) {
    const jobs: Jobs = { inTurn };
    if (together) {
      const { outline, work } = together;
      const overflow = spill?.build(outline);
      const { folds, finish } = foldAtomics(context, outline, work.item);
      jobs.together = { outline, work: { ...work, folds }, finish, spill: overflow };
    }
    if (plan.test && inspectedRanges(plan.test).length > 0) {
      const outline = outlineAt(plan.site);
      jobs.inspect = { outline, work: defineInspector(outline, plan.test, plan.site.launch, plan.guard) };
      tidyItem(context, jobs.inspect.work.item);
    }
    drafted.set(plan, jobs);
  }
  return { drafted, spills: begun.flatMap(({ spill }) => spill ?? []) };
}

function addScratch({ module }: PassContext, fn: Fn): Value {
  const { context } = module;
  const type = context.i8.array(SCRATCH_BYTES);
  const variable = module.addVariable(freshName(module, fn, "spans"), type, AddressSpace.shared, 16, "undef");
  variable.linkage = "internal";
  return context.generic(variable);
}

class SiteRewrite {
  readonly jobs: Job[] = [];
  /** Those that it adds. */
  readonly launches: Instruction[] = [];
  private readonly warp: WarpCalls;
  private readonly launch: LaunchSite["launch"];
  private readonly blocks: Value;
  private readonly size: ThreadCount;

  constructor(
    private readonly runtime: Runtime,
    private readonly plan: OrderedSite,
    private readonly drafts: Jobs,
    private readonly flags: QueuedFlags,
    private readonly scratch: Value | undefined,
  ) {
    const builder = Builder.before(runtime.module.context, plan.site.call);
    this.warp = new WarpCalls(runtime.module);
    ({ launch: this.launch, blocks: this.blocks } = checkLaunch(runtime, builder, plan.site.launch, plan.limits));
    const total = builder.binary("mul", this.blocks, volumeOf(builder, this.launch.block));
    this.size = countThreads(builder, this.launch, total, plan.count);
  }

  build(): void {
    const { runtime, launch } = this;
    const { context } = runtime.module;
    const { call } = this.plan.site;
    const builder = Builder.before(context, call);
    const isValid = builder.freeze(builder.both(builder.isSet(this.blocks), this.size.isBounded));
    const launches = runtime.call(builder, "count", scopeCodes.block, isValid);
    const status = builder.local(context.i32, "fused.status");
    builder.store(context.int(0), status);
    const divert = (_: Builder, end: Instruction): Value => this.divert(end, isValid, launches, status);
    const isTaken = must(
      buildIf(context, call, builder.isSet(launches), "batch", divert, context.bool(false)),
      "a flag",
    );

    // A launch of no blocks only sets an error.
    const isChecked = this.plan.inlining?.isChecked ?? true;
    const isNeeded = isChecked ? launch.when : builder.both(launch.when, builder.isSet(launch.grid[0]));
    call.setOperand(Operand.when, builder.both(isNeeded, builder.not(isTaken)));
    markFinal(call);
    if (!call.isUsed) return;
    const after = builder.at(must(call.next, "a terminator"));
    const fused = after.load(context.i32, status);
    const either = after.binary("or", fused, fused) as Instruction;
    call.replaceWith(either);
    either.setOperand(1, call);
  }

  /** Returns whether this thread's child has been run or launched. */
  private divert(end: Instruction, isValid: Value, launches: Value, status: Value): Value {
    const { runtime, warp, plan, launch, size } = this;
    const { context } = runtime.module;
    const { inspect, together, inTurn } = this.drafts;
    const builder = Builder.before(context, end);
    const [yes, no] = [context.bool(true), context.bool(false)];
    const isIdle = plan.followsWork ? builder.not(warp.anyInBlock(builder, this.flags.read(builder))) : yes;

    let [commutes, isTaken] = [no, no];
    if (plan.test) {
      // Work that is still in the stream may be about to write what the inspector reads.
      const mayInspect = plan.test.slice?.loads.length ? isIdle : yes;
      const isCrowd = builder.compare("ugt", launches, 1);
      const isSeen = inspect ? this.isSmall(end, inspect, builder.both(isValid, mayInspect)) : isValid;
      const isPresent = builder.select(isCrowd, isSeen, isValid);
      const test = (_: Builder, at: Instruction): Value => this.test(at, isPresent);
      // One child has nothing to be fused with, and takes its turn.
      const alone = together ? yes : no;
      commutes = must(buildIf(context, end, isCrowd, "test", test, alone), "a verdict");
      const isFree = builder.both(commutes, isPresent);
      if (together) {
        isTaken = plan.overflows ? isFree : this.isSmall(end, together, builder.both(isFree, isIdle));
        const load = builder.resize(builder.least(size.wanted, MOST_ITEMS - 1), context.i32);
        this.mark(builder, together, isTaken, size.exact, load);
      }
      if (!plan.overflows) {
        const fused = buildLaunch(runtime.module, builder, plan.site.abi, {
          ...launch,
          when: builder.both(isFree, builder.not(isTaken)),
        });
        fused.attributes.add(TOGETHER, "block");
        markOverlapping(fused);
        if (plan.site.call.isUsed) builder.store(fused, status);
        this.launches.push(fused);
        isTaken = isFree;
      }
    }
    if (inTurn) {
      const takeTurns = (inner: Builder, at: Instruction): Value => {
        const { repeat } = must(plan.inlining, "a plan for the child");
        const fits = repeat ? fitsBlock(runtime.module, inner, repeat, launch.block) : yes;
        const isTurn = this.isSmall(at, inTurn, inner.both(isValid, fits));
        this.mark(inner, inTurn, isTurn, repeat ? this.blocks : size.exact);
        return isTurn;
      };
      const isDue = builder.both(isIdle, builder.not(commutes));
      isTaken = must(buildIf(context, end, isDue, "in.turn", takeTurns, isTaken), "a flag");
    }
    // Whatever goes into the stream next must find these children done, or in it.
    warp.syncBlock(builder);
    return isTaken;
  }

  private test(end: Instruction, isPresent: Value): Value {
    const { runtime, launch, size } = this;
    const [conflicts, { inspect }] = [must(this.plan.test, "a test"), this.drafts];
    const builder = Builder.before(runtime.module.context, end);
    if (conflicts.pairs.length === 0) return builder.context.bool(true);
    const scratch = must(this.scratch, "scratch memory");
    const results = inspect ? this.inspect(end, inspect, scratch, isPresent) : newResults(builder, 0);
    const candidate = { launch, isPresent, threads: size.exact, results };
    return buildConflictTest(runtime, end, scratch, conflicts, candidate);
  }

  /** Returns where this thread finds the extremes of its launch's subscripts, or of all the launches' if they are pooled. */
  private inspect(end: Instruction, draft: Draft, scratch: Value, isPresent: Value): Value {
    const { module } = this.runtime;
    const { context } = module;
    const builder = Builder.before(context, end);
    const { pooled } = draft.work;
    if (!pooled) return this.mark(builder, draft, isPresent, this.size.exact);
    const all = builder.offset(scratch, POOLED_OFFSET);
    // The job starts with a barrier.
    const isFirst = builder.compare("eq", this.warp.threadInBlock(builder).rank, 0);
    buildIf(context, end, isFirst, "clear", (inner) => void clearResults(inner, pooled, all));
    const seen = this.mark(builder, draft, isPresent, this.size.exact);
    const parts = pooled.map(({ type }, at) => builder.load(type, resultAt(builder, seen, at)));
    for (const [at, fold] of pooled.entries()) {
      const hasSeen = builder.compare("ne", parts[at], identityOf(context, fold, fold.type));
      const handIn = (inner: Builder, last: Instruction): undefined =>
        void foldAtomically(module, last, fold, resultAt(inner, all, at), parts[at]);
      buildIf(context, end, hasSeen, "hand.in", handIn);
    }
    this.warp.syncBlock(builder);
    return all;
  }

  /**
   * Whether the block is to go through this thread's child: it is done sooner than the stream would get to its next,
   * or all such children together take less than one launch takes to start. Every thread asks.
   */
  private isSmall(end: Instruction, { outline, work, takesBlock }: Draft, isWanted: Value): Value {
    const { runtime, warp, size } = this;
    const { context } = runtime.module;
    const builder = Builder.before(context, end);
    const walk = new Walk(runtime.module, outline, work);
    const round = (takesBlock ? walk.cycles.alone : walk.cycles.shared) * (walk.loops ? LONG_LOOP : 1);
    const { count: threads } = warp.threadInBlock(builder);
    const [each, inAll] = [LaunchCycles.gap, LaunchCycles.latency].map((cycles) =>
      builder.binary("mul", threads, 1 + Math.floor(cycles / round)),
    );
    // A thread that loops has more to do than it seems.
    const items = walk.loops ? builder.resize(builder.least(size.wanted, MOST_ITEMS - 1), context.i32) : size.exact;
    const load = takesBlock ? builder.binary("mul", this.blocks, threads) : items;
    const isLarge = builder.freeze(builder.both(isWanted, builder.compare("ugt", load, each)));
    const isTooMuch = (inner: Builder): Value => {
      const members = warp.ballot(inner, context.int(-1), context.bool(true));
      const total = runtime.call(inner, "sum_lanes", members, inner.select(isLarge, load, context.int(0)));
      return runtime.ask(inner, "is_overloaded", total, inAll);
    };
    const isOverloaded = buildIf(
      context,
      end,
      warp.anyInBlock(builder, isLarge),
      "large",
      isTooMuch,
      context.bool(false),
    );
    return builder.both(isWanted, builder.not(builder.both(isLarge, must(isOverloaded, "a verdict"))));
  }

  /** Returns the job's results. */
  private mark(builder: Builder, draft: Draft, when: Value, items: Value, load?: Value): Value {
    const results = newResults(builder, (draft.work.pooled ?? draft.work.folds).length);
    const call = markJob(builder, draft.outline, { when, items, load, results });
    call.attributes.add(TOGETHER, "block");
    this.jobs.push({ ...draft, call, scope: "block" });
    return results;
  }
}
