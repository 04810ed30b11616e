/**
 * Lets one block run a kernel's virtual body several times, as several blocks.
 *
 * Blocks have no promise of running together, so they may run in turn. What changes is that a thread which returns has
 * not exited: barriers and warp operations would still wait for it, and shared memory is used again. So
 * - a barrier separates one turn from the next;
 * - if threads may return before a barrier, they stay on to answer it, and each barrier counts who is still working;
 * - warp operations leave lanes that have returned out of their masks.
 */

import { Convergence, type Group } from "../../analysis/convergence.js";
import { Effect, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { isReadOnlyRoot } from "../../analysis/pointers.js";
import { waitingInstructions } from "../../analysis/waiting.js";
import {
  type Block,
  Builder,
  buildIf,
  type Fn,
  type Instruction,
  type Module,
  type Parameter,
  setFlag,
  splitBefore,
  type Value,
} from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import type { PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { inlinePtxRefusal } from "./pinned-code.js";
import { callBody, type Indices, virtualBodies } from "./virtual-body.js";
import { WarpCalls } from "./warp-calls.js";

export interface RepeatPlan {
  /** `none` when turns share nothing; `counted` when threads may return before a barrier. */
  barriers: "none" | "between" | "counted";
  /** Whether some barrier also takes a vote, so that counting takes a barrier of its own. */
  votes: boolean;
  /** The branches by which lanes return before a warp operation, and on which side they stay. */
  laneExits: { branch: Instruction; staysIf: boolean }[];
  /** The by-value parameters that a thread changes, and so needs afresh each turn. */
  changed: number[];
  hasWarpOperations: boolean;
  /** Whether it synchronises in a way that is right only if every thread takes the turn. */
  countsOnAll: boolean;
}

const BARRIER = /^llvm\.nvvm\.barrier\.cta\.(sync|red\.(popc|and|or))(\.aligned)?\.all$/;
const MASKED = /^llvm\.nvvm\.(bar\.warp\.sync|(shfl|vote|match)\..*sync\b.*|redux\.sync\..*)$/;
const staysFlag = (side: boolean): string => `dpir.stays.${side}`;

/** `clearsLastError` says that the caller does so between turns. */
export function planRepeat(facts: Facts, { clearsLastError = false } = {}): RepeatPlan | Refusal {
  const pinned = inlinePtxRefusal(facts.effects, facts.having(Effect.pinned), "it");
  if (pinned) return pinned;
  if (facts.having(Effect.exits).length > 0)
    return new Refusal("thread-exit", "it ends threads with inline PTX", "return instead");
  if (!clearsLastError && facts.having(Effect.readsLastError).length > 0) {
    return new Refusal(
      "last-error",
      "it reads the thread's last error, which one block's work would leave to the next",
    );
  }
  if (waitingInstructions(facts).length > 0) {
    return new Refusal("waits-for-threads", "it has a loop that may wait for a block whose turn has not come");
  }
  const syncs = facts.having(SYNCHRONISES);
  const barriers = syncs.filter((sync) => BARRIER.test(sync.callee?.name ?? ""));
  const warpOps = syncs.filter((sync) => MASKED.test(sync.callee?.name ?? ""));
  const others = syncs.filter((sync) => !barriers.includes(sync) && !warpOps.includes(sync));
  const laneExits = findLaneExits(facts, warpOps, barriers);
  // What cannot be rewritten is harmless only if no thread returns before it.
  const isSafe = (sync: Instruction): boolean =>
    !sync.callee?.hasKnownBody && divergentGuards(facts, [sync], "block").length === 0;
  if (!laneExits || !others.every(isSafe)) {
    return new Refusal(
      "partial-sync",
      "a barrier or warp operation in it may count on other threads having exited",
      "give it a mask of the lanes that take part",
    );
  }
  const votes = barriers.some((barrier) => barrier.type.kind !== "void");
  const changed = facts.fn.parameters.flatMap((it, index) =>
    it.attributes.has("byval") && !isReadOnlyRoot(it) ? [index] : [],
  );
  const plan = { votes, laneExits, changed, hasWarpOperations: warpOps.length > 0, countsOnAll: others.length > 0 };
  if (divergentGuards(facts, barriers, "block").length > 0) return { ...plan, barriers: "counted" };
  const { staticBytes, dynamic } = facts.effects.sharedMemoryOf(facts.fn);
  return { ...plan, barriers: staticBytes > 0 || dynamic || others.length > 0 ? "between" : "none" };
}

function divergentGuards({ control, uniformity }: Facts, instructions: readonly Instruction[], group: Group): Block[] {
  return [...control.controlling(instructions.map(({ block }) => block))].filter((it) =>
    uniformity.diverges(it, group),
  );
}

/** Undefined if lanes may skip a warp operation and then exit, in a way that a mask cannot follow. */
function findLaneExits(
  facts: Facts,
  warpOps: readonly Instruction[],
  barriers: readonly Instruction[],
): RepeatPlan["laneExits"] | undefined {
  const namesOnlyPresent = (op: Instruction): boolean => {
    const mask = op.operand(maskOperand(op)) as Instruction;
    return mask.opcode === "call" && mask.callee?.name === "llvm.nvvm.activemask" && mask.block === op.block;
  };
  const guards = divergentGuards(
    facts,
    warpOps.filter((op) => !namesOnlyPresent(op)),
    "warp",
  );
  if (guards.length === 0) return [];
  const convergence = new Convergence(facts, "warp");
  const exits: RepeatPlan["laneExits"] = [];
  for (const guard of guards) {
    const { terminator } = guard;
    const leaves = terminator.successors.map((to) => convergence.isEarlyExit(guard, to));
    // Lanes that go on to a barrier cannot have been expected to exit.
    const meetsAgain = barriers.some(({ block }) => block !== guard && facts.postDominators.dominates(block, guard));
    if (leaves.includes(true) && terminator.opcode === "br" && convergence.isTogether(guard)) {
      exits.push({ branch: terminator, staysIf: leaves[1] });
    } else if (!meetsAgain) return undefined;
  }
  return exits;
}

function maskOperand(op: Instruction): number {
  return op.callee?.name.includes(".redux.") ? 1 : 0;
}

/**
 * The virtual bodies of these kernels, rewritten so that they may be run again.
 * @param plain kernels whose bodies are wanted as they are. Making bodies deletes earlier ones that nothing calls yet.
 */
export function repeatableBodies(
  context: PassContext,
  plans: ReadonlyMap<Fn, RepeatPlan>,
  plain: readonly Fn[] = [],
): Map<Fn, Fn> {
  // The marks show where the plans' branches went in the copies.
  const exits = [...plans.values()].flatMap(({ laneExits }) => laneExits);
  for (const { branch, staysIf } of exits) setFlag(branch, staysFlag(staysIf));
  const bodies = virtualBodies(context, [...plans.keys(), ...plain]);
  for (const { branch, staysIf } of exits) setFlag(branch, staysFlag(staysIf), false);
  for (const [kernel, plan] of plans) makeRepeatable(context.module, must(bodies.get(kernel), "a virtual body"), plan);
  return bodies;
}

function makeRepeatable(module: Module, body: Fn, plan: RepeatPlan): void {
  const { instructions } = body;
  if (plan.laneExits.length > 0) narrowMasks(module, body, instructions);
  if (plan.barriers !== "counted") return;
  for (const barrier of instructions.filter((it) => BARRIER.test(it.callee?.name ?? ""))) {
    const builder = Builder.before(module.context, barrier);
    const [, , vote] = BARRIER.exec(barrier.callee?.name ?? "") ?? [];
    countBarrier(module, builder, module.context.bool(true));
    if (plan.votes) {
      // Threads that have returned vote no, so "all" becomes "none against".
      const ballot = vote ? barrier.operand(1) : module.context.bool(false);
      const count = countBarrier(module, builder, vote === "and" ? builder.not(ballot) : ballot);
      if (vote) barrier.replaceWith(vote === "popc" ? count : builder.compare(vote === "and" ? "eq" : "ne", count, 0));
    }
    barrier.erase();
  }
}

function narrowMasks(module: Module, body: Fn, instructions: readonly Instruction[]): void {
  const { context } = module;
  const warp = new WarpCalls(module);
  const start = Builder.before(context, body.entry.first);
  const live = start.local(context.i32, "live");
  start.store(context.int(-1), live);
  for (const instruction of instructions) {
    const builder = Builder.before(context, instruction);
    const staysIf = [true, false].find(
      (side) => instruction.opcode === "br" && instruction.hasMetadata(staysFlag(side)),
    );
    const { condition } = instruction;
    if (staysIf !== undefined && condition) {
      builder.store(
        warp.ballot(builder, builder.load(context.i32, live), staysIf ? condition : builder.not(condition)),
        live,
      );
      setFlag(instruction, staysFlag(staysIf), false);
    } else if (MASKED.test(instruction.callee?.name ?? "")) {
      const index = maskOperand(instruction);
      instruction.setOperand(index, builder.binary("and", instruction.operand(index), builder.load(context.i32, live)));
    }
  }
}

/** Builds one turn before `end`: a call of the body, and what keeps it apart from the next. Every thread takes each turn. */
export function buildTurn(
  module: Module,
  end: Instruction,
  plan: RepeatPlan,
  body: Fn,
  args: readonly Value[],
  indices: Indices,
  works: Value = module.context.bool(true),
): void {
  const { context } = module;
  const warp = new WarpCalls(module);
  const builder = Builder.before(context, end);
  // Before the body, not after, so that the last turn ends without one and nothing follows a path that is collected.
  if (plan.barriers === "between") warp.syncBlock(builder);
  buildIf(context, end, works, "works", (inner) => {
    const call = callBody(inner, body, args, indices);
    for (const index of plan.changed) call.argumentAttributes(index).copyFrom((args[index] as Parameter).attributes);
    return undefined;
  });
  if (plan.barriers !== "counted") return;
  const wait = splitBefore(context, end, "returned");
  const done = splitBefore(context, end, "turn.end");
  const again = wait.addAfter("returned.vote");
  wait.terminator.erase();
  const working = countBarrier(module, builder.at(wait), context.bool(false));
  builder.at(wait).branch(builder.at(wait).isSet(working, "working"), again, done);
  if (plan.votes) countBarrier(module, builder.at(again), context.bool(false));
  builder.at(again).jump(wait);
}

/** An unaligned barrier, which threads may reach at different instructions. */
function countBarrier(module: Module, builder: Builder, vote: Value): Value {
  const { context } = module;
  return new WarpCalls(module).intrinsic(builder, "llvm.nvvm.barrier.cta.red.popc.all", context.i32, [
    context.int(0),
    vote,
  ]);
}
