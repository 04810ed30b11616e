/**
 * One path's context stack, and the all-or-none rule.
 *
 *   waiting = ballot(this lane has a context)
 *   if (waiting + stacked fill the warp) { idle lanes pop; take the path } else { waiting lanes push }
 *
 * So a stack never holds a whole warp's contexts. It is an array of 32 for each stored value, which spreads the lanes
 * over the banks. A `__syncwarp` follows each push, and the scheduler puts one after each path: between them they order
 * the stack, and a task's earlier writes before the lane that goes on with it.
 */

import type { Block, Builder, Module, Type, Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { WarpCalls } from "../common/warp-calls.js";
import type { Collection } from "./contexts.js";
import type { Hand } from "./hand.js";

/** The lanes that collect together. They are always the lowest of the warp, with no gaps. */
export interface Team {
  members: Value;
  width: Value;
  lanesBelow: Value;
}

/** The address of one element, in consecutive arrays of 32 of each type. */
export function laneSlot(
  { layout }: Module,
  builder: Builder,
  memory: Value,
  types: readonly Type[],
  array: number,
  slot: Value,
): Value {
  const start = types.slice(0, array).reduce((sum, type) => sum + WARP_SIZE * layout.sizeOf(type), 0);
  return builder.offset(builder.offset(memory, builder.binary("mul", slot, layout.sizeOf(types[array]))), start);
}

export class ContextStack {
  private readonly warp: WarpCalls;
  /** Locals: the context that the lane is about to run the path with. */
  private readonly running: Value[];
  private readonly top: Value;
  /** How many contexts make the path worth taking. At 1 nothing is ever pushed. */
  private readonly enough: Value;

  /**
   * @param memory this warp's stack
   * @param hasRoom whether that memory exists for a block of this size
   */
  constructor(
    private readonly module: Module,
    builder: Builder,
    readonly collection: Collection,
    readonly hand: Hand,
    private readonly team: Team,
    private readonly memory: Value,
    hasRoom: Value,
  ) {
    const { context } = module;
    this.warp = new WarpCalls(module);
    this.running = collection.stored.map((value) => builder.local(value.type, "running"));
    this.top = builder.local(context.i32, "top");
    this.enough = builder.local(context.i32, "enough");
    builder.store(context.int(0), this.top);
    builder.store(builder.select(hasRoom, team.width, context.int(1)), this.enough);
  }

  /** Sets the values that the path will be run with. */
  start(builder: Builder, values: readonly Value[]): void {
    for (const [index, value] of values.entries()) builder.store(value, this.running[index]);
  }

  context(builder: Builder): Value[] {
    return this.collection.stored.map(({ type, name }, index) => builder.load(type, this.running[index], name));
  }

  depth(builder: Builder): Value {
    return builder.load(builder.context.i32, this.top);
  }

  /** From now on the path is taken however few contexts there are, where `condition` holds. */
  drainIf(builder: Builder, condition: Value): void {
    const { context } = builder;
    builder.store(builder.select(condition, context.int(1), builder.load(context.i32, this.enough)), this.enough);
  }

  /** How many lanes must come round a loop together to go straight on: most of the warp, or any if no more will come. */
  quorum(builder: Builder): Value {
    const { i32 } = builder.context;
    const [top, enough] = [builder.load(i32, this.top), builder.load(i32, this.enough)];
    const isSpent = builder.compare("eq", builder.binary("add", top, enough), 1, "spent");
    const most = builder.binary("sub", this.team.width, builder.binary("lshr", this.team.width, 3));
    return builder.select(isSpent, builder.context.int(0), most, "quorum");
  }

  /**
   * Fills the empty block of `builder` with the decision.
   * @param to where lanes go: to `run` the path, past it while others run it, or on when nobody does
   */
  decide(builder: Builder, to: { run: Block; past: Block; on: Block }): void {
    const { collection, hand, warp } = this;
    const { context } = builder;
    const { members, width, lanesBelow } = this.team;
    const newBlock = (name: string): Builder => builder.at(builder.block.fn.addBlock(name));
    const [count, fill, pop, filled, short, park, push, parked] = "count fill pop filled short park push parked"
      .split(" ")
      .map(newBlock);
    const types = collection.stored.map(({ type }) => type);
    const entry = (at: Builder, array: number, slot: Value): Value =>
      laneSlot(this.module, at, this.memory, types, array, slot);
    const rankAmong = (at: Builder, lanes: Value): Value => warp.count(at, at.binary("and", lanes, lanesBelow));

    const holds = hand.holds(builder, collection);
    const own = hand.read(builder, collection);
    this.start(builder, own);
    hand.release(builder, collection);
    const waiting = warp.ballot(builder, members, holds);
    builder.branch(builder.compare("eq", waiting, members, "full"), to.run, count.block);

    const top = count.load(context.i32, this.top);
    const total = count.binary("add", top, warp.count(count, waiting), "total");
    count.branch(count.compare("uge", total, count.load(context.i32, this.enough)), fill.block, short.block);

    const source = fill.binary("add", top, fill.not(rankAmong(fill, fill.not(waiting))));
    const pops = fill.both(fill.not(holds), fill.compare("sge", source, 0), "pops");
    fill.store(warp.intrinsic(fill, "llvm.usub.sat.i32", context.i32, [total, width]), this.top);
    fill.branch(pops, pop.block, filled.block);
    this.start(
      pop,
      types.map((type, array) => pop.load(type, entry(pop, array, source))),
    );
    pop.jump(filled.block);
    filled.branch(filled.binary("or", holds, pops), to.run, to.past);

    short.store(total, this.top);
    short.branch(short.isSet(waiting), park.block, to.on);
    park.branch(holds, push.block, parked.block);
    const slot = push.binary("add", top, rankAmong(push, waiting));
    for (const [array, value] of own.entries()) push.store(value, entry(push, array, slot));
    push.jump(parked.block);
    warp.sync(parked, members);
    parked.jump(to.on);
  }
}
