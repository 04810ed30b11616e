/** Builds the test at run time on which a loop's independence rests. Where it fails, the loop must run as it was. */
import type { Independence, Span } from "../../analysis/independence.js";
import type { LoopValues } from "../../analysis/loop-values.js";
import { ITERATION, Polynomial, SUBSCRIPT } from "../../analysis/polynomials.js";
import type { Value } from "../../llvm/index.js";
import type { LoopArithmetic } from "./loop-arithmetic.js";

export function needsTest(values: LoopValues, { apart, ranges, misses }: Independence): boolean {
  return apart.length + ranges.length + misses.length + values.reloads.size > 0;
}

/**
 * Only for a thread that enters the loop. `misses` are left to whoever inspects the iterations.
 * @param last the valid number of the last iteration
 * @param extremesOf the least and greatest values of a span's subscripts, as 64-bit integers; without it, the spans
 *   that have subscripts are left out
 */
export function buildOverlapTest(
  arithmetic: LoopArithmetic,
  { apart, ranges }: Independence,
  last: Value,
  extremesOf?: (span: Span) => Value[],
): Value {
  const { builder, values } = arithmetic;
  const { i64 } = builder.context;
  const magnitude = (it: Value): Value =>
    builder.select(builder.compare("slt", it, 0), builder.binary("sub", builder.context.zero(i64), it), it);
  const boundsOf = (span: Span): { from: Value; to: Value } => {
    const { address, subscripts, low, high } = span;
    const ends =
      subscripts.length > 0 && extremesOf
        ? extremesOf(span).map((it) => arithmetic.evaluate(address, i64, new Map([[SUBSCRIPT, it]])))
        : arithmetic.atEnds(address, last);
    const slope = address.slopeIn(subscripts.length > 0 ? SUBSCRIPT : ITERATION);
    const rises = builder.compare("sge", arithmetic.evaluate(slope, i64), 0);
    const isKnown = slope.constant === undefined ? rises : builder.context.bool(slope.constant >= 0);
    return {
      from: builder.binary("add", builder.select(isKnown, ends[0], ends[1]), low),
      to: builder.binary("add", builder.select(isKnown, ends[1], ends[0]), high),
    };
  };

  const checks: Value[] = [];
  for (const { load, value } of new Map([...values.reloads.values()].map((it) => [it.load, it])).values()) {
    const now = builder.load(
      load.type,
      arithmetic.inIteration(0)(load.operand(0)),
      "",
      load.isAlignedTo(values.facts.layout.alignmentOf(load.type)) ? undefined : 1,
    );
    const bits = builder.context.intType(8 * values.facts.layout.storeSizeOf(load.type));
    const asBits = (it: Value): Value =>
      it.type.kind === "float" || it.type.kind === "vector" ? builder.cast("bitcast", it, bits) : it;
    checks.push(builder.compare("eq", asBits(now), asBits(arithmetic.inIteration(0)(value))));
  }
  for (const { value, bits, signed } of ranges) {
    const shifted = signed ? value.plus(Polynomial.of(2 ** (bits - 1))) : value;
    for (const end of arithmetic.atEnds(shifted, last)) checks.push(builder.compare("ult", end, 2 ** bits));
  }
  for (const { first, second, inStep } of apart) {
    if (!extremesOf && first.subscripts.length + second.subscripts.length > 0) continue;
    const [a, b] = [boundsOf(first), boundsOf(second)];
    let holds = builder.binary("or", builder.compare("sle", a.to, b.from), builder.compare("sle", b.to, a.from));
    // Spans of different arrays move in step only when a program works in place, but then they start together.
    if (inStep) {
      const gap = magnitude(arithmetic.evaluate(first.address.minus(second.address), i64));
      const width = Math.max(first.high, second.high) - Math.min(first.low, second.low);
      const stride = magnitude(arithmetic.evaluate(first.address.slopeIn(ITERATION), i64));
      holds = builder.binary("or", holds, builder.compare("uge", stride, builder.binary("add", gap, width)));
    }
    checks.push(holds);
  }
  return builder.freeze(checks.reduce((all, check) => builder.binary("and", all, check), builder.context.bool(true)));
}
