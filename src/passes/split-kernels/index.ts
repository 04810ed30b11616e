/**
 * Moves the code of each launch site into a function of its own, in a kernel that has many.
 *
 *   if (some thread launches) { test, run or fuse the children }   =>   if (some thread launches) part();
 *
 * The passes turn a site into a thousand instructions or more, and ptxas takes time quadratic in a function's size. A
 * call costs little beside a site's launches and barriers, so only branches that launch move, and only in a changed kernel.
 */
import { Effect } from "../../analysis/effect-kinds.js";
import { Effects } from "../../analysis/effects.js";
import { hasComputedStack } from "../../analysis/footprint.js";
import { inlinePtxOf } from "../../analysis/inline-ptx.js";
import { describesVariables, type Fn, type Instruction } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import type { Pass } from "../pass.js";
import type { ResourceBudget } from "../resources/budget.js";
import { extractRegions } from "./extract.js";
import { findRegions } from "./regions.js";

/** In instructions. Up to here, ptxas takes a second or two, and the calls are not worth their cost at run time. */
const LARGEST_WHOLE = 8000;
const FEWEST_PARTS = 3;

export function splitKernels(budget: ResourceBudget): Pass {
  return {
    name: "split-kernels",
    summary: "move the launch sites of a very large kernel into functions, which ptxas compiles faster",
    run(context) {
      const { module } = context;
      if (budget.regressions.length > 0) return false;
      const large = budget.changes
        .filter(({ after }) => hasComputedStack(after))
        .map((change) => ({ change, fn: must(module.findFunction(change.name), "a changed function") }))
        .filter(({ fn }) => fn.isKernel && fn.instructions.length > LARGEST_WHOLE && canSplit(fn));
      if (large.length === 0) return false;
      const effects = new Effects(module);
      const launches = (it: Instruction): boolean => (effects.ofInstruction(it) & Effect.launches) !== 0;
      const plans = large.map((it) => ({ ...it, regions: findRegions(it.fn, launches) }));
      const active = plans.filter(({ regions }) => regions.length >= FEWEST_PARTS);
      // ptxas holds an internal function to its kernel's registers.
      for (const { change, fn, regions } of active)
        change.after.callees.push(...extractRegions(context, fn, regions).map(({ name }) => name));
      return active.length > 0;
    },
  };
}

function canSplit(fn: Fn): boolean {
  const isTied = (it: Instruction): boolean =>
    describesVariables(it) ||
    ((inlinePtxOf(it)?.effects ?? 0) & Effect.pinned) !== 0 ||
    /^llvm\.(stack|frameaddress|returnaddress|experimental\.convergence)/.test(it.callee?.name ?? "");
  return !fn.instructions.some(isTied);
}
