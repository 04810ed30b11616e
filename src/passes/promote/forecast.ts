/**
 * What a link can tell about the next one before it has done any work. Each piece of the arguments is
 * - unchanged: passed on as it came;
 * - stepped: arithmetic on unchanged and stepped pieces, so any link's value follows from the first link's;
 * - postponed: known only at the launch.
 */

import { type ArgumentLayout, alignmentAt, argumentLayout } from "../../analysis/argument-layout.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { registerOf } from "../../analysis/lone-thread.js";
import { indexRegisters } from "../../analysis/special-registers.js";
import { fieldRead } from "../../analysis/thread-count.js";
import { type Builder, type Fn, Instruction, type Module, Parameter, type Value } from "../../llvm/index.js";
import { assembleArguments } from "../common/child-threads.js";
import type { Indices } from "../common/virtual-body.js";
import type { Chain } from "./chain.js";

/** These cannot fault, and give the same bits wherever they are copied. Fusing could change floating-point sums. */
const EXACT =
  /^(add|sub|mul|shl|[la]shr|and|x?or|trunc|[sz]ext|[if]cmp|select|getelementptr|ptrtoint|inttoptr|bitcast)$/;
const EXACT_INTRINSIC = /^llvm\.([su](min|max)|abs|ctpop|[su](add|sub)\.sat|fsh[lr])\./;
const DIVISION = /^[su](div|rem)$/;
/** Stands for the thread's index among the pieces that a value is made from. */
const THREAD = -1;

export type Timing = "unchanged" | "stepped" | "postponed";

export class Forecast {
  readonly layout: ArgumentLayout;
  readonly timings: Timing[];
  private readonly module: Module;
  /** The pieces of the first site. */
  private readonly next: Value[];
  /** The loads from by-value arguments that formulas may hold, found while the kernel is as it was. */
  private readonly fields = new Map<Value, { parameter: number; offset: number }>();

  constructor(
    facts: Facts,
    private readonly chain: Chain,
  ) {
    this.module = facts.effects.module;
    this.layout = argumentLayout(this.module, facts.fn);
    for (const load of facts.instructions) {
      const field = fieldRead(facts, load);
      if (field) this.fields.set(load, { parameter: field.parameter.index, offset: field.offset });
    }
    const { parameters, pieces } = this.layout;
    const passed = chain.sites.map(({ launch }) => launch.pieces);
    this.next = passed[0];
    this.timings = pieces.map((_, piece) => {
      if (passed.every((values) => this.isOwn(values[piece], piece))) return "unchanged";
      return passed.every((values) => values[piece] === this.next[piece]) ? "stepped" : "postponed";
    });
    const inputs = this.next.map((value) => this.inputsOf(value));
    const waits = (input: number): boolean => input === THREAD || this.timings[input] === "postponed";
    // An aggregate that is not passed by pointer is one value, and arrives whole.
    const siblings = (piece: number): number[] =>
      parameters[pieces[piece].parameter].byPointer ? [] : this.piecesOf(pieces[piece].parameter);
    const mustWait = (piece: number): boolean => (inputs[piece]?.some(waits) ?? true) || siblings(piece).some(waits);
    for (let late = [0]; late.length > 0; ) {
      late = this.having("stepped").filter(mustWait);
      for (const piece of late) this.timings[piece] = "postponed";
    }
  }

  having(timing: Timing): number[] {
    return [...this.timings.keys()].filter((piece) => this.timings[piece] === timing);
  }

  piecesOf(parameter: number): number[] {
    return [...this.timings.keys()].filter((piece) => this.layout.pieces[piece].parameter === parameter);
  }

  /** The pieces that a parameter holds, or that a load from a by-value one reads. Undefined for any other value. */
  piecesIn(value: Value): number[] | undefined {
    if (value instanceof Parameter) return this.piecesOf(value.index);
    const field = this.fields.get(value);
    if (!field) return undefined;
    const sizeOf = (type: Value["type"]): number => this.module.layout.storeSizeOf(type);
    return this.piecesOf(field.parameter).filter((piece) => {
      const { offsetInParameter: start, type } = this.layout.pieces[piece];
      return start < field.offset + sizeOf(value.type) && field.offset < start + sizeOf(type);
    });
  }

  /** Whether a thread can compute a value at its start, from its indices and from pieces of these timings. */
  isKnown(value: Value, ...timings: Timing[]): boolean {
    return this.inputsOf(value)?.every((piece) => piece === THREAD || timings.includes(this.timings[piece])) ?? false;
  }

  /** A kernel's own pieces. Its parameters start as the chain's do. */
  ownPieces(builder: Builder, kernel: Fn): Value[] {
    const homes = this.layout.parameters.map(({ type, byPointer, alignment }, index) => {
      const parameter = kernel.parameters[index];
      if (byPointer || (type.kind !== "struct" && type.kind !== "array")) return { parameter };
      const copy = builder.local(type, "argument", alignment);
      builder.store(parameter, copy);
      return { parameter, copy };
    });
    return this.layout.pieces.map(({ type, parameter: index, offsetInParameter: offset }) => {
      const { byPointer, alignment } = this.layout.parameters[index];
      const { parameter, copy } = homes[index];
      if (!byPointer && !copy) return parameter;
      return builder.load(type, builder.offset(copy ?? parameter, offset), "", alignmentAt(offset, alignment));
    });
  }

