/** Read-only caches are emptied between grids, but not between the kernels that a pass has put into one. */

import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { type Fn, InlineAsm, type Instruction, setFlag } from "../../llvm/index.js";
import { Refusal } from "../remarks.js";

export const INVARIANT = "invariant.load";
const CACHED_INTRINSIC = /^llvm\.nvvm\.(ldu|ldg|tex|tld4|suld)\b/;
const CACHED_PTX = /\bld\.[\w.:]*\bnc\b|\b(ldu|tex|tld4|suld)\./;
const NON_COHERENT = /(?<=\bld\.[\w.:]*)\.nc\b/g;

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

/** Why a child that writes memory cannot run after its parent's reads: `makeLoadsCoherent` has no plain form for them. */
export function parentCacheRefusal(
  { effects, cfg, instructions }: Facts,
  { call, child }: LaunchSite,
): Refusal | undefined {
  const isCached = ({ target, callee }: Instruction): boolean =>
    target instanceof InlineAsm
      ? CACHED_PTX.test(target.text.replace(NON_COHERENT, ""))
      : CACHED_INTRINSIC.test(callee?.name ?? "");
  const reads = instructions
    .filter(cfg.leadsTo([call]))
    .flatMap((it) => (it.callee?.hasKnownBody ? effects.sourcesOf(it.callee, Effect.readsMemory) : [it]));
  if (!(effects.ofFunction(child) & Effect.writesMemory) || !reads.some(isCached)) return undefined;
  return new Refusal(
    "cached-reads",
    "the parent reads a texture or a surface, which is not ordered against writes in the same kernel",
    "use plain loads or __ldg",
  );
}

/** Turns `__ldg` and `ld.global.nc` into plain loads that keep their place. Returns whether there were any. */
export function makeLoadsCoherent(fn: Fn): boolean {
  let isChanged = false;
  for (const it of fn.instructions) {
    const { target } = it;
    if (it.hasMetadata(INVARIANT)) setFlag(it, INVARIANT, false);
    else if (target instanceof InlineAsm && target.text.match(NON_COHERENT)) {
      const constraints = [target.constraints.replace(/,?~\{memory\}/, ""), "~{memory}"].join();
      it.setOperand(
        it.args.length,
        InlineAsm.create(it.calledType, target.text.replace(NON_COHERENT, ""), constraints, true),
      );
      it.attributes.remove("memory");
    } else continue;
    isChanged = true;
  }
  return isChanged;
}
