/** Recognises loops whose only exit compares a counter with a bound that the loop does not change. */
import { Instruction, neverWraps, type Value } from "../llvm/index.js";
import type { Loop } from "./loops.js";

export interface Counter {
  phi: Instruction;
  /** Whether it steps by a constant. If not, it steps by a value that the loop does not change, and cannot wrap. */
  hasConstantStep: boolean;
  /** Known if the start, the step and the bound are constants. It may be one too few or too many. */
  trips?: number;
}

export function counterOf({ header, latches, blocks }: Loop): Counter | undefined {
  const [latch] = latches;
  const test = latch.terminator.condition;
  const exits = [...blocks].filter((block) => block.successors.some((to) => !blocks.has(to)));
  if (latches.length > 1 || exits.length !== 1 || exits[0] !== latch || test?.opcode !== "icmp") return undefined;
  const isInvariant = (value: Value): boolean => !(value instanceof Instruction && blocks.has(value.block));
  const bound = test.operands.find(isInvariant);
  const tested = test.operands.filter((it) => !isInvariant(it)).map(withoutResizing)[0];
  if (!bound) return undefined;

  for (const phi of header.phis) {
    const [next, start] = [true, false].map(
      (back) => phi.incoming.find(({ block }) => (block === latch) === back)?.value,
    );
    if (!(next instanceof Instruction) || !/^(add|sub|getelementptr)$/.test(next.opcode)) continue;
    const [step, ...others] = next.operands.filter((it) => it !== phi);
    if ((tested !== phi && tested !== next) || others.length > 0 || !step || !isInvariant(step)) continue;
    if (step.integer === undefined)
      return neverWraps(next, true) || neverWraps(next, false) ? { phi, hasConstantStep: false } : undefined;
    const distance = (bound.integer ?? Number.NaN) - (start?.integer ?? Number.NaN);
    const trips = Math.ceil(Math.abs(distance / step.integer)) + Number(tested === phi);
    return { phi, hasConstantStep: true, trips: Number.isFinite(trips) ? trips : undefined };
  }
  return undefined;
}

function withoutResizing(value: Value): Value {
  return /^([sz]ext|trunc)$/.test(value.opcode ?? "") ? withoutResizing(value.operand(0)) : value;
}
