/** How the variants stand against what a user could have had instead. */
import type { Result } from "./execute.js";
import { geometricMean, type Section, threeDigits } from "./sections.js";
import { AS_WRITTEN, BASELINE } from "./variants.js";

/** Each rival is the fastest of the results that it accepts. */
const RIVALS: Record<string, (result: Result) => boolean> = {
  [BASELINE]: ({ variant }) => variant === BASELINE,
  flat: ({ variant }) => variant === "flat",
  "best published": ({ options }) =>
    ["--dpir-threshold", "--dpir-coarsen", "--dpir-pack=off"].every((flag) =>
      options.some((it) => it.startsWith(flag)),
    ),
  expert: ({ variant }) => variant === "expert",
};

const cell = (ratio: number | undefined): string => (ratio && Number.isFinite(ratio) ? `${threeDigits(ratio)}×` : "");

/** The cells of a table of each variant's mean speed-ups over the versions as written; none if only one of those ran. */
export function meansOf({ rows, variants }: Section): string[][] {
  const written = AS_WRITTEN.filter((name) => variants.includes(name));
  if (written.length < 2 || rows.length < 2) return [];
  const mean = (column: number, over: string): number | undefined =>
    geometricMean(
      rows.flatMap(({ results }) => {
        const [own, theirs] = [column, variants.indexOf(over)].map((at) => results[at]?.milliseconds);
        return own && theirs ? [theirs / own] : [];
      }),
    );
  return [
    ["Geometric mean", ...written.map((name) => `Over ${name}`)],
    ...variants.map((name, column) => [name, ...written.map((over) => cell(mean(column, over)))]),
  ];
}

/** The cells of a table for `auto`, with its heading and its means; none unless `auto` and some rival beside the baseline ran. */
export function comparisonOf({ rows }: Section): string[][] {
  const compared = rows.flatMap(({ label, results }) => {
    const timed = results.flatMap((result) => (result?.milliseconds ? [{ result, time: result.milliseconds }] : []));
    const own = timed.find(({ result }) => result.variant === "auto")?.time;
    const ratioTo = (accepts: (result: Result) => boolean): number =>
      Math.min(...timed.filter(({ result }) => accepts(result)).map(({ time }) => time)) / (own ?? 0);
    return own ? [{ label, own, ratios: Object.values(RIVALS).map(ratioTo) }] : [];
  });
  if (!compared.some(({ ratios }) => ratios.slice(1).some(Number.isFinite))) return [];

  const means = Object.keys(RIVALS).map((_, at) =>
    geometricMean(compared.map(({ ratios }) => ratios[at]).filter(Number.isFinite)),
  );
  return [
    ["Workload, input", "auto", ...Object.keys(RIVALS).map((name) => `Over ${name}`)],
    ...compared.map(({ label, own, ratios }) => [label, `${threeDigits(own)} ms`, ...ratios.map(cell)]),
    ["Geometric mean", "", ...means.map(cell)],
  ];
}
