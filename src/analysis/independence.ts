/**
 * Whether a loop's iterations, as far as memory goes, may run in any order and at the same time.
 *
 * Each write is paired with each access. A pair is harmless if it cannot overlap, if it overlaps only within one
 * iteration, or if its order does not matter. For the rest there may be a test at run time, which
 * passes/common/overlap-test.ts builds. Barriers, warp operations, launches and locals are for the caller to judge.
 */
import { allowsRegrouping, atomicOperationOf, type Instruction, type Value } from "../llvm/index.js";
import { type Access, accessesOf, subscripted } from "./accesses.js";
import { neverOverlap } from "./aliasing.js";
import { loopAnnotation } from "./annotations.js";
import { Commutation } from "./commutation.js";
import { Effect } from "./effect-kinds.js";
import type { LoopValues } from "./loop-values.js";
import { derivedFrom, rootsOf } from "./pointers.js";
import { type Atom, ITERATION, Polynomial, SUBSCRIPT } from "./polynomials.js";
import { recurrencesOf, tripCountOf } from "./recurrences.js";
import type { RangeCondition } from "./region-values.js";

/** The bytes from `address + low` to `address + high`, over all iterations or over all values of a subscript. */
export interface Span {
  address: Polynomial;
  low: number;
  high: number;
  /** The values that `SUBSCRIPT` stands for; empty if the address has none. */
  subscripts: Atom[];
}

/** What must hold at run time. With all lists empty, and no reloads in the loop, independence is proved. */
export interface Independence {
  /** Spans that must not overlap; or, if they move `inStep`, only within an iteration. */
  apart: { first: Span; second: Span; inStep: boolean }[];
  ranges: RangeCondition[];
  /** In no iteration may `distance` lie strictly between `-before` and `after`. */
  misses: { distance: Polynomial; before: number; after: number }[];
}

/** Why iterations must stay in order. */
export class Dependence {
  constructor(
    readonly at: Instruction,
    readonly reason: string,
    /** `rounding` if only that stands in the way; `total` if the iterations certainly update one place. */
    readonly cause: "order" | "rounding" | "total" = "order",
  ) {}
}

/** More tests than this cost more than they are likely to gain. */
const MOST_TESTS = 24;
/** An iteration that meets one this near is taken to be meant to. */
const NEAR_ITERATIONS = 64;

/** @param inspects whether the caller can go through the iterations beforehand, to see the subscripts that they load */
export function independenceOf(values: LoopValues, inspects = false): Independence | Dependence {
  const result: Independence = { apart: [], ranges: [], misses: [] };
  const { effects } = values.facts;
  const { accesses: all, unknown } = accessesOf(values);
  const accesses = all.filter(({ address }) => !rootsOf(address).every((root) => isIterationLocal(values, root)));
  const writes = accesses.filter((it) => it.writes);
  // An annotation cannot make this true, and whether a total stays in memory depends on clang's optimisation level.
  const total = writes.find((write) => updatesOnePlace(values, write));
  if (total) return new Dependence(total.instruction, "it updates a total in memory", "total");
  if (loopAnnotation(values.loop).independent) return result;
  const obstacle = unknown.find((it) => writes.length > 0 || effects.ofInstruction(it) !== Effect.readsMemory);
  if (obstacle) {
    const isCall = obstacle.opcode === "call" && !(effects.ofInstruction(obstacle) & Effect.polls);
    return new Dependence(
      obstacle,
      isCall ? "it makes a call that uses memory" : "it has a fence or a volatile access",
    );
  }

  const regroups = loopAnnotation(values.loop).reassociate || values.instructions.some(allowsRegrouping);
  const carried = { reductions: recurrencesOf(values).reductions, reloads: values.reloads };
  const commutation = new Commutation(values, accesses, regroups, carried);
  const tests = new Tests(values, inspects, result);
  for (const [index, write] of writes.entries()) {
    for (const other of accesses.filter((it) => !it.writes || writes.indexOf(it) >= index)) {
      if (commutation.commute(write, other) || neverOverlap(write, other) || tests.separate(write, other)) continue;
      const { instruction } = write;
      const isRounding = instruction.opcode === "atomicrmw" && atomicOperationOf(instruction) === "fadd";
      if (isRounding) return new Dependence(instruction, "it makes floating-point atomic sums", "rounding");
      const verb = other.writes ? "write" : "read";
      const isOrdered = write === other && instruction.isUsed;
      const reason = isOrdered ? "it uses the result of an atomic" : `an iteration may write what others ${verb}`;
      return new Dependence(instruction, reason);
    }
  }
  if (result.apart.length + result.misses.length <= MOST_TESTS) return result;
  return new Dependence(writes[0].instruction, "too many of its arrays might overlap");
}

/** As `y[row] += x` does, where it is a load and a store in each iteration. */
function updatesOnePlace(values: LoopValues, { instruction, address, polynomial }: Access): boolean {
  if (instruction.opcode !== "store" || !values.isFixed(address)) return false;
  const isOld = (it: Instruction): boolean =>
    it.opcode === "load" && values.polynomialOf(it.operand(0)).polynomial.key === polynomial.key;
  return values.sliceOf(instruction.operand(0)).some(isOld);
}

