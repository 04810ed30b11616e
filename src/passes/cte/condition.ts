/**
 * Outlines the test that a loop's independence rests on.
 *
 * Where addresses come from subscripts in memory, as in `level[edges[e]]`, the group first goes through the iterations
 * only to read those. The test then has their range, and knows whether any hit a place that must stay as it is.
 */

import type { Span } from "../../analysis/independence.js";
import { ITERATION } from "../../analysis/polynomials.js";
import type { Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { foldInto, resultAt, type TypedFold } from "../common/folds.js";
import { LoopArithmetic } from "../common/loop-arithmetic.js";
import { buildOverlapTest, needsTest } from "../common/overlap-test.js";
import type { Job } from "../schedule/job.js";
import type { Outline, OutlinedBody } from "../schedule/outline.js";
import type { SharedLoop } from "./plan.js";

/** A larger one marks an entry that the loop skips, and would make the address that is worked out from it wrap round. */
const LARGEST_SUBSCRIPT = 2 ** 40;

export function outlineCondition(outline: Outline, { values, independence }: SharedLoop): Job["condition"] {
  if (!needsTest(values, independence)) return undefined;
  const { module } = values.facts.effects;
  const { context } = module;
  const { apart, misses } = independence;
  const spans = [...new Set(apart.flatMap(({ first, second }) => [first, second]))].filter(
    (it) => it.subscripts.length > 0,
  );
  // Arrays that are indexed alike share one range.
  const keyOf = ({ subscripts }: Span): string =>
    subscripts
      .map(({ key }) => key)
      .sort()
      .join();
  const ranges = [...new Map(spans.map((span) => [keyOf(span), span])).values()];
  const isNarrow = ({ subscripts }: Span): boolean =>
    subscripts.every(({ value, signed }) => (value?.type.bits ?? 64) < (signed ? 33 : 32));
  const folds = ranges.flatMap((span): TypedFold[] =>
    (["smin", "smax"] as const).map((kind) => ({ kind, type: isNarrow(span) ? context.i32 : context.i64 })),
  );
  if (misses.length > 0) folds.push({ kind: "or", type: context.i32 });

  const inspect = ({ builder, index, results, outside }: OutlinedBody): void => {
    const arithmetic = new LoopArithmetic(values, builder, outside);
    const find = arithmetic.inIteration(index);
    const parts = ranges.flatMap(({ subscripts }, at) =>
      [2 * at, 2 * at + 1].flatMap((place) =>
        subscripts.map(
          ({ value, signed }) =>
            [place, arithmetic.integer(find(must(value, "a subscript")), folds[place].type, signed)] as const,
        ),
      ),
    );
    for (const { distance, before, after } of misses) {
      const gap = arithmetic.evaluate(
        distance,
        context.i64,
        new Map([[ITERATION, builder.resize(index, context.i64)]]),
        find,
      );
      const hits = builder.compare("ult", builder.binary("add", gap, before - 1), before + after - 1);
      parts.push([folds.length - 1, builder.resize(hits, context.i32)]);
    }
    for (const [place, part] of parts) foldInto(module, builder, folds[place], resultAt(builder, results, place), part);
  };

  const test = outline.define("test", ({ builder, index: items, results, outside }) => {
    const read = (place: number): Value => builder.load(folds[place].type, resultAt(builder, results, place));
    const arithmetic = new LoopArithmetic(values, builder, outside);
    const extremesOf = (span: Span): Value[] => {
      const at = ranges.findIndex((it) => keyOf(it) === keyOf(span));
      return [2 * at, 2 * at + 1].map((place) => arithmetic.integer(read(place), context.i64, true));
    };
    let holds = buildOverlapTest(arithmetic, independence, builder.binary("sub", items, 1), extremesOf);
    for (const extreme of ranges.filter((span) => !isNarrow(span)).flatMap(extremesOf)) {
      const shifted = builder.binary("add", extreme, context.int(LARGEST_SUBSCRIPT, context.i64));
      holds = builder.both(holds, builder.compare("ult", shifted, context.int(2 * LARGEST_SUBSCRIPT, context.i64)));
    }
    if (misses.length > 0) holds = builder.both(holds, builder.compare("eq", read(folds.length - 1), 0));
    builder.store(builder.resize(holds, context.i32), resultAt(builder, results, folds.length));
  });
  return { test, inspector: folds.length > 0 ? { item: outline.define("inspect", inspect), folds } : undefined };
}
