/** Links in the runtime if it is to be inlined, and lets LLVM tidy the functions that passes changed or made. */

import { hasLineTables, linkWithLineTables, Module, setFlag } from "../llvm/index.js";
import { OWN_ATOMIC } from "./common/folds.js";
import { RUNTIME_PREFIX } from "./common/runtime-calls.js";
import type { Pass } from "./pass.js";
import { SETTLED } from "./pass.js";
import { keepSitesApart, shareRuntime } from "./share-runtime.js";

/**
 * Nothing here moves code across a barrier, unrolls or inlines by its own choice. The late sccp removes phis that can
 * only be null, on which LLVM 22's address-space inference crashes.
 */
const TIDY =
  "sroa<modify-cfg>,early-cse,simplifycfg,instcombine<no-verify-fixpoint>,simplifycfg,sroa<modify-cfg>,sccp,simplifycfg,adce";
/** instcombine walks all of a block's dominators for each question, which takes minutes in a function with more blocks. */
const MOST_BLOCKS = 4000;
const TIDY_HUGE = "sroa<modify-cfg>,simplifycfg,sccp,simplifycfg,adce";

/** @param bitcode gives the runtime; undefined leaves its functions for the device linker to find */
export function linkRuntime(bitcode: ((withLines: boolean) => Uint8Array) | undefined, mayShare: boolean): Pass {
  return {
    name: "link-runtime",
    summary: "link and inline the device runtime, then tidy the changed functions",
    run(context) {
      const { module, target, drafts, settings } = context;
      if (drafts.kept.size === 0) return false;
      const isWanted = module.functions.some((fn) => fn.isDeclaration && fn.name.startsWith(RUNTIME_PREFIX));
      if (bitcode && isWanted) {
        const described = module.functions.find((fn) => !fn.isDeclaration && hasLineTables(fn));
        const runtime = prepare(Module.parse(module.context, bitcode(described !== undefined), "the device runtime"));
        if (described) linkWithLineTables(module, runtime, described);
        else module.link(runtime);
      }
      const shared = bitcode && isWanted && mayShare ? shareRuntime(context) : [];
      drafts.inlineBodies();
      for (const copy of shared) keepSitesApart(context, copy);
      for (const fn of drafts.kept) target.run(fn, fn.blocks.length > MOST_BLOCKS ? TIDY_HUGE : TIDY);
      for (const fn of drafts.kept) if (settings.of(fn).runs.has("auto")) fn.attributes.add(SETTLED);
      return true;
    },
  };
}

/** The linker takes only those link-once functions that are called. */
function prepare(runtime: Module): Module {
  for (const fn of runtime.functions.filter((it) => !it.isDeclaration)) {
    fn.linkage = "linkonce_odr";
    fn.attributes.add("alwaysinline");
    for (const it of fn.instructions) if (it.opcode === "atomicrmw") setFlag(it, OWN_ATOMIC);
  }
  return runtime;
}