/** A local that starts afresh in each iteration, and that nothing outside the loop uses. */
export function isIterationLocal(values: LoopValues, root: Value): boolean {
  if (root.opcode !== "alloca") return false;
  const pointers = derivedFrom(root);
  const users = [...pointers].flatMap((it) => it.users as Instruction[]).filter((it) => !pointers.has(it));
  const births = users.filter((it) => it.callee?.name.startsWith("llvm.lifetime.start"));
  const { dominators } = values.facts;
  const isAfterBirth = (it: Instruction): boolean =>
    values.isInside(it) && births.some(({ block }) => dominators.dominates(block, it.block));
  return births.length > 0 && users.every(isAfterBirth);
}

class Tests {
  private readonly spans = new Map<string, Span>();
  private readonly seen = new Set<string>();
  private readonly isCounted: boolean;

  constructor(
    private readonly values: LoopValues,
    private readonly inspects: boolean,
    private readonly result: Independence,
  ) {
    this.isCounted = tripCountOf(values) !== undefined;
  }

  /** Whether different iterations keep the two apart, given the tests that this adds. */
  separate(a: Access, b: Access): boolean {
    const ranges = [...a.ranges, ...b.ranges];
    if (!ranges.every(({ value }) => this.isBuildable(value))) return false;
    for (const range of ranges) if (this.isNew(`${range.value.key} ${range.signed}`)) this.result.ranges.push(range);
    const [x, y] = [a, b].map((it) => (it.varying.length > 0 ? subscripted(it) : it.polynomial));
    if (!x || !y || x.degreeIn(ITERATION) > 1 || y.degreeIn(ITERATION) > 1) return false;
    const gap = x.minus(y).constant;
    const isIndirect = a.varying.length + b.varying.length > 0;
    if (gap !== undefined && isIndirect) {
      // Different fields of an array's elements.
      const size = x.degreeIn(ITERATION) === 0 && x.slopeIn(SUBSCRIPT).constant;
      return size ? overlaps(gap, size, a, b).length === 0 : false;
    }
    const stride = x.slopeIn(ITERATION);
    if (gap !== undefined && stride.constant !== undefined) {
      if (stride.constant === 0) return gap <= -a.bytes || gap >= b.bytes;
      const distances = overlaps(gap, stride.constant, a, b).filter((distance) => distance !== 0);
      if (distances.length === 0) return true;
      if (distances.some((distance) => Math.abs(distance) < NEAR_ITERATIONS)) return false;
    }
    if (!this.isTestable(a, x) || !this.isTestable(b, y)) return false;

    const inOneArray = x.minus(y).atoms.every(({ value }) => value?.type.kind !== "pointer");
    if (isIndirect && inOneArray) {
      // As with dist[v] and dist[edges[e]]: the one lies among the others, so each of those must be looked at.
      const distance = a.polynomial.minus(b.polynomial);
      const isAligned =
        a.bytes === b.bytes && [a, b].every((it) => it.instruction.address && it.instruction.isAlignedTo(it.bytes));
      const [before, after] = isAligned ? [1, 1] : [a.bytes, b.bytes];
      if ([a, b].some((it) => this.values.isFixed(it.address))) {
        if (this.isNew(`${distance.key} ${before} ${after}`)) this.result.misses.push({ distance, before, after });
        return true;
      }
    }
    const [first, second] = [this.spanOf(a, x), this.spanOf(b, y)];
    const inStep = !isIndirect && stride.constant !== 0 && stride.key === y.slopeIn(ITERATION).key;
    const key = [first.address.key, second.address.key].sort().join("|");
    if (this.isNew(key)) this.result.apart.push({ first, second, inStep });
    return true;
  }

  private isNew(key: string): boolean {
    return !this.seen.has(key) && Boolean(this.seen.add(key));
  }

  private isBuildable({ atoms }: Polynomial): boolean {
    return this.isCounted && atoms.every(({ value }) => !value || this.values.isKnownAhead(value));
  }

  private isTestable({ varying: [subscript] }: Access, address: Polynomial): boolean {
    if (!subscript?.value) return this.isBuildable(address);
    const isSeen = subscript.value.type.kind === "integer" && this.values.isKnownAhead(subscript.value, () => true);
    return this.inspects && isSeen && address.degreeIn(ITERATION) === 0 && this.isBuildable(address);
  }

  /** Accesses whose addresses differ by constants, as unrolling's do, share a span. */
  private spanOf({ bytes, varying }: Access, full: Polynomial): Span {
    const address = full.minus(Polynomial.of(full.offset));
    const span = this.spans.get(address.key) ?? { address, low: Infinity, high: -Infinity, subscripts: [] };
    this.spans.set(address.key, span);
    span.low = Math.min(span.low, full.offset);
    span.high = Math.max(span.high, full.offset + bytes);
    span.subscripts.push(...varying.filter(({ key }) => !span.subscripts.some((it) => it.key === key)));
    return span;
  }
}

/** The numbers of strides by which `a`, starting `gap` bytes after `b`, can be moved so that the two overlap. */
function overlaps(gap: number, stride: number, a: Access, b: Access): number[] {
  const size = Math.abs(stride);
  const lowest = Math.floor((-a.bytes - gap) / size) + 1;
  const length = Math.max(0, Math.ceil((b.bytes - gap) / size) - lowest);
  return Array.from({ length }, (_, index) => lowest + index);
}
