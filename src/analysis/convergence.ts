/**
 * Where all live threads of a warp or block are certain to be together, and where it is safe to make them wait.
 *
 * A new wait is safe only if nothing before it can be waiting for a thread that has gone ahead to it. So every barrier
 * or warp operation that can come before must be one that the whole group takes part in, and no loop there may spin.
 */
import type { Block, Instruction } from "../llvm/index.js";
import { Effect, SYNCHRONISES } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { reachableFrom } from "./graph.js";
import { spinningInstructions } from "./polling.js";

export type Group = "warp" | "block";

export class Convergence {
  /**
   * Divergent branches such as `if (i >= n) return;` before a barrier: all ways but one leave the kernel without
   * launching or waiting. The barrier counts on those threads exiting, so they must never be held back.
   */
  readonly earlyExits: Set<Block>;
  private readonly noisy: Set<Block>;
  private readonly divergent: Set<Block>;
  private readonly followsHazard: (instruction: Instruction) => boolean;
  /** Whether some threads may have exited, and so be missing, where the group meets. */
  readonly losesThreads: boolean;

  constructor(facts: Facts, group: Group) {
    const { cfg, control, uniformity } = facts;
    const syncs = facts.having(SYNCHRONISES);
    const spins = spinningInstructions(facts);
    const noise = [...syncs, ...spins, ...facts.having(Effect.launches)];
    this.noisy = reachableFrom(
      noise.map((it) => it.block),
      cfg.predecessors,
    );
    const branches = cfg.blocks.filter(
      (block) => cfg.successors(block).length > 1 && uniformity.diverges(block, group),
    );
    const guardsSync = control.controlling(syncs.map((sync) => sync.block));
    const hasOneWayOn = (branch: Block): boolean =>
      cfg.successors(branch).filter((it) => this.noisy.has(it)).length < 2;
    this.earlyExits = new Set(branches.filter((branch) => guardsSync.has(branch) && hasOneWayOn(branch)));
    this.losesThreads = this.earlyExits.size > 0 || facts.having(Effect.exits).length > 0;
    this.divergent = control.controlledBy(branches.filter((branch) => !this.earlyExits.has(branch)));

    // A counted or arrive-only barrier may pair with one further on, and a callee may reach its barriers in part.
    const isPartial = (sync: Instruction): boolean =>
      sync.callee?.hasKnownBody ||
      ((facts.effects.ofInstruction(sync) & Effect.otherBarrier) !== 0 && !sync.callee?.name.endsWith(".all"));
    const involvesAll = (sync: Instruction): boolean => this.isTogether(sync.block) && !isPartial(sync);
    const hazards = [...spins, ...syncs.filter((sync) => !involvesAll(sync))];
    // Post-dominance takes a dead end for a trap. A thread that waits in one is missing from all that follows the branch.
    const detours = hazards.flatMap(({ block }) =>
      block.terminator.opcode === "unreachable" ? cfg.predecessors(block).map((from) => from.terminator) : [],
    );
    this.followsHazard = cfg.follows([...hazards, ...detours]);
  }

  /** Whether all live threads of the group run this block, equally often. */
  isTogether(block: Block): boolean {
    return !this.divergent.has(block) && (this.noisy.has(block) || this.earlyExits.size === 0);
  }

  /** Whether threads that take this edge must be left to exit. */
  isEarlyExit(from: Block, to: Block): boolean {
    return this.earlyExits.has(from) && !this.noisy.has(to);
  }

  /** Whether threads may be held at this instruction until the rest of the group has come. */
  mayWaitAt(instruction: Instruction): boolean {
    return !this.followsHazard(instruction);
  }
}
