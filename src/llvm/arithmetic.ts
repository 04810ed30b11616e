/** The flags and sub-operations of arithmetic instructions. */
import { api, flagSetters } from "./api.js";
import type { Instruction } from "./instructions.js";
import type { Type } from "./type.js";
import { type Value, valueAt } from "./values.js";

const [REASSOCIATE, RECIPROCAL, CONTRACT, APPROXIMATE] = [1, 16, 32, 64];
const WRAPPING = ["add", "sub", "mul", "shl"];
// biome-ignore format: a table
export const atomicOperations = ["xchg", "add", "sub", "and", "nand", "or", "xor", "smax", "smin", "umax", "umin", "fadd", "fsub",
  "fmax", "fmin"];

/** Whether an operation gives its mathematical result, its operands being read as signed or as unsigned. */
export function neverWraps({ opcode, handle }: Instruction, signed: boolean): boolean {
  if (opcode === "or") return api.GetIsDisjoint(handle) !== 0;
  if (opcode === "zext") return !signed || api.GetNNeg(handle) !== 0;
  return WRAPPING.includes(opcode) && (signed ? api.GetNSW : api.GetNUW)(handle) !== 0;
}

/** Whether a floating-point operation has the `reassoc` flag. */
export function allowsRegrouping({ handle }: Instruction): boolean {
  return api.CanValueUseFastMathFlags(handle) !== 0 && (api.GetFastMathFlags(handle) & REASSOCIATE) !== 0;
}

/** Whether LLVM may change what an operation gives, so that two copies of it need not agree. */
export function mayBeApproximated({ handle, opcode }: Instruction): boolean {
  if (!/^(f(add|sub|mul|div|rem)|call)$/.test(opcode) || !api.CanValueUseFastMathFlags(handle)) return false;
  return (api.GetFastMathFlags(handle) & (REASSOCIATE | RECIPROCAL | APPROXIMATE)) !== 0;
}

/** Whether a floating-point operation may be fused with another, which leaves out a rounding. */
export function allowsContraction({ handle }: Instruction): boolean {
  return api.CanValueUseFastMathFlags(handle) !== 0 && (api.GetFastMathFlags(handle) & CONTRACT) !== 0;
}

export function forbidContraction({ handle }: Instruction): void {
  flagSetters["19setHasAllowContractEb"](handle, 0);
}

/** Lets the code generator choose an approximate instruction. It does not let anything be regrouped. */
export function allowApproximation({ handle }: Instruction): void {
  api.SetFastMathFlags(handle, api.GetFastMathFlags(handle) | APPROXIMATE);
}

/** Both are floating-point operations. */
export function copyMathFlags(from: Instruction, to: Instruction): void {
  api.SetFastMathFlags(to.handle, api.GetFastMathFlags(from.handle));
}

/** What an fcmp gives for one number on both sides. */
export function holdsForEqual({ handle }: Instruction): boolean {
  return (api.GetFCmpPredicate(handle) & 1) !== 0;
}

/** Takes off the flags that promise something of the operands' values, before it is given other operands. */
export function dropPromises({ opcode, handle }: Instruction): void {
  if (opcode === "or") api.SetIsDisjoint(handle, 0);
  else if (WRAPPING.includes(opcode)) {
    api.SetNSW(handle, 0);
    api.SetNUW(handle, 0);
  } else if (api.CanValueUseFastMathFlags(handle)) {
    flagSetters["12setHasNoNaNsEb"](handle, 0);
    flagSetters["12setHasNoInfsEb"](handle, 0);
  }
}

/** Which way an fcmp orders its operands, and whether it is true of a NaN. Undefined for equality and the like. */
export function floatOrderOf({ handle }: Instruction): { isLess: boolean; ifUnordered: boolean } | undefined {
  const bits = api.GetFCmpPredicate(handle);
  const [greater, less] = [(bits & 2) !== 0, (bits & 4) !== 0];
  return greater === less ? undefined : { isLess: less, ifUnordered: (bits & 8) !== 0 };
}

/** Of an atomicrmw, such as `add` or `smin`; the rarer ones go by their numbers. */
export function atomicOperationOf({ handle }: Instruction): string {
  const code = api.GetAtomicRMWBinOp(handle);
  return atomicOperations[code] ?? String(code);
}

export function realConstant(type: Type, value: number): Value {
  return valueAt(api.ConstReal(type.handle, value));
}
