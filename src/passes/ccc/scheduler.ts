/**
 * Builds the loop that takes a task loop's place.
 *
 *   for (;;) {
 *     if (any lane has a task left) run it up to its first path; else drain one level more, or finish;
 *     for each path, last first: push, or pop and run it up to the next paths, then settle those again;
 *   }
 *
 * Going last first means that a lane has given up any later context before a path can hand it a new one. Stacks drain
 * first to last, so that each is still fed until its own turn comes.
 */

import { identityOf } from "../../analysis/reductions.js";
import {
  type Block,
  Builder,
  dropPromises,
  Instruction,
  type Module,
  type Value,
  type Variable,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { cloneRegion, incomingValue, recompute } from "../common/clone-region.js";
import { foldAtomically, foldInto } from "../common/folds.js";
import { STACK_ALIGNMENT } from "../common/shared-budget.js";
import { WarpCalls } from "../common/warp-calls.js";
import { byWorth, stackBytes } from "./budget.js";
import { type Collection, onEdge, type Segment } from "./contexts.js";
import { Hand } from "./hand.js";
import { ContextStack, laneSlot, type Team } from "./stack.js";
import type { TaskLoop } from "./task-loop.js";

const TRIAL_TASKS = 2;

export interface Schedule {
  task: TaskLoop;
  /** From the start of a task to its first paths. */
  start: Segment;
  /** In reverse post-order. */
  collections: Collection[];
  isFree: (value: Value) => boolean;
  /** The lane that a task came from; it travels with tasks that have totals. */
  owner: Value;
}

export function totalsBytes({ layout }: Module, { totals }: TaskLoop): number {
  return totals.reduce((sum, { phi }) => sum + WARP_SIZE * layout.sizeOf(phi.type), 0);
}

/** @param arena shared memory, which the block's warps divide equally */
export function buildScheduler(module: Module, schedule: Schedule, arena: Variable): void {
  new Scheduler(module, schedule, arena).build();
}

class Scheduler {
  private readonly warp: WarpCalls;
  private readonly task: TaskLoop;
  /** Builds before the loop, and lends its source position to all the rest. */
  private readonly setup: Builder;
  private readonly team: Team;
  private readonly memory: Value;
  private readonly stacks = new Map<Block, ContextStack>();
  /** Locals: each counter's next value, each total's own part, and whether this lane has a task left. */
  private readonly locals = new Map<Value, Value>();
  private readonly hasMore: Value;
  private readonly levels: Map<Block, number>;

  constructor(
    private readonly module: Module,
    private readonly schedule: Schedule,
    arena: Variable,
  ) {
    const { context, layout } = module;
    const { task } = schedule;
    this.task = task;
    this.warp = new WarpCalls(module);
    const gate = Builder.before(context, task.preheader.terminator);
    const members = task.acrossBlocks
      ? this.warp.ballot(gate, context.int(-1), context.bool(true))
      : this.warp.activeLanes(gate);
    this.team = { members, width: this.warp.count(gate, members), lanesBelow: this.warp.lanesBelow(gate) };
    const { rank, count } = this.warp.threadInBlock(gate);
    const warps = gate.binary("lshr", gate.binary("add", count, WARP_SIZE - 1), 5);
    const room = gate.binary(
      "and",
      gate.binary("udiv", context.int(layout.sizeOf(arena.valueType)), warps),
      -STACK_ALIGNMENT,
      "room",
    );
    this.memory = gate.offset(arena, gate.binary("mul", gate.binary("lshr", rank, 5), room));
    this.setup = gate.at(this.enter(gate, room));

    this.levels = levelsOf(schedule.collections);
    // A loop hands contexts back to itself, so it cannot share.
    const handName = ({ path }: Collection): unknown => (path.kind === "loop" ? path : this.levels.get(path.block));
    const hands = new Map<unknown, Hand>();
    for (const name of new Set(schedule.collections.map(handName))) {
      hands.set(
        name,
        new Hand(
          this.setup,
          schedule.collections.filter((it) => handName(it) === name),
        ),
      );
    }
    // The most worthwhile stacks come first, so that a larger block loses the least.
    let used = totalsBytes(module, task);
    for (const collection of byWorth(schedule.collections)) {
      const [hand, memory] = [must(hands.get(handName(collection)), "a hand"), this.setup.offset(this.memory, used)];
      used += stackBytes(collection);
      const hasRoom = this.setup.compare("uge", room, used);
      this.stacks.set(
        collection.path.block,
        new ContextStack(module, this.setup, collection, hand, this.team, memory, hasRoom),
      );
    }
    this.hasMore = this.newLocal(context.bool(true), "more");
    for (const phi of task.loop.header.phis)
      this.locals.set(phi, this.newLocal(incomingValue(phi, task.preheader), phi.name));
    for (const [index, total] of task.totals.entries()) {
      this.setup.store(identityOf(context, total, total.type), this.totalSlot(this.setup, index, schedule.owner));
      for (const member of total.members) dropPromises(member);
    }
  }

  build(): void {
    const { context } = this.module;
    const { levels } = this;
    const { start } = this.schedule;
    const order = ({ path }: Collection): number =>
      2 * must(levels.get(path.block), "a level") + Number(path.kind === "loop");
    const collections = this.schedule.collections.toSorted((a, b) => order(a) - order(b));
    const stacks = collections.map(({ path }) => must(this.stacks.get(path.block), "a stack"));
    const [round, fresh, drain, finish] = ["round", "fresh", "drain", "finish"].map((name) => this.newBlock(name));
    const checks = collections.map(() => this.newBlock("check"));
    const settleFrom = ({ next }: Segment, otherwise: Block): Block =>
      checks[collections.findLastIndex(({ path }) => next.has(path.block))]?.block ?? otherwise;
    const lastCheck = checks[checks.length - 1].block;

    const drained = this.newLocal(context.int(0), "drained");
    const started = this.newLocal(context.int(0), "started");
    this.setup.jump(round.block);
    for (const { hand } of stacks) hand.clear(round);
    const more = round.load(context.i1, this.hasMore);
    round.branch(
      this.task.acrossBlocks ? more : round.isSet(this.warp.ballot(round, this.team.members, more)),
      this.buildTrial(started, more, fresh.block),
      drain.block,
    );
    const leaving = this.buildFresh(fresh, more, settleFrom(start, round.block));

    const level = drain.binary("add", drain.load(context.i32, drained), 1, "level");
    drain.store(level, drained);
    for (const [block, stack] of this.stacks)
      stack.drainIf(drain, drain.compare("eq", level, must(levels.get(block), "a level")));
    drain.branch(drain.compare("ugt", level, Math.max(...levels.values())), finish.block, lastCheck);

    for (const [index, stack] of stacks.entries()) {
      const [run, past, on] = ["run", "past", "settled"].map((name) => this.newBlock(name));
      stack.decide(checks[index], { run: run.block, past: past.block, on: on.block });
      this.buildPath(run, stack, past.block);
      this.warp.sync(past, this.team.members);
      past.jump(settleFrom(stack.collection.segment, on.block));
      if (stack.hand !== stacks[index - 1]?.hand) stack.hand.clear(on);
      on.jump(checks[index - 1]?.block ?? round.block);
    }
    this.buildFinish(finish, leaving);
  }

  /** Sends the warp into a new block, where the scheduler starts, if it can; else into the loop as it was. */
  private enter(gate: Builder, room: Value): Block {
    const { task } = this;
    const { members } = this.team;
    const block = task.preheader.addAfter("collect");
    // With one task a lane, there is nothing to fill the warp from.
    const first = new Map<Value, Value>(task.counters.map((phi) => [phi, incomingValue(phi, task.preheader)]));
    let isFit = gate.isSet(this.warp.ballot(gate, members, this.repeats(gate, first)));
    if (!task.acrossBlocks) {
      // A warp has one set of stacks. Lanes may reach a user's loop in several groups, and the one with lane 0 gets them.
      const isPrefix = gate.compare("eq", gate.binary("and", members, gate.binary("add", members, 1)), 0);
      isFit = gate.both(isFit, gate.both(isPrefix, gate.compare("uge", room, totalsBytes(this.module, task))));
      // All must decide alike.
      if (task.precondition)
        isFit = gate.both(isFit, gate.compare("eq", this.warp.ballot(gate, members, task.precondition(gate)), members));
    }
    const old = task.preheader.terminator;
    gate.branch(isFit, block, task.loop.header);
    old.erase();
    return block;
  }

  /**
   * A warp that has stacked nothing after its first tasks is taken to be even, and goes on in the loop as it was. Returns
   * the block that decides.
   */
  private buildTrial(started: Value, more: Value, otherwise: Block): Block {
    const { context } = this.module;
    const { task, team } = this;
    if (task.totals.length > 0) return otherwise;

    const [count, judge] = [this.newBlock("count"), this.newBlock("judge")];
    const tasks = count.load(context.i32, started);
    count.store(count.binary("add", tasks, 1), started);
    count.branch(count.compare("eq", tasks, TRIAL_TASKS), judge.block, otherwise);
    const stacked = [...this.stacks.values()]
      .map((stack) => stack.depth(judge))
      .reduce((a, b) => judge.binary("or", a, b));
    const isIdle = judge.both(judge.compare("eq", stacked, 0), more);
    for (const phi of task.counters) phi.addIncoming(judge.load(phi.type, this.localOf(phi)), judge.block);
    judge.branch(
      judge.compare("eq", this.warp.ballot(judge, team.members, isIdle), team.members),
      task.loop.header,
      otherwise,
    );
    return count.block;
  }

  /** Starts a task in each lane that has one. Returns the locals that hold what the loop hands to the code after it. */
  private buildFresh(fresh: Builder, more: Value, then: Block): Map<Value, Value> {
    const { task, schedule } = this;
    const [begin, begun] = [this.newBlock("task"), this.newBlock("task.end")];
    fresh.branch(task.acrossBlocks ? fresh.context.bool(true) : more, begin.block, begun.block);
    this.warp.sync(begun, this.team.members);
    begun.jump(then);

    const given = new Map<Value, Value>(
      task.counters.map((phi) => [phi, begin.load(phi.type, this.localOf(phi), phi.name)]),
    );
    const ahead = new Map(given);
    const predict = (value: Value): Value => recompute(begin, value, ahead, (it) => !this.isInLoop(it));
    for (const phi of task.counters) begin.store(predict(incomingValue(phi, task.latch)), this.localOf(phi));
    begin.store(this.repeats(begin, ahead), this.hasMore);
    const leaving = new Map<Value, Value>();
    for (const value of task.exit.phis.map((phi) => incomingValue(phi, task.latch))) {
      const total = task.totals.find(({ phi }) => incomingValue(phi, task.latch) === value);
      const local = total ? this.localOf(total.phi) : begin.local(value.type, "last");
      if (!total) begin.store(predict(value), local);
      leaving.set(value, local);
    }
    begin.jump(this.copySegment(schedule.start, given, begun.block));
    return leaving;
  }

  /** Whether the loop goes round again after the iteration whose counters are in `known`. */
  private repeats(builder: Builder, known: Map<Value, Value>): Value {
    const { condition, successors } = this.task.latch.terminator;
    const decision = recompute(builder, must(condition, "the loop's condition"), known, (it) => !this.isInLoop(it));
    return successors[0] === this.task.loop.header ? decision : builder.not(decision);
  }

  private buildPath(run: Builder, stack: ContextStack, then: Block): void {
    const { stored, recomputed, segment } = stack.collection;
    const values = stack.context(run);
    const given = new Map(stored.map((value, index) => [value, values[index]]));
    for (const value of recomputed) recompute(run, value, given, this.schedule.isFree);
    // Only a loop's phis change from one iteration to the next.
    const [quorum, again] = [stack.quorum(run), this.newBlock("iteration")];
    run.jump(again.block);
    for (const [index, value] of stack.context(again).entries()) {
      if (segment.blocks[0].phis.includes(stored[index] as Instruction)) given.set(stored[index], value);
    }
    again.jump(this.copySegment(segment, given, then, { block: again.block, quorum }));
  }

  /** @param again where a loop's segment starts over, if a quorum of lanes has come round */
  private copySegment(
    { blocks }: Segment,
    given: Map<Value, Value>,
    then: Block,
    again?: { block: Block; quorum: Value },
  ): Block {
    const { task } = this;
    const { context } = this.module;
    for (const total of task.totals) given.set(total.phi, identityOf(context, total, total.type));
    // What only dead code uses is in no context. That code is removed before anything looks at it.
    const members = new Set(blocks);
    for (const operand of blocks.flatMap((block) => block.instructions.flatMap((it) => it.operands))) {
      const isMissing = this.isInLoop(operand) && (!members.has(operand.block) || blocks[0].phis.includes(operand));
      if (isMissing && !given.has(operand)) given.set(operand, context.undef(operand.type));
    }
    const leave = (from: Block, to: Block, copyOf: (value: Value) => Value): Block => {
      const first = this.newBlock(to === task.latch ? "done" : "stop");
      const stack = this.stacks.get(to);
      if (!stack) {
        this.addToTotals(first.jump(then), copyOf, blocks[0] === task.loop.header);
        return first.block;
      }
      const values = stack.collection.stored.map((value) => copyOf(onEdge(value, from, to)));
      const stop = again && to === blocks[0] ? this.newBlock("stop") : first;
      if (again && stop !== first) {
        stack.start(first, values);
        // Going on is always allowed, so it does no harm that activemask is only a snapshot.
        const present = this.warp.count(first, this.warp.activeLanes(first));
        first.branch(first.compare("uge", present, again.quorum), again.block, stop.block);
      }
      stack.hand.hold(stop, stack.collection, values);
      stop.jump(then);
      return first.block;
    };
    return cloneRegion(context, blocks, given, leave).entry;
  }

  /** @param isOwn whether the task that ends here is the lane's own */
  private addToTotals(end: Instruction, copyOf: (value: Value) => Value, isOwn: boolean): void {
    const builder = this.setup.at(end);
    for (const [index, total] of this.task.totals.entries()) {
      const part = copyOf(incomingValue(total.phi, this.task.latch));
      const own = this.localOf(total.phi);
      if (isOwn) foldInto(this.module, builder, total, own, part);
      else foldAtomically(this.module, end, total, this.totalSlot(builder, index, copyOf(this.schedule.owner)), part);
    }
  }

  private buildFinish(finish: Builder, leaving: Map<Value, Value>): void {
    const { task, schedule } = this;
    for (const [index, total] of task.totals.entries()) {
      foldInto(
        this.module,
        finish,
        total,
        this.localOf(total.phi),
        finish.load(total.type, this.totalSlot(finish, index, schedule.owner)),
      );
    }
    // Another loop may use this memory next.
    if (task.totals.length > 0) this.warp.sync(finish, this.team.members);
    for (const phi of task.exit.phis) {
      phi.addIncoming(
        finish.load(phi.type, must(leaving.get(incomingValue(phi, task.latch)), "a loop's result")),
        finish.block,
      );
    }
    finish.jump(task.exit);
  }

  private totalSlot(builder: Builder, index: number, lane: Value): Value {
    const types = this.task.totals.map(({ phi }) => phi.type);
    return laneSlot(this.module, builder, this.memory, types, index, lane);
  }

  private isInLoop(value: Value): value is Instruction {
    return value instanceof Instruction && this.task.loop.blocks.has(value.block);
  }

  private localOf(phi: Value): Value {
    return must(this.locals.get(phi), "a local for a phi");
  }

  private newLocal(initial: Value, name: string): Value {
    const local = this.setup.local(initial.type, name);
    this.setup.store(initial, local);
    return local;
  }

  private newBlock(name: string): Builder {
    return this.setup.at(this.task.latch.fn.addBlock(name));
  }
}

/** For each path, the length of the longest chain of paths that ends in it. */
function levelsOf(collections: readonly Collection[]): Map<Block, number> {
  const levels = new Map<Block, number>();
  for (const { path, segment } of collections) {
    const level = levels.get(path.block) ?? 1;
    levels.set(path.block, level);
    for (const next of segment.next)
      if (next !== path.block) levels.set(next, Math.max(levels.get(next) ?? 1, level + 1));
  }
  return levels;
}
