/**
 * A thread's stack as a GPU counts it. The driver makes room for calls whose depth is known, but a recursion has only
 * cudaLimitStackSize.
 */
import type { PtxFunction } from "../ptx/parse-ast.js";
import type { CompiledFunction } from "./compile/segment.js";
import { type AssembledFunction, localBytes } from "./program.js";
import type { Frame } from "./warp.js";

const RETURN_ADDRESS_BYTES = 8;

/** ptxas's figure. Without machine code, the least that it could be. */
export function machineFrameBytes(ptx: PtxFunction, machine: AssembledFunction | undefined): number {
  if (machine) return machine.frameBytes;
  return (
    localBytes(ptx) + (!ptx.isKernel && ptx.body?.some(({ opcode }) => opcode === "call") ? RETURN_ADDRESS_BYTES : 0)
  );
}

/** The bytes that count against the limit once `caller` has called `callee`. More than the limit is an overflow. */
export function stackAfterCall(caller: Frame, callee: CompiledFunction, limit: number): number {
  const before = caller.stackUsed > limit ? 0 : caller.stackUsed;
  const used = before + callee.machineFrameBytes;
  return used <= limit || isRecursive(caller, callee) ? used : 0;
}

function isRecursive(caller: Frame, callee: CompiledFunction): boolean {
  const seen = new Set([callee]);
  for (let frame: Frame | undefined = caller; frame; frame = frame.caller?.frame) {
    if (seen.has(frame.code)) return true;
    seen.add(frame.code);
  }
  return false;
}
