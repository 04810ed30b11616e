/**
 * Gives CUDA's atomicCAS the meaning that it has in CUDA: it orders nothing, and its scope is the device.
 *
 *   fence.sc.sys; atom.acquire.sys.cas   =>   atom.relaxed.gpu.cas
 *
 * Clang makes it a strong `cmpxchg seq_cst seq_cst` for the whole system. One with any other ordering or scope, or that
 * is weak or volatile, is the program's own choice and stays. cuda::atomic is inline PTX.
 */
import { isDefaultSwap, relaxOnDevice } from "../../llvm/index.js";
import type { Pass } from "../pass.js";

export const relaxSwaps: Pass = {
  name: "relax-swaps",
  summary: "take off the system-wide ordering that clang gives atomicCAS",
  run({ module }) {
    const swaps = module.functions.flatMap((fn) => fn.instructions.filter(isDefaultSwap));
    for (const swap of swaps) relaxOnDevice(swap);
    return swaps.length > 0;
  },
};
