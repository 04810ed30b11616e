/** Reads what ptxas or nvlink recorded of each function in machine code: its registers, its frame and its instructions. */
import { elfSections, textAt } from "../support/elf.js";

const [SIZED, FRAME_SIZE, REGISTER_COUNT, ANNOTATIONS, SPILL] = [4, 0x11, 0x2f, 0x55, 1];
const [SYMBOL_TABLE, SYMBOL_BYTES, FUNCTION] = [2, 24, 2];
/** The encoding from sm_70 on. */
export const INSTRUCTION_BYTES = 16;
export const STACK_POINTER = 1;
/** IADD3, VIADD and IADD. */
const ADD_IMMEDIATE = [0x810, 0x836, 0x835];
const MASK_IMMEDIATE = 0x812;
const STACK_ALIGNMENT = 8;

export interface MachineFunction {
  /** Absent for a function that is assembled as a part of each kernel that calls it. */
  registers?: number;
  frameBytes: number;
  code: Buffer;
  /** The offsets in `code` of the instructions that ptxas marked as spills and reloads. */
  markedSpills: Set<number>;
}

/** By their symbols. Empty when the cubin does not say. */
export function readCubin(cubin: Buffer): Map<string, MachineFunction> {
  try {
    return readFunctions(cubin);
  } catch {
    return new Map();
  }
}

/** Registers per thread by function name. */
export function registerCounts(cubin: Buffer): Map<string, number> {
  return new Map(
    [...readCubin(cubin)].flatMap(([name, { registers }]) => (registers === undefined ? [] : [[name, registers]])),
  );
}

/** ptxas calls a kernel's own copy of `f` `$kernel$f`, and a specialised one `f$1`. */
export function ptxNameOf(symbol: string): string {
  return symbol.replace(/^\$[^$]+\$/, "").replace(/\$\d+$/, "");
}

function readFunctions(cubin: Buffer): Map<string, MachineFunction> {
  const sections = elfSections(cubin);
  const named = new Map(sections.map(({ name, data }) => [textAt(sections[cubin.readUInt16LE(62)].data, name), data]));
  const table = sections.find(({ type }) => type === SYMBOL_TABLE);
  if (!table) return new Map();
  const symbols = Array.from({ length: table.data.length / SYMBOL_BYTES }, (_, index) => {
    const entry = table.data.subarray(index * SYMBOL_BYTES);
    const [section, start, size] = [entry.readUInt16LE(6), entry.readUInt32LE(8), entry.readUInt32LE(16)];
    return { index, name: entry.readUInt32LE(0), isFunction: (entry[4] & 15) === FUNCTION, section, start, size };
  }).filter(({ isFunction, section }) => isFunction && section > 0);

  const figures = (attribute: number) =>
    new Map(attributes(named.get(".nv.info"), attribute).map((it) => [it.readUInt32LE(0), it.readUInt32LE(4)]));
  const [registers, frames] = [figures(REGISTER_COUNT), figures(FRAME_SIZE)];
  const functions = new Map<string, MachineFunction>();
  for (const { index, name, section, start, size } of symbols) {
    // A kernel's symbol spans the functions that follow it in its section.
    const followers = symbols.filter((other) => other.section === section && other.start > start);
    const end = Math.min(start + size, ...followers.map((other) => other.start));
    const info = textAt(sections[cubin.readUInt16LE(62)].data, sections[section].name).replace(".text", ".nv.info");
    const code = sections[section].data.subarray(start, end);
    functions.set(textAt(sections[table.link].data, name), {
      registers: registers.get(index),
      // From sm_90 on, the record is wrong for a function that follows a kernel in its section.
      frameBytes: start > 0 ? stackTaken(code) : (frames.get(index) ?? 0),
      code,
      markedSpills: new Set(
        attributes(named.get(info), ANNOTATIONS)
          .flatMap(spillOffsets)
          .map((at) => at - start),
      ),
    });
  }
  return functions;
}

/** What a function's prologue takes from the stack pointer, with the most that aligning it can lose. */
function stackTaken(code: Buffer): number {
  let [added, alignment] = [0, STACK_ALIGNMENT];
  for (let at = 0; at + INSTRUCTION_BYTES <= code.length; at += INSTRUCTION_BYTES) {
    if (code[at + 2] !== STACK_POINTER || code[at + 3] !== STACK_POINTER) continue;
    const [opcode, bytes] = [code.readUInt16LE(at) & 0xfff, -code.readInt32LE(at + 4)];
    if (ADD_IMMEDIATE.includes(opcode)) added = Math.max(added, bytes);
    else if (opcode === MASK_IMMEDIATE) alignment = Math.max(alignment, bytes);
  }
  return added + alignment - STACK_ALIGNMENT;
}

function attributes(info: Buffer | undefined, wanted: number): Buffer[] {
  const values: Buffer[] = [];
  for (let at = 0; info && at < info.length; ) {
    const size = info[at] === SIZED ? info.readUInt16LE(at + 2) : 0;
    if (size > 0 && info[at + 1] === wanted) values.push(info.subarray(at + 4, at + 4 + size));
    at += 4 + size;
  }
  return values;
}

function spillOffsets(annotations: Buffer): number[] {
  const offsets: number[] = [];
  for (let at = 0; at + 8 <= annotations.length && annotations.readUInt32LE(at) === SPILL; at += 8)
    offsets.push(annotations.readUInt32LE(at + 4));
  return offsets;
}
