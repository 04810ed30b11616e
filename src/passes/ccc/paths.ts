/** Chooses the places in a task at which contexts are collected. It changes nothing. */

import { isArgument } from "../../analysis/aliasing.js";
import { costOf, likelyTrips } from "../../analysis/cost.js";
import { MEMORY } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { followsIndex } from "../../analysis/index-arithmetic.js";
import type { Loop } from "../../analysis/loops.js";
import { derivedFrom, isReadOnlyRoot, letsEscape, rootsOf } from "../../analysis/pointers.js";
import { isAllButUniform, unevenExit } from "../../analysis/uneven-loops.js";
import { AddressSpace, type Block, Instruction, instructionsIn, Parameter, type Value } from "../../llvm/index.js";
import { immovableEffects } from "../common/independent-loops.js";
import { namesThread } from "../common/loop-form.js";
import { inlinePtxRefusal } from "../common/pinned-code.js";
import { Refusal } from "../remarks.js";

/** The code of one task: an iteration of a loop, or a whole kernel that may yet be given one. */
export interface Task {
  /** In reverse post-order, so the first is where it starts. */
  blocks: readonly Block[];
  /** How many loops are around it, its own included. */
  depth: number;
  /** The phis that number the tasks. */
  counters: readonly Value[];
  /** Whether tasks belong to different blocks of the launch, each with a shared memory of its own. */
  acrossBlocks: boolean;
}

export interface Path {
  block: Block;
  /** A `loop` is collected at each iteration; a `rest` is what follows other paths, where their lanes join again. */
  kind: "branch" | "loop" | "rest";
  /** The cost of the code that belongs to this path alone. */
  cost: number;
  /** The branch or loop, for remarks. */
  cause: Instruction;
}

export interface PathChoice {
  chosen: Path[];
  declined: { path: Path; refusal: Refusal }[];
}

/** The high word of a double from here up is infinite, or nearly. */
const HUGE_EXPONENT = 0x7fe00000;

/** A collection point costs about 5 instructions when the warp is full, and about 30 when it is not. */
const CHEAPEST_PATH = 48;
const CHEAPEST_ITERATION = 24;

/** @param isTaken whether another pass will deal with an inner loop */
export function choosePaths(facts: Facts, task: Task, isTaken: (loop: Loop) => boolean): PathChoice {
  const choice: PathChoice = { chosen: [], declined: [] };
  if (facts.loops.irreducible) return choice;
  const { dominators } = facts;
  const inTask = new Set(task.blocks);
  const innerLoops = (block: Block): Loop[] => facts.loops.around(block).slice(0, -task.depth || undefined);
  const isChosen = (block: Block): boolean => choice.chosen.some((path) => path.block === block);
  const ownCost = (start: Block): number => {
    const isOwn = (block: Block): boolean =>
      inTask.has(block) && dominators.dominates(start, block) && !isChosen(block);
    return costOf(
      facts,
      reachableFrom([start], (block) => facts.cfg.successors(block).filter(isOwn)),
      task.depth,
    );
  };
  const consider = (path: Path): void => {
    const refusal = whyNotMovable(facts, task, path.block);
    if (refusal) choice.declined.push({ path, refusal });
    else choice.chosen.push(path);
  };

  // Innermost first: a branch is worth a stack only for what its own nested paths leave over.
  for (const block of task.blocks.slice(1).reverse()) {
    const loops = innerLoops(block);
    if (loops.length === 1 && loops[0].header === block) {
      const cause = unevenExit(facts, loops[0]);
      const cost = costOf(facts, loops[0].blocks, task.depth + 1);
      if (cause && cost >= CHEAPEST_ITERATION && !isTaken(loops[0]))
        consider({ block, kind: "loop", cost: cost * likelyTrips(loops[0]), cause });
    } else if (loops.length === 0) {
      const cause = divergentEntry(facts, block, task, innerLoops);
      const cost = cause ? ownCost(block) : 0;
      if (cause && cost >= CHEAPEST_PATH) consider({ block, kind: "branch", cost, cause });
    }
  }

  // What follows a path runs once for the lanes that took it and once for those that did not, unless it has a stack too.
  const afterPath = new Map<Block, Instruction>();
  for (const block of task.blocks.slice(1)) {
    const own = choice.chosen.find((path) => path.block === block);
    const sources = facts.cfg.predecessors(block).filter((from) => afterPath.has(from));
    const cause = own?.cause ?? afterPath.get(sources[0]);
    if (!cause) continue;
    afterPath.set(block, cause);
    const joins = facts.cfg.predecessors(block).length > 1 && !afterPath.has(dominators.parent(block) as Block);
    const leavesLoop = sources.some((from) => innerLoops(from).some(({ header }) => isChosen(header)));
    if (own || innerLoops(block).length > 0 || !(joins || leavesLoop)) continue;
    const cost = ownCost(block);
    if (cost >= CHEAPEST_PATH) consider({ block, kind: "rest", cost, cause });
  }
  choice.chosen.sort((a, b) => facts.cfg.rank(a.block) - facts.cfg.rank(b.block));
  return choice;
}

