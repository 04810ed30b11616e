/**
 * The run-time alias check between the children that a block launches together. runtime/device/spans.h has its steps.
 *
 * Where all launches have one span, each thread holds its other spans against that. For other pairs of arrays it holds
 * its own span against the hull of all the threads'. The rest, and any that fail that, are compared thread by thread.
 */

import { type ChildSpan, type Conflicts, MOST_INSPECTED, type SubscriptRange } from "../../analysis/child-conflicts.js";
import type { Launch } from "../../analysis/launch-sites.js";
import { SUBSCRIPT } from "../../analysis/polynomials.js";
import { registerRead } from "../../analysis/special-registers.js";
import { Builder, buildIf, buildWhile, Instruction, type Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { assembleArguments } from "../common/child-threads.js";
import { recompute } from "../common/clone-region.js";
import { RESULT_BYTES, resultAt } from "../common/folds.js";
import { asInteger, buildPolynomial } from "../common/polynomial-values.js";
import type { Runtime } from "../common/runtime-calls.js";
import { WarpCalls } from "../common/warp-calls.js";
import { inspectedRanges, isPooled } from "./inspector.js";

const SPAN_BYTES = 16;
/** The runtime's spans, and then the block's pooled extremes. */
export const POOLED_OFFSET = WARP_SIZE * SPAN_BYTES;
export const SCRATCH_BYTES = POOLED_OFFSET + 2 * MOST_INSPECTED * RESULT_BYTES;
const [LOWEST, HIGHEST] = [-(2n ** 63n), 2n ** 63n - 1n];

/** As signed 64-bit addresses. */
interface Interval {
  from: Value;
  to: Value;
}

/** One thread's launch. */
export interface Candidate {
  launch: Launch;
  /** Whether it takes part. */
  isPresent: Value;
  /** How many of its threads may do anything. */
  threads: Value;
  /** What the inspector has found. */
  results: Value;
}

/** Whether no two candidates conflict. Every thread of the block runs it, and gets the same answer. */
export function buildConflictTest(
  runtime: Runtime,
  end: Instruction,
  scratch: Value,
  conflicts: Conflicts,
  candidate: Candidate,
): Value {
  const { context } = runtime.module;
  const [warp, builder] = [new WarpCalls(runtime.module), Builder.before(context, end)];
  const { pairs, own } = conflicts;
  const intervalOf = buildIntervals(runtime, builder, conflicts, candidate);
  const { rank, count } = warp.threadInBlock(builder);
  const hulls = new Map<ChildSpan, Interval>();
  const hullOf = (span: ChildSpan): Interval => {
    if (!hulls.has(span)) {
      const local = storeInterval(builder, intervalOf(span));
      runtime.call(builder, "block_hull", scratch, rank, count, local);
      const [from, to] = [0, 8].map((offset) => builder.load(context.i64, builder.offset(local, offset)));
      hulls.set(span, { from, to });
    }
    return must(hulls.get(span), "a hull");
  };
  const meet = (a: Interval, b: Interval): Value =>
    builder.binary("and", builder.compare("slt", a.from, b.to), builder.compare("slt", b.from, a.to));
  const isCommon = ({ hasCommonStart, range }: ChildSpan): boolean =>
    hasCommonStart && (!range || (range.kind === "inspected" && isPooled(conflicts)));
  const isSuspect = ([first, second]: [ChildSpan, ChildSpan]): Value => {
    if (first === second) return context.bool(true);
    return hulls.has(second) ? meet(hullOf(second), intervalOf(first)) : meet(hullOf(first), intervalOf(second));
  };

  // A span's pair with itself is always suspect, so those take the lowest bits.
  const distant = pairs.filter((pair) => !pair.some(isCommon));
  const ordered = [...distant.filter(([a, b]) => a === b), ...distant.filter(([a, b]) => a !== b)];
  const suspects = ordered
    .map((pair, bit) => builder.binary("shl", builder.resize(isSuspect(pair), context.i32), bit))
    .reduce((a, b) => builder.binary("or", a, b), context.int(0));
  const isCertain = [...own, ...pairs.filter((pair) => !distant.includes(pair))]
    .map(([a, b]) => meet(intervalOf(a), intervalOf(b)))
    .reduce((a, b) => builder.binary("or", a, b), context.bool(false));
  const isKnown = isCertain.isNull ? isCertain : warp.anyInBlock(builder, isCertain);
  if (ordered.length === 0) return builder.not(isKnown);

  const [conflict, next] = [builder.local(context.i1, "conflict"), builder.local(context.i32, "pair")];
  builder.store(isKnown, conflict);
  builder.store(context.int(0), next);
  const left = (at: Builder): Value =>
    at.binary("lshr", at.resize(suspects, context.i64), at.resize(at.load(context.i32, next), context.i64));
  const goesOn = (at: Builder): Value =>
    warp.anyInBlock(at, at.both(at.not(at.load(context.i1, conflict)), at.isSet(left(at))));
  buildWhile(context, end, "pairs", goesOn, (outer, _, last) => {
    const pair = outer.load(context.i32, next);
    const isThis = warp.anyInBlock(outer, outer.resize(left(outer), context.i1));
    buildIf(context, last, isThis, "compare", (inner) => {
      const choose = (side: 0 | 1, bound: keyof Interval): Value =>
        ordered
          .map((it) => intervalOf(it[side])[bound])
          .reduce((earlier, value, at) => inner.select(inner.compare("eq", pair, at), value, earlier));
      const sides = ([0, 1] as const).map((it) =>
        storeInterval(inner, { from: choose(it, "from"), to: choose(it, "to") }),
      );
      return inner.store(runtime.ask(inner, "spans_meet", scratch, rank, count, ...sides), conflict);
    });
    outer.store(outer.binary("add", pair, 1), next);
  });
  return builder.not(builder.load(context.i1, conflict));
}

function storeInterval(builder: Builder, { from, to }: Interval): Value {
  const local = builder.local(builder.context.i64.array(2), "span", 8);
  builder.store(from, local);
  builder.store(to, builder.offset(local, 8));
  return local;
}

/** Works out each span of this thread's launch. One whose arithmetic would wrap round covers all memory. */
function buildIntervals(
  { module }: Runtime,
  builder: Builder,
  conflicts: Conflicts,
  { launch, isPresent, threads, results }: Candidate,
): (span: ChildSpan) => Interval {
  const { context } = module;
  const { i32, i64 } = context;
  const { child, grid, block, pieces } = launch;
  const wide = (value: number | bigint): Value => context.int(value, i64);
  const args = assembleArguments(module, builder, child, pieces);
  const known = new Map<Value, Value>(child.parameters.map((it, at) => [it, args[at]]));
  for (const it of child.instructions) {
    const [, name, axis] = /^(ntid|nctaid)\.([xyz])$/.exec(registerRead(it) ?? "") ?? [];
    if (name) known.set(it, (name === "ntid" ? block : grid)["xyz".indexOf(axis)]);
  }
  const find = (value: Value): Value => recompute(builder, value, known, (it) => !(it instanceof Instruction));

  const inspected = inspectedRanges(conflicts);
  const extremesOf = (range: SubscriptRange): { least: Value; most: Value; isExact: Value } => {
    const { bits, signed } = range;
    if (range.kind === "inspected") {
      const read = (slot: number): Value => builder.load(bits > 32 ? i64 : i32, resultAt(builder, results, slot));
      const at = 2 * inspected.indexOf(range);
      const [least, most] = [read(at), read(at + 1)].map((it) => asInteger(builder, it, i64, signed));
      return { least, most, isExact: context.bool(true) };
    }
    const start = buildPolynomial(builder, range.start, context.intType(bits), new Map(), find);
    const least = builder.freeze(asInteger(builder, start, i64, signed));
    const indices = builder.resize(range.index === "thread" ? builder.least(threads, block[0]) : threads, i64);
    const most = builder.binary("add", least, builder.binary("mul", builder.binary("sub", indices, 1), range.step));
    const top = wide(2n ** BigInt(Math.min(62, signed ? bits - 1 : bits)));
    return {
      least,
      most,
      isExact: builder.both(builder.compare("slt", least, top), builder.compare("slt", most, top)),
    };
  };

  const build = (span: ChildSpan): Interval => {
    const { address, low, high, range } = span;
    const at = (subscript: Value): Value =>
      buildPolynomial(builder, address, i64, new Map([[SUBSCRIPT, subscript]]), find);
    const { least = wide(0), most = least, isExact = context.bool(true) } = range ? extremesOf(range) : {};
    const element = address.slopeIn(SUBSCRIPT).constant ?? 0;
    const limit = 2n ** 61n / BigInt(Math.max(1, Math.abs(element)));
    const isTame = (it: Value): Value =>
      builder.compare("ult", builder.binary("add", it, wide(limit)), wide(2n * limit));
    const checks = range && range.bits > 32 ? [isTame(least), isTame(most)] : [];
    const isKnown = checks.reduce((a, b) => builder.both(a, b), isExact);
    const isUsed = builder.both(
      isPresent,
      builder.binary("or", builder.compare("sle", least, most), builder.not(isExact)),
    );
    const [first, last] = element < 0 ? [most, least] : [least, most];
    const bound = (exact: Value, widest: bigint, none: bigint): Value =>
      builder.freeze(builder.select(isUsed, builder.select(isKnown, exact, wide(widest)), wide(none)));
    return {
      from: bound(builder.binary("add", at(first), low), LOWEST, HIGHEST),
      to: bound(builder.binary("add", at(last), high), HIGHEST, LOWEST),
    };
  };
  const intervals = new Map([...new Set(conflicts.pairs.flat())].map((span) => [span, build(span)]));
  return (span) => must(intervals.get(span), "a span");
}
