/** The loop whose iterations are the tasks: the one that --grid-stride made, or one of the user's that is proved fit. */

import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { loopValuesOf } from "../../analysis/loop-values.js";
import type { Loop } from "../../analysis/loops.js";
import { isReadOnlyRoot, rootsOf } from "../../analysis/pointers.js";
import { tripCountOf } from "../../analysis/recurrences.js";
import { isMadeByGridStride } from "../../analysis/uneven-loops.js";
import { waitingInstructions } from "../../analysis/waiting.js";
import { type Block, type Builder, Instruction, instructionsIn, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { incomingValue } from "../common/clone-region.js";
import type { TypedFold } from "../common/folds.js";
import { immovableEffects, proveIndependent } from "../common/independent-loops.js";
import { LoopArithmetic } from "../common/loop-arithmetic.js";
import { buildOverlapTest, needsTest } from "../common/overlap-test.js";
import { inlinePtxRefusal } from "../common/pinned-code.js";
import { Refusal } from "../remarks.js";
import type { Task } from "./paths.js";

/** A variable that tasks only add to, or the like. Each task's part goes back to the lane whose task it was. */
export interface Total extends TypedFold {
  phi: Instruction;
  members: readonly Instruction[];
}

export interface TaskLoop extends Task {
  loop: Loop;
  preheader: Block;
  /** Holds nothing but the branch that repeats the loop, and is not part of the task. */
  latch: Block;
  exit: Block;
  counters: Instruction[];
  totals: Total[];
  /** Builds a test that must pass for the tasks to be independent. */
  precondition?: (builder: Builder) => Value;
}

export function taskOf(facts: Facts, loop: Loop): Task {
  return {
    blocks: facts.cfg.blocks.filter((block) => loop.blocks.has(block) && block !== loop.latches[0]),
    depth: facts.loops.around(loop.header).length,
    counters: loop.header.phis,
    acrossBlocks: isMadeByGridStride(loop),
  };
}

export function asTaskLoop(facts: Facts, loop: Loop): TaskLoop | Refusal {
  const { cfg } = facts;
  const [latch] = loop.latches;
  const [preheader, ...otherEntries] = cfg.predecessors(loop.header).filter((block) => !loop.blocks.has(block));
  const exits = [...loop.blocks].flatMap((from) =>
    cfg
      .successors(from)
      .filter((to) => !loop.blocks.has(to))
      .map((to) => ({ from, to })),
  );
  if (
    loop.latches.length > 1 ||
    otherEntries.length > 0 ||
    exits.length !== 1 ||
    exits[0].from !== latch ||
    latch.terminator.opcode !== "br"
  ) {
    return new Refusal(
      "loop-shape",
      "the loop around it can be left in the middle of an iteration",
      "use no break or return in it",
    );
  }
  const pinned = inlinePtxRefusal(facts.effects, instructionsIn(loop.blocks), "the loop around it");
  if (pinned) return pinned;
  if (waitingInstructions(facts).some(({ block }) => loop.blocks.has(block))) {
    return new Refusal("waits-for-threads", "the loop around it may wait for a task that would be lying on a stack");
  }
  const exit = exits[0].to;
  const shape = { ...taskOf(facts, loop), loop, preheader, latch, exit };
  const proof = shape.acrossBlocks ? { totals: [] } : proveTasks(facts, loop);
  if (proof instanceof Refusal) return proof;
  const totals: Total[] = proof.totals;
  const counters = loop.header.phis.filter((phi) => !totals.some((it) => it.phi === phi));
  const results = totals.map(({ phi }) => incomingValue(phi, latch));
  const needed = [...counters, ...exit.phis]
    .map((phi) => incomingValue(phi, latch))
    .filter((it) => !results.includes(it));
  const { condition } = latch.terminator;
  if (condition && [condition, ...needed].every((it) => isKnownAhead(loop, it, counters)))
    return { ...shape, ...proof, counters };
  return new Refusal(
    "loop-carried",
    "the loop around it reads its bound again, or hands on what its last iteration worked out",
    "keep the bound in a variable",
  );
}

/** The iterations of a user's loop are tasks only if they are independent. */
function proveTasks(facts: Facts, loop: Loop): Pick<TaskLoop, "totals" | "precondition"> | Refusal {
  const values = must(loopValuesOf(facts, loop), "a loop with one way in and one way round");
  const proof =
    immovableEffects(facts, values.instructions, "the loop around it") ??
    proveIndependent(values, false, "the loop around it");
  if (proof instanceof Refusal) return proof;
  const { reductions, independence } = proof;
  if (reductions.some(({ phi }) => facts.layout.sizeOf(phi.type) < 4))
    return new Refusal("loop-carried", "the loop around it keeps a variable of under 4 bytes", "make it an int");
  if (reductions.some(({ stores }) => stores.length > 0))
    return new Refusal("loop-carried", "the loop around it keeps a total in memory", "keep it in a variable");
  const totals = reductions.map((it) => ({ ...it, type: it.phi.type }));
  if (!needsTest(values, independence)) return { totals };
  const trips = tripCountOf(values);
  if (!trips) return new Refusal("loop-shape", "the loop around it does not count up to a bound");
  const precondition = (builder: Builder): Value => {
    const arithmetic = new LoopArithmetic(values, builder);
    const { last, isValid } = arithmetic.lastIteration(trips);
    return builder.both(isValid, buildOverlapTest(arithmetic, independence, last));
  };
  return { totals, precondition };
}

/** Whether a value can be worked out when an iteration starts, from these phis and what is fixed before the loop. */
export function isKnownAhead(loop: Loop, value: Value, counters: readonly Value[]): boolean {
  const isInside = (at: Value): at is Instruction =>
    at instanceof Instruction && loop.blocks.has(at.block) && !counters.includes(at);
  const isSafe = (at: Instruction): boolean => {
    if (at.opcode === "load") return at.isPlainAccess && rootsOf(at.operand(0)).every(isReadOnlyRoot);
    return !["phi", "call", "atomicrmw", "cmpxchg", "alloca", "udiv", "sdiv", "urem", "srem"].includes(at.opcode);
  };
  return [...reachableFrom([value], (at) => (isInside(at) ? at.operands : []))].filter(isInside).every(isSafe);
}
