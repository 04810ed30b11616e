/**
 * How much of a link may run before the link ahead of it has released it, and whether the release must carry memory.
 *
 * The prologue is what may happen before the launch. A child is promised the prologues' writes and no others, so only
 * they can be waited for.
 */
import { areOtherObjects, type MemoryAccess } from "../../analysis/aliasing.js";
import { isChainBoundary } from "../../analysis/annotations.js";
import { Convergence } from "../../analysis/convergence.js";
import { apiFunction } from "../../analysis/device-api.js";
import { Effect, MEMORY, STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { derivedFrom, isPrivateRoot, isReadOnlyRoot, rootsOf } from "../../analysis/pointers.js";
import { type Block, type Instruction, Parameter, type Value, Variable } from "../../llvm/index.js";
import type { Chain } from "./chain.js";
import type { Forecast } from "./forecast.js";

export interface Boundary {
  /** The whole block waits here, once. */
  before: Instruction;
  /** Arithmetic on postponed arguments that comes earlier, and has to follow the wait. In order. */
  deferred: Instruction[];
}

/** An access to global memory. One with no address may touch anything, or show the thread what others wrote. */
type Access = Omit<MemoryAccess, "address"> & { address?: Value };

const BOOKKEEPING = /^(StreamCreateWithFlags|StreamDestroy|GetLastError|PeekAtLastError)$/;

export class Dependences {
  private readonly accesses: Access[];
  private readonly prologue: Access[];

  constructor(
    private readonly facts: Facts,
    private readonly chain: Chain,
    private readonly forecast: Forecast,
  ) {
    const calls = chain.sites.map(({ call }) => call);
    // Nothing matters on the way to a trap.
    this.accesses = facts
      .having(MEMORY)
      .filter((it) => !calls.includes(it) && it.block.terminator.opcode !== "unreachable")
      .flatMap((it) => this.accessesOf(it));
    // These may pair with other instructions, which need not lead to the launch.
    const loose = facts.having(Effect.otherBarrier | Effect.warpSync).filter((it) => this.has(it, MEMORY));
    const isBefore = facts.cfg.leadsTo(loose.some(facts.cfg.leadsTo(calls)) ? [...calls, ...loose] : calls);
    this.prologue = this.accesses.filter(({ instruction }) => isBefore(instruction));
  }

  /** Whether a later link could see a prologue's write, or overwrite what a prologue reads. */
  get needsFences(): boolean {
    return this.prologue.some((access) => access.writes || this.mayBeWritten(access, this.accesses));
  }

  /** The latest place to wait. Undefined if that leaves no work before it. */
  findBoundary(): Boundary | undefined {
    const { cfg, dominators, control, uniformity, instructions } = this.facts;
    const marks = instructions.filter(isChainBoundary);
    const [leadsToMark, followsMark] = [cfg.leadsTo(marks), cfg.follows(marks)];
    const isDeclared = (it: Instruction): boolean => leadsToMark(it) && !followsMark(it) && !this.has(it, STREAM_WORK);
    const dependent = this.accesses
      .filter((it) => !isDeclared(it.instruction) && (it.writes || this.mayBeWritten(it, this.prologue)))
      .map(({ instruction }) => instruction);
    const { movable, fixed } = this.usesOfPostponed();
    const anchors = new Set([...this.chain.sites.map(({ call }) => call), ...dependent, ...fixed]);

    const convergence = new Convergence(this.facts, "block");
    const isMetOnce = (block: Block): boolean =>
      !cfg.inCycle(block) && ![...control.controlling([block])].some((it) => uniformity.diverges(it, "block"));
    const before = [...dominators.chain(this.chain.sites[0].call.block)]
      .filter((block) => [...anchors].every((it) => dominators.dominates(block, it.block)) && isMetOnce(block))
      .map((block) => block.instructions.find((it) => anchors.has(it)) ?? block.terminator)
      .find((it) => convergence.mayWaitAt(it));
    if (!before) return undefined;
    const isEarlier = cfg.leadsTo([before]);
    const isWork = (it: Instruction): boolean => isEarlier(it) && !isChainBoundary(it) && !this.forecast.piecesIn(it);
    if (!this.facts.having(MEMORY).some(isWork)) return undefined;
    return { before, deferred: instructions.filter((it) => movable.has(it) && isEarlier(it)) };
  }

  /** The arithmetic that hangs on postponed pieces, and the other instructions that use them or it. */
  private usesOfPostponed(): { movable: Set<Value>; fixed: Instruction[] } {
    const { forecast, facts } = this;
    const isLate = (value: Value): boolean =>
      forecast.piecesIn(value)?.some((piece) => forecast.timings[piece] === "postponed") ?? false;
    const sources = facts.fn.parameters.filter(isLate).flatMap((parameter): Value[] => {
      if (!parameter.attributes.has("byval")) return [parameter];
      const addresses = derivedFrom(parameter);
      const reads = [...addresses].flatMap(({ users }) => users).filter((user) => !addresses.has(user));
      return reads.every((read) => forecast.piecesIn(read)) ? reads.filter(isLate) : [parameter];
    });
    const isPure = (it: Instruction): boolean =>
      it.isUsed && it.opcode !== "phi" && it.opcode !== "alloca" && facts.effects.ofInstruction(it) === 0;
    const usersOf = (value: Value): Instruction[] =>
      (value.users as Instruction[]).filter(({ block }) => facts.cfg.has(block));
    const movable = reachableFrom(sources, (value) => usersOf(value).filter(isPure));
    const fixed = [...movable].flatMap((value) =>
      usersOf(value)
        .filter((user) => !movable.has(user))
        .flatMap((user) =>
          user.opcode === "phi"
            ? user.incoming
                .filter((it) => it.value === value && facts.cfg.has(it.block))
                .map((it) => it.block.terminator)
            : [user],
        ),
    );
    return { movable, fixed };
  }

  private accessesOf(instruction: Instruction): Access[] {
    const { address, callee, opcode } = instruction;
    const isShared = (pointer: Value): boolean =>
      !rootsOf(pointer).every((root) => isPrivateRoot(root) || (root instanceof Variable && isReadOnlyRoot(root)));
    const unknown = [{ instruction, writes: true }];
    if (address) {
      if (!isShared(address)) return [];
      const mayAcquire = opcode === "cmpxchg" || (opcode === "load" && !instruction.isPlainAccess);
      return mayAcquire ? unknown : [{ instruction, address, writes: opcode !== "load" }];
    }
    if (/^llvm\.mem(cpy|move|set)\./.test(callee?.name ?? "")) {
      return instruction.args.flatMap((arg, index) =>
        arg.type.kind === "pointer" && isShared(arg) ? [{ instruction, address: arg, writes: index === 0 }] : [],
      );
    }
    const isBarrier = /^llvm\.nvvm\.bar/.test(callee?.name ?? "") && this.has(instruction, SYNCHRONISES);
    const isBookkeeping = BOOKKEEPING.test(apiFunction(callee)?.operation ?? "");
    return isBarrier || isBookkeeping || isChainBoundary(instruction) ? [] : unknown;
  }

  /** By one of these accesses, in any link. `__restrict__` speaks for the chain only of pointers that never change. */
  private mayBeWritten(read: Access, among: readonly Access[]): boolean {
    const isFixed = (root: Value): boolean =>
      root instanceof Variable ||
      ((root instanceof Parameter || root.opcode === "load") &&
        (this.forecast.piecesIn(root)?.every((piece) => this.forecast.timings[piece] === "unchanged") ?? false));
    const isComparable = (it: Access): it is MemoryAccess =>
      it.address !== undefined && rootsOf(it.address).every(isFixed);
    // A link may read as one type what the link before wrote as another.
    const isApart = (write: Access): boolean =>
      isComparable(read) && isComparable(write) && areOtherObjects(read.address, write.address);
    return among.some((other) => other.writes && !isApart(other));
  }

  private has(instruction: Instruction, effects: number): boolean {
    return (this.facts.effects.ofInstruction(instruction) & effects) !== 0;
  }
}
