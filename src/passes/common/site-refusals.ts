/** Reasons to leave a launch site alone that hold for more than one pass. */
import type { Group } from "../../analysis/convergence.js";
import { Effect } from "../../analysis/effect-kinds.js";
import type { Effects } from "../../analysis/effects.js";
import type { Facts } from "../../analysis/facts.js";
import { isDynamicLocal } from "../../analysis/pointers.js";
import { identifiesGrid } from "../../analysis/special-registers.js";
import type { Fn, Target } from "../../llvm/index.js";
import { displayName, Refusal } from "../remarks.js";
import { inlinePtxRefusal } from "./pinned-code.js";

/** Before sm_70 a barrier counts whole warps, and lanes cannot wait for one another. */
export function architectureRefusal(target: Target): Refusal | undefined {
  if (target.version >= 70) return undefined;
  return new Refusal("old-architecture", `the target is ${target.arch}`, "compile for sm_70 or later");
}

/** Why a kernel cannot be given a virtual body. */
export function bodyRefusal(effects: Effects, kernel: Fn): Refusal | undefined {
  if (!kernel.hasKnownBody) {
    return new Refusal(
      "external-child",
      "the kernel is defined in another file",
      "define it in this one, or in a header",
    );
  }
  const own = effects.ofFunction(kernel);
  if (own & Effect.opaque) {
    const sources = effects.sourcesOf(kernel, Effect.opaque);
    const unknown = inlinePtxRefusal(effects, sources, "the kernel", Effect.opaque);
    if (unknown) return unknown;
    const callee = sources[0]?.callee;
    if (callee?.name.startsWith("llvm."))
      return new Refusal("opaque-child", `the kernel uses '${callee.name}', whose effects are not known`);
    return callee
      ? new Refusal(
          "opaque-child",
          `the kernel calls '${displayName(callee)}', which is defined in another file and may read threadIdx or blockIdx`,
          "define it in this file, or in a header",
        )
      : new Refusal(
          "opaque-child",
          "the kernel makes an indirect call to code that may read threadIdx or blockIdx",
          "call the function by name",
        );
  }
  const functions = [...effects.calls.closure(kernel)];
  if (functions.some((fn) => fn.instructions.some(isDynamicLocal)))
    return new Refusal("local-memory", "the kernel allocates stack space at run time", "give the array a fixed size");
  // Its copy would need the indices as further arguments.
  const variadic = functions.find((fn) => fn.valueType.isVariadic && effects.ofFunction(fn) & Effect.readsIndex);
  if (variadic) {
    return new Refusal(
      "opaque-child",
      `the kernel calls '${displayName(variadic)}', which takes variable arguments and reads threadIdx or blockIdx`,
      "pass it the indices",
    );
  }
  const fixedShape = ["nvvm.cluster_dim", "nvvm.maxclusterrank", "nvvm.reqntid", "nvvm.blocksareclusters"];
  if (fixedShape.some((name) => kernel.attributes.has(name))) {
    return new Refusal("grid-identity", "the kernel requires a block or cluster shape of its own");
  }
  if (!(own & Effect.readsGridIdentity)) return undefined;
  const register = [...effects.registersOf(kernel)].find(identifiesGrid);
  const cause = register ? `reads %${register}, which ties` : "uses an instruction that ties";
  return new Refusal("grid-identity", `the kernel ${cause} it to its own grid`);
}

export function whyNoMeeting(facts: Facts, group: Group): string {
  if (!facts.fn.isKernel) return "the function is recursive or can be called from another file, by any threads";
  const opaque = facts.having(Effect.opaque);
  if (opaque.length > 0) {
    const unknown = inlinePtxRefusal(facts.effects, opaque, "the kernel", Effect.opaque);
    return unknown?.reason ?? "the kernel calls code that is not in this file";
  }
  return `the ${group} cannot wait at the launch, because a spin loop, barrier or warp operation before it involves only some threads`;
}
