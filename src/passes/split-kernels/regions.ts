/** Finds the branches of a function that are worth a function each. */
import { Cfg } from "../../analysis/cfg.js";
import { dominators } from "../../analysis/dominators.js";
import { reachableFrom } from "../../analysis/graph.js";
import { type Block, type Fn, Instruction, instructionsIn, Parameter, type Value } from "../../llvm/index.js";

/** One side of a branch: all the blocks that its first dominates. Threads that take the other side pay for no call. */
export interface Region {
  /** The first has one predecessor. */
  blocks: Block[];
  /** The one block outside that they lead to. */
  next: Block;
}

/** In instructions. */
const [SMALLEST, LARGEST] = [150, 3000];
/** Values that go in and come out. More would make the call dear. */
const MOST_CROSSING = 64;

/** The outermost that fit. Each has an instruction that is wanted. */
export function findRegions(fn: Fn, isWanted: (instruction: Instruction) => boolean): Region[] {
  const cfg = new Cfg(fn);
  if (cfg.blocks.length !== fn.blocks.length) return [];
  const tree = dominators(cfg);
  const sizes = new Map(cfg.blocks.map((block) => [block, block.instructions.length]));
  const sizeOf = (block: Block): number => sizes.get(block) ?? 0;
  for (const block of cfg.blocks.toReversed()) {
    const parent = tree.parent(block);
    if (parent) sizes.set(parent, sizeOf(parent) + sizeOf(block));
  }
  const taken = new Set<Block>();
  const regions: Region[] = [];
  for (const first of cfg.blocks) {
    if (taken.has(first) || sizeOf(first) < SMALLEST || sizeOf(first) > LARGEST) continue;
    if (first.users.length !== 1 || first.phis.length > 0) continue;
    const inside = reachableFrom([first], (at) => cfg.successors(at).filter((to) => tree.dominates(first, to)));
    const blocks = [...inside].sort((a, b) => cfg.rank(a) - cfg.rank(b));
    const exits = [...new Set(blocks.flatMap((at) => cfg.successors(at).filter((to) => !inside.has(to))))];
    const code = instructionsIn(blocks);
    if (exits.length !== 1 || !code.some(isWanted) || !canMove(code, exits[0])) continue;
    regions.push({ blocks, next: exits[0] });
    for (const block of blocks) taken.add(block);
  }
  return regions;
}

/** The values that some code takes from the rest of its function. */
export function inputsOf(code: readonly Instruction[]): Value[] {
  const own = new Set<Value>(code);
  const inputs = new Set<Value>();
  for (const { operands } of code)
    for (const it of operands)
      if ((it instanceof Instruction || it instanceof Parameter) && !own.has(it)) inputs.add(it);
  return [...inputs];
}

/** What the code gives can only reach the phis of `next`. */
function canMove(code: readonly Instruction[], next: Block): boolean {
  if (code.some(({ opcode }) => opcode === "alloca" || opcode === "ret")) return false;
  const crossing = [...inputsOf(code), ...next.phis];
  const isScalar = ({ type }: Value): boolean =>
    type.kind === "pointer" || type.kind === "float" || (type.kind === "integer" && type.bits <= 64);
  return crossing.length <= MOST_CROSSING && crossing.every(isScalar);
}
