/** The scopes of atomics and fences, and the finer points of a compare-and-swap. */
import { api } from "./api.js";
import { orderings } from "./enums.js";
import type { Instruction } from "./instructions.js";

/** Whether it is a compare-and-swap for which nothing was chosen: strong, `seq_cst` either way, and for the system. */
export function isDefaultSwap(instruction: Instruction): boolean {
  const { opcode, handle } = instruction;
  return (
    opcode === "cmpxchg" &&
    instruction.ordering === "seq_cst" &&
    api.GetCmpXchgFailureOrdering(handle) === orderings.seq_cst &&
    api.GetAtomicSyncScopeID(handle) === scopeNamed(instruction, "") &&
    !api.GetWeak(handle) &&
    !instruction.isVolatile
  );
}

export function relaxOnDevice(swap: Instruction): void {
  api.SetCmpXchgSuccessOrdering(swap.handle, orderings.monotonic);
  api.SetCmpXchgFailureOrdering(swap.handle, orderings.monotonic);
  narrowToDevice(swap);
}

/** Of an atomic or a fence. */
export function narrowToDevice(instruction: Instruction): void {
  api.SetAtomicSyncScopeID(instruction.handle, scopeNamed(instruction, "device"));
}

function scopeNamed({ type }: Instruction, name: string): number {
  return api.GetSyncScopeID(api.GetTypeContext(type.handle), name, name.length);
}
