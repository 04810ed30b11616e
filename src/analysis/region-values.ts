/**
 * The values of code that runs many times, as a loop's body does for its iterations and a child for its threads:
 * which are the same every time, and the rest as polynomials.
 */
import { type Block, Instruction, instructionsIn, neverWraps, type Value } from "../llvm/index.js";
import type { Facts } from "./facts.js";
import { type Atom, ITERATION, Polynomial } from "./polynomials.js";

/** A polynomial stands for a widened integer only while it stays in that integer's range. */
export interface RangeCondition {
  value: Polynomial;
  bits: number;
  signed: boolean;
}

export interface Expansion {
  /** The result is right modulo two to this power. */
  width: number;
  signed: boolean;
  /** Cleared by an operation narrower than `width` that may wrap. */
  exact: boolean;
  ranges: RangeCondition[];
  /** Steps left: shared operands could otherwise take exponential time. */
  fuel: { left: number };
}

const MOST_TERMS = 16;

export abstract class RegionValues {
  /** In reverse post-order. */
  readonly blocks: Block[];
  readonly instructions: Instruction[];
  /** The keys of the region's fixed instructions. */
  private readonly fixed = new Map<Value, string>();
  private readonly numbers = new Map<string, number>();

  /** A subclass calls `findFixed` when it is ready to answer `fixedKeyOf`. */
  constructor(
    readonly facts: Facts,
    private readonly region: ReadonlySet<Block>,
  ) {
    this.blocks = facts.cfg.blocks.filter(this.contains);
    this.instructions = instructionsIn(this.blocks);
  }

  readonly contains = (block: Block): boolean => this.region.has(block);

  readonly isInside = (value: Value): value is Instruction =>
    value instanceof Instruction && this.contains(value.block);

  readonly isFixed = (value: Value): boolean => (this.isInside(value) ? this.fixed.has(value) : this.isGiven(value));

  /** The same for fixed values that are worked out in the same way, as unrolling's copies are. */
  readonly keyOf = (value: Value): string => this.fixed.get(value) ?? `v${value.handle}`;

  /** An integer or pointer in terms of the iteration's number, fixed values and whatever else it depends on. */
  polynomialOf(value: Value): { polynomial: Polynomial; ranges: RangeCondition[] } {
    const state = newExpansion(value.type.bits || 64, true);
    return { polynomial: this.expand(value, state), ranges: state.ranges };
  }

  /** The atoms that change in no known way. */
  varyingIn(polynomial: Polynomial): Atom[] {
    return polynomial.atoms.filter(({ value }) => value && !this.isFixed(value));
  }

  /** An instruction's key, if it is fixed. Its operands have been judged. */
  protected abstract fixedKeyOf(it: Instruction): string | undefined;

  /** Whether a value from outside the region is the same every time. */
  protected isGiven(_: Value): boolean {
    return true;
  }

  protected findFixed(): void {
    for (const it of this.instructions) {
      const key = this.fixedKeyOf(it);
      if (key !== undefined) this.fixed.set(it, key);
    }
  }

  /** The key of an instruction that is a function of its operands, if those are fixed. */
  protected numberOf(it: Instruction): string | undefined {
    if (!it.operands.every(this.isFixed)) return undefined;
    const stepsOver = it.opcode === "getelementptr" ? it.elementType.handle : it.predicate;
    // These have constants that are not among their operands.
    const own = /value$|^fcmp$|^shuffle|^freeze$/.test(it.opcode) ? it.handle : "";
    const text = [it.opcode, it.type.handle, stepsOver, own, ...it.operands.map(this.keyOf)].join(" ");
    if (!this.numbers.has(text)) this.numbers.set(text, this.numbers.size);
    return `f${this.numbers.get(text)}`;
  }

  protected atom(value: Value, signed: boolean): Polynomial {
    const isNarrow = value.type.kind === "integer" && value.type.bits < 64;
    return Polynomial.of({ key: this.keyOf(value) + (isNarrow && !signed ? "u" : ""), value, signed });
  }

