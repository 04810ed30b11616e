/** Combines the partial results of a reduction: in a record, across a warp, or into memory that others update too. */

import { combine, type Fold, identityOf } from "../../analysis/reductions.js";
import {
  type Block,
  Builder,
  buildIf,
  buildWhile,
  type Instruction,
  type Module,
  setFlag,
  type Type,
  type Value,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { fromBits, toBits, WarpCalls } from "./warp-calls.js";

export interface TypedFold extends Fold {
  type: Type;
}

/** A record of results gives each this many bytes. */
export const RESULT_BYTES = 8;

/** On an atomic of the runtime's, or one that a pass made and that already stands for many. No later run merges it. */
export const OWN_ATOMIC = "dpir.own";

const nativeAtomics = ["add", "and", "or", "xor", "smin", "smax", "umin", "umax"];

export function newResults(builder: Builder, count: number): Value {
  return builder.local(builder.context.i64.array(count), "results", RESULT_BYTES);
}

export function resultAt(builder: Builder, results: Value, index: number): Value {
  return builder.offset(results, RESULT_BYTES * index);
}

export function clearResults(builder: Builder, folds: readonly TypedFold[], results: Value): void {
  for (const [index, fold] of folds.entries())
    builder.store(identityOf(builder.context, fold, fold.type), resultAt(builder, results, index));
}

export function foldInto(module: Module, builder: Builder, fold: TypedFold, address: Value, part: Value): void {
  builder.store(combine(module, builder, fold, builder.load(fold.type, address), part), address);
}

/** As `foldInto`, at a cell of at least 4 bytes that other threads fold into too. */
export function foldAtomically(module: Module, end: Instruction, fold: TypedFold, address: Value, part: Value): void {
  const { context, layout } = module;
  const { kind, type } = fold;
  const builder = Builder.before(context, end);
  if (nativeAtomics.includes(kind) && (type.bits === 32 || type.bits === 64)) {
    setFlag(builder.atomic(kind, address, part), OWN_ATOMIC);
    return;
  }
  const cell = context.intType(Math.max(32, 8 * layout.sizeOf(type)));
  const mustRetry = (inner: Builder): Value => {
    const old = inner.atomic("or", address, context.zero(cell));
    setFlag(old, OWN_ATOMIC);
    const next = combine(module, inner, fold, fromBits(module, inner, old, type), part);
    return inner.not(inner.swapIf(address, old, inner.resize(toBits(module, inner, next), cell)));
  };
  buildWhile(context, end, "fold", mustRetry, () => undefined);
}

/** The fold of `part` over `members`, in each of them. All of them run it. */
export function foldLanes(module: Module, end: Instruction, members: Value, fold: TypedFold, part: Value): Value {
  const { context } = module;
  const [warp, builder] = [new WarpCalls(module), Builder.before(context, end)];
  const total = builder.local(fold.type, "folded");
  const isFull = builder.compare("eq", members, -1);
  buildIf(context, end, isFull, "butterfly", (inner) => {
    let value = part;
    for (let step = 1; step < WARP_SIZE; step *= 2)
      value = combine(
        module,
        inner,
        fold,
        value,
        warp.shuffle(inner, context.int(-1), value, context.int(step), "bfly"),
      );
    return inner.store(value, total);
  });
  buildIf(context, end, builder.not(isFull), "partial", (inner, at) => {
    const { through } = scanMembers(module, at, members, fold, part);
    return inner.store(warp.shuffle(inner, members, through, warp.highestLane(inner, members)), total);
  });
  return builder.load(fold.type, total);
}

/** The inclusive scan of `part` over each lane and the `reach` lanes below it. All 32 lanes run it. */
export function scanLanes(module: Module, builder: Builder, fold: TypedFold, part: Value, reach: Value): Value {
  const { context } = module;
  let value = part;
  for (let step = 1; step < WARP_SIZE; step *= 2) {
    const below = new WarpCalls(module).shuffle(builder, context.int(-1), value, context.int(step), "up");
    value = builder.select(builder.compare("uge", reach, step), combine(module, builder, fold, value, below), value);
  }
  return value;
}

/**
 * The folds of `part` over the members up to this lane, and over those before it. Any set of lanes may be the members.
 * Each follows a link to the nearest member below, and the links double in length each step.
 */
export function scanMembers(
  module: Module,
  end: Instruction,
  members: Value,
  fold: TypedFold,
  part: Value,
): { through: Value; before: Value } {
  const { context } = module;
  const [warp, builder] = [new WarpCalls(module), Builder.before(context, end)];
  const below = builder.binary("and", members, warp.lanesBelow(builder));
  const [rank, size] = [below, members].map((it) => warp.count(builder, it));
  const nearest = builder.select(builder.isSet(below), warp.highestLane(builder, below), warp.lane(builder));
  let [covered, link, value]: Instruction[] = [];
  const isShort = (head: Builder, entry: Block): Value => {
    [covered, link, value] = [context.int(1), nearest, part].map((start) => head.phi(start.type, [[start, entry]]));
    return head.compare("ult", covered, size);
  };
  buildWhile(context, end, "scan", isShort, (inner, _, { block }) => {
    const joined = combine(module, inner, fold, warp.shuffle(inner, members, value, link), value);
    value.addIncoming(inner.select(inner.compare("uge", rank, covered), joined, value), block);
    link.addIncoming(warp.shuffle(inner, members, link, link), block);
    covered.addIncoming(inner.binary("shl", covered, 1), block);
  });
  const before = warp.shuffle(builder, members, value, nearest);
  return { through: value, before: builder.select(builder.isSet(below), before, identityOf(context, fold, fold.type)) };
}

/** An atomic or a store like `model`, with its alignment, ordering and scope, and these operands. */
export function copyWith(builder: Builder, model: Instruction, ...operands: Value[]): Instruction {
  const copy = builder.copy(model);
  for (const [index, operand] of operands.entries()) copy.setOperand(index, operand);
  return copy;
}