  /** A link's arguments, given its pieces. What never changes comes straight from the parameters of `kernel`. */
  argumentsOf(builder: Builder, kernel: Fn, pieces: readonly Value[]): Value[] {
    const isFixed = (index: number): boolean => this.piecesOf(index).every((it) => this.timings[it] === "unchanged");
    return assembleArguments(this.module, builder, this.chain.kernel, pieces).map((value, index) =>
      isFixed(index) ? kernel.parameters[index] : value,
    );
  }

  /** Copies known values of the kernel, as the link with these pieces and indices would compute them. */
  evaluator(builder: Builder, pieces: readonly Value[], indices: Indices): (value: Value) => Value {
    const { tid, ntid, ctaid, nctaid, sharedBytes } = indices;
    const registers = [...tid, ...ntid, ...ctaid, ...nctaid, sharedBytes];
    const args = this.argumentsOf(builder, builder.block.fn, pieces);
    const copies = new Map<Value, Value>();
    const translate = (value: Value): Value => {
      if (value instanceof Parameter) return args[value.index];
      if (!(value instanceof Instruction)) return value;
      const field = this.fields.get(value);
      if (field) {
        const alignment = alignmentAt(field.offset, this.layout.parameters[field.parameter].alignment);
        return builder.load(value.type, builder.offset(args[field.parameter], field.offset), "", alignment);
      }
      const register = registerOf(value);
      if (register) return registers[indexRegisters.indexOf(register)];
      const operands = value.operands.map(evaluate);
      const copy = builder.copy(value);
      for (const [index, operand] of operands.entries()) copy.setOperand(index, operand);
      return copy;
    };
    const evaluate = (value: Value): Value => {
      const copy = copies.get(value) ?? translate(value);
      copies.set(value, copy);
      return copy;
    };
    return evaluate;
  }

  /** The next link's stepped pieces, in the order of `having`. */
  step(evaluate: (value: Value) => Value): Value[] {
    return this.having("stepped").map((piece) => evaluate(this.next[piece]));
  }

  private isOwn(value: Value, piece: number): boolean {
    const { type, parameter, offsetInParameter } = this.layout.pieces[piece];
    if (value instanceof Parameter) return value.index === parameter && !this.layout.parameters[parameter].byPointer;
    const field = this.fields.get(value);
    return field?.parameter === parameter && field.offset === offsetInParameter && value.type.equals(type);
  }

  /** Undefined if the value is no formula. */
  private inputsOf(value: Value): number[] | undefined {
    const parts = (it: Value): readonly Value[] => (it instanceof Instruction && isExact(it) ? it.operands : []);
    const inputs: number[] = [];
    for (const leaf of reachableFrom([value], parts)) {
      if (leaf.isConstant || parts(leaf).length > 0) continue;
      const register = registerOf(leaf) ?? "";
      const isAddress = leaf instanceof Parameter && leaf.attributes.has("byval");
      const own = indexRegisters.includes(register)
        ? register.startsWith("tid")
          ? [THREAD]
          : []
        : this.piecesIn(leaf);
      if (!own || isAddress) return undefined;
      inputs.push(...own);
    }
    return inputs;
  }
}

function isExact({ opcode, operands, callee }: Instruction): boolean {
  if (DIVISION.test(opcode)) return (operands[1].integer ?? 0) > 0;
  return EXACT.test(opcode) || EXACT_INTRINSIC.test(callee?.name ?? "");
}

/** Where some pieces lie when they are packed into a record, widest first so that none needs padding. */
export class Packing {
  readonly bytes: number;
  private readonly offsets = new Map<number, number>();

  constructor(
    module: Module,
    private readonly layout: ArgumentLayout,
    readonly pieces: readonly number[],
  ) {
    const sizeOf = (piece: number): number => module.layout.sizeOf(layout.pieces[piece].type);
    let bytes = 0;
    for (const piece of pieces.toSorted((a, b) => sizeOf(b) - sizeOf(a))) {
      this.offsets.set(piece, bytes);
      bytes += sizeOf(piece);
    }
    this.bytes = bytes;
  }

  /** @param values one for each of `pieces`. The record must be aligned to 8 bytes. */
  store(builder: Builder, record: Value, values: readonly Value[]): void {
    for (const [index, { offset }] of this.places().entries())
      builder.store(builder.freeze(values[index]), builder.offset(record, offset), alignmentAt(offset, 8));
  }

  load(builder: Builder, record: Value): Value[] {
    return this.places().map(({ type, offset }) =>
      builder.load(type, builder.offset(record, offset), "", alignmentAt(offset, 8)),
    );
  }

  /** All of a link's pieces, with these in the place of `pieces`. */
  merge(all: readonly Value[], values: readonly Value[]): Value[] {
    return all.map((value, piece) => values[this.pieces.indexOf(piece)] ?? value);
  }

  pick(all: readonly Value[]): Value[] {
    return this.pieces.map((piece) => all[piece]);
  }

  private places(): { type: Value["type"]; offset: number }[] {
    return this.pieces.map((piece) => ({ type: this.layout.pieces[piece].type, offset: this.offsets.get(piece) ?? 0 }));
  }
}
