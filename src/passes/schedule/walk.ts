/**
 * The loop in which a lane does its share of a job's items, and the estimates that size that share.
 *
 * Items are independent, so their instructions may be interleaved. That is used on an item's start, which only reads and
 * computes. The part that is the same for all of a job's items is done once. If the rest has a few loads, items are run
 * in batches: the starts of all, then the remainder of each, so that a lane waits for memory once and not for each item.
 */

import { Cfg } from "../../analysis/cfg.js";
import { costOf, instructionCost, likelyTrips } from "../../analysis/cost.js";
import { STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { rootsOf } from "../../analysis/pointers.js";
import { isPure } from "../../analysis/purity.js";
import {
  type Block,
  Builder,
  buildIf,
  type Fn,
  Instruction,
  instructionsIn,
  type Module,
  splitBefore,
  type Value,
} from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { cloneRegion, recompute } from "../common/clone-region.js";
import { repairDominance } from "../common/ssa-repair.js";
import { Analyses } from "../pass.js";
import type { Work } from "./job.js";
import { type Outline, Slot } from "./outline.js";

/** Where it would be costly to underrate a loop of unknown length, it is taken to be this much longer than usual. */
export const LONG_LOOP = 4;
const BATCH = 4;
/** A longer start has loads enough of its own, or would waste too much where a batch is not full. */
const LONGEST_START = { loads: 4, instructions: 48 };
/** In instructions: what an access costs beyond its issue, when lanes do not make it side by side. */
const SCATTERED_ACCESS = 10;
const LOAD_CYCLES = 350;
const INSTRUCTION_CYCLES = 6;

/** An item's first instructions: those that do not depend on its index, and those that do. */
interface Start {
  fixed: Instruction[];
  varying: Instruction[];
}

export class Walk {
  /** The words of the owner's record that an item reads. */
  readonly words: number[];
  /** An item's instructions, but for those that are done once. */
  readonly cost: number;
  /** The same, with its accesses weighed. */
  readonly weight: number;
  /** How many items a lane takes for each search of the packed scheduler. */
  readonly grain: number;
  /** The cycles that a lane takes for an item: on its own, and in this loop. */
  readonly cycles: { alone: number; shared: number };
  readonly loops: boolean;
  private readonly batch: number;
  private readonly start: Start;
  private walker: Fn | undefined;

  constructor(
    private readonly module: Module,
    private readonly outline: Outline,
    readonly work: Work,
  ) {
    const facts = new Analyses(module).of(work.item);
    const timesOf = (all: readonly Instruction[]): number =>
      all.reduce((sum, it) => sum + facts.loops.around(it.block).reduce((n, loop) => n * likelyTrips(loop), 1), 0);
    this.start = startOf(facts);
    const { fixed, varying } = this.start;
    const accesses = facts.instructions.filter((it) => it.address && !outline.isBookkeeping(it) && !fixed.includes(it));
    const loads = varying.filter((it) => accesses.includes(it)).length;
    this.words = outline.wordsReadBy(work.item);
    this.loops = facts.loops.all.length > 0;
    this.cost = Math.max(
      1,
      costOf(facts, facts.cfg.blocks, 0) - fixed.reduce((sum, it) => sum + instructionCost(facts, it), 0),
    );
    this.weight = this.cost + SCATTERED_ACCESS * timesOf(accesses);
    const isShort =
      loads <= LONGEST_START.loads &&
      varying.length <= LONGEST_START.instructions &&
      this.cost <= 4 * LONGEST_START.instructions;
    const isBatched = loads > 0 && isShort && !this.loops && facts.having(SYNCHRONISES | STREAM_WORK).length === 0;
    this.batch = isBatched ? BATCH : 1;
    // A search costs as much as several items that only compute.
    const isLight = accesses.length === 0 && this.weight <= 40;
    this.grain = isLight ? 2 * BATCH : isBatched || this.weight <= 80 ? BATCH : this.weight <= 160 ? 2 : 1;
    const alone = LOAD_CYCLES * timesOf(accesses.filter((it) => it.isUsed)) + INSTRUCTION_CYCLES * this.cost;
    // Loads in a row mostly come in two steps: a subscript, then what it points to.
    const batched = (LOAD_CYCLES * Math.min(loads, 2) + INSTRUCTION_CYCLES * this.cost) / (BATCH - 1);
    this.cycles = { alone, shared: isBatched ? batched : alone };
  }

  /** Builds `for (index = first; index < limit; index += stride) item(index)`. */
  build(end: Instruction, range: { first: Value; stride: Value; limit: Value }, captures: Value, results: Value): void {
    const { context } = this.module;
    const { first, stride, limit } = range;
    this.walker ??= this.defineWalker();
    const { walker } = this;
    buildIf(context, end, Builder.before(context, end).compare("ult", first, limit), "items", (builder) => {
      this.outline.call(builder, walker, first, captures, results, stride, limit);
      return undefined;
    });
  }

  buildOne(builder: Builder, index: Value, captures: Value, results: Value): void {
    this.outline.call(builder, this.work.item, index, captures, results);
  }

  /** For at least one item. Places of a batch that are past the limit repeat its first item's start, and stop there. */
  private defineWalker(): Fn {
    const { context } = this.module;
    const { item } = this.work;
    const { fixed, varying } = this.start;
    splitBefore(context, item.entry.instructions[fixed.length + varying.length], "rest");
    const exits = item.instructions
      .filter(({ opcode }) => opcode === "ret")
      .map((it) => splitBefore(context, it, "done"));
    const later = this.batch > 1 ? cutAtNextWait(this.outline, item, exits) : [];
    const rest = new Cfg(item).blocks.slice(1).filter((block) => !exits.includes(block) && !later.includes(block));

    const walker = this.outline.declare("walk", [context.i32, context.i32]);
    const [stride, limit] = walker.parameters.slice(-2);
    const [entry, loop] = ["entry", "items"].map((name) => walker.addBlock(name));
    const copyTo = (block: Block, instruction: Instruction, known: Map<Value, Value>): Value =>
      recompute(
        Builder.before(context, instruction).at(block),
        instruction,
        known,
        (it) => !(it instanceof Instruction),
      );
    const once = new Map<Value, Value>(item.parameters.map((it, at) => [it, walker.parameters[at]]));
    for (const instruction of fixed) copyTo(entry, instruction, once);
    Builder.atEnd(context, entry).jump(loop);

    let builder = Builder.atEnd(context, loop);
    const first = builder.phi(context.i32, [[walker.parameters[Slot.index], entry]], "item");
    const copies = Array.from({ length: this.batch }, (_, place) => {
      const index = builder.binary("add", first, builder.binary("mul", stride, place));
      const exists = place === 0 ? context.bool(true) : builder.compare("ult", index, limit);
      return { exists, known: new Map(once).set(item.parameters[Slot.index], builder.select(exists, index, first)) };
    });
    for (const instruction of varying) for (const { known } of copies) copyTo(loop, instruction, known);
    const waiting = copies.map(({ exists, known }) => {
      const next = walker.addBlock("next");
      const isWaiting = builder.local(context.i1, "waiting");
      builder.store(context.bool(false), isWaiting);
      const leave = (_: Block, to: Block): Block => {
        if (to !== later[0]) return next;
        const pause = builder.at(walker.addBlock("pause"));
        pause.store(context.bool(true), isWaiting);
        return pause.jump(next).block;
      };
      const { entry: begin, copyOf } = cloneRegion(context, rest, known, leave, walker);
      builder.branch(exists, begin, next);
      builder = builder.at(next);
      return { isWaiting, copyOf };
    });
    for (const { isWaiting, copyOf } of later.length > 0 ? waiting : []) {
      const next = walker.addBlock("next");
      const given = new Map(
        instructionsIn(later)
          .flatMap(({ operands }) => operands.map((it) => [it, copyOf(it)] as const))
          .filter(([it, copy]) => it !== copy),
      );
      builder.branch(
        builder.load(context.i1, isWaiting),
        cloneRegion(context, later, given, () => next, walker).entry,
        next,
      );
      builder = builder.at(next);
    }
    const following = builder.binary("add", first, builder.binary("mul", stride, this.batch));
    first.addIncoming(following, builder.block);
    const done = walker.addBlock("done");
    builder.branch(builder.compare("ult", following, limit), loop, done);
    builder.at(done).return();
    repairDominance(context, walker);
    return walker;
  }
}

/**
 * Splits an item after the first load or atomic that comes after its start, as the inner one in
 * `if (d < dist[u] && d < atomicMin(&dist[u], d))`, so that a batch can wait for those together too. Returns the blocks
 * from there on, or none if other paths share them.
 */
function cutAtNextWait(outline: Outline, item: Fn, exits: readonly Block[]): Block[] {
  const { module } = outline;
  const facts = new Analyses(module).of(item);
  const access = facts.instructions.find(
    (it) => it.block !== item.entry && it.address && it.isUsed && !outline.isBookkeeping(it),
  );
  // The items of a batch share their results, so none may stop between reading one and writing it back.
  const updates = facts.instructions.filter(
    ({ address }) => address && rootsOf(address).includes(item.parameters[Slot.results]),
  );
  if (!access || facts.cfg.follows(updates)(access)) return [];
  const { block } = access;
  const isEnd = (it: Block): boolean =>
    exits.includes(it) || (it.first.opcode === "br" && it.successors.every((to) => exits.includes(to)));
  const after = reachableFrom(block.successors, facts.cfg.successors);
  if (![...after].every((it) => isEnd(it) || facts.dominators.dominates(block, it))) return [];
  const cut = splitBefore(module.context, must(access.next, "a terminator"), "waited");
  const { cfg, dominators } = new Analyses(module).of(item);
  return cfg.blocks.filter((it) => dominators.dominates(cut, it) && !exits.includes(it));
}

/** Locals count as fixed, since items that a lane does in turn can use the same ones. They rule out the rest. */
function startOf(facts: Facts): Start {
  const { entry, parameters } = facts.fn;
  const isLocal = ({ opcode }: Value): boolean => opcode === "alloca";
  if (entry.instructions.some(isLocal)) {
    return {
      fixed: entry.instructions.slice(
        0,
        entry.instructions.findIndex((it) => !isLocal(it)),
      ),
      varying: [],
    };
  }
  const readsOthers = (it: Instruction): boolean =>
    it.opcode === "load" && it.isPlainAccess && !rootsOf(it.operand(0)).includes(parameters[Slot.results]);
  const length = entry.instructions.findIndex(
    (it) => it === entry.terminator || !(isPure(facts, it) || readsOthers(it)),
  );
  const start = entry.instructions.slice(0, length);
  const varies = reachableFrom<Value>([parameters[Slot.index]], ({ users }) =>
    users.filter((it) => start.includes(it as Instruction)),
  );
  return { fixed: start.filter((it) => !varies.has(it)), varying: start.filter((it) => varies.has(it)) };
}
