/**
 * Whether the children of one launch site commute, so that a stream need not run them one at a time.
 *
 * It is the question that independence.ts asks of a loop. Each write is paired with each access, and a pair is harmless
 * if its order does not matter or it cannot overlap. For the rest there may be a test at run time, on the bytes that
 * each child spans. `__restrict__` and types say nothing here: they speak of one launch, and not of the next.
 */
import { AddressSpace, type Block, Instruction, type Value, Variable } from "../llvm/index.js";
import { type Access, accessesOf, subscripted } from "./accesses.js";
import { AddressSlice } from "./address-slice.js";
import { mayRegroup } from "./atomics.js";
import { ChildValues } from "./child-values.js";
import { Commutation } from "./commutation.js";
import { Effect, MEMORY, STREAM_WORK, SYNCHRONISES } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { Dependence } from "./independence.js";
import { isPrivateRoot, rootsOf } from "./pointers.js";
import { type Atom, Polynomial, SUBSCRIPT } from "./polynomials.js";
import { registerRead } from "./special-registers.js";

/** The values that a subscript takes in one launch. */
export type SubscriptRange = { bits: number; signed: boolean } & (
  | { kind: "linear"; start: Polynomial; step: number; index: "thread" | "global" }
  | { kind: "inspected"; notes: { value: Value; block: Block }[] }
);

/** The bytes of one launch from `address + low` to `address + high`, for all values of `SUBSCRIPT` in the range. */
export interface ChildSpan {
  address: Polynomial;
  low: number;
  high: number;
  range?: SubscriptRange;
  /** Whether all launches have the same address, and the same first subscript unless that is inspected. */
  hasCommonStart: boolean;
}

/** What must hold at run time. With no pairs, the children are proved to commute. */
export interface Conflicts {
  /** A launch's first span, which it writes, must not meet another launch's second. */
  pairs: [ChildSpan, ChildSpan][];
  /** These must not meet within one launch either, or the slice would read something else than the child. */
  own: [ChildSpan, ChildSpan][];
  slice?: AddressSlice;
}

/** More than these cost more than they are likely to gain. The test keeps a bit for each pair. */
const MOST = { accesses: 96, pairs: 32 } as const;
export const MOST_INSPECTED = 4;
const LARGEST_ELEMENT = 2 ** 24;
const UNDERSTOOD = MEMORY | SYNCHRONISES | Effect.readsLane | Effect.readsIndex | Effect.polls;

/**
 * @param isShared whether the launches agree on an operand
 * @param bound the comparison of the child's guard, if the caller will know how many threads pass it
 */
export function conflictsOf(
  child: Facts,
  isShared: (operand: number) => boolean,
  bound?: Instruction,
): Conflicts | Dependence {
  const [own, common] = [new ChildValues(child), new ChildValues(child, isShared)];
  const isVisible = ({ address }: Access): boolean => !rootsOf(address).every(isOutOfReach);
  const { accesses: all, unknown } = accessesOf(own);
  const obstacle = [...unknown, ...child.having(~UNDERSTOOD)].find((it) => !isHarmless(child, it));
  if (obstacle) return new Dependence(obstacle, describe(child, obstacle));

  const accesses = all.filter(isVisible);
  const writes = accesses.filter((it) => it.writes);
  if (writes.length === 0) return { pairs: [], own: [] };
  const tooMany = new Dependence(writes[0].instruction, "too many of their arrays might overlap");
  if (accesses.length > MOST.accesses) return tooMany;
  // An atomic of a block's scope is no atomic to another child.
  const mayCommute = accessesOf(common).accesses.filter(({ instruction }) => !instruction.hasNarrowScope);
  const commutation = new Commutation(common, mayCommute, mayRegroup(child, "fadd"));
  const candidates = writes.flatMap((write) =>
    accesses.filter((other) => !areDistinctVariables(write, other)).map((other) => [write, other] as const),
  );
  if (candidates.every(([write, other]) => commutation.commute(write, other))) return { pairs: [], own: [] };

  const slice = new AddressSlice(child, writes);
  const spans = new Spans(own, common, slice, bound);
  for (const access of new Set(candidates.flat())) {
    if (!spans.add(access)) return new Dependence(access.instruction, "where they go cannot be told beforehand");
  }
  spans.shareRanges();
  const steering = new Set(slice.loads);
  const result: Conflicts = { pairs: [], own: [], slice: spans.inspected > 0 ? slice : undefined };
  for (const [write, other] of candidates) {
    const steers = !other.writes && steering.has(other.instruction);
    if (!steers && commutation.commute(write, other)) continue;
    const pair: [ChildSpan, ChildSpan] = [spans.of(write), spans.of(other)];
    if (pair[0] === pair[1] && pair[0].hasCommonStart && pair[0].range?.kind !== "inspected")
      return new Dependence(write.instruction, "they all update one place");
    addPair(result.pairs, pair);
    if (steers && slice.isLate(other.instruction)) addPair(result.own, pair);
  }
  return result.pairs.length > MOST.pairs || spans.inspected > MOST_INSPECTED ? tooMany : result;
}

