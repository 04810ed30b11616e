/** What the simulator has to say about a run, and how it names threads and places. */
import koffi from "koffi";
import type { Instruction, SourcePosition } from "../ptx/parse-ast.js";
import type { Place } from "./compile/segment.js";
import type { CudaError } from "./cuda-errors.js";
import type { Dim3 } from "./limits.js";
import type { Grid } from "./work.js";

export interface Report {
  /** An error makes the run fail. */
  severity: "error" | "warning" | "note";
  /** A stable name for the kind of report. */
  id: string;
  message: string;
  /** Further lines: the threads and places involved. */
  details: string[];
}

/** Stops all work on the device. The host's calls then return `error`, as they would after a fault on a GPU. */
export class DeviceFault {
  constructor(
    readonly error: CudaError,
    readonly report: Report,
  ) {}
}

export function fault(error: CudaError, id: string, message: string, ...details: string[]): DeviceFault {
  return new DeviceFault(error, { severity: "error", id, message, details });
}

/** Enough to name a thread, even after its block has gone. */
export interface BlockName {
  grid: Pick<Grid, "kernel" | "shape">;
  index: number;
}

export function coordinates(index: number, size: Dim3): Dim3 {
  return [index % size[0], Math.floor(index / size[0]) % size[1], Math.floor(index / (size[0] * size[1]))];
}

export function describeThread({ grid, index }: BlockName, thread: number, place?: Place): string {
  const [inBlock, inGrid] = [coordinates(thread, grid.shape.block), coordinates(index, grid.shape.grid)];
  const who = `thread (${inBlock}) of block (${inGrid}) in kernel '${shortName(grid.kernel.entry.ptx.name)}'`;
  return place ? `${who}, at ${describePlace(place)}` : who;
}

/** Code from a file that `wrappers` matches is named by its caller alone. */
export function describePlace({ owner: { module, ptx }, instruction }: Place, wrappers?: RegExp): string {
  const { source, line } = instruction;
  const name = (position: SourcePosition) => `${module.files.get(position.file) ?? "?"}:${position.line}`;
  if (!source) return `${module.name}:${line} in '${shortName(ptx.name)}'`;
  const chain: string[] = [];
  for (let position: SourcePosition | undefined = source; position; position = position.inlinedAt) {
    if (!wrappers?.test(module.files.get(position.file) ?? "")) chain.push(name(position));
  }
  // Clang's PTX does not say where a header's code was inlined. The last line before it from a source file is close.
  const isInSource = ({ source: at }: Instruction) => /\.(cu|c|cc|cpp)$/.test(module.files.get(at?.file ?? -1) ?? "");
  const earlier = ptx.body?.slice(0, ptx.body.indexOf(instruction)).findLast(isInSource)?.source;
  if (chain.length === 0) return name(earlier ?? source);
  if (chain.length === 1 && !source.inlinedAt && earlier && !isInSource(instruction))
    return `${chain[0]}, inlined near ${name(earlier)}`;
  return chain.join(", inlined at ");
}

const MAX_NAME = 60;
const shortNames = new Map<string, string>();

/** A function's name as in the source, without its parameters. Without libstdc++ it stays mangled. */
export function shortName(symbol: string): string {
  if (!shortNames.has(symbol)) {
    // Compilers give a static kernel a prefix or a suffix that is its unit's own.
    const mangled = /_Z.*/.exec(symbol.replace(/_?_(?:intern|static)__[0-9a-f]*/, ""))?.[0];
    shortNames.set(symbol, (mangled && sourceName(mangled)) ?? symbol);
  }
  return shortNames.get(symbol) ?? symbol;
}

/** A tool that copies a function may add `__suffix` to the mangled name. The suffix stays, to tell the copy apart. */
function sourceName(symbol: string): string | undefined {
  const suffixes = [...symbol.matchAll(/__[a-z]/g)].map(({ index }) => index);
  for (const end of [symbol.length, ...suffixes.reverse()]) {
    const name = withoutParameters(demangle(symbol.slice(0, end)));
    if (name) return abbreviate(name) + symbol.slice(end);
  }
  return undefined;
}

/** Library kernels have names of thousands of characters. */
function abbreviate(name: string): string {
  return name.length > MAX_NAME ? name.replace(/<.*>/, "<…>").replace(/^(\w+::)+/, "") : name;
}

function demangle(symbol: string): string | undefined {
  try {
    const library = koffi.load("libstdc++.so.6");
    return library.func("const char *__cxa_demangle(const char *, void *, void *, void *)")(symbol, null, null, null);
  } catch {
    return undefined;
  }
}

function withoutParameters(signature: string | undefined): string | undefined {
  if (!signature) return undefined;
  let end = signature.lastIndexOf(")");
  for (let depth = 0; end >= 0; end--) {
    depth += Number(signature[end] === ")") - Number(signature[end] === "(");
    if (depth === 0) return signature.slice(0, end).replace(/^void /, "");
  }
  return signature;
}
