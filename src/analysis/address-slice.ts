/**
 * The part of a child that works out its subscripts, which can be run beforehand to see where the child will go.
 *
 * It writes nothing, so it agrees with the child only if no write reaches its loads: the caller tests that. Until
 * then it must not fault or hang. So a load that may come after a write of the child decides no other load and no loop.
 */
import { type Block, Instruction, mayBeApproximated, type Value } from "../llvm/index.js";
import { Effect } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { reachableFrom } from "./graph.js";
import { isLocalRoot, isPrivateRoot, isReadOnlyRoot, rootsOf } from "./pointers.js";
import { isPure } from "./purity.js";
import { indexRegisters, registerRead } from "./special-registers.js";

export class AddressSlice {
  /** Conditional branches among them. One that is not goes straight to where its paths meet. */
  readonly members = new Set<Instruction>();
  private readonly followsWrite: (instruction: Instruction) => boolean;
  private readonly written: Set<Value>;

  constructor(
    readonly facts: Facts,
    writes: readonly { instruction: Instruction; address: Value }[],
  ) {
    // After a warp operation or an unaligned barrier, another thread's write may have come from anywhere.
    const loose = writes.length > 0 ? facts.having(Effect.warpSync | Effect.otherBarrier) : [];
    this.followsWrite = facts.cfg.follows([...writes.map(({ instruction }) => instruction), ...loose]);
    this.written = new Set(writes.flatMap(({ address }) => rootsOf(address)));
  }

  /** Its loads of memory that others can reach. */
  get loads(): Instruction[] {
    return [...this.members].filter(isSharedLoad);
  }

  /** Whether the child may have written something by the time of this load. */
  isLate(load: Instruction): boolean {
    return this.followsWrite(load);
  }

  /** Takes in what a value needs, if that can be run beforehand. */
  add(value: Value): boolean {
    const needed = this.runnable([value]);
    for (const it of needed ?? []) this.members.add(it);
    return needed !== undefined;
  }

  /**
   * Where to note a value of the slice that is used in a block: there, or as close above as the slice can follow
   * without reading an array that the child writes. It takes in the branches on the way.
   */
  placeFor(value: Value, use: Block): Block {
    for (const block of this.facts.dominators.chain(use)) {
      const needed = this.branchesTo(block);
      if (!needed && !(value instanceof Instruction && value.block === block)) continue;
      for (const it of needed ?? []) this.members.add(it);
      return block;
    }
    return this.facts.cfg.blocks[0];
  }

  /** The branches that decide whether a block runs and all that they need, if the slice could follow them. */
  branchesTo(block: Block): Instruction[] | undefined {
    const needed = this.runnable(this.controllersOf(block));
    const readsWritten = (it: Instruction): boolean =>
      !this.members.has(it) && isSharedLoad(it) && rootsOf(it.operand(0)).some((root) => this.written.has(root));
    return needed?.some(readsWritten) ? undefined : needed;
  }

  private runnable(values: readonly Value[]): Instruction[] | undefined {
    const needed = this.closure(values);
    if (!needed.every((it) => this.isRepeatable(it))) return undefined;
    const isRisky = (it: Instruction): boolean =>
      it.opcode === "load" || (it.condition !== undefined && this.leavesLoop(it.block));
    const behind = this.closure(needed.filter(isRisky).flatMap((it) => this.inputsOf(it)));
    return behind.some((it) => isSharedLoad(it) && this.isLate(it)) ? undefined : needed;
  }

  private leavesLoop(block: Block): boolean {
    const { cfg, loops } = this.facts;
    if (loops.irreducible) return cfg.inCycle(block);
    return loops.around(block).some(({ blocks }) => cfg.successors(block).some((to) => !blocks.has(to)));
  }

  private closure(values: readonly Value[]): Instruction[] {
    const all = reachableFrom(values, (it) => (it instanceof Instruction ? this.inputsOf(it) : []));
    return [...all].filter((it) => it instanceof Instruction);
  }

  private inputsOf(it: Instruction): Value[] {
    const { cfg, dominators } = this.facts;
    const inputs = [...(it.condition ? [it.condition] : it.operands), ...this.controllersOf(it.block)];
    if (it.opcode === "phi") {
      const edges = it.incoming.filter(({ block }) => cfg.has(block));
      const choices = edges.flatMap(({ block }) => [
        ...(block.terminator.condition ? [block.terminator] : []),
        ...this.controllersOf(block),
      ]);
      return [...edges.map(({ value }) => value), ...choices, ...this.controllersOf(it.block)];
    }
    if (it.opcode !== "load") return inputs;
    // An assertion has no say in whether a block runs, but may be what keeps a load from faulting.
    const asserts = [...dominators.chain(it.block)]
      .slice(1)
      .filter((block) => cfg.successors(block).some((to) => to.terminator.opcode === "unreachable"));
    return [...inputs, ...asserts.map(({ terminator }) => terminator).filter(({ condition }) => condition)];
  }

  private controllersOf(block: Block): Instruction[] {
    const known = this.facts.once(AddressSlice, () => new Map<Block, Instruction[]>());
    const branches = known.get(block) ?? [...this.facts.control.controlling([block])].map((it) => it.terminator);
    known.set(block, branches);
    return branches;
  }

  private isRepeatable(it: Instruction): boolean {
    if (it.opcode === "load") {
      const isReadable = (root: Value): boolean => !isPrivateRoot(root) || (isLocalRoot(root) && isReadOnlyRoot(root));
      return it.isPlainAccess && rootsOf(it.operand(0)).every(isReadable);
    }
    if (mayBeApproximated(it)) return false;
    const readsIndex = indexRegisters.includes(registerRead(it) ?? "");
    return it.opcode === "phi" || it.condition !== undefined || readsIndex || isPure(this.facts, it);
  }
}

function isSharedLoad(it: Instruction): boolean {
  return it.opcode === "load" && !rootsOf(it.operand(0)).every(isLocalRoot);
}