function addPair(pairs: [ChildSpan, ChildSpan][], [a, b]: [ChildSpan, ChildSpan]): void {
  if (!pairs.some(([x, y]) => (x === a && y === b) || (x === b && y === a))) pairs.push([a, b]);
}

/** Memory that another child cannot write. */
function isOutOfReach(root: Value): boolean {
  const isConstant = root instanceof Variable && (root.isReadOnly || root.type.addressSpace === AddressSpace.constant);
  return isConstant || isPrivateRoot(root);
}

function areDistinctVariables(a: Access, b: Access): boolean {
  const others = rootsOf(b.address);
  return rootsOf(a.address).every((x) =>
    others.every((y) => x instanceof Variable && y instanceof Variable && x !== y),
  );
}

/** Whether an instruction that no `Access` describes is certain not to touch what another child can. */
function isHarmless(facts: Facts, it: Instruction, isOwn: (root: Value) => boolean = isOutOfReach): boolean {
  const { effects } = facts;
  const isKept = (pointer: Value): boolean => rootsOf(pointer).every(isOwn);
  const { address, callee } = it;
  const own = effects.ofInstruction(it);
  if (address) return isKept(address);
  if (own & ~UNDERSTOOD || !callee) return (own & ~(UNDERSTOOD & ~MEMORY & ~Effect.polls)) === 0;
  if (!(own & MEMORY) || callee.name === "__assertfail" || /^llvm\.nvvm\.bar/.test(callee.name)) return true;
  if (!it.args.filter(({ type }) => type.kind === "pointer").every(isKept)) return false;
  if (!callee.hasKnownBody) return /^(llvm\.mem(cpy|move|set)\.|__nv_(?!aligned))/.test(callee.name);
  // As libdevice's slow paths do, it may work on its caller's locals.
  const isCallers = (root: Value): boolean => isOutOfReach(root) || callee.parameters.some((it) => it === root);
  return !effects.calls.isRecursive(callee) && callee.instructions.every((it) => isHarmless(facts, it, isCallers));
}

function describe({ effects }: Facts, it: Instruction): string {
  const name = it.callee?.name ?? "";
  if (effects.ofInstruction(it) & Effect.opaque) return "they run code that dpir cannot see";
  if (effects.ofInstruction(it) & STREAM_WORK) return "their own launches would all be pending at once";
  if (/malloc|free/i.test(name)) return "they share the device heap";
  if (name === "vprintf") return "they print";
  const isCall = it.opcode === "call" && !/^llvm\.nvvm\.(membar|fence)/.test(name);
  return isCall ? "they make a call that uses memory" : "they have a fence or a volatile access";
}

/** Gives each access a span. Those whose addresses differ by constants, or only in an inspected subscript, share one. */
class Spans {
  private readonly byKey = new Map<string, ChildSpan>();
  private readonly byAccess = new Map<Access, ChildSpan>();
  /** How many ranges the slice has to find. */
  inspected = 0;

  constructor(
    private readonly own: ChildValues,
    private readonly common: ChildValues,
    private readonly slice: AddressSlice,
    private readonly bound: Instruction | undefined,
  ) {}

  of(access: Access): ChildSpan {
    return this.byAccess.get(access) as ChildSpan;
  }

