/** What a function does with a value, as far as its text shows. */
import {
  type Instruction,
  type Operand,
  type PtxFunction,
  type PtxVariable,
  visitOperand,
} from "../../ptx/parse-ast.js";
import type { Place } from "../compile/segment.js";
import type { Path } from "../warp.js";

const readers = new WeakMap<PtxFunction, Map<PtxVariable, Instruction[]>>();

/** Whether a load's value may decide a branch. A volatile load that is tested is a poll, and needs no fence. */
export function isTested({ owner, instruction }: Place): boolean {
  const tainted = new Set(resultsOf(instruction));
  for (const register of tainted) {
    for (const reader of readersOf(owner.ptx, register)) {
      const { opcode, modifiers } = reader;
      // Once in a variable or an argument, it is out of sight.
      if (opcode === "setp" || (opcode === "st" && !modifiers.includes("global") && !modifiers.includes("shared")))
        return true;
      if (opcode !== "st") for (const result of resultsOf(reader)) tainted.add(result);
    }
  }
  return false;
}

/** Whether the result of the call that a path is making is looked at, here or in the functions that return it. */
export function isResultUsed({ segment, frame }: Path): boolean {
  const { owner, instruction } = segment.place;
  const copies = new Set(instruction.operands[0]?.kind === "list" ? resultsOf(instruction) : []);
  for (const copy of copies) {
    if (owner.ptx.results.includes(copy) && frame.caller && isResultUsed(frame.caller)) return true;
    for (const reader of readersOf(owner.ptx, copy)) {
      if (reader.opcode !== "mov" && !reader.modifiers.includes("param")) return true;
      for (const result of resultsOf(reader)) copies.add(result);
    }
  }
  return false;
}

function resultsOf({ operands }: Instruction): PtxVariable[] {
  return variablesIn(operands.slice(0, 1));
}

function readersOf(ptx: PtxFunction, variable: PtxVariable): Instruction[] {
  let index = readers.get(ptx);
  if (!index) {
    index = new Map();
    for (const instruction of ptx.body ?? []) {
      for (const read of variablesIn(instruction.operands.slice(1)))
        if (!index.get(read)?.push(instruction)) index.set(read, [instruction]);
    }
    readers.set(ptx, index);
  }
  return index.get(variable) ?? [];
}

function variablesIn(operands: Operand[]): PtxVariable[] {
  const found: PtxVariable[] = [];
  for (const operand of operands) {
    visitOperand(operand, (part) => {
      if (part.kind === "register") found.push(part.register);
      else if (part.kind === "variable") found.push(part.variable);
    });
  }
  return found;
}
