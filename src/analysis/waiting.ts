/** Tells loops that may wait for another thread from those that are proved to end without one's help. */
import { atomicOperationOf, InlineAsm, Instruction, instructionsIn, type Value } from "../llvm/index.js";
import { neverOverlap } from "./aliasing.js";
import { leavesOnSeeing, withoutCasts } from "./cas-outcome.js";
import { Effect } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { reachableFrom } from "./graph.js";
import { guardsOf, impliedBy, mirrored } from "./guards.js";
import { loopValuesOf } from "./loop-values.js";
import type { Loop } from "./loops.js";
import { choicesOf, isSameAddress, mayShareRoot } from "./pointers.js";
import { dependsOnPoll, pollingLoops, spinningInstructions } from "./polling.js";
import { isPure } from "./purity.js";

/** The polls that may be waiting, and the calls that may spin. */
export function waitingInstructions(facts: Facts): Instruction[] {
  const isRetry = (poll: Instruction): boolean =>
    !facts.loops.irreducible &&
    !(facts.effects.ofInstruction(poll) & Effect.spins) &&
    pollingLoops(facts, poll).every((loop) => endsAlone(facts, loop, poll));
  return facts.once(waitingInstructions, () => spinningInstructions(facts).filter((poll) => !isRetry(poll)));
}

function endsAlone(facts: Facts, loop: Loop, poll: Instruction): boolean {
  const swaps = instructionsIn(loop.blocks).filter(
    ({ opcode, block }) => opcode === "cmpxchg" && facts.loops.around(block)[0] === loop,
  );
  return (
    swaps.some((swap) => isUpdate(facts, loop, swap) || isProbe(facts, loop, swap, poll)) ||
    // A bounded loop that reads one place again and again is a wait with a time limit.
    (poll.address !== undefined && advances(loop, poll.address) && isBounded(facts, loop))
  );
}

/**
 * `do { seen = old; old = atomicCAS(p, seen, f(seen)); } while (old != seen)`: each try expects what was last seen at
 * one place, so it fails only if another thread has written since, and success ends the loop.
 */
function isUpdate(facts: Facts, loop: Loop, swap: Instruction): boolean {
  const [address, expected, desired] = swap.operands;
  const isSeen = (value: Value): boolean => {
    const source = withoutCasts(value);
    if (!isInside(loop, source)) return false;
    if (source.opcode === "load") return isSameAddress(source.operand(0), address);
    return source.opcode === "extractvalue" && source.operand(0) === swap && source.type.equals(expected.type);
  };
  const carried = withoutCasts(expected);
  const offers =
    isInside(loop, carried) && carried.opcode === "phi" && carried.block === loop.header
      ? carried.incoming.filter(({ block }) => loop.blocks.has(block)).flatMap(({ value }) => choicesOf(value))
      : [carried];
  return (
    isFixed(facts, loop, address) &&
    offers.every(isSeen) &&
    loop.latches.every((latch) => facts.dominators.dominates(swap.block, latch)) &&
    // As in `while (old < mine) old = atomicCAS(p, old, mine)`, which goes round once more to see its own value.
    (leavesOnSeeing(loop, swap, expected) ||
      (!isInside(loop, withoutCasts(desired)) && leavesOnSeeing(loop, swap, desired)))
  );
}

/**
 * `while (atomicCAS(&table[slot], EMPTY, key) != EMPTY) slot = next(slot)`: the first empty slot ends the loop, and no
 * thread empties one, so others can only make it longer.
 */
function isProbe(facts: Facts, loop: Loop, swap: Instruction, poll: Instruction): boolean {
  const [address, empty] = swap.operands;
  const looksFirst =
    poll.opcode === "load" && isSameAddress(poll.operand(0), address) && leavesOnSeeing(loop, poll, empty, swap);
  return (
    (poll === swap || looksFirst) &&
    advances(loop, address) &&
    !isInside(loop, empty) &&
    leavesOnSeeing(loop, swap, empty) &&
    !facts.having(Effect.writesMemory).some((write) => mayEmpty(facts, write, swap))
  );
}

