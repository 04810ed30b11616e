/**
 * The loops that ptxas unrolls, four times, beyond what the PTX shows. The rule is read from ptxas 13.0's code for sm_80:
 *
 *   head:  …                      innermost and short, with no `.pragma "nounroll"`
 *          add i, i, 4;           a constant step
 *          setp.lt p, i, n;       after the step, against what the loop does not write
 *          @p bra head;           `@p bra exit; bra head` is left as it is
 */
import type { Instruction, Operand, PtxFunction, PtxVariable } from "../../ptx/parse-ast.js";
import type { Action } from "../compile/split.js";

export const UNROLL_FACTOR = 4;
/** In PTX instructions, with a load counted twice. */
const MOST_WEIGHT = 50;
const KEEPS_ROLLED = new Set(
  "atom red shfl vote match redux elect bar barrier membar fence call ret exit brx".split(" "),
);
/** Rounded exactly, these call a slow path. */
const HAS_SLOW_PATH = new Set(["div", "rcp", "sqrt"]);

export class Unrolling {
  /** The branches that close such loops. */
  readonly latches = new Set<Instruction>();
  /** What only the last copy of a body keeps: that branch, its comparison, and the constant steps. */
  readonly overhead = new Set<Instruction>();
  /** Branches inside a body, which become predicates. */
  readonly skips = new Set<Instruction>();
  /** The predicates of the skips that pass over an instruction of a body. The body's first is not listed. */
  readonly guards = new Map<Instruction, PtxVariable[]>();
  private readonly body: Instruction[];
  private readonly actions = new Map<Instruction, Action>();
  /** For each label, the branches to it. */
  private readonly sources = new Map<number, number[]>();

  constructor(owner: PtxFunction, actions: readonly Action[]) {
    this.body = owner.body ?? [];
    for (const action of actions) this.actions.set(action.instruction, action);
    this.body.forEach(({ operands }, index) => {
      for (const target of operands.flatMap(targetsOf))
        if (!this.sources.get(target)?.push(index)) this.sources.set(target, [index]);
    });
    this.body.forEach(({ opcode, guard, operands }, index) => {
      const [head] = opcode === "bra" && guard ? targetsOf(operands[0]) : [];
      if (head < index && index - head < MOST_WEIGHT) this.consider(head, index);
    });
  }

  private consider(head: number, latch: number): void {
    const instructions = this.body.slice(head, latch + 1);
    const loop = instructions.flatMap((instruction) => this.actions.get(instruction) ?? []);
    const weight = loop.length + instructions.filter(({ opcode }) => opcode === "ld").length;
    if (loop.length < instructions.length || weight > MOST_WEIGHT || instructions.some(keepsRolled)) return;
    const guards = this.predicate(head, latch);
    const comparison = guards && exitTest(loop);
    if (!comparison || guards.has(comparison.instruction)) return;

    this.latches.add(this.body[latch]);
    for (const instruction of instructions.slice(1)) this.guards.set(instruction, guards.get(instruction) ?? []);
    for (const instruction of instructions.slice(0, -1)) if (instruction.opcode === "bra") this.skips.add(instruction);
    for (const { instruction } of [...loop.filter((action) => isStep(action, loop)), comparison])
      this.overhead.add(instruction);
    this.overhead.add(this.body[latch]);
  }

  /** A body must become one block: it is entered at its head, and its branches only skip code that stores nothing. */
  private predicate(head: number, latch: number): Map<Instruction, PtxVariable[]> | undefined {
    const guards = new Map<Instruction, PtxVariable[]>();
    for (let index = head; index < latch; index++) {
      if (this.sources.get(index + 1)?.some((source) => source < head || source > index)) return undefined;
      const branch = this.body[index];
      if (branch.opcode !== "bra") continue;
      const [target] = targetsOf(branch.operands[0]);
      if (!branch.guard || target <= index || target > latch) return undefined;
      for (const skipped of this.body.slice(index + 1, target)) {
        if (skipped.opcode === "st") return undefined;
        guards.set(skipped, [...(guards.get(skipped) ?? []), ...(this.actions.get(branch)?.reads ?? [])]);
      }
    }
    return guards;
  }
}

function targetsOf(operand: Operand): number[] {
  return operand.kind === "label" ? operand.targets : [];
}

function keepsRolled({ opcode, modifiers, isNoUnroll }: Instruction): boolean {
  return isNoUnroll === true || KEEPS_ROLLED.has(opcode) || (HAS_SLOW_PATH.has(opcode) && modifiers.includes("rn"));
}

function writersOf(register: PtxVariable, loop: Action[]): Action[] {
  return loop.filter(({ writes }) => writes.includes(register));
}

/** The action of the loop that computes a register, seen through copies. */
function sourceOf(register: PtxVariable | undefined, loop: Action[], copies = 4): Action | undefined {
  const [writer, another] = register ? writersOf(register, loop) : [];
  if (!writer || another || writer.instruction.guard) return undefined;
  if (writer.instruction.opcode !== "mov") return writer;
  return copies > 0 ? sourceOf(writer.reads[0], loop, copies - 1) : undefined;
}

/** Adds a constant to its own last result. */
function isStep(action: Action, loop: Action[]): boolean {
  const { opcode, operands } = action.instruction;
  const addsConstant = (opcode === "add" || opcode === "sub") && operands[2].kind === "integer";
  return addsConstant && sourceOf(action.reads[0], loop) === action;
}

/** The comparison that ends the loop, if it gives a trip count. */
function exitTest(loop: Action[]): Action | undefined {
  const comparison = writersOf(loop[loop.length - 1].reads[0], loop).at(-1);
  if (comparison?.instruction.opcode !== "setp" || comparison.instruction.guard) return undefined;
  const varying = comparison.reads.filter((register) => writersOf(register, loop).length > 0);
  const step = varying.length === 1 ? sourceOf(varying[0], loop) : undefined;
  if (!step || !isStep(step, loop)) return undefined;
  const [written] = writersOf(varying[0], loop);
  const follows = loop.indexOf(step) <= loop.indexOf(written) && loop.indexOf(written) < loop.indexOf(comparison);
  return follows ? comparison : undefined;
}
