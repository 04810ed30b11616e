/** What each collected path must be handed: its divergent live-ins, less those that are cheap to work out again. */
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { type Block, type DataLayout, Instruction, instructionsIn, type Value } from "../../llvm/index.js";
import { incomingValue } from "../common/clone-region.js";
import type { Path, Task } from "./paths.js";

export interface Segment {
  /** From its path's block up to the next paths, or the end of the task. In reverse post-order. */
  blocks: Block[];
  /** The paths that it can stop at, by their block; a loop's own among them. */
  next: Set<Block>;
}

export interface Collection {
  path: Path;
  segment: Segment;
  /** What a stack entry holds. A phi of the path's block stands for its value on the edge that was taken. */
  stored: Value[];
  /** The live-ins that are worked out again from those. */
  recomputed: Value[];
  bytes: number;
}

/** What contexts need to know of the code around a task. */
export interface Surroundings {
  /** Whether every lane of the warp has this value, for the whole of the task loop. */
  isFree: (value: Value) => boolean;
  /** The values that are used when a task ends. */
  results: readonly Value[];
}

const CHEAP = new Set([
  "add",
  "sub",
  "mul",
  "shl",
  "lshr",
  "ashr",
  "and",
  "or",
  "xor",
  "icmp",
  "getelementptr",
  "sext",
  "zext",
  "trunc",
  "bitcast",
  "addrspacecast",
  "extractvalue",
]);
/** How many instructions may be spent to spare one value. */
const LONGEST_RECIPE = 4;

export function segmentFrom({ cfg }: Facts, task: Task, start: Block, paths: readonly Path[]): Segment {
  const stops = new Set(paths.map(({ block }) => block));
  const inTask = new Set(task.blocks.slice(1));
  const members = reachableFrom([start], (block) =>
    cfg.successors(block).filter((to) => inTask.has(to) && !stops.has(to)),
  );
  const blocks = task.blocks.filter((block) => members.has(block));
  return { blocks, next: new Set(blocks.flatMap(cfg.successors).filter((to) => stops.has(to))) };
}

/** @param paths in reverse post-order */
export function planContexts(
  facts: Facts,
  layout: DataLayout,
  task: Task,
  paths: readonly Path[],
  around: Surroundings,
): Collection[] {
  const planned = new Map<Block, Collection>();
  // Last first: what a later path stores is a use in those before it.
  for (const path of paths.toReversed()) {
    const segment = segmentFrom(facts, task, path.block, paths);
    const liveIns = liveInsOf(facts, task, segment, planned, around);
    const stored = compress(layout, path.block, liveIns, around);
    const bytes = stored.reduce((sum, value) => sum + layout.sizeOf(value.type), 0);
    planned.set(path.block, { path, segment, stored, recomputed: liveIns.filter((it) => !stored.includes(it)), bytes });
  }
  return [...planned.values()].reverse();
}

/** The values from before a segment that its effects depend on. Code that has none is dropped, and needs nothing. */
function liveInsOf(
  facts: Facts,
  task: Task,
  { blocks }: Segment,
  planned: Map<Block, Collection>,
  around: Surroundings,
): Value[] {
  const [start] = blocks;
  const members = new Set(blocks);
  const inTask = new Set(task.blocks);
  const isOwn = (value: Value): value is Instruction => value instanceof Instruction && members.has(value.block);
  const roots: Value[] = instructionsIn(blocks).filter((it) => it.type.kind === "void" || hasEffect(facts, it));
  for (const from of blocks) {
    for (const to of facts.cfg.successors(from)) {
      if (!inTask.has(to)) roots.push(...around.results);
      else roots.push(...(planned.get(to)?.stored ?? []).map((value) => onEdge(value, from, to)));
    }
  }
  const inputs = (value: Value): readonly Value[] => {
    if (!isOwn(value)) return [];
    return value.opcode === "phi"
      ? value.incoming.filter(({ block }) => members.has(block)).map((it) => it.value)
      : value.operands;
  };
  const comesIn = (value: Value): boolean => !isOwn(value) || (value.opcode === "phi" && value.block === start);
  return [...reachableFrom(roots, inputs)].filter((value) => comesIn(value) && !around.isFree(value));
}

function hasEffect(facts: Facts, instruction: Instruction): boolean {
  if (instruction.opcode === "load") return !instruction.isPlainAccess;
  return instruction.opcode === "call" || facts.effects.ofInstruction(instruction) !== 0;
}

/** A stored value as it is when a task goes from one block to a path's. */
export function onEdge(value: Value, from: Block, to: Block): Value {
  return value instanceof Instruction && value.opcode === "phi" && value.block === to
    ? incomingValue(value, from)
    : value;
}

/** Swaps values for their operands, for as long as that makes the context smaller. */
function compress(layout: DataLayout, start: Block, liveIns: readonly Value[], around: Surroundings): Value[] {
  const sizeOf = (values: Iterable<Value>): number =>
    [...values].reduce((sum, value) => sum + layout.sizeOf(value.type), 0);
  const isCheap = (value: Value): value is Instruction =>
    value instanceof Instruction && value.block !== start && CHEAP.has(value.opcode);
  let stored = new Set(liveIns);
  const without = (value: Value): Set<Value> | undefined => {
    const trial = new Set(stored);
    const pending = [value];
    for (let steps = 0; steps < LONGEST_RECIPE; steps++) {
      const next = pending.find(isCheap);
      if (!next) break;
      pending.splice(pending.indexOf(next), 1);
      trial.delete(next);
      for (const operand of next.operands.filter((it) => !around.isFree(it) && !trial.has(it))) {
        trial.add(operand);
        pending.push(operand);
      }
      if (sizeOf(trial) < sizeOf(stored)) return trial;
    }
    return undefined;
  };
  for (let smaller: Set<Value> | undefined = stored; smaller; ) {
    stored = smaller;
    smaller = [...stored].map(without).find((trial) => trial !== undefined);
  }
  return [...stored];
}