/** Any write through the table's own pointer counts; through another, those by which a lock or a slot is given back. */
function mayEmpty({ effects }: Facts, write: Instruction, swap: Instruction): boolean {
  const [table, empty] = swap.operands;
  const isClaim = (it: Instruction): boolean => it.opcode === "cmpxchg" && it.operand(1) === empty;
  const isRelease = (it: Instruction): boolean => {
    const { opcode, target, callee } = it;
    if (opcode === "store") return !it.isPlainAccess || it.operand(0) === empty;
    if (opcode === "cmpxchg") return !isClaim(it);
    if (opcode === "atomicrmw")
      return !/^(f?add|or|[suf](min|max))$/.test(atomicOperationOf(it)) || (it.operand(1).integer ?? 0) < 0;
    const own = effects.ofInstruction(it);
    const isUnread = target instanceof InlineAsm || (!callee?.hasKnownBody && own & (Effect.opaque | Effect.polls));
    return Boolean(isUnread && own & Effect.writesMemory);
  };
  const { address, callee } = write;
  if (address) {
    const isApart = neverOverlap(
      { instruction: write, address, writes: true },
      { instruction: swap, address: table, writes: true },
    );
    return !isClaim(write) && !isApart && (mayShareRoot(address, table) || isRelease(write));
  }
  const inner = callee?.hasKnownBody ? [...effects.calls.closure(callee)].flatMap((fn) => fn.instructions) : [write];
  const takesTable = write.operands.some(
    (it) => it.type.kind === "pointer" && it !== callee && mayShareRoot(it, table),
  );
  return takesTable || inner.some(isRelease);
}

/** Whether every way round the loop tests a counter against a bound that no poll can move. */
function isBounded(facts: Facts, loop: Loop): boolean {
  const values = loopValuesOf(facts, loop);
  if (!values) return false;
  const { opcode, condition, successors } = values.latch.terminator;
  const last = condition && opcode === "br" ? impliedBy(condition, successors[0] === loop.header) : [];
  const guards = [...guardsOf(facts, values.latch), ...last];
  return [...values.inductions.values()].some(({ phi, step: { constant: step } }) => {
    const counters = [phi, values.edgesOf(phi).next];
    return guards.some(({ predicate: written, left, right }) => {
      const [counter, predicate, bound] = counters.includes(left)
        ? [left, written, right]
        : [right, mirrored(written), left];
      if (!step || !counters.includes(counter) || !values.isFixed(bound) || dependsOnPoll(facts, bound)) return false;
      return predicate === "ne" ? Math.abs(step) === 1 : (step > 0 ? /^(sl.|ult)$/ : /^(sg.|ugt)$/).test(predicate);
    });
  });
}

function isInside(loop: Loop, value: Value): value is Instruction {
  return value instanceof Instruction && loop.blocks.has(value.block);
}

/** The loop's instructions that these values are worked out from, in any iteration. */
function sliceOf(loop: Loop, values: readonly Value[]): Instruction[] {
  const slice = reachableFrom(values, (it) => (isInside(loop, it) ? it.operands : []));
  return [...slice].filter((it) => isInside(loop, it));
}

/** Reading a pointer again in each iteration does not make it another pointer. */
function isFixed(facts: Facts, loop: Loop, value: Value): boolean {
  const isRepeatable = (it: Instruction): boolean =>
    isPure(facts, it) || it.isPlainAccess || facts.effects.ofInstruction(it) === Effect.readsIndex;
  return loopValuesOf(facts, loop)?.isFixed(value) || sliceOf(loop, [value]).every(isRepeatable);
}

/** Whether a value follows a variable that each iteration works out from its last value. An inner loop's starts afresh. */
function advances(loop: Loop, value: Value): boolean {
  const isStepped = (phi: Instruction): boolean =>
    choicesOf(phi).some((choice) => sliceOf(loop, [choice]).includes(phi));
  return sliceOf(loop, [value]).some((it) => it.opcode === "phi" && it.block === loop.header && isStepped(it));
}
