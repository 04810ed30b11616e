/** The memory accesses of a loop or a child. */
import type { Instruction, Value } from "../llvm/index.js";
import type { MemoryAccess } from "./aliasing.js";
import { Effect, MEMORY } from "./effect-kinds.js";
import { type Atom, Polynomial, SUBSCRIPT } from "./polynomials.js";
import type { RangeCondition, RegionValues } from "./region-values.js";

export interface Access extends MemoryAccess {
  bytes: number;
  polynomial: Polynomial;
  ranges: RangeCondition[];
  /** What the address depends on, besides fixed values and the iteration's number. */
  varying: Atom[];
}

/** The region's accesses, and the instructions that use memory in a way that an `Access` cannot describe. */
export function accessesOf(values: RegionValues): { accesses: Access[]; unknown: Instruction[] } {
  const { layout, effects } = values.facts;
  const accesses: Access[] = [];
  const unknown: Instruction[] = [];
  for (const instruction of values.instructions) {
    const add = (address: Value, bytes: number, writes: boolean): void => {
      const { polynomial, ranges } = values.polynomialOf(address);
      accesses.push({ instruction, address, writes, bytes, polynomial, ranges, varying: values.varyingIn(polynomial) });
    };
    const { opcode, address, operands } = instruction;
    const [, copy] = /^llvm\.mem(cpy|move|set)\.p/.exec(instruction.callee?.name ?? "") ?? [];
    if (address && (instruction.isPlainAccess || opcode === "atomicrmw" || opcode === "cmpxchg")) {
      const { type } = opcode === "load" ? instruction : operands[opcode === "store" ? 0 : 1];
      add(address, layout.storeSizeOf(type), opcode !== "load");
    } else if (copy && operands[2].integer !== undefined && operands[3].isNull) {
      add(operands[0], operands[2].integer, true);
      if (copy !== "set") add(operands[1], operands[2].integer, false);
    } else if (effects.ofInstruction(instruction) & (MEMORY | Effect.polls)) unknown.push(instruction);
  }
  return { accesses, unknown };
}

/** The address with its one varying atom named `SUBSCRIPT`, if it is linear in that. */
export function subscripted({ polynomial, varying }: Access): Polynomial | undefined {
  const isLinear = varying.length === 1 && polynomial.degreeIn(varying[0]) === 1;
  return isLinear ? polynomial.with(varying[0], Polynomial.of(SUBSCRIPT)) : undefined;
}