/** The branch by which only some lanes enter a block, unless hardly any warp is split by it. */
function divergentEntry(
  facts: Facts,
  block: Block,
  task: Task,
  innerLoops: (block: Block) => Loop[],
): Instruction | undefined {
  const { cfg, uniformity, postDominators } = facts;
  const splits = (from: Block): boolean => {
    const { condition } = from.terminator;
    if (!condition || innerLoops(from).length > 0 || postDominators.dominates(block, from)) return false;
    return uniformity.diverges(from, "warp") && !isRarelySplit(facts, condition, from, task);
  };
  return cfg.predecessors(block).find(splits)?.terminator;
}

/** Bounds checks split one warp of a grid; tests for huge or non-finite numbers, as in libdevice, hardly any. */
function isRarelySplit(facts: Facts, condition: Value, block: Block, task: Task): boolean {
  if (!(condition instanceof Instruction)) return true;
  const { opcode, operands, predicate } = condition;
  if (["and", "or", "xor", "select"].includes(opcode))
    return operands.every((it) => isRarelySplit(facts, it, block, task));
  if (opcode === "fcmp") return operands.some(({ real }) => real !== undefined && !(Math.abs(real) < 1e5));
  if (opcode !== "icmp") return false;
  if (isAllButUniform(facts, condition, block)) return true;
  if (operands.some(({ integer }) => integer !== undefined && Math.abs(integer) >= HUGE_EXPONENT && predicate !== "eq"))
    return true;
  return (
    predicate !== "eq" && predicate !== "ne" && operands.every((it) => followsIndex(facts, it, block, task.counters))
  );
}

/** Why the rest of a task, from a block on, cannot be run later and by another lane. */
function whyNotMovable(facts: Facts, task: Task, start: Block): Refusal | undefined {
  const inTask = new Set(task.blocks.slice(1));
  const later = reachableFrom([start], (block) => facts.cfg.successors(block).filter((to) => inTask.has(to)));
  const instructions = instructionsIn(later).filter((it) => !namesThread(it));
  const subject = "it, or what follows it,";
  const refusal =
    inlinePtxRefusal(facts.effects, instructions, subject) ?? immovableEffects(facts, instructions, subject);
  if (refusal) return refusal;
  if (task.acrossBlocks && instructions.some((it) => mayUseShared(facts, it))) {
    return new Refusal(
      "shared-memory",
      "it, or what follows it, uses shared memory, which the next block's work will have overwritten",
    );
  }
  const earlier = reachableFrom(facts.cfg.predecessors(start), (block) =>
    inTask.has(block) ? facts.cfg.predecessors(block) : [],
  );
  if (localsOf(facts).some((local) => isHeldAt(facts, local, start, earlier, later))) {
    return new Refusal(
      "local-memory",
      "it uses a local array or struct that cannot move to another lane",
      "index it with constants only",
    );
  }
  return undefined;
}

function mayUseShared(facts: Facts, instruction: Instruction): boolean {
  const { effects, fn } = facts;
  const hasShared = facts.once(mayUseShared, () => effects.sharedVariablesOf(fn).length > 0);
  if (!(effects.ofInstruction(instruction) & MEMORY) || !hasShared) return false;
  const { address, callee, opcode } = instruction;
  if (opcode === "call" && (!callee || callee.hasKnownBody)) return true;
  const pointers = address
    ? [address]
    : instruction.operands.filter((it) => it.type.kind === "pointer" && it !== callee);
  const isElsewhere = (root: Value): boolean => {
    return (
      isArgument(root) ||
      root.opcode === "alloca" ||
      (root.isConstant && root.type.addressSpace !== AddressSpace.shared)
    );
  };
  return !pointers.flatMap(rootsOf).every(isElsewhere);
}

/** The function's locals, and the by-value parameters that it may change. */
function localsOf(facts: Facts): Value[] {
  const allocas = facts.once(localsOf, () => facts.instructions.filter((it) => it.opcode === "alloca"));
  return [...allocas, ...facts.fn.parameters.filter((it) => it.attributes.has("byval") && !isReadOnlyRoot(it))];
}

/** Whether a local may hold something at the start of a block that the task needs afterwards. */
function isHeldAt(facts: Facts, local: Value, start: Block, earlier: Set<Block>, later: Set<Block>): boolean {
  const pointers = derivedFrom(local);
  const users = [...pointers].flatMap((it) => it.users as Instruction[]).filter((it) => facts.cfg.has(it.block));
  const markers = users.filter((it) => it.callee?.name.startsWith("llvm.lifetime."));
  const accesses = users.filter((it) => !pointers.has(it) && !markers.includes(it));
  const before = accesses.filter(({ block }) => earlier.has(block) || !later.has(block));
  if (before.length === 0 && !(local instanceof Parameter)) return false;
  if (before.some((it) => letsEscape(it, pointers))) return true;
  const births = markers.filter((it) => it.callee?.name.startsWith("llvm.lifetime.start"));
  const reads = accesses.filter(({ block }) => later.has(block));
  return reads.some(
    (it) => it === start.first || (!births.includes(start.first) && facts.cfg.reaches(start.first, it, births)),
  );
}
