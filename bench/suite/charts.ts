/** SVG charts: a panel for each workload and input, and in it a bar for each variant. */
import type { Result } from "./execute.js";
import { type Section, threeDigits, timeKind } from "./sections.js";
import { BASELINE } from "./variants.js";

interface Piece {
  /** From 0 to 1 along the axis. */
  from: number;
  to: number;
  colour: string;
}

interface Bar {
  pieces: Piece[];
  note: string;
}

interface Chart {
  title: string;
  legend: Record<string, string>;
  ticks: { at: number; label: string }[];
  variants: readonly string[];
  panels: { title: string; bars: (Bar | undefined)[] }[];
}

const COLOURS = { launch: "#d55e00", aggregation: "#e6b23c", work: "#0072b2" };
const [BY_HAND, BY_DPIR] = ["#8c8c8c", "#0072b2"];
const [COLUMNS, AXIS, NOTE, LINE, MARGIN, CHARACTER] = [4, 170, 74, 16, 16, 6.6];

const failure = (result?: Result): Bar | undefined => (result?.error ? { pieces: [], note: result.status } : undefined);

/** Absent when nothing ran the baseline. */
export function speedUpChart(section: Section): string | undefined {
  const { target, family, variants, rows, means } = section;
  const results = rows.flatMap((row) => row.results);
  const powers = results.flatMap((result) => (result?.speedUp ? [Math.log10(result.speedUp)] : []));
  if (powers.length === 0) return undefined;
  const [low, high] = [Math.floor(Math.min(0, ...powers)), Math.ceil(Math.max(0.1, ...powers))];
  const place = (speedUp: number): number => (Math.log10(speedUp) - low) / (high - low);
  const bar = (speedUp: number | undefined, column: number, remark = ""): Bar | undefined => {
    const byHand = results.some(
      (it) => it?.variant === variants[column] && it.options.every((flag) => flag === "--dpir-none"),
    );
    if (!speedUp) return undefined;
    const pieces = [{ from: place(1), to: place(speedUp), colour: byHand ? BY_HAND : BY_DPIR }];
    return { pieces, note: `${threeDigits(speedUp)}×${remark}` };
  };
  const mean = {
    title: "Geometric mean",
    bars: means.map((it, column) => bar(it.speedUp, column, it.rows < rows.length ? "*" : "")),
  };
  const panels = rows.map((row) => ({
    title: row.label,
    bars: row.results.map((result, column) => bar(result?.speedUp, column) ?? failure(result)),
  }));
  const partial = rows.length > 1 && mean.bars.some((it) => it?.note.endsWith("*"));
  return draw({
    title: `${target.title}, ${family}: speed-up over ${BASELINE} (${section.baseline}) in ${timeKind(section)} (log scale)`,
    legend: { "as written": BY_HAND, "optimised by dpir": BY_DPIR, ...(partial && { "* not of every panel": "none" }) },
    ticks: Array.from({ length: high - low + 1 }, (_, step) => ({
      at: step / (high - low),
      label: (10 ** (low + step)).toLocaleString("en", { notation: "compact" }),
    })),
    variants,
    panels: rows.length > 1 ? [mean, ...panels] : panels,
  });
}

/** Absent for a real GPU, which gives no split. */
export function timeSplitChart(section: Section): string | undefined {
  const { target, family, variants, rows } = section;
  if (!rows.some((row) => row.results.some((result) => result?.shares))) return undefined;
  const bar = (result: Result | undefined): Bar | undefined => {
    if (!result?.shares || !result.milliseconds) return failure(result);
    const { launch, aggregation } = result.shares;
    const stops = [0, launch, launch + aggregation, 1];
    const pieces = Object.values(COLOURS).map((colour, i) => ({ from: stops[i], to: stops[i + 1], colour }));
    return { pieces, note: `${threeDigits(result.milliseconds)} ms` };
  };
  return draw({
    title: `${target.title}, ${family}: where the ${timeKind(section)} goes`,
    legend: COLOURS,
    ticks: [0, 0.5, 1].map((at) => ({ at, label: `${100 * at}%` })),
    variants,
    panels: rows.map((row) => ({ title: row.label, bars: row.results.map(bar) })),
  });
}

const round = (value: number): string => value.toFixed(1);

const escaped = (content: string): string => content.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${round(x)}" y="${round(y)}"${attributes && ` ${attributes}`}>${escaped(content)}</text>`;
}

function box(x: number, y: number, width: number, height: number, colour: string): string {
  return `<rect x="${round(x)}" y="${round(y)}" width="${round(width)}" height="${round(height)}" fill="${colour}"/>`;
}

function draw(chart: Chart): string {
  const { title, legend, variants, panels } = chart;
  const left = MARGIN + 8 + CHARACTER * Math.max(...variants.map((name) => name.length));
  const [panelWidth, panelHeight, top] = [AXIS + NOTE + MARGIN, (variants.length + 3.5) * LINE, 64];
  const width = Math.max(left + Math.min(COLUMNS, panels.length) * panelWidth, 2 * MARGIN + 8.6 * title.length);
  const height = top + Math.ceil(panels.length / COLUMNS) * panelHeight;
  const parts = [box(0, 0, width, height, "#fff"), text(MARGIN, 24, title, 'font-size="14" font-weight="bold"')];
  let x = MARGIN;
  for (const [name, colour] of Object.entries(legend)) {
    parts.push(box(x, 36, 11, 11, colour), text(x + 16, 45, name));
    x += 34 + CHARACTER * name.length;
  }
  for (const [index, panel] of panels.entries()) {
    const [column, y] = [index % COLUMNS, top + Math.floor(index / COLUMNS) * panelHeight];
    const names = variants.map((name, line) => text(left - 8, y + (line + 2) * LINE, name, 'text-anchor="end"'));
    parts.push(...(column === 0 ? names : []), ...drawPanel(chart, panel, left + column * panelWidth, y));
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${round(width)}" height="${round(height)}" font-family="sans-serif" font-size="11" fill="#222">
<title>${escaped(title)}</title>
${parts.join("\n")}
</svg>
`;
}

function drawPanel({ ticks }: Chart, { title, bars }: Chart["panels"][number], x: number, y: number): string[] {
  const [top, height] = [y + 1.25 * LINE, bars.length * LINE];
  const axis = ticks.flatMap(({ at, label }) => [
    box(x + at * AXIS - 0.5, top, 1, height, "#ddd"),
    text(x + at * AXIS, top + height + 12, label, 'text-anchor="middle" font-size="10" fill="#666"'),
  ]);
  const drawn = bars.flatMap((bar, line) => {
    if (!bar) return [];
    const barTop = top + line * LINE + 2;
    const pieces = bar.pieces.map(({ from, to, colour }) =>
      box(x + Math.min(from, to) * AXIS, barTop, Math.abs(to - from) * AXIS, LINE - 4, colour),
    );
    const end = Math.max(0, ...bar.pieces.flatMap(({ from, to }) => [from, to]));
    return [...pieces, text(x + end * AXIS + 4, barTop + 10, bar.note, pieces.length > 0 ? "" : 'fill="#b00020"')];
  });
  return [text(x, y + 12, title, 'font-weight="bold"'), ...axis, ...drawn];
}
