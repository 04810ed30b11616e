/** The results as Markdown tables. */
import { comparisonOf, meansOf } from "./comparison.js";
import type { Result } from "./execute.js";
import { labelOf, type Section, threeDigits, timeKind } from "./sections.js";
import { AS_WRITTEN, BASELINE } from "./variants.js";

export function markdown(sections: readonly Section[], inputs: Readonly<Record<string, string>>): string {
  const described = Object.entries(inputs).map(([label, description]) => `- ${label}: ${description}`);
  const results = sections.flatMap((section) => section.rows.flatMap((row) => row.results));
  const parts = [...sections.map(table), list("Inputs", described), list("Failures", failures(results))];
  return `${parts.filter((part) => part).join("\n\n")}\n`;
}

const list = (title: string, items: readonly string[]): string =>
  items.length > 0 ? `## ${title}\n\n${items.join("\n")}` : "";

function table(section: Section): string {
  const { target, family, variants, rows, means } = section;
  const mean = ({ speedUp, rows: count }: Section["means"][number]): string =>
    speedUp ? `${threeDigits(speedUp)}×${count < rows.length ? ` (${count} of ${rows.length})` : ""}` : "";
  const lines = [
    ["Workload, input", ...variants],
    ...rows.map((row) => [row.label, ...row.results.map(cell)]),
    ...(rows.length > 1 && means.some((it) => it.speedUp) ? [["Geometric mean", ...means.map(mean)]] : []),
  ];
  const written = variants.filter((name) => AS_WRITTEN.includes(name)).map((name) => `\`${name}\``);
  const builders = written.length > 0 ? `\nBuilt by ${section.baseline}: ${written.join(", ")}.` : "";
  const tables = [lines, meansOf(section), comparisonOf(section)].filter((it) => it.length > 0);
  return `## ${target.title}: ${family}

Speed-ups over \`${BASELINE}\`, in ${timeKind(section)}. A cell with nothing to compare with gives its time.${builders}

${tables.map(aligned).join("\n\n")}`;
}

function aligned(rows: readonly string[][]): string {
  const lines = rows.map((cells) => cells.map((text) => text.replaceAll("|", "\\|")));
  const widths = lines[0].map((_, column) => Math.max(3, ...lines.map((cells) => cells[column].length)));
  lines.splice(
    1,
    0,
    widths.map((width, column) => (column ? ":" : "-").padStart(width, "-")),
  );
  const pad = (text: string, column: number): string =>
    column ? text.padStart(widths[column]) : text.padEnd(widths[0]);
  return lines.map((cells) => `| ${cells.map(pad).join(" | ")} |`).join("\n");
}

function cell(result: Result | undefined): string {
  if (!result?.milliseconds) return result?.status ?? "";
  const showsTime = result.variant === BASELINE || !result.speedUp;
  return showsTime ? `${threeDigits(result.milliseconds)} ms` : `${threeDigits(result.speedUp ?? 0)}×`;
}

/** One line for each variant and cause. */
function failures(results: readonly (Result | undefined)[]): string[] {
  const places = new Map<string, Set<string>>();
  for (const result of results) {
    if (!result?.error) continue;
    const cause = `${result.variant}, ${result.status}: \`${summaryOf(result.error).replaceAll("`", "'")}\``;
    places.set(cause, (places.get(cause) ?? new Set<string>()).add(labelOf(result)));
  }
  return [...places].map(([cause, where]) => `- ${cause} (${[...where].join("; ")})`);
}

/** The most telling line of a tool's complaint. */
export function summaryOf(error: string): string {
  const lines = error.split("\n");
  return lines.find((line) => /\b(error|warning):|^FAIL/.test(line)) ?? lines.slice(0, 2).join(" ");
}
