/** Read-only caches are emptied between grids, but not between the kernels that a pass has put into one. */

import type { Facts } from "../../analysis/facts.js";
import { InlineAsm, type Instruction } from "../../llvm/index.js";
import { Refusal } from "../remarks.js";

export const INVARIANT = "invariant.load";
const CACHED_INTRINSIC = /^llvm\.nvvm\.(ldu|ldg|tex|tld4|suld)\b/;
const CACHED_PTX = /\bld\.[\w.:]*\bnc\b|\b(ldu|tex|tld4|suld)\./;

/** `__ldg` in the kernel itself does not count: the caller makes it a plain load, by taking `INVARIANT` off. */
export function cacheRefusal({ fn: kernel, effects }: Facts, writer: string): Refusal | undefined {
  const isCached = (it: Instruction): boolean =>
    it.target instanceof InlineAsm
      ? CACHED_PTX.test(it.target.text)
      : CACHED_INTRINSIC.test(it.callee?.name ?? "") || (it.hasMetadata(INVARIANT) && it.fn !== kernel);
  if (![...effects.calls.closure(kernel)].some((fn) => fn.instructions.some(isCached))) return undefined;
  return new Refusal(
    "cached-reads",
    `the kernel reads through a read-only cache, which would not show ${writer}'s writes`,
    "use plain loads",
  );
}
