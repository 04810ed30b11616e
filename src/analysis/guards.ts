/** The comparisons that must have held for a thread to reach a block, and what they say about how many threads do. */

import { type Block, Instruction, type Predicate, type Value } from "../llvm/index.js";
import type { Group } from "./convergence.js";
import type { Facts } from "./facts.js";
import { termsOf } from "./index-arithmetic.js";
import { registerRead } from "./special-registers.js";

export interface Guard {
  predicate: Predicate;
  left: Value;
  right: Value;
  /** The instruction, and what it gave. */
  compare: Instruction;
  holds: boolean;
}

// biome-ignore format: a table
export const negations: Record<Predicate, Predicate> = {
  eq: "ne", ne: "eq", ugt: "ule", uge: "ult", ult: "uge", ule: "ugt", sgt: "sle", sge: "slt", slt: "sge", sle: "sgt",
};

/** The predicate that holds with the operands swapped. */
export function mirrored(predicate: Predicate): Predicate {
  return predicate.replace(/[gl]/, (letter) => (letter === "g" ? "l" : "g")) as Predicate;
}

/** A truth value that is no conjunction, and what it was. */
interface Outcome {
  condition: Instruction;
  holds: boolean;
}

export function guardsOf(facts: Facts, block: Block): Guard[] {
  return outcomesBefore(facts, block).flatMap(asGuard);
}

/** The comparisons that follow from a condition being true, or being false. */
export function impliedBy(condition: Value, holds: boolean): Guard[] {
  return partsOf(condition, holds).flatMap(asGuard);
}

/** More blocks that a thread must have run to reach this one: after `x = 0; if (a) x = f(); if (x)`, the one under `a`. */
export function blocksBehindGuards(facts: Facts, block: Block): Block[] {
  return outcomesBefore(facts, block).flatMap((outcome) => {
    const [guard] = asGuard(outcome);
    if (guard && (guard.predicate !== "ne" || guard.right.integer === undefined)) return [];
    const phi = guard?.left ?? outcome.condition;
    if (!(phi instanceof Instruction) || phi.opcode !== "phi") return [];
    const isRuledOut = (value: Value): boolean =>
      guard ? value === guard.right : value.integer !== undefined && value.isNull === outcome.holds;
    const others = phi.incoming.filter(({ value }) => !isRuledOut(value));
    return others.length === 1 ? [others[0].block] : [];
  });
}

function outcomesBefore({ cfg, dominators }: Facts, block: Block): Outcome[] {
  const outcomes: Outcome[] = [];
  for (const at of dominators.chain(block)) {
    const entries = cfg.predecessors(at).filter((from) => !dominators.dominates(at, from));
    if (entries.length !== 1 || cfg.successors(entries[0]).length < 2) continue;
    const { terminator } = entries[0];
    const { condition, successors } = terminator;
    if (condition && terminator.opcode === "br") outcomes.push(...partsOf(condition, successors[0] === at));
  }
  return outcomes;
}

function partsOf(condition: Value, holds: boolean): Outcome[] {
  if (!(condition instanceof Instruction)) return [];
  const { opcode, operands } = condition;
  const all = (...parts: Value[]): Outcome[] => parts.flatMap((part) => partsOf(part, holds));
  if (opcode === (holds ? "and" : "or")) return all(...operands);
  if (opcode === "select" && holds && operands[2].isNull) return all(operands[0], operands[1]);
  if (opcode === "select" && !holds && operands[1].integer === -1) return all(operands[0], operands[2]);
  return [{ condition, holds }];
}

function asGuard({ condition: compare, holds }: Outcome): Guard[] {
  const predicate = compare.opcode === "icmp" ? compare.predicate : undefined;
  if (!predicate) return [];
  const [left, right] = compare.operands;
  return [{ predicate: holds ? predicate : negations[predicate], left, right, compare, holds }];
}

/**
 * Whether a block looks meant for one thread of each group, as under `if (threadIdx.x == 0)`. It takes a kernel that
 * never reads threadIdx.y to have no second dimension, so it is a guide to profit and not a proof.
 */
export function hasSingleThread(facts: Facts, block: Block, group: Group): boolean {
  const { effects, fn } = facts;
  const isFixed = (value: Value): boolean => facts.uniformity.isUniform(value, block, group);
  const pinned = new Set<string>();
  const pin = (value: Value, toZero: boolean): void => {
    if (!(value instanceof Instruction)) return;
    const { opcode, operands } = value;
    const varying = operands.filter((operand) => !isFixed(operand));
    const isLaneMask = opcode === "and" && operands[1].integer === 31;
    if (opcode === "call") pinned.add(registerRead(value) ?? "");
    else if (opcode === "or" && toZero) for (const operand of varying) pin(operand, true);
    else if (["add", "sub", "or", "xor", "zext", "sext"].includes(opcode) || (isLaneMask && group === "warp")) {
      if (varying.length === 1) pin(varying[0], false);
    }
  };
  for (const { predicate, left, right } of guardsOf(facts, block)) {
    if (predicate === "eq" && isFixed(right)) pin(left, right.isNull);
    else if (predicate === "eq" && isFixed(left)) pin(right, left.isNull);
  }
  if (group === "warp" && pinned.has("laneid")) return true;
  const read = facts.once(hasSingleThread, () => effects.registersOf(fn));
  return pinned.has("tid.x") && ["tid.y", "tid.z"].every((index) => pinned.has(index) || !read.has(index));
}

/** Whether a block looks meant for one block of the grid, as under `if (blockIdx.x == 0)` or a global index of 0. */
export function isInOneBlock(facts: Facts, block: Block): boolean {
  const namesBlock = (value: Value): boolean =>
    termsOf(value).some((it) => it instanceof Instruction && registerRead(it) === "ctaid.x");
  return guardsOf(facts, block).some(
    ({ predicate, left, right }) => predicate === "eq" && (namesBlock(left) || namesBlock(right)),
  );
}
