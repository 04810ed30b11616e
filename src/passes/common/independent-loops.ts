/** What the passes that move a loop's iterations between lanes must prove, with the reasons in the user's terms. */

import { Effect, STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { Dependence, type Independence, independenceOf } from "../../analysis/independence.js";
import type { LoopValues } from "../../analysis/loop-values.js";
import { recurrencesOf } from "../../analysis/recurrences.js";
import type { Reduction } from "../../analysis/reductions.js";
import type { Instruction } from "../../llvm/index.js";
import { positionOf, Refusal } from "../remarks.js";
import { namesThread } from "./loop-form.js";

/** Why these instructions must stay in their thread. @param subject what the remark calls them */
export function immovableEffects(
  facts: Facts,
  instructions: readonly Instruction[],
  subject: string,
): Refusal | undefined {
  const effects = instructions.reduce((all, it) => (namesThread(it) ? all : all | facts.effects.ofInstruction(it)), 0);
  if (effects & Effect.opaque)
    return new Refusal("opaque-path", "it calls code that is not in this file", "define that code here");
  if (effects & (SYNCHRONISES | Effect.readsLane | Effect.readsIndex | Effect.exits))
    return new Refusal("warp-operations", `${subject} uses a barrier, a warp operation or the lane that it runs on`);
  if (effects & (STREAM_WORK | Effect.readsLastError))
    return new Refusal("path-launches", `${subject} uses the thread's streams or last error`);
  return undefined;
}

/** @param inspects as for `independenceOf` */
export function proveIndependent(
  values: LoopValues,
  inspects: boolean,
  subject: string,
): { reductions: Reduction[]; independence: Independence } | Refusal {
  const { reductions, ordered, carried } = recurrencesOf(values);
  const rounding = (reason: string): Refusal =>
    new Refusal(
      "float-order",
      `${reason}, whose rounding depends on the order`,
      "use -ffast-math, or mark the loop DPIR_REDUCE",
    );
  if (carried.length > ordered.length)
    return new Refusal("loop-carried", `each iteration of ${subject} depends on the one before`);
  if (ordered.length > 0) return rounding(`${subject} has a floating-point reduction`);
  const independence = independenceOf(values, inspects);
  if (!(independence instanceof Dependence)) return { reductions, independence };
  const reason = independence.reason.replace(/^it\b/, subject);
  if (independence.cause === "rounding") return rounding(reason);
  const line = positionOf(independence.at)?.line;
  return new Refusal(
    "loop-carried",
    `${reason}${line ? ` (line ${line})` : ""}`,
    independence.cause === "total"
      ? "keep it in a variable"
      : "if no iteration touches what another writes, or only by atomics in any order, mark the loop DPIR_INDEPENDENT",
  );
}
