/**
 * Stops a changed kernel from needing so many registers that a launch which was valid fails.
 *
 * A block of 1024 threads may have 64 registers a thread, and a pass cannot see the host's block size. So a kernel with
 * no bounds of its own is given `__launch_bounds__(1024)`, which makes ptxas stay within 64. That is left out where it
 * could break the link: ptxas and nvlink refuse a bounded kernel that calls a function with more registers.
 */

import { Cfg } from "../analysis/cfg.js";
import { Effect } from "../analysis/effect-kinds.js";
import { Effects } from "../analysis/effects.js";
import { exceedsRegisters } from "../analysis/register-pressure.js";
import type { Fn, Module } from "../llvm/index.js";
import type { Pass } from "./pass.js";
import { displayName } from "./remarks.js";
import { modelOf } from "./settings.js";

/** The most registers that a kernel of the input could have and still be launched as it can now, if that is known. */
export type RegisterBudget = (kernel: string) => number | undefined;

const MAX_THREADS = 1024;
const REGISTERS_FOR_ANY_BLOCK = 64;
/** Live values; ptxas needs some registers of its own on top. */
const COMFORTABLE = 44;

export function keepLaunchable(budgetOf: RegisterBudget): Pass {
  return {
    name: "keep-launchable",
    summary: "bound the registers of changed kernels so that every valid launch stays valid",
    run({ module, drafts, remarks }) {
      const effects = new Effects(module);
      const hasBounds = (fn: Fn): boolean =>
        ["maxntid", "reqntid", "maxnreg"].some((it) => fn.attributes.has(`nvvm.${it}`));
      const changed = [...drafts.kept].filter((fn) => fn.isKernel);
      const calleesOf = (kernel: Fn): Fn[] => [...effects.calls.closure(kernel)].filter((fn) => fn !== kernel);
      const callsOut = (kernel: Fn): boolean =>
        calleesOf(kernel).length > 0 || (effects.ofFunction(kernel) & Effect.opaque) !== 0;
      // Told that a generated kernel's blocks are small, ptxas would spend registers on it that halve its occupancy.
      const lavish = changed.filter((fn) => {
        const model = module.findFunction(modelOf(fn));
        return hasBounds(fn) && model && !hasBounds(model) && !callsOut(fn) && !isHeavy(module, fn);
      });
      for (const kernel of lavish) kernel.attributes.add("nvvm.maxnreg", String(REGISTERS_FOR_ANY_BLOCK));
      const kernels = changed.filter((fn) => !hasBounds(fn));
      for (const kernel of kernels) {
        if (!isHeavy(module, kernel)) {
          if (!callsOut(kernel)) kernel.attributes.add("nvvm.maxntid", String(MAX_THREADS));
          continue;
        }
        if (calleesOf(kernel).some((callee) => isHeavy(module, callee))) continue;
        const budget = budgetOf(modelOf(kernel));
        if (budget !== undefined && budget > REGISTERS_FOR_ANY_BLOCK)
          kernel.attributes.add("nvvm.maxnreg", String(budget));
        else kernel.attributes.add("nvvm.maxntid", String(MAX_THREADS));
        if (budget !== undefined) continue;
        const message =
          `'${displayName(kernel)}' limited to ${REGISTERS_FOR_ANY_BLOCK} registers, so that blocks of ${MAX_THREADS} ` +
          "threads still fit; if its blocks are smaller, say so with __launch_bounds__";
        remarks.add("register-limit", kernel.entry.terminator, message);
      }
      return kernels.length + lavish.length > 0;
    },
  };
}

function isHeavy(module: Module, fn: Fn): boolean {
  return exceedsRegisters(new Cfg(fn), module.layout, COMFORTABLE);
}
