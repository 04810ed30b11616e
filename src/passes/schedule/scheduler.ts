/**
 * Builds the code that takes a job's place, and picks a scheduler by each job's length (Pai and Pingali, IrGL, 2016).
 *
 *   if (some job of the group is more than tiny) {
 *     if (the group has too much to do) launch its jobs;
 *     if (sharing pays) { long jobs: the block;  middling ones: the warp;  the rest: packed across the warp }
 *   }
 *   what is left: the owner's own loop
 *
 * A barrier or __syncwarp comes before and after, so helpers see the owner's writes and the owner sees theirs.
 */

import { sitesAmong, TOGETHER } from "../../analysis/launch-sites.js";
import {
  Builder,
  buildCountedLoop,
  buildIf,
  buildWhile,
  type Context,
  type Fn,
  type Instruction,
  type Value,
  type Variable,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { clearResults, newResults, resultAt } from "../common/folds.js";
import type { Runtime, Scope } from "../common/runtime-calls.js";
import { ownIndices, volumeOf } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { BlockTable } from "./block-table.js";
import { buildGridQueue } from "./grid-queue.js";
import type { Job, Work } from "./job.js";
import { FIRST_ITEM } from "./outline.js";
import { LONG_LOOP, type Walk } from "./walk.js";
import { buildPackedTier, buildWarpTier, newRecord, type Share, type Team } from "./warp-tiers.js";

/** In weighed instructions: a job that is not worth a look, deciding to share, a packed round, and each fold in one. */
const Cost = { tiny: 280, decision: 80, round: 40, fold: 24 } as const;
/** A look takes a block through several barriers, so its tiny jobs are longer by this factor. */
const BLOCK_RELUCTANCE = 2;
/** In rounds of a warp: the shortest jobs for a whole warp, and for a whole block. */
const Rounds = { warp: 0.75, block: 4 } as const;
/** What a group may spend on its jobs before a launch, which takes about 22,000 cycles to start, is faster. */
const PATIENCE_CYCLES = 40_000;
/** The longest jobs of a scan that stay with their owner, and within its warp. */
const SCAN = { owner: 16, warp: 256 } as const;
const MOST_FOR_A_THREAD = 2048;
/** A grid of this many threads keeps the device busy as it is, so its blocks wait longer before they launch. */
const BUSY_GRID = { threads: 32_768, patience: 3 } as const;

/** @param group who meets at the job; undefined if its owner works alone */
export function buildScheduler(
  runtime: Runtime,
  job: Job,
  group: Scope | undefined,
  walkOf: (work: Work) => Walk,
  table: Variable | undefined,
): void {
  new Scheduler(runtime, job, group, walkOf, group === "block" ? table : undefined).build();
}

class Scheduler {
  private readonly context: Context;
  private readonly warp: WarpCalls;
  private readonly walk: Walk;
  private readonly captures: Value;
  private readonly results: Value;
  /** A local: the items that the thread owns and that nobody has done. */
  private readonly left: Value;

  constructor(
    private readonly runtime: Runtime,
    private readonly job: Job,
    private readonly group: Scope | undefined,
    private readonly walkOf: (work: Work) => Walk,
    private readonly table: Variable | undefined,
  ) {
    this.context = runtime.module.context;
    this.warp = new WarpCalls(runtime.module);
    this.walk = walkOf(job.work);
    const builder = Builder.before(this.context, job.call);
    this.results = job.call.operand(3);
    this.captures = newRecord(builder, job.outline.bytes);
    this.left = builder.local(this.context.i32, "left");
  }

  build(): void {
    const { context, job, walk, captures, left } = this;
    const { call, outline, finish, countLoop } = job;
    const builder = Builder.before(context, call);
    const [when, count, , results, ...values] = call.args;
    const items = builder.freeze(builder.select(when, count, context.int(0), "items"));
    builder.store(items, left);
    builder.store(context.int(0), builder.offset(captures, FIRST_ITEM));
    for (const [index, { offset, type }] of outline.captures.entries()) {
      const value = this.group ? builder.freeze(values[index]) : values[index];
      builder.store(type.bits ? builder.resize(value, type) : value, builder.offset(captures, offset), 4);
    }
    clearResults(builder, job.work.pooled ?? job.work.folds, results);

    if (countLoop) call.replaceWith(builder.resize(this.buildBesideLoop(countLoop), context.i32));
    else if (job.work.pooled) this.buildScan(call);
    else {
      const buildRound = (end: Instruction): void =>
        job.takesBlock || job.isOrdered ? this.buildTurns(end) : this.buildRound(end);
      if (job.scope === "grid") buildGridQueue(this.runtime, job, walk, { captures, items: left }, buildRound);
      else buildRound(call);
      if (finish) outline.call(builder, finish, context.int(0), captures, results);
    }
    call.erase();
  }

  private buildRound(end: Instruction): void {
    const builder = Builder.before(this.context, end);
    if (this.group) this.buildGate(end, this.presentAt(builder));
    buildCountedLoop(this.context, end, builder.load(this.context.i32, this.left), "serial", (inner, index) =>
      this.walk.buildOne(inner, index, this.captures, this.results),
    );
  }

  /** Items that only read are not worth a decision: the block shares long jobs, a warp middling ones, an owner the rest. */
  private buildScan(end: Instruction): void {
    const { context, runtime, warp, walk, captures, results } = this;
    const builder = Builder.before(context, end);
    const zero = context.int(0);
    const items = builder.load(context.i32, this.left);
    const team = this.teamOf(warp.ballot(builder, context.int(-1), context.bool(true)));
    const isHuge = builder.compare("ugt", items, SCAN.warp);
    const isOwn = builder.compare("ule", items, SCAN.owner);
    const table = new BlockTable(runtime, team, must(this.table, "a table"), { walk, items, results }, end, isHuge);
    walk.build(
      end,
      { first: zero, stride: context.int(1), limit: builder.select(isOwn, items, zero) },
      captures,
      results,
    );
    buildWarpTier(team, end, {
      walk,
      results,
      items: builder.select(builder.binary("or", isOwn, table.isPosted), zero, items),
    });
    table.shareEach(end, false);
  }

  /** A group whose warps are even pays three instructions. Returns whether this thread's job was done. */
  private buildBesideLoop(countLoop: Fn): Value {
    const {
      context,
      warp,
      left,
      job: { call, outline },
    } = this;
    const builder = Builder.before(context, call);
    const present = this.presentAt(builder);
    const isEven = warp.allEqual(builder, present, builder.load(context.i32, left));
    const isUneven = builder.not(this.group === "block" ? warp.allInBlock(builder, isEven) : isEven);
    const share = (outer: Builder, end: Instruction): Value => {
      const count = (inner: Builder): Value => {
        const counted = newResults(inner, 1);
        outline.call(inner, countLoop, context.int(0), this.captures, counted);
        return inner.freeze(inner.load(context.i32, counted));
      };
      const items = must(
        buildIf(context, end, outer.isSet(outer.load(context.i32, left)), "count", count, context.int(0)),
        "a count",
      );
      outer.store(items, left);
      this.buildGate(end, present);
      return outer.compare("ne", outer.load(context.i32, left), items);
    };
    return must(buildIf(context, call, isUneven, "uneven", share, context.bool(false)), "an outcome");
  }

  private buildGate(end: Instruction, present: Value): void {
    const { context, warp, group } = this;
    const builder = Builder.before(context, end);
    const isTiny = builder.compare(
      "ule",
      builder.load(context.i32, this.left),
      Math.max(1, Math.floor((Cost.tiny * (group === "block" ? BLOCK_RELUCTANCE : 1)) / this.walk.weight)),
    );
    const isOpen =
      group === "block"
        ? builder.not(warp.allInBlock(builder, isTiny))
        : warp.any(builder, present, builder.not(isTiny));
    buildIf(context, end, isOpen, "share", (inner, at) => {
      this.buildSharing(at, group === "lanes" ? present : warp.ballot(inner, present, context.bool(true)));
      return undefined;
    });
  }

  private presentAt(builder: Builder): Value {
    return this.group === "lanes" ? this.warp.activeLanes(builder) : this.context.int(-1);
  }

  private buildSharing(end: Instruction, members: Value): void {
    const { context, runtime, warp, job, walk, left } = this;
    const builder = Builder.before(context, end);
    const team = this.teamOf(members);
    const total = runtime.call(builder, "sum_lanes", members, builder.load(context.i32, left));
    if (job.spill) this.buildSpill(end, job.spill, members, total);

    const items = builder.load(context.i32, left);
    const overhead =
      (Cost.round + Cost.fold * job.work.folds.length) / walk.grain + (job.condition?.inspector ? Cost.round : 0);
    const quarters = Math.min(WARP_SIZE, Math.ceil((4 * (walk.weight + overhead)) / walk.weight));
    const ifShared = builder.binary("lshr", builder.binary("mul", builder.binary("lshr", total, 5), quarters), 2);
    let gains = builder.compare("ugt", items, builder.binary("add", ifShared, Math.ceil(Cost.decision / walk.weight)));
    const isLong = builder.compare("uge", items, this.warpLength);
    // A child was written for threads side by side, which an owner's loop would undo however even the jobs are.
    if (!job.countLoop) gains = builder.binary("or", gains, isLong);
    const hasScheduler = builder.binary("or", builder.compare("eq", members, -1), isLong);
    let shared = builder.select(builder.both(warp.any(builder, members, gains), hasScheduler), items, context.int(0));

    warp.sync(builder, members);
    if (job.condition) shared = this.buildCondition(end, team, job.condition, shared);
    this.buildTiers(end, team, { walk, items: shared, results: this.results });
    warp.sync(builder, members);
    builder.store(builder.binary("sub", items, shared), left);
  }

  /** Returns the items that may be shared after all. */
  private buildCondition(
    end: Instruction,
    team: Team,
    { inspector, test }: NonNullable<Job["condition"]>,
    items: Value,
  ): Value {
    const { context } = this;
    const builder = Builder.before(context, end);
    const folds = inspector?.folds ?? [];
    const results = newResults(builder, folds.length + 1);
    clearResults(builder, folds, results);
    if (inspector) this.buildTiers(end, team, { walk: this.walkOf(inspector), items, results });
    const check = (inner: Builder): Value => {
      this.job.outline.call(inner, test, items, this.captures, results);
      return inner.select(
        inner.isSet(inner.load(context.i32, resultAt(inner, results, folds.length))),
        items,
        context.int(0),
      );
    };
    return must(buildIf(context, end, builder.isSet(items), "test", check, context.int(0)), "a verdict");
  }

  private buildTiers(end: Instruction, team: Team, share: Share): void {
    const { context, runtime, warp } = this;
    const builder = Builder.before(context, end);
    const zero = context.int(0);
    const isHuge = builder.compare("uge", share.items, Rounds.block * WARP_SIZE * this.walk.grain);
    const table = this.table && new BlockTable(runtime, team, this.table, share, end, isHuge);
    const items = table ? builder.select(table.isPosted, zero, share.items) : share.items;
    const isLong = builder.compare("uge", items, this.warpLength);
    buildWarpTier(team, end, { ...share, items: builder.select(isLong, items, zero) });
    const short = builder.select(isLong, zero, items);
    buildIf(
      context,
      end,
      warp.any(builder, team.members, builder.isSet(short)),
      "pack",
      (_, at) => void buildPackedTier(runtime, team, at, { ...share, items: short }),
    );
    // Last, so that the warps with the least of their own do the most.
    table?.help(end);
    table?.close(end);
  }

  private buildSpill(end: Instruction, spill: Fn, members: Value, items: Value): void {
    const { context, warp, job, walk, left, group } = this;
    const builder = Builder.before(context, end);
    const [when, count, load] = job.call.args;
    const total =
      walk.loops && load !== count
        ? this.runtime.call(builder, "sum_lanes", members, builder.freeze(builder.select(when, load, context.int(0))))
        : items;
    const { ntid, nctaid } = ownIndices(this.runtime.module, builder);
    const inBlock = volumeOf(builder, ntid);
    const inGrid = builder.binary("mul", builder.least(volumeOf(builder, nctaid), BUSY_GRID.threads), inBlock);
    const each = (cycles: number): Value =>
      context.int(Math.min(MOST_FOR_A_THREAD, Math.ceil(PATIENCE_CYCLES / cycles)));
    // Where the device has room for a launch's threads, a loop of unknown length is taken to be a long one.
    const whenIdle = each(walk.cycles.shared * (walk.loops ? LONG_LOOP : 1));
    const perThread = builder.select(
      builder.compare("uge", inGrid, BUSY_GRID.threads),
      each(walk.cycles.shared / BUSY_GRID.patience),
      whenIdle,
    );
    const isOverloaded =
      group === "block"
        ? this.runtime.ask(builder, "is_overloaded", total, builder.binary("mul", perThread, inBlock))
        : builder.compare("ugt", total, builder.binary("mul", perThread, warp.count(builder, members)));
    if (group !== "lanes") for (const { call } of sitesAmong(spill.instructions)) call.attributes.add(TOGETHER, group);
    buildIf(context, end, isOverloaded, "spill", (inner) => {
      job.outline.call(inner, spill, inner.load(context.i32, left), this.captures, this.results);
      return inner.store(context.int(0), left);
    });
  }

  /** For jobs or items that take the whole block. Jobs that find the table full wait for its next use. */
  private buildTurns(end: Instruction): void {
    const { context, runtime, left } = this;
    let items: Value;
    const isAnyLeft = (builder: Builder): Value => {
      items = builder.load(context.i32, left);
      return this.warp.anyInBlock(builder, builder.isSet(items));
    };
    buildWhile(context, end, "turns", isAnyLeft, (builder, _, last) => {
      const share = { walk: this.walk, items, results: this.results };
      const table = new BlockTable(
        runtime,
        this.teamOf(context.int(-1)),
        must(this.table, "a table"),
        share,
        last,
        builder.isSet(items),
      );
      if (this.job.takesBlock) table.takeTurns(last);
      else table.shareEach(last, true);
      builder.store(builder.select(table.isPosted, context.int(0), items), left);
    });
  }

  private get warpLength(): number {
    return Math.max(Rounds.warp * WARP_SIZE * this.walk.grain, 2 * WARP_SIZE);
  }

  private teamOf(members: Value): Team {
    return { module: this.runtime.module, members, captures: this.captures, recordBytes: this.job.outline.bytes };
  }
}
