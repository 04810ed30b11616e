/** A rough count of the machine instructions that code runs, for judging whether a rewrite can pay. */
import type { Block, Fn, Instruction } from "../llvm/index.js";
import { Facts } from "./facts.js";
import type { Loop } from "./loops.js";

/** On the fma that a draft made of a product and a sum. They count as two, fused or not. */
export const FUSED = "dpir.fused";

/** What a loop is taken to repeat. */
const ASSUMED_TRIPS = 8;
/** One that counts from 0 to a constant is believed up to here. It may be left early. */
const MOST_TRIPS = 64;
/** A call of code that cannot be seen or counted, such as a libdevice function. */
const UNKNOWN_CALL = 30;

const weights: Record<string, number> = {
  ...Object.fromEntries(
    ["phi", "alloca", "freeze", "bitcast", "trunc", "extractvalue", "insertvalue"].map((it) => [it, 0]),
  ),
  ...Object.fromEntries(["udiv", "sdiv", "urem", "srem", "fdiv", "frem"].map((it) => [it, 8])),
  atomicrmw: 4,
  cmpxchg: 4,
  load: 2,
  store: 2,
};

/**
 * The cost of running some blocks once.
 * @param depth how many of the loops around them to leave out of the count
 */
export function costOf(facts: Facts, blocks: Iterable<Block>, depth: number): number {
  let total = 0;
  for (const block of blocks) {
    const repeats = facts.loops
      .around(block)
      .slice(0, -depth || undefined)
      .map(likelyTrips);
    total += repeats.reduce((product, trips) => product * trips, blockCost(facts, block));
  }
  return total;
}

export function isRemainder(loop: Loop): boolean {
  return likelyTrips(loop) < ASSUMED_TRIPS;
}

/** The remainder that unrolling leaves counts up to `n & 3` or the like, and so hardly repeats. */
export function likelyTrips({ latches }: Loop): number {
  const bounds = latches[0].terminator.condition?.operands ?? [];
  const mask = bounds.find((bound) => bound.opcode === "and")?.operand(1).integer;
  if (mask !== undefined && mask > 0 && mask < ASSUMED_TRIPS) return (mask + 1) / 2;
  const [counter, bound] = bounds;
  const starts =
    counter?.opcode === "add" &&
    counter.operand(0).opcode === "phi" &&
    counter.operand(0).operands.some(({ isNull }) => isNull);
  const stated = starts ? (bound.integer ?? 0) / (counter.operand(1).integer ?? Infinity) : 0;
  return stated > ASSUMED_TRIPS ? Math.min(stated, MOST_TRIPS) : ASSUMED_TRIPS;
}

function blockCost(facts: Facts, block: Block): number {
  const known = facts.once(blockCost, () => new Map<Block, number>());
  const cost = known.get(block) ?? block.instructions.reduce((sum, it) => sum + instructionCost(facts, it), 0);
  known.set(block, cost);
  return cost;
}

export function instructionCost(facts: Facts, instruction: Instruction): number {
  const { callee, opcode } = instruction;
  if (!callee) return weights[opcode] ?? 1;
  if (/^llvm\.(lifetime|assume|experimental)/.test(callee.name)) return 0;
  if (instruction.hasMetadata(FUSED)) return 2;
  if (callee.name.startsWith("llvm.")) return /sqrt|\.div\./.test(callee.name) ? 8 : 1;
  return callee.hasKnownBody && !facts.effects.calls.isRecursive(callee) ? functionCost(facts, callee) : UNKNOWN_CALL;
}

const functionCosts = new WeakMap<Facts["effects"], Map<Fn, number>>();

function functionCost({ effects }: Facts, fn: Fn): number {
  const known = functionCosts.get(effects) ?? new Map<Fn, number>();
  functionCosts.set(effects, known);
  if (!known.has(fn)) {
    const facts = new Facts(fn, effects);
    known.set(fn, costOf(facts, facts.cfg.blocks, 0));
  }
  return known.get(fn) as number;
}
