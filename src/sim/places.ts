/** Names places in device code by the user's own lines, through inlined code and calls. */
import { basename } from "node:path";
import type { PtxModule, SourcePosition } from "../ptx/parse-ast.js";
import type { Place } from "./compile/segment.js";
import { shortName } from "./names.js";
import type { Frame } from "./warp.js";

const SOURCE_FILE = /\.(cu|c|cc|cpp|cxx)$/;
const LIBRARY_HEADERS = [
  // The toolkit, as NVIDIA, conda and pip lay it out.
  /\/(targets\/[\w-]+|cuda(-[\d.]+)?|nvidia\/\w+)\/include\//,
  /\/(cuda_device_runtime_api\.h|(device|sm_\d+)_(atomic_functions|intrinsics|rt)\.h(pp)?)$/,
  // CCCL, which projects also keep copies of.
  /(^|\/)(cccl\/|thrust\/(detail|system|iterator)\/|cub\/(agent|block|warp|thread|device|detail|iterator)\/|cub\/util_|cuda\/(std\/|__))/,
  // The compilers' and the system's.
  /\/clang\/[\d.]+\/include\/|\/include\/c\+\+\/|^\/usr\/include\//,
  // dpir's.
  /(^|\/)(dpir-runtime\/|runtime\/(cuda-headers\/|cuda-compat\/|include\/dpir\.h$))/,
];
const CALLERS_SHOWN = 4;

interface Lines {
  /** The user's lines, from the innermost inlined call outwards. */
  own: string[];
  /** The innermost line, if it is a library's. */
  library?: string;
}

const known = new WeakMap<Place["instruction"], Lines>();

/** A place with the innermost calls that led to it. Calls that libraries make are left out. */
export function withCallers(place: Place, frame: Frame): Place {
  const callers: Place[] = [];
  for (let call = frame.caller; call && callers.length < CALLERS_SHOWN; call = call.frame.caller) {
    if (!isInLibrary(call.segment.place)) callers.push(call.segment.place);
  }
  return { owner: place.owner, instruction: place.instruction, callers };
}

/** Whether no line of the user's is known for a place, short of asking who called its function. */
export function isInLibrary(place: Place): boolean {
  return linesOf(place).own.length === 0;
}

/** The user's line, the lines that led to it, and last the header that the instruction itself comes from. */
export function describePlace(place: Place): string {
  const { library } = linesOf(place);
  const own = [place, ...(place.callers ?? [])].map(linesOf).filter((lines) => lines.own.length > 0);
  if (own.length === 0) return `${library}`;
  const chain = own.map((lines) => lines.own.join(", inlined at ")).join(", called from ");
  return library ? `${chain} (inside ${basename(library)})` : chain;
}

/** The user's line alone, with the lines that it is inlined at. */
export function describeLine(place: Place): string {
  const lines = linesOf([place, ...(place.callers ?? [])].find((it) => !isInLibrary(it)) ?? place);
  return lines.own.join(", inlined at ") || `${lines.library}`;
}

function linesOf(place: Place): Lines {
  const lines = known.get(place.instruction) ?? findLines(place);
  known.set(place.instruction, lines);
  return lines;
}

function findLines({ owner: { module, ptx }, instruction }: Place): Lines {
  const { source, line } = instruction;
  if (!source) {
    const name = shortName(ptx.name);
    const inPtx = `${module.name}:${line} in '${name}'`;
    const isWrapper = !ptx.isKernel && /^(__)?cuda[A-Z]/.test(name);
    return isWrapper ? { own: [], library: inPtx } : { own: [inPtx] };
  }
  const name = (position: SourcePosition): string => `${module.files.get(position.file) ?? "?"}:${position.line}`;
  const own = ownPositions(module, source);
  if (own[0] === source) return { own: own.map(name) };
  if (own.length > 0) return { own: own.map(name), library: name(source) };
  // Some compilers do not say where a header's code was inlined. The user's last line before it is close.
  const body = ptx.body ?? [];
  for (let index = body.indexOf(instruction); index >= 0; index--) {
    const earlier = ownPositions(module, body[index].source);
    if (earlier.length > 0) return { own: earlier.map(name), library: name(source) };
  }
  return { own: [], library: name(source) };
}

function ownPositions(module: PtxModule, innermost: SourcePosition | undefined): SourcePosition[] {
  const own: SourcePosition[] = [];
  for (let position = innermost; position; position = position.inlinedAt) {
    if (position.line > 0 && !isLibraryHeader(module.files.get(position.file) ?? "")) own.push(position);
  }
  return own;
}

export function isLibraryHeader(path: string): boolean {
  return !SOURCE_FILE.test(path) && LIBRARY_HEADERS.some((pattern) => pattern.test(path));
}
