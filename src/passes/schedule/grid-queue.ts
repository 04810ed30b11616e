/**
 * Lets all the blocks of a grid do one another's long jobs. runtime/device/queue.h has the queue.
 *
 *   post a long job;   do { the block does its jobs;  each warp takes a piece as its next job } while (any got one);
 */

import { alignUp } from "../../analysis/argument-layout.js";
import { AddressSpace, Builder, buildIf, buildWhile, type Instruction, type Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { type Runtime, scopeCodes } from "../common/runtime-calls.js";
import { freshName } from "../common/virtual-body.js";
import { type Job, MOST_ITEMS } from "./job.js";
import { FIRST_ITEM } from "./outline.js";
import type { Walk } from "./walk.js";
import { copyWords } from "./warp-tiers.js";

/** The runtime's `kQueueLength` and `QueuedJob`. */
const [LENGTH, HEADER_BYTES] = [128, 24];

/** @param items a local that holds the thread's number of items, which `buildRound` reads */
export function buildGridQueue(
  runtime: Runtime,
  { call, outline, takesBlock, isIndivisible }: Job,
  walk: Walk,
  { captures, items }: { captures: Value; items: Value },
  buildRound: (end: Instruction) => void,
): void {
  const { module } = runtime;
  const { context } = module;
  const builder = Builder.before(context, call);
  const entryBytes = alignUp(HEADER_BYTES + outline.bytes, 8);
  const variable = module.addVariable(
    freshName(module, call.fn, "queue"),
    context.i8.array(LENGTH * entryBytes),
    AddressSpace.global,
    8,
    "zero",
  );
  variable.linkage = "internal";
  const queue = context.generic(variable);
  const piece = takesBlock ? 2 : 8 * WARP_SIZE * walk.grain;
  const inRecord = (at: Builder) => (offset: number) => at.offset(captures, offset);
  const inEntry = (at: Builder, entry: Value) => (offset: number) => at.offset(entry, HEADER_BYTES + offset);

  const count = builder.load(context.i32, items);
  buildIf(context, call, builder.compare("ugt", count, piece), "long", (outer, end) => {
    const entry = runtime.call(outer, "reserve_job", queue, entryBytes, count);
    return buildIf(context, end, outer.isSet(entry), "enqueue", (inner) => {
      copyWords(inner, walk.words, inRecord(inner), inEntry(inner, entry));
      runtime.call(inner, "open_job", entry);
      return inner.store(context.int(0), items);
    });
  });

  const [isWorking, taken] = [builder.local(context.i1, "working"), builder.local(context.i32.array(2), "piece")];
  builder.store(context.bool(true), isWorking);
  buildWhile(
    context,
    call,
    "drain",
    (head) => head.load(context.i1, isWorking),
    (outer, _, end) => {
      buildRound(end);
      outer.store(context.int(0), items);
      const entry = runtime.call(outer, "take_piece", queue, entryBytes, isIndivisible ? MOST_ITEMS : piece, taken);
      buildIf(context, end, outer.isSet(entry), "dequeue", (inner) => {
        copyWords(inner, walk.words, inEntry(inner, entry), inRecord(inner));
        inner.store(inner.load(context.i32, taken), inner.offset(captures, FIRST_ITEM));
        inner.store(inner.load(context.i32, inner.offset(taken, 4)), items);
        return runtime.call(inner, "leave_job", entry);
      });
      outer.store(runtime.ask(outer, "count", scopeCodes.block, outer.isSet(entry)), isWorking);
    },
  );
}
