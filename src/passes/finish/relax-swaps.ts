/**
 * Gives CUDA's atomicCAS the meaning that it has in CUDA: it orders nothing, and its scope is the device.
 *
 *   fence.sc.sys; atom.acquire.sys.cas   =>   atom.relaxed.gpu.cas
 *
 * Clang makes it a strong `cmpxchg seq_cst seq_cst` for the whole system. One with any other ordering or scope, or that
 * is weak or volatile, is the program's own choice and stays. So do all in a function that calls a compare-and-swap
 * built-in, which our headers mark. cuda::atomic is inline PTX.
 */
import { rootsOf } from "../../analysis/pointers.js";
import { isDefaultSwap, type Module, relaxOnDevice, setFlag } from "../../llvm/index.js";
import type { Pass } from "../pass.js";

const ORDERED = "dpir.ordered";

/** Moves the headers' mark onto the swaps, before any pass takes it for a call or parts it from them. */
export function keepOrderedSwaps(module: Module): boolean {
  const marks = module.functions
    .filter(({ name }) => name.startsWith("llvm.annotation."))
    .flatMap((fn) => fn.calls)
    .filter((call) => rootsOf(call.operand(1))[0].operands[0]?.text === "dpir.ordered-swap");
  for (const fn of new Set(marks.map((it) => it.fn)))
    for (const swap of fn.instructions.filter(isDefaultSwap)) setFlag(swap, ORDERED);
  for (const mark of marks) {
    mark.replaceWith(mark.operand(0));
    mark.erase();
  }
  return marks.length > 0;
}

export const relaxSwaps: Pass = {
  name: "relax-swaps",
  summary: "take off the system-wide ordering that clang gives atomicCAS",
  run({ module }) {
    const swaps = module.functions.flatMap((fn) =>
      fn.instructions.filter((it) => isDefaultSwap(it) && !it.hasMetadata(ORDERED)),
    );
    for (const swap of swaps) relaxOnDevice(swap);
    return swaps.length > 0;
  },
};
