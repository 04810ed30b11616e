/**
 * A table in shared memory, through which a block shares its longest jobs.
 *
 *   | counter | slot 0: cursor, items, results, the record's words | slot 1 ... |
 *
 * Warps claim chunks of a job as they come free, so it does no harm that some have exited or are busy.
 */

import { alignUp } from "../../analysis/argument-layout.js";
import {
  Builder,
  buildCountedLoop,
  buildIf,
  buildWhile,
  type Instruction,
  type Value,
  type Variable,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { clearResults, foldAtomically, foldLanes, newResults, RESULT_BYTES, resultAt } from "../common/folds.js";
import { type Runtime, scopeCodes } from "../common/runtime-calls.js";
import { WarpCalls } from "../common/warp-calls.js";
import type { Walk } from "./walk.js";
import { copyWords, newRecord, type Share, type Team } from "./warp-tiers.js";

const MOST_SLOTS = 32;
const HEADER_BYTES = 8;
const Field = { cursor: 0, items: 4, results: 8 } as const;

function slotBytes({ work, words }: Walk): number {
  return alignUp(Field.results + RESULT_BYTES * work.folds.length + 4 * words.length, RESULT_BYTES);
}

export function tableBytes(walk: Walk): number {
  return HEADER_BYTES + MOST_SLOTS * slotBytes(walk);
}

/** One use of the table. Every live thread of the block runs each step, in this order. */
export class BlockTable {
  /** Whether this thread's job got a slot. */
  readonly isPosted: Value;
  private readonly ownSlot: Value;
  private readonly jobs: Value;

  /** Posts the jobs of the threads that want it, as far as there are slots. */
  constructor(
    private readonly runtime: Runtime,
    private readonly team: Team,
    private readonly table: Variable,
    private readonly share: Share,
    end: Instruction,
    wants: Value,
  ) {
    const { context } = team.module;
    const builder = Builder.before(context, end);
    const { walk, items } = share;
    const room = team.module.layout.sizeOf(table.valueType) - HEADER_BYTES;
    const slots = Math.floor(room / slotBytes(walk));
    this.ownSlot = runtime.call(builder, "take_slot", context.generic(table), wants);
    this.isPosted = builder.compare("ult", this.ownSlot, slots, "posted");
    buildIf(context, end, this.isPosted, "post", (inner) => {
      const slot = this.slotAt(inner, this.ownSlot);
      inner.store(context.int(0), inner.offset(slot, Field.cursor));
      inner.store(items, inner.offset(slot, Field.items));
      clearResults(inner, walk.work.folds, inner.offset(slot, Field.results));
      copyWords(inner, walk.words, (offset) => inner.offset(team.captures, offset), this.wordsOf(inner, slot));
      return undefined;
    });
    this.jobs = runtime.call(builder, "count", scopeCodes.block, this.isPosted);
  }

  /** Each warp takes chunks until none is left. */
  help(end: Instruction): void {
    const { module, members } = this.team;
    const { context } = module;
    const { walk } = this.share;
    const warp = new WarpCalls(module);
    const chunk = WARP_SIZE * walk.grain;
    this.forEachJob(end, (builder, { slot, items, captures }, last) => {
      const { first: rank, stride } = warp.placeAmong(builder, members);
      const parts = newResults(builder, walk.work.folds.length);
      const hasHelped = builder.local(context.i1, "helped");
      clearResults(builder, walk.work.folds, parts);
      builder.store(context.bool(false), hasHelped);
      let start: Value;
      const claim = (inner: Builder): Value => {
        const cursor = inner.cast("addrspacecast", inner.offset(slot, Field.cursor), context.ptr);
        start = this.runtime.call(inner, "take_chunk", members, cursor, chunk);
        return inner.compare("ult", start, items);
      };
      buildWhile(context, last, "chunks", claim, (inner, _, at) => {
        const limit = inner.least(inner.binary("add", start, chunk), items);
        walk.build(at, { first: inner.binary("add", start, rank), stride, limit }, captures, parts);
        inner.store(context.bool(true), hasHelped);
      });
      for (const [index, fold] of walk.work.folds.entries()) {
        buildIf(context, last, builder.load(context.i1, hasHelped), "hand.in", (inner, at) => {
          const total = foldLanes(module, at, members, fold, inner.load(fold.type, resultAt(inner, parts, index)));
          const cell = resultAt(inner, inner.offset(slot, Field.results), index);
          buildIf(
            context,
            at,
            inner.compare("eq", rank, 0),
            "leader",
            (_, only) => void foldAtomically(module, only, fold, cell, total),
          );
          return undefined;
        });
      }
    });
  }

  /** The whole block does each item of each job, in place of `help`. */
  takeTurns(end: Instruction): void {
    const { walk, results } = this.share;
    this.forEachJob(end, (_, { items, captures }, last) =>
      buildCountedLoop(this.team.module.context, last, items, "turn", (inner, index) =>
        walk.buildOne(inner, index, captures, results),
      ),
    );
  }

  /** The block's threads share one job at a time, in place of `help`. None may have exited. */
  shareEach(end: Instruction, isOrdered: boolean): void {
    const { walk, results } = this.share;
    const warp = new WarpCalls(this.team.module);
    this.forEachJob(end, (builder, { items, captures }, last) => {
      const { rank, count } = warp.threadInBlock(builder);
      walk.build(last, { first: rank, stride: count, limit: items }, captures, results);
      if (isOrdered) warp.syncBlock(builder);
    });
  }

  /** Waits for the helpers, and gives owners their results. */
  close(end: Instruction): void {
    const { module } = this.team;
    const { context } = module;
    const { walk, results } = this.share;
    buildIf(context, end, Builder.before(context, end).isSet(this.jobs), "close", (builder, at) => {
      new WarpCalls(module).syncBlock(builder);
      buildIf(context, at, this.isPosted, "collect", (inner) => {
        const cells = inner.offset(this.slotAt(inner, this.ownSlot), Field.results);
        for (const [index, { type }] of walk.work.folds.entries())
          inner.store(inner.load(type, resultAt(inner, cells, index)), resultAt(inner, results, index));
        return undefined;
      });
      return undefined;
    });
  }

  private forEachJob(
    end: Instruction,
    body: (builder: Builder, job: { slot: Value; items: Value; captures: Value }, end: Instruction) => void,
  ): void {
    const { context } = this.team.module;
    buildCountedLoop(context, end, this.jobs, "posted", (builder, index, last) => {
      const slot = this.slotAt(builder, index);
      const captures = newRecord(builder, this.team.recordBytes);
      copyWords(builder, this.share.walk.words, this.wordsOf(builder, slot), (offset) =>
        builder.offset(captures, offset),
      );
      body(builder, { slot, items: builder.load(context.i32, builder.offset(slot, Field.items)), captures }, last);
    });
  }

  private slotAt(builder: Builder, index: Value): Value {
    return builder.offset(
      builder.offset(this.table, HEADER_BYTES),
      builder.binary("mul", index, slotBytes(this.share.walk)),
    );
  }

  private wordsOf(builder: Builder, slot: Value): (offset: number, place: number) => Value {
    return (_, place) =>
      builder.offset(slot, Field.results + RESULT_BYTES * this.share.walk.work.folds.length + 4 * place);
  }
}
