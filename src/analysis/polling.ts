/** Finds the loops whose end depends on what a volatile or atomic read returns, and so on other threads. */
import { type Instruction, instructionsIn, type Value, Variable } from "../llvm/index.js";
import { Divergence } from "./divergence.js";
import { Effect } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { LaunchSite } from "./launch-sites.js";
import type { Loop } from "./loops.js";
import { isLocalRoot, isReadOnlyRoot, mayShareRoot, rootsOf } from "./pointers.js";

/** Calls that may spin, and the polls in loops whose end depends on what a poll returns. */
export function spinningInstructions(facts: Facts): Instruction[] {
  const spins = repeatedPolls(facts).filter((poll) => facts.loops.irreducible || pollingLoops(facts, poll).length > 0);
  return [...new Set([...facts.having(Effect.spins), ...spins])];
}

/** The loops around a poll that a poll may keep going. The function's loops must be reducible. */
export function pollingLoops(facts: Facts, poll: Instruction): Loop[] {
  // A trap or an exit in PTX is a way out that the graph does not show.
  const endsThread = ({ blocks }: Loop): boolean =>
    facts.having(Effect.exits).some(({ block }) => blocks.has(block)) ||
    [...blocks].every((block) => facts.cfg.successors(block).every((to) => blocks.has(to)));
  return facts.loops.around(poll.block).filter((loop) => influence(facts).exitLevel(loop) > 0 || endsThread(loop));
}

export function dependsOnPoll(facts: Facts, value: Value): boolean {
  return influence(facts).levelOf(value) > 0;
}

function repeatedPolls(facts: Facts): Instruction[] {
  return facts.having(Effect.polls).filter((poll) => facts.cfg.inCycle(poll.block));
}

function influence(facts: Facts): Divergence {
  return facts.once(influence, () => {
    const polls = repeatedPolls(facts);
    const outermost = new Set(polls.flatMap(({ block }) => facts.loops.around(block).slice(-1)));
    const sources = new Set<Value>([...polls, ...[...outermost].flatMap((loop) => readsBack(facts, loop))]);
    return new Divergence(facts, (value) => (sources.has(value) ? 1 : undefined));
  });
}

/** The reads by which what a poll returned may come back from memory, as a block's flag does after a barrier. */
function readsBack({ effects }: Facts, loop: Loop): Instruction[] {
  const instructions = instructionsIn(loop.blocks);
  const has = (it: Instruction, effect: number): boolean => (effects.ofInstruction(it) & effect) !== 0;
  const hasBody = ({ opcode, callee }: Instruction): boolean => opcode === "call" && (callee?.hasKnownBody ?? true);
  // A parent never sees its child's writes.
  const writes = instructions.filter((it) => has(it, Effect.writesMemory) && !LaunchSite.at(it));
  const places = writes.flatMap((it) =>
    it.address
      ? [it.address]
      : it.operands.filter((operand) => operand.type.kind === "pointer" && operand !== it.target),
  );
  const isWritten = (address: Value): boolean => {
    const roots = rootsOf(address).filter((root) => !isReadOnlyRoot(root));
    const isInReach = (root: Value): boolean => isLocalRoot(root) || (root instanceof Variable && writes.some(hasBody));
    return roots.some((root) => isInReach(root) || places.some((place) => mayShareRoot(place, root)));
  };
  return instructions.filter((it) =>
    it.opcode === "load" ? isWritten(it.operand(0)) : hasBody(it) && has(it, Effect.readsMemory),
  );
}