  protected expand(value: Value, state: Expansion): Polynomial {
    const { integer, type } = value;
    if (integer !== undefined && Number.isSafeInteger(integer)) {
      return Polynomial.of(state.signed || integer >= 0 || type.bits > 32 ? integer : integer + 2 ** type.bits);
    }
    const isOpen = this.isInside(value) || (value instanceof Instruction && this.isAddressPart(value));
    const result = isOpen && state.fuel.left-- > 0 ? this.expandOperation(value as Instruction, state) : undefined;
    return result && result.terms.length <= MOST_TERMS ? result : this.atom(value, state.signed);
  }

  private isAddressPart({ opcode }: Instruction): boolean {
    return opcode === "getelementptr" || opcode === "sext" || opcode === "zext";
  }

  private expandOperation(it: Instruction, state: Expansion): Polynomial | undefined {
    const { opcode, operands, type } = it;
    if (type.kind === "vector" || type.bits > 64) return undefined;
    const part = (index: number): Polynomial => this.expand(operands[index], state);
    const arithmetic = (result: Polynomial): Polynomial => {
      state.exact &&= type.bits >= state.width || neverWraps(it, state.signed);
      return result;
    };
    switch (opcode) {
      case "or":
        return neverWraps(it, true) ? part(0).plus(part(1)) : undefined;
      case "add":
        return arithmetic(part(0).plus(part(1)));
      case "sub":
        return arithmetic(part(0).minus(part(1)));
      case "mul":
        return arithmetic(part(0).times(part(1)));
      case "shl": {
        const shift = operands[1].integer ?? 64;
        return shift >= 0 && shift < 48 ? arithmetic(part(0).times(Polynomial.of(2 ** shift))) : undefined;
      }
      case "trunc":
        return operands[0].type.bits > 64 ? undefined : arithmetic(part(0));
      case "sext":
      case "zext": {
        const signed = opcode === "sext" || neverWraps(it, true);
        state.exact &&= type.bits >= state.width || state.signed || opcode === "zext";
        return this.expandWidened(operands[0], signed, state);
      }
      case "getelementptr":
        return this.expandAddress(it, state);
      case "phi": {
        // Each side of a branch may have been given its own copy of one sum.
        if (this.facts.loops.irreducible || this.facts.loops.around(it.block)[0]?.header === it.block) return undefined;
        const [first, ...others] = operands.map((_, index) => part(index));
        const isShared = others.every(({ key }) => key === first.key) && first.atoms.length > 0;
        return isShared && this.varyingIn(first).every(({ value }) => value?.opcode === "phi") ? first : undefined;
      }
      default:
        return undefined;
    }
  }

  private expandWidened(value: Value, signed: boolean, state: Expansion): Polynomial {
    const { bits } = value.type;
    if (bits >= state.width) return this.expand(value, state);
    const inner = { ...newExpansion(state.width, signed), fuel: state.fuel };
    const polynomial = this.expand(value, inner);
    const isLinear = polynomial.degreeIn(ITERATION) === 1 && this.varyingIn(polynomial).length === 0;
    if (!inner.exact && !isLinear) return this.atom(value, signed);
    state.ranges.push(...inner.ranges, ...(inner.exact ? [] : [{ value: polynomial, bits, signed }]));
    return polynomial;
  }

  private expandAddress(address: Instruction, state: Expansion): Polynomial {
    const { layout } = this.facts;
    let sum = this.expand(address.operand(0), state);
    let type = address.elementType;
    for (const [depth, index] of address.operands.slice(1).entries()) {
      if (depth > 0 && type.kind === "struct") {
        sum = sum.plus(Polynomial.of(layout.offsetOf(type, index.integer ?? 0)));
        type = type.fields[index.integer ?? 0];
      } else {
        if (depth > 0) type = type.element;
        sum = sum.plus(this.expandWidened(index, true, state).times(Polynomial.of(layout.sizeOf(type))));
      }
    }
    return sum;
  }
}

export function newExpansion(width: number, signed: boolean): Expansion {
  return { width, signed, exact: true, ranges: [], fuel: { left: 200 } };
}
