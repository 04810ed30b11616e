/**
 * Finds a function's spills in its machine code, and spreads them over its PTX: code at each depth of loops gets as many
 * for each instruction as the machine code has at that depth. A callee's saving of registers counts, as it does for ptxas.
 */
import type { Segment } from "../compile/segment.js";
import { INSTRUCTION_BYTES, type MachineFunction, STACK_POINTER } from "../cubin.js";

const [STL, LDL, BRA, BRA_UNIFORM, EXIT, RET, NOP] = [0x387, 0x983, 0x947, 0x547, 0x94d, 0x950, 0x918];
const FIRST_WITH_SPLIT_OFFSET = 90;

export interface Spill {
  isLoad: boolean;
  words: number;
}

/** The code at one depth of loops. */
export interface Level {
  spills: Spill[];
  otherInstructions: number;
}

type Span = [first: number, last: number];

/** `localBytes` are the function's own variables, at the bottom of its frame. */
export function spillsByDepth({ code, markedSpills }: MachineFunction, arch: number, localBytes: number): Level[] {
  const opcodes = Array.from(
    { length: Math.floor(code.length / INSTRUCTION_BYTES) },
    (_, index) => code.readUInt16LE(index * INSTRUCTION_BYTES) & 0xfff,
  );
  // Rare paths follow the last exit, and their jumps back close no loop.
  const last = opcodes.findLastIndex((opcode) => opcode === EXIT || opcode === RET);
  const loops = opcodes.flatMap((opcode, index): Span[] => {
    const isBranch = (opcode === BRA || opcode === BRA_UNIFORM) && index < last;
    const target = isBranch ? branchTarget(code, index, arch) : index;
    return target < index ? [[target, index]] : [];
  });
  const depths = depthsOf(loops, opcodes.length);
  const levels: Level[] = [];
  opcodes.forEach((opcode, index) => {
    while (levels.length <= depths[index]) levels.push({ spills: [], otherInstructions: 0 });
    const [level, at] = [levels[depths[index]], index * INSTRUCTION_BYTES];
    const isAboveVariables = code[at + 3] === STACK_POINTER && code.readIntLE(at + 5, 3) >= localBytes;
    if ((opcode === STL || opcode === LDL) && (markedSpills.has(at) || isAboveVariables))
      level.spills.push({ isLoad: opcode === LDL, words: 2 ** Math.max(0, ((code[at + 9] >> 1) & 7) - 4) });
    else if (opcode !== NOP && index <= last) level.otherInstructions++;
  });
  return levels;
}

function branchTarget(code: Buffer, index: number, arch: number): number {
  const at = index * INSTRUCTION_BYTES;
  const high = code.readInt32LE(at + 4) >> 2;
  const words = arch >= FIRST_WITH_SPLIT_OFFSET ? high * 256 + code[at + 2] : high;
  return index + 1 + Math.floor((4 * words) / INSTRUCTION_BYTES);
}

/** How many loops hold each place. Spans with one start are one loop. */
function depthsOf(spans: Span[], length: number): number[] {
  const depths = new Array<number>(length).fill(0);
  for (const [first, last] of new Map(spans.toSorted((a, b) => a[1] - b[1])))
    for (let at = Math.max(0, first); at <= last; at++) depths[at]++;
  return depths;
}

/** Deals out each level's spills in turn, as the instructions at its depth go by. */
export class SpillDealer {
  private readonly depths: number[];
  private readonly progress: { instructions: number; dealt: number }[];

  /** `segments` are in their order. */
  constructor(
    private readonly levels: Level[],
    segments: Segment[],
  ) {
    const loops = segments.flatMap(({ order, next }): Span[] => (next.order < order ? [[next.order, order]] : []));
    this.depths = depthsOf(loops, segments.length + 1);
    this.progress = levels.map(() => ({ instructions: 0, dealt: 0 }));
  }

  /** The spills that go with so many more instructions of a segment. */
  take(segment: Segment, instructions: number): Spill[] {
    const depth = Math.min(this.depths[segment.order], this.levels.length - 1);
    if (depth < 0) return [];
    const [{ spills, otherInstructions }, progress] = [this.levels[depth], this.progress[depth]];
    progress.instructions += instructions;
    const due = Math.round((progress.instructions * spills.length) / Math.max(1, otherInstructions));
    return Array.from({ length: due - progress.dealt }, () => spills[progress.dealt++ % spills.length]);
  }
}
