/** The pairs of accesses that give the same result in either order, between iterations of a loop or threads of children. */
import { atomicOperationOf, type Block, Instruction, type Predicate, type Value } from "../llvm/index.js";
import { type Access, subscripted } from "./accesses.js";
import { reachableFrom } from "./graph.js";
import { mirrored, negations } from "./guards.js";
import { SUBSCRIPT } from "./polynomials.js";
import { isPure } from "./purity.js";
import type { Reduction } from "./reductions.js";
import type { RegionValues } from "./region-values.js";

/** What a loop has and a child has not. */
export interface Carried {
  reductions: readonly Reduction[];
  /** Phis that only bring a fixed value up to date. */
  reloads: { has(value: Value): boolean };
}

/** What a condition decides. */
interface Outcome {
  ifTrue: boolean;
  /** The instruction that acts on it. */
  consumer: Instruction;
  writes: Instruction[];
  variables: Reduction[];
  /** The members of those variables by which they are set. */
  setters: Instruction[];
}

const ORDER_FREE = ["add", "and", "or", "xor", "smin", "smax", "umin", "umax"];
/** When an offer improves on what an extreme holds. */
const improves: Record<string, string> = { smin: "sl", smax: "sg", umin: "ul", umax: "ug" };

/**
 * Accesses that share a label leave the same memory, and the same results, in any order. They are
 * - stores of one fixed value, or atomics with the same fixed operands whose results are unused;
 * - the stores of a reduction's running total, which the caller replaces by one store after the loop;
 * - atomics of one commutative operation whose results are unused;
 * - tests of a location that the loop changes in one way only, if all that follows from a test is to set flags:
 *     if (level[u] < 0) { level[u] = depth; *changed = 1; }          if (atomicCAS(&level[u], -1, depth) == -1) ...
 *     if (d < dist[u]) { atomicMin(&dist[u], d); *changed = 1; }     if (d < atomicMin(&dist[u], d)) ...
 *     if (d < dist[u] && d < atomicMin(&dist[u], d)) ...             if (level[u] == -1 && atomicCAS(...) == -1) ...
 *   A location changes only after some iteration's test has seen its first value, and a later test passes only where
 *   it would in any order, or for a location whose flags are set already. So which iteration comes first is not seen,
 *   provided that whichever does sets the flags: the result must be used whenever the location is changed.
 */
export class Commutation {
  private readonly labels = new Map<Instruction, string[]>();
  private readonly byInstruction: Map<Value, Access>;

  /** @param regroups whether floating-point sums may be made in any order */
  constructor(
    private readonly values: RegionValues,
    accesses: readonly Access[],
    regroups: boolean,
    private readonly carried: Carried = { reductions: [], reloads: new Set() },
  ) {
    this.byInstruction = new Map(accesses.map((access) => [access.instruction, access]));
    for (const { phi, stores } of carried.reductions)
      for (const it of stores) this.label(it, `total ${values.keyOf(phi)}`);
    for (const access of accesses) {
      const { instruction, bytes } = access;
      if (instruction.opcode === "call" || !instruction.isAlignedTo(bytes)) continue;
      if (instruction.isUsed) {
        this.labelTest(access);
        continue;
      }
      const operation = instruction.opcode === "atomicrmw" ? atomicOperationOf(instruction).replace("sub", "add") : "";
      const isFree = ORDER_FREE.includes(operation) || (regroups && operation === "fadd");
      this.label(instruction, isFree ? `${operation} ${bytes}` : undefined);
      this.label(instruction, this.fixedWrite(instruction));
    }
  }

  commute(a: Access, b: Access): boolean {
    return this.labels.get(a.instruction)?.some((it) => this.labels.get(b.instruction)?.includes(it)) ?? false;
  }

  private label(instruction: Instruction, label: string | undefined): void {
    if (label) this.labels.set(instruction, [...(this.labels.get(instruction) ?? []), label]);
  }

  /** Names what a write does, if that is the same in every iteration. */
  private fixedWrite(it: Instruction): string | undefined {
    const given = it.opcode === "store" ? [it.operand(0)] : it.operands.slice(1);
    if (it.opcode === "load" || !given.every(this.values.isFixed)) return undefined;
    return [it.opcode === "atomicrmw" ? atomicOperationOf(it) : it.opcode, ...given.map(this.values.keyOf)].join(" ");
  }

