/** The remark for inline PTX that must stay as it is; analysis/inline-ptx.ts says which that is. */

import { Effect } from "../../analysis/effect-kinds.js";
import type { Effects } from "../../analysis/effects.js";
import { inlinePtxOf } from "../../analysis/inline-ptx.js";
import type { Instruction } from "../../llvm/index.js";
import { Refusal } from "../remarks.js";

/**
 * Why these instructions cannot be copied, run by another lane or mixed with another thread's, if inline PTX in them or
 * in their callees is the cause.
 * @param effect `Effect.opaque` asks only for PTX that is not understood at all
 */
export function inlinePtxRefusal(
  effects: Effects,
  instructions: readonly Instruction[],
  subject: string,
  effect: number = Effect.pinned,
): Refusal | undefined {
  const obstacle = instructions
    .filter((it) => effects.ofInstruction(it) & effect)
    .flatMap((it) => (it.callee?.hasKnownBody ? effects.sourcesOf(it.callee, effect) : [it]))
    .map((it) => inlinePtxOf(it)?.obstacle)
    .find(Boolean);
  if (!obstacle) return undefined;
  return new Refusal(
    "inline-ptx",
    `${subject} has inline PTX that ${obstacle}`,
    "use CUDA's intrinsics, or one self-contained asm statement",
  );
}
