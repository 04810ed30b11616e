/**
 * How values change from one iteration of a loop to the next: not at all, by a fixed step, or in some other way.
 *
 * A load from a fixed address counts as fixed here. That holds only if the loop does not write there, so use these
 * answers together with independence.ts, which proves it or asks for a test.
 */
import type { Block, Instruction, Value } from "../llvm/index.js";
import type { Facts } from "./facts.js";
import { reachableFrom } from "./graph.js";
import type { Loop } from "./loops.js";
import { type Atom, ITERATION, Polynomial } from "./polynomials.js";
import { isPure, isSpeculatable } from "./purity.js";
import { type Expansion, newExpansion, RegionValues } from "./region-values.js";

export interface Induction {
  phi: Instruction;
  start: Value;
  /** In bytes for a pointer. */
  step: Polynomial;
}

/** A value from before the loop that the loop reads again, as in `e < rows[v + 1]` when a store might change it. */
export interface Reload {
  load: Instruction;
  value: Value;
}

/** Undefined unless the loop has one way in and one way round, as loop-simplify leaves it. */
export function loopValuesOf(facts: Facts, loop: Loop): LoopValues | undefined {
  return facts.once(loop, () => {
    const entries = facts.cfg.predecessors(loop.header).filter((block) => !loop.blocks.has(block));
    return entries.length === 1 && loop.latches.length === 1 ? new LoopValues(facts, loop, entries[0]) : undefined;
  });
}

export class LoopValues extends RegionValues {
  readonly latch: Block;
  readonly inductions = new Map<Value, Induction>();
  /** For each load or phi that only brings a value from before the loop up to date. */
  readonly reloads = new Map<Value, Reload>();
  constructor(
    facts: Facts,
    readonly loop: Loop,
    readonly preheader: Block,
  ) {
    super(facts, loop.blocks);
    this.latch = loop.latches[0];
    this.findFixed();
    this.findReloads();
    if (this.reloads.size > 0) this.findFixed();
    const found = loop.header.phis.flatMap((phi) => this.asInduction(phi) ?? []);
    for (const induction of found) this.inductions.set(induction.phi, induction);
  }

  runsEveryTime({ block }: Instruction): boolean {
    return this.facts.dominators.dominates(block, this.latch);
  }

  /** What a header phi starts with, and what it is given for the next iteration. */
  edgesOf(phi: Instruction): { start: Value; next: Value } {
    const from = (block: Block): Value => phi.operand(phi.incoming.findIndex((it) => it.block === block));
    return { start: from(this.preheader), next: from(this.latch) };
  }

  /** The loop's instructions that a value is worked out from within one iteration. */
  sliceOf(value: Value): Instruction[] {
    const isStep = (at: Value): at is Instruction =>
      this.isInside(at) && !this.inductions.has(at) && !this.reloads.has(at);
    return [...reachableFrom([value], (at) => (isStep(at) && at.opcode !== "phi" ? at.operands : []))].filter(isStep);
  }

  /**
   * Whether a value can be worked out for any iteration, without running those before it, once the loop is entered.
   * @param mayLoad which loads may be made for that; by default those of fixed addresses
   */
  isKnownAhead(value: Value, mayLoad: (load: Instruction) => boolean = this.isFixed): boolean {
    const isSafe = (it: Instruction): boolean => isSpeculatable(this.facts, it);
    // A load's address must not come from another load: a store of the loop might have been due to change that one.
    const isFirstLoad = (it: Instruction): boolean =>
      it.opcode === "load" && it.isPlainAccess && mayLoad(it) && this.sliceOf(it.operand(0)).every(isSafe);
    return this.sliceOf(value).every((it) => isSafe(it) || (this.runsEveryTime(it) && isFirstLoad(it)));
  }

  protected override fixedKeyOf(it: Instruction): string | undefined {
    const reload = this.reloads.get(it);
    if (reload) return this.keyOf(reload.value);
    return isPure(this.facts, it) || (it.opcode === "load" && it.isPlainAccess) ? this.numberOf(it) : undefined;
  }

  protected override expand(value: Value, state: Expansion): Polynomial {
    const reload = this.reloads.get(value);
    if (reload) return this.expand(reload.value, state);
    const induction = this.inductions.get(value);
    return induction ? this.expandInduction(induction, state) : super.expand(value, state);
  }

  private findReloads(): void {
    const isPhi = (value: Value): boolean => this.isInside(value) && value.opcode === "phi";
    const isLoad = (value: Value): value is Instruction =>
      this.isInside(value) && value.opcode === "load" && this.isFixed(value) && !isSpeculatable(this.facts, value);
    for (const phi of this.loop.header.phis) {
      const web = [...reachableFrom<Value>([phi], (at) => (isPhi(at) ? at.operands : []))];
      const { start } = this.edgesOf(phi);
      const [load, ...others] = web.filter(isLoad);
      const isWhole = web.every((it) => isPhi(it) || isLoad(it) || it === start);
      if (!load || !isWhole || others.some((it) => this.keyOf(it) !== this.keyOf(load))) continue;
      if (!this.isKnownAhead(load) && !this.earlierLoad(load)) continue;
      for (const member of web.filter(this.isInside)) this.reloads.set(member, { load, value: start });
    }
    const { condition } = this.latch.terminator;
    for (const load of condition ? this.sliceOf(condition).filter(isLoad) : []) {
      const value = this.earlierLoad(load);
      if (value) this.reloads.set(load, { load, value });
    }
  }

  /** The nearest load of the same address that has always run before the loop. */
  private earlierLoad(load: Instruction): Instruction | undefined {
    if (!this.sliceOf(load.operand(0)).every((it) => isSpeculatable(this.facts, it))) return undefined;
    const addressOf = (it: Instruction): string => this.polynomialOf(it.operand(0)).polynomial.key;
    const wanted = addressOf(load);
    for (const block of this.facts.dominators.chain(this.preheader)) {
      const found = block.instructions.findLast(
        (it) => it.opcode === "load" && it.type.equals(load.type) && addressOf(it) === wanted,
      );
      if (found) return found;
    }
    return undefined;
  }

  private asInduction(phi: Instruction): Induction | undefined {
    const { kind, bits } = phi.type;
    if (this.reloads.has(phi) || bits > 64 || (kind !== "integer" && kind !== "pointer")) return undefined;
    const { start, next } = this.edgesOf(phi);
    const step = this.polynomialOf(next).polynomial.minus(this.atom(phi, true));
    const isKnown = ({ value }: Atom): boolean => !value || (this.isFixed(value) && this.isKnownAhead(value));
    return step.atoms.every(isKnown) ? { phi, start, step } : undefined;
  }

  private expandInduction({ phi, start, step }: Induction, state: Expansion): Polynomial {
    if (phi.type.kind === "integer" && phi.type.bits < state.width) {
      // The step was found with signed atoms, so only signed arithmetic that cannot wrap vouches for it.
      const trial = newExpansion(state.width, true);
      this.inductions.delete(phi);
      const isSame = this.expand(this.edgesOf(phi).next, trial).minus(this.atom(phi, true)).key === step.key;
      this.inductions.set(phi, { phi, start, step });
      state.exact &&= state.signed && trial.exact && isSame;
    }
    return this.expand(start, state).plus(step.times(Polynomial.of(ITERATION)));
  }
}