  private labelTest(access: Access): void {
    const { instruction } = access;
    const place = subscripted(access) ?? access.polynomial;
    const isOneToOne = access.varying.length === 0 || place.slopeIn(SUBSCRIPT).constant;
    const test = testOf(instruction);
    const outcome = isOneToOne && test && this.outcomeOf(test.condition);
    if (!test || !outcome) return;
    const isOwn = (it: Instruction): boolean => this.byInstruction.get(it)?.polynomial.key === access.polynomial.key;
    const write = instruction.opcode === "load" ? outcome.writes.find(isOwn) : instruction;
    if (!write || this.byInstruction.get(write)?.bytes !== access.bytes) return;
    if ((write !== instruction && write.isUsed) || !this.alwaysCounts(write, outcome)) return;

    const { other } = test;
    const predicate = predicateOf(test, outcome.ifTrue);
    const operation = write.opcode === "atomicrmw" ? atomicOperationOf(write) : "";
    const isExtreme = other === write.operand(1) && predicate?.startsWith(improves[operation] ?? "none");
    // A sum would count the tests that passed, and how many do depends on the order unless the test is the atomic.
    const isOnce = write === instruction || write.opcode === "store";
    const isClaim = isOnce && (!other || this.values.isFixed(other));
    const action = isExtreme ? operation : isClaim && this.fixedWrite(write);
    const flags = outcome.writes.filter((it) => it !== write).map((it) => this.flagOf(it, access));
    if (!action || flags.includes(undefined)) return;
    const against = isExtreme || !other ? outcome.ifTrue : this.values.keyOf(other);
    const effects = [...flags, ...outcome.variables.map(({ phi }) => this.values.keyOf(phi))].sort();
    const label = [instruction.opcode, place.key, action, predicate, against, ...effects].join("|");
    this.label(instruction, label);
    this.label(write, label);
    const glance = write === instruction && this.glanceBefore(access, outcome);
    if (glance && (isExtreme || write.opcode === "cmpxchg")) {
      // Where the glance fails, the atomic would have changed nothing and its own test would have failed.
      const [expected, passes] = isExtreme ? [other, predicate] : [write.operand(1), "eq"];
      const isClaimed = isExtreme || (other ? other === expected && predicate === "eq" : isSuccess(test, outcome));
      if (isClaimed && glance.other === expected && glance.predicate === passes) this.label(glance.load, label);
    }
  }

  /** Whether nothing can come between a change of the location and the flags that it is to set. */
  private alwaysCounts(write: Instruction, { consumer, writes, variables, setters }: Outcome): boolean {
    const { postDominators, loops } = this.values.facts;
    const isActedOn =
      writes.includes(write) ||
      (postDominators.dominates(consumer.block, write.block) &&
        loops.around(consumer.block)[0] === loops.around(write.block)[0]);
    return (
      isActedOn &&
      variables.every(({ phi, members }) => {
        const later = (at: Instruction): Instruction[] => at.users.filter((it) => it !== phi && members.includes(it));
        const holders = reachableFrom(setters, later);
        const keeps = (it: Instruction): boolean =>
          setters.includes(it) ||
          (it.opcode !== "phi" && it.opcode !== "select") ||
          this.inputsAfter(write, it).every((input) => input.isConstant || holders.has(input as Instruction));
        return [...holders].every(keeps);
      })
    );
  }

  /** What a phi or select may choose in an iteration that has run `write`. */
  private inputsAfter(write: Instruction, choice: Instruction): readonly Value[] {
    if (choice.opcode === "select") return choice.operands.slice(1);
    const { cfg } = this.values.facts;
    const onward = (block: Block): Block[] =>
      cfg.successors(block).filter((to) => this.values.contains(to) && to !== this.values.blocks[0]);
    const after = reachableFrom([write.block], onward);
    return choice.incoming.filter(({ block }) => after.has(block)).map(({ value }) => value);
  }

  /** A plain test of the same location that decides nothing but whether an atomic test is made. */
  private glanceBefore(
    { instruction: atomic, polynomial, bytes }: Access,
    { consumer }: Outcome,
  ): { load: Instruction; predicate?: Predicate; other?: Value } | undefined {
    const { block } = atomic;
    const [before, ...others] = this.values.facts.cfg.predecessors(block);
    if (!before || others.length > 0 || consumer !== block.terminator) return undefined;
    if (block.instructions.some((it) => it !== atomic && !this.isIdle(it))) return undefined;
    const { condition, successors, opcode } = before.terminator;
    const join = successors.find((it) => it !== block);
    if (opcode !== "br" || !join || !block.successors.includes(join) || condition?.users.length !== 1) return undefined;
    const valueFrom = (phi: Instruction, from: Block): Value | undefined =>
      phi.incoming.find((it) => it.block === from)?.value;
    const phis = join.phis.filter((phi) => !this.carried.reloads.has(phi));
    if (phis.some((phi) => valueFrom(phi, before) !== valueFrom(phi, block))) return undefined;
    const load = condition.operands.find((it) => {
      const access = this.byInstruction.get(it);
      return it.opcode === "load" && access?.polynomial.key === polynomial.key && access.bytes === bytes;
    }) as Instruction | undefined;
    const test = load?.isAlignedTo(bytes) ? testOf(load) : undefined;
    if (!load || test?.condition !== condition) return undefined;
    return { load, predicate: predicateOf(test, successors[0] === block), other: test.other };
  }

