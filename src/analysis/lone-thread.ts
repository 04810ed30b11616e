/** Proves that guards such as `threadIdx.x == 0` let at most one thread of a block through, axis by axis. */

import { type Block, Instruction, neverWraps, type Predicate, type Value } from "../llvm/index.js";
import type { Facts } from "./facts.js";
import { guardsOf } from "./guards.js";
import { choicesOf } from "./pointers.js";
import { registerRead } from "./special-registers.js";

/** A comparison that settles some bits of the thread's index along an axis, as `lane == 0` does the lowest five. */
export interface Pin {
  axis: number;
  bits: number;
  predicate: Predicate;
  index: Value;
  target: Value;
}

/** An index is below 1024. */
const ALL_BITS = 1023;
const THREAD_AXES = ["tid.x", "tid.y", "tid.z"];
/** One-to-one in either operand, when the other is fixed. */
const REVERSIBLE = ["add", "sub", "xor", "zext", "sext"];

/** The pins that hold in all of these blocks, and together settle an index. Along other axes, any thread may pass. */
export function commonPins(facts: Facts, blocks: readonly Block[]): Pin[] {
  const first = pinsOf(facts, blocks[0]);
  if (first.length === 0) return first;
  const others = blocks.slice(1).map((block) => pinsOf(facts, block));
  const isSame = (a: Value, b: Value): boolean => a === b || (registerOf(a) ?? a) === registerOf(b);
  const common = first.filter(({ predicate, index, target }) =>
    others.every((pins) =>
      pins.some((it) => it.predicate === predicate && isSame(it.index, index) && it.target === target),
    ),
  );
  const settled = (axis: number): number => common.reduce((bits, pin) => bits | (pin.axis === axis ? pin.bits : 0), 0);
  return common.filter(({ axis }) => settled(axis) === ALL_BITS);
}

function pinsOf(facts: Facts, block: Block): Pin[] {
  const isFixed = (value: Value): boolean => facts.uniformity.isUniform(value, block, "block");
  const isSteady = (value: Value): boolean => facts.uniformity.isInvariant(value, block, "block");
  const axisOf = (value: Value): number => {
    const varying = value.operands.filter((operand) => !isSteady(operand));
    if (REVERSIBLE.includes(value.opcode ?? "") && varying.length === 1) return axisOf(varying[0]);
    return ownAxis(value);
  };
  const pins = guardsOf(facts, block).flatMap(({ predicate, left, right }): Pin[] => {
    const [value, target] = isFixed(right) ? [left, right] : [right, left];
    const limit = target.integer ?? 0;
    if (predicate === "ult" && value === left && limit > 0 && (limit & (limit - 1)) === 0)
      return [{ axis: ownAxis(value), bits: ALL_BITS & -limit, predicate, index: value, target }];
    if (predicate !== "eq" || !isFixed(target)) return [];
    return (target.isNull ? zeroParts(value) : [value]).map((index): Pin => {
      const constant = index.operands[1]?.integer ?? -1;
      const bits = constant < 0 ? undefined : { and: constant, lshr: ALL_BITS << constant }[index.opcode as string];
      const axis = bits === undefined ? axisOf(index) : ownAxis(index.operand(0));
      return { axis, bits: ALL_BITS & (bits ?? ALL_BITS), predicate, index, target };
    });
  });
  return pins.filter(({ axis }) => axis >= 0);
}

/** -1 for anything but the thread's index itself. */
function ownAxis(value: Value): number {
  return THREAD_AXES.indexOf(registerOf(value) ?? "");
}

/** Values that are all zero if this one is, as x and y are for `x + blockDim.x * y`. */
function zeroParts(value: Value): Value[] {
  if (!(value instanceof Instruction)) return [value];
  const { opcode, operands } = value;
  if (opcode === "or" || (opcode === "add" && neverWraps(value, false))) return operands.flatMap(zeroParts);
  if (opcode === "shl" && neverWraps(value, false)) return zeroParts(operands[0]);
  const isPositive = (factor: Value): boolean => (factor.integer ?? 0) > 0 || /^ntid/.test(registerOf(factor) ?? "");
  const scale = opcode === "mul" && neverWraps(value, false) ? operands.findIndex(isPositive) : -1;
  return scale < 0 ? [value] : zeroParts(operands[1 - scale]);
}

/** The special register that a value is. LLVM may join reads from several paths in a phi. */
export function registerOf(value: Value): string | undefined {
  const [first, ...others] = choicesOf(value).map((it) => (it instanceof Instruction ? registerRead(it) : undefined));
  return others.every((other) => other === first) ? first : undefined;
}