  /** False if the access's addresses cannot be known beforehand. */
  add(access: Access): boolean {
    const { instruction, bytes, varying } = access;
    const element = subscripted(access)?.slopeIn(SUBSCRIPT).constant;
    const isSubscripted =
      element !== undefined && Math.abs(element) <= LARGEST_ELEMENT && varying[0].value?.type.kind === "integer";
    // Any other address is its own subscript.
    const { value = access.address, signed = true } = isSubscripted ? varying[0] : ({} as Atom);
    const full = varying.length === 0 ? access.polynomial : isSubscripted ? subscripted(access) : undefined;
    const { offset } = full ?? Polynomial.of(0);
    const address = full?.minus(Polynomial.of(offset)) ?? Polynomial.of(SUBSCRIPT);

    const type = { bits: value.type.bits || 64, signed };
    if (varying.length > 0 && type.bits > 64) return false;
    const linear = varying.length > 0 ? this.asLinear(value, instruction.block) : undefined;
    const isInspected = varying.length > 0 && !linear;
    if (isInspected && !this.slice.add(value)) return false;
    const range: SubscriptRange | undefined = isInspected
      ? { ...type, kind: "inspected", notes: [] }
      : linear && { ...type, kind: "linear", ...linear };
    const array = full ? "" : rootsOf(access.address).map(this.own.keyOf).sort().join();
    const subscript = range && [range.bits, signed, linear && [linear.start.key, linear.step, linear.index]];
    const key = JSON.stringify([address.key, array, subscript]);
    const isShared = ({ atoms }: Polynomial): boolean =>
      atoms.every((it) => !it.value || this.common.isFixed(it.value));
    const hasCommonStart = isShared(address) && (!linear || isShared(linear.start));
    const span = this.byKey.get(key) ?? { address, low: Infinity, high: -Infinity, range, hasCommonStart };
    this.byKey.set(key, span);
    this.byAccess.set(access, span);
    span.low = Math.min(span.low, offset);
    span.high = Math.max(span.high, offset + bytes);
    if (span.range?.kind === "inspected")
      span.range.notes.push({ value, block: this.slice.placeFor(value, instruction.block) });
    return true;
  }

  /** Lets arrays that are indexed alike share one inspected range. */
  shareRanges(): void {
    const ranges = new Map<string, SubscriptRange>();
    const { dominators } = this.own.facts;
    for (const span of this.byKey.values()) {
      const { range } = span;
      if (range?.kind !== "inspected") continue;
      // A note that comes first on every path covers the later ones of its value.
      const covers = (a: (typeof range.notes)[0], b: typeof a): boolean =>
        a.value === b.value && dominators.dominates(a.block, b.block) && this.inSameLoop(a.block, b.block);
      range.notes = range.notes.filter(
        (note, at, all) => !all.some((it, index) => covers(it, note) && (it.block !== note.block || index < at)),
      );
      const places = range.notes.map(({ value, block }) => `${value.handle}@${block.handle}`);
      const key = [range.signed, ...places.sort()].join();
      span.range = ranges.get(key) ?? range;
      ranges.set(key, span.range);
    }
    this.inspected = ranges.size;
  }

  private inSameLoop(a: Block, b: Block): boolean {
    const { loops } = this.own.facts;
    return !loops.irreducible && loops.around(a)[0] === loops.around(b)[0];
  }

  /** As a fixed value plus a multiple of the thread's index, if no guard but the bound narrows that. */
  private asLinear(
    value: Value,
    use: Block,
  ): { start: Polynomial; step: number; index: "thread" | "global" } | undefined {
    const { polynomial } = this.own.polynomialOf(value);
    const varying = this.own.varyingIn(polynomial);
    const registerOf = ({ value: it }: Atom): string | undefined =>
      it instanceof Instruction ? registerRead(it) : undefined;
    const [thread, block] = ["tid.x", "ctaid.x"].map((name) => varying.find((it) => registerOf(it) === name));
    if (!thread || varying.length !== (block ? 2 : 1) || varying.some((it) => polynomial.degreeIn(it) > 1))
      return undefined;
    const step = polynomial.slopeIn(thread).constant;
    if (step === undefined || step <= 0 || step > LARGEST_ELEMENT || this.isNarrowed(use)) return undefined;
    let start = polynomial.with(thread, Polynomial.of(0));
    if (block) {
      const [term, ...others] = start.slopeIn(block).terms;
      const isWidth = others.length === 0 && term.atoms.length === 1 && registerOf(term.atoms[0]) === "ntid.x";
      if (!isWidth || term.factor !== BigInt(step)) return undefined;
      start = start.with(block, Polynomial.of(0));
    }
    return { start, step, index: block ? "global" : "thread" };
  }

  /** Whether the slice would find fewer threads at a block than the caller knows of. */
  private isNarrowed(use: Block): boolean {
    const { dominators, control } = this.own.facts;
    const place = [...dominators.chain(use)].find((block) => this.slice.branchesTo(block)) ?? use;
    const guards = [...control.controlling([place])].flatMap(({ terminator }) => terminator.condition ?? []);
    const readsMemory = (it: Value): boolean =>
      !this.own.isFixed(it) &&
      it instanceof Instruction &&
      it.opcode !== "phi" &&
      (it.opcode === "load" || it.operands.some(readsMemory));
    return guards.some((it) => it !== this.bound && !this.own.isFixed(it) && !(this.bound && readsMemory(it)));
  }
}