  private isIdle(it: Instruction): boolean {
    return it.opcode === "br" || isPure(this.values.facts, it) || (it.opcode === "load" && it.isPlainAccess);
  }

  /** Names a store of a fixed value to a fixed address, or to one that follows from the tested address. */
  private flagOf(store: Instruction, tested: Access): string | undefined {
    const access = this.byInstruction.get(store);
    const value = store.opcode === "store" && this.fixedWrite(store);
    if (!access || !value) return undefined;
    if (this.values.isFixed(access.address)) return `${access.polynomial.key} ${value}`;
    const place = subscripted(access);
    const isSteady = (it: Access): boolean => it.polynomial.atoms.every((atom) => atom.value);
    const follows = access.varying[0]?.key === tested.varying[0]?.key && isSteady(access) && isSteady(tested);
    return place && follows ? `${place.key} ${value}` : undefined;
  }

  /** All that a condition decides, if that is only whether some writes happen and some flag variables are set. */
  private outcomeOf(condition: Instruction): Outcome | undefined {
    const [first, ...others] = condition.users;
    if (!first || others.length > 0) return undefined;
    const user = first.opcode === "zext" && first.users.length === 1 ? first.users[0] : first;
    const variableOf = (it: Instruction): Reduction | undefined =>
      this.carried.reductions.find(({ members }) => members.includes(it));
    const variable = variableOf(user);
    if (variable) {
      const sets = variable.kind === "assign" || (variable.kind === "or" && user.opcode === "or");
      const ifTrue = user.opcode === "or" || user.operand(1).isConstant;
      return sets ? { ifTrue, consumer: user, writes: [], variables: [variable], setters: [user] } : undefined;
    }
    if (user.opcode !== "br") return undefined;
    const { cfg } = this.values.facts;
    const sides = user.successors;
    const isThen = (block: Block, at: number): boolean =>
      cfg.predecessors(block).length === 1 && block.successors.length === 1 && block.successors[0] === sides[1 - at];
    const side = sides.findIndex(isThen);
    if (side < 0 || !sides.every(this.values.contains)) return undefined;
    const [then, join] = [sides[side], sides[1 - side]];
    const [variables, setters]: [Reduction[], Instruction[]] = [[], []];
    for (const phi of join.phis.filter((it) => !this.carried.reloads.has(it))) {
      const [set, kept] = [then, user.block].map((from) => phi.incoming.find(({ block }) => block === from)?.value);
      if (set === kept) continue;
      const flag = variableOf(phi);
      if (flag?.kind !== "assign" || set?.integer === undefined) return undefined;
      variables.push(flag);
      setters.push(phi);
    }
    const writes = then.instructions.filter((it) => !this.isIdle(it));
    return { ifTrue: side === 0, consumer: user, writes, variables, setters };
  }
}

interface Test {
  condition: Instruction;
  compare?: Instruction;
  other?: Value;
}

/** The `p` for which `other p result` holds where the condition has this value. */
function predicateOf({ compare, other }: Test, value: boolean): Predicate | undefined {
  const holds = compare?.predicate && (value ? compare.predicate : negations[compare.predicate]);
  return holds && compare.operand(0) !== other ? mirrored(holds) : holds;
}

/** Whether the outcome follows from a compare-and-swap's own flag being set. */
function isSuccess({ condition }: Test, { ifTrue }: Outcome): boolean {
  return condition.opcode === "extractvalue" && ifTrue;
}

/** The one condition that an access's result goes into, and what it is compared with there. */
function testOf(access: Instruction): Test | undefined {
  const only = ({ users }: Instruction): Instruction | undefined => (users.length === 1 ? users[0] : undefined);
  const result = access.opcode === "cmpxchg" ? only(access) : access;
  if (!result || (result !== access && result.opcode !== "extractvalue")) return undefined;
  if (result.type.bits === 1) return { condition: result };
  const compare = only(result);
  if (compare?.opcode === "trunc" && compare.type.bits === 1) return { condition: compare };
  const other = compare?.operands.find((it) => it !== result);
  return compare instanceof Instruction && compare.predicate && other
    ? { condition: compare, compare, other }
    : undefined;
}
