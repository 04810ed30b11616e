/**
 * Unrolls short counted loops, as nvcc does, so that the loads of several iterations are in flight at once.
 *
 *   for (i = a; i < b; i++) body(i)   =>   for (; (b - i) % 4; i++) body(i);  for (; i < b; i += 4) body(i) … body(i + 3)
 *
 * The driver stops clang from doing so, since dpir's passes want the loop that the user wrote. This pass chooses the
 * loops, and LLVM unrolls them. A loop with a `#pragma unroll` of any kind has had what it asked for.
 */
import { costOf } from "../../analysis/cost.js";
import { counterOf } from "../../analysis/counted-loops.js";
import { Effect, STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { Loop } from "../../analysis/loops.js";
import { exceedsRegisters } from "../../analysis/register-pressure.js";
import { addLoopHints, hasUnrollHint, InlineAsm, type Instruction, instructionsIn } from "../../llvm/index.js";
import { Analyses, type Pass } from "../pass.js";
import { improvable, unrollMarked } from "./functions.js";

const FACTORS = [4, 2];
/** The cost of an unrolled body. nvcc stops at about the same size. */
const MOST_COST = 260;
/** The same, for a loop that vanishes. */
const MOST_COST_WHOLE = 500;
/** With more values live than this, the extra loads could push a kernel past the 64 registers of a full block. */
const MOST_LIVE = 44;

interface Plan {
  latch: Instruction;
  factor: number | "whole";
  /** Inline PTX that clang calls convergent, as it does all, though it involves no other lane. */
  solitary: Instruction[];
}

export const unrollLoops: Pass = {
  name: "unroll-loops",
  summary: "unroll short counted loops, once the other passes have seen them whole",
  run(context) {
    const analyses = new Analyses(context.module);
    const chosen = improvable(context.module)
      .map((fn) => ({ fn, plans: plansFor(analyses.of(fn)) }))
      .filter(({ plans }) => plans.length > 0);
    for (const { fn, plans } of chosen) {
      for (const { latch, factor, solitary } of plans) {
        for (const call of solitary) call.attributes.remove("convergent");
        if (factor === "whole") addLoopHints(latch, { "llvm.loop.unroll.full": undefined });
        // Without a follow-up, LLVM would forbid ptxas to unroll the result further.
        else addLoopHints(latch, { "llvm.loop.unroll.count": factor, "llvm.loop.unroll.followup_unrolled": undefined });
      }
      unrollMarked(context, fn);
    }
    return chosen.length > 0;
  },
};

function plansFor(facts: Facts): Plan[] {
  const parents = new Set(facts.loops.all.map(({ parent }) => parent));
  const plans = facts.loops.all.flatMap((loop) => (parents.has(loop) ? [] : (plan(facts, loop) ?? [])));
  return plans.length > 0 && exceedsRegisters(facts.cfg, facts.layout, MOST_LIVE) ? [] : plans;
}

function plan(facts: Facts, loop: Loop): Plan | undefined {
  const latch = loop.latches[0].terminator;
  const counter = counterOf(loop);
  if (!counter || hasUnrollHint(latch)) return undefined;
  const calls = instructionsIn(loop.blocks).filter(({ opcode }) => opcode === "call");
  const isInline = ({ target, callee }: Instruction): boolean =>
    target instanceof InlineAsm || callee?.name.startsWith("llvm.") === true;
  const effects = calls.reduce((all, call) => all | facts.effects.ofInstruction(call), 0);
  if (!calls.every(isInline) || effects & (Effect.pinned | Effect.exits | STREAM_WORK)) return undefined;

  // Lanes that must meet could part between the unrolled loop and its remainder, so such a loop may have none.
  const meets = (effects & (SYNCHRONISES | Effect.readsLane)) !== 0;
  const cost = costOf(facts, loop.blocks, facts.loops.around(loop.header).length);
  const { trips } = counter;
  if (trips !== undefined && trips * cost <= MOST_COST_WHOLE) return { latch, factor: "whole", solitary: [] };
  const factor = FACTORS.find((it) => it * cost <= MOST_COST && (!meets || (trips !== undefined && trips % it === 0)));
  if (!factor) return undefined;
  return { latch, factor, solitary: meets ? [] : calls.filter(({ target }) => target instanceof InlineAsm) };
}
