/** Arranges results as the reports show them: a section for each target and family, with a row for each workload and input. */
import type { Result } from "./execute.js";
import type { Target } from "./targets.js";
import { BASELINE } from "./variants.js";
import { DEEPEST_CHAIN, FAMILIES, type Family } from "./workloads.js";

export interface Row {
  label: string;
  /** One for each of the section's variants; absent where it does not apply. */
  results: (Result | undefined)[];
}

export interface Section {
  target: Target;
  family: Family;
  /** What built the versions as written, in words. */
  baseline: string;
  variants: string[];
  rows: Row[];
  /** Each variant's geometric mean speed-up, and the number of rows that it covers. */
  means: { speedUp?: number; rows: number }[];
}

const distinct = (names: readonly string[]): string[] => [...new Set(names)];
export const labelOf = (result: Result): string => `${result.workload.replace(/.*\//, "")}, ${result.input}`;

/** A chain too deep for the baseline is compared, link for link, with the longest that the baseline ran. */
export function withSpeedUps(results: readonly Result[]): Result[] {
  return results.map((result) => {
    const { target, workload, input, links = 1, milliseconds } = result;
    const baseline = results
      .filter((it) => it.variant === BASELINE && it.target === target && it.workload === workload)
      .filter((it) => it.input === input || links > DEEPEST_CHAIN)
      .sort((a, b) => (b.links ?? 1) - (a.links ?? 1))[0];
    if (!milliseconds || !baseline?.milliseconds) return result;
    return { ...result, speedUp: (baseline.milliseconds / milliseconds) * (links / (baseline.links ?? 1)) };
  });
}

export function sectionsOf(results: readonly Result[], targets: readonly Target[]): Section[] {
  const sections = targets.flatMap((target) =>
    FAMILIES.map((family): Section => {
      const mine = results.filter((result) => result.target === target.name && result.family === family);
      const variants = distinct(mine.map((result) => result.variant));
      const rows = distinct(mine.map(labelOf)).map((label) => ({
        label,
        results: variants.map((variant) => mine.find((it) => labelOf(it) === label && it.variant === variant)),
      }));
      const means = variants.map((_, column) => meanOf(rows.flatMap((row) => row.results[column]?.speedUp ?? [])));
      const baseline = mine.some(({ compiler }) => compiler === "nvcc") ? "nvcc" : "dpir-cc with no pass";
      return { target, family, baseline, variants, rows, means };
    }),
  );
  return sections.filter((section) => section.rows.length > 0);
}

function meanOf(speedUps: readonly number[]): Section["means"][number] {
  return { speedUp: geometricMean(speedUps), rows: speedUps.length };
}

export function geometricMean(values: readonly number[]): number | undefined {
  return values.length > 0 ? Math.exp(values.reduce((sum, it) => sum + Math.log(it), 0) / values.length) : undefined;
}

export function threeDigits(value: number): string {
  return value.toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
}

export function timeKind({ target }: Section): string {
  return target.modelled ? "modelled time" : "measured time";
}
