/**
 * Moves a thread's work into functions that any thread of its group can call.
 *
 * What the work needs from its owner is captured in a record of 32-bit words, which is all that travels. Values that
 * the whole group has, or that follow cheaply from a smaller one, are worked out again instead.
 */

import { alignUp } from "../../analysis/argument-layout.js";
import { isCommon } from "../../analysis/common-values.js";
import type { Facts } from "../../analysis/facts.js";
import { derivedFrom, isLocalRoot, rootsOf, splitOffset } from "../../analysis/pointers.js";
import { Builder, type Fn, Instruction, type Module, Parameter, Type, type Value } from "../../llvm/index.js";
import { recompute } from "../common/clone-region.js";

/** A value of the owner's, and its place in the record. */
export interface Capture {
  value: Value;
  offset: number;
  /** As it is stored: narrow integers fill their words. */
  type: Type;
}

/** What an outlined function is built from. */
export interface OutlinedBody {
  /** Builds before `end`. */
  builder: Builder;
  end: Instruction;
  index: Value;
  /** Holds the job's partial results; see folds.ts. */
  results: Value;
  /** Gives one of the owner's values. */
  outside: (value: Value) => Value;
}

/** The parameters of every outlined function. The owner's function's own follow. */
export const Slot = { index: 0, captures: 1, results: 2, parameters: 3 } as const;

/** A record starts with a number that is added to each item's index, so that a part of a job is a job. */
export const FIRST_ITEM = 0;

const CHEAP = new Set("add sub mul shl lshr ashr and or xor getelementptr sext zext addrspacecast".split(" "));
/** How many instructions deep a value is followed. */
const DEEPEST = 8;

export class Outline {
  readonly captures: Capture[] = [];
  bytes = FIRST_ITEM + 4;
  readonly module: Module;

  /** @param acrossBlocks whether threads of other blocks may do the work */
  constructor(
    readonly facts: Facts,
    readonly acrossBlocks = false,
  ) {
    this.module = facts.effects.module;
  }

  /** A function that is always inlined. A local of the owner's that `build` asks for becomes a new one. */
  define(name: string, build: (body: OutlinedBody) => void): Fn {
    const { context } = this.module;
    const fn = this.declare(name);
    const [index, captures, results] = fn.parameters;
    const [entry, rest] = [fn.addBlock("entry"), fn.addBlock(name)];
    const top = Builder.before(context, Builder.atEnd(context, entry).jump(rest));
    const end = top.at(rest).return();
    const known = new Map<Value, Value>(this.parameters.map((it, at) => [it, fn.parameters[Slot.parameters + at]]));
    const fetch = (value: Value, depth: number): void => {
      if (known.has(value) || !(value instanceof Instruction || value instanceof Parameter)) return;
      if (value.opcode === "alloca" || this.isRebuilt(value, depth)) {
        for (const operand of value.operands) fetch(operand, depth + 1);
        recompute(top, value, known, (it) => !(it instanceof Instruction));
        return;
      }
      const { offset, type } = this.capture(value);
      const stored = top.load(type, top.offset(captures, offset), value.name, 4);
      known.set(value, type.bits ? top.resize(stored, value.type) : stored);
    };
    const outside = (value: Value): Value => {
      fetch(value, 0);
      return known.get(value) ?? value;
    };
    const first = this.acrossBlocks ? top.load(context.i32, top.offset(captures, FIRST_ITEM)) : context.int(0);
    build({ builder: top.at(end), end, index: top.binary("add", index, first), results, outside });
    return fn;
  }

  /** An empty function with the parameters of `Slot`, and then some more. */
  declare(name: string, more: readonly Type[] = []): Fn {
    const { void: none, i32, ptr } = this.module.context;
    const types = [i32, ptr, ptr, ...this.parameters.map(({ type }) => type), ...more];
    const fn = this.module.addFunction(`dpir.outlined.${name}`, Type.function(none, types));
    fn.attributes.copyStringsFrom(this.facts.fn.attributes, (it) => !it.startsWith("nvvm."));
    for (const attribute of ["alwaysinline", "convergent", "nounwind"]) fn.attributes.add(attribute);
    fn.linkage = "internal";
    return fn;
  }

  call(builder: Builder, fn: Fn, index: Value, captures: Value, results: Value, ...more: Value[]): void {
    builder.call(fn, [index, captures, results, ...this.parameters, ...more]);
  }

  /** The offsets of the words that a function still reads, once it has been tidied. */
  wordsReadBy(fn: Fn): number[] {
    const { layout } = this.module;
    const loads = [...derivedFrom(fn.parameters[Slot.captures])].flatMap(({ users }) =>
      users.filter(({ opcode }) => opcode === "load"),
    );
    const words = loads.flatMap((load) => {
      const { offset } = splitOffset(load.operand(0), layout);
      const [first, end] = [Math.floor(offset / 4), Math.ceil((offset + layout.storeSizeOf(load.type)) / 4)];
      return Array.from({ length: end - first }, (_, word) => 4 * (first + word));
    });
    return [...new Set(words)].sort((a, b) => a - b);
  }

  /** Whether an access in an outlined function is of a record or of a by-value argument, and so will be a register. */
  isBookkeeping({ address }: Instruction): boolean {
    const isOwn = (root: Value): boolean =>
      root instanceof Parameter &&
      (root.index < Slot.parameters || this.parameters[root.index - Slot.parameters]?.attributes.has("byval"));
    return address !== undefined && rootsOf(address).every(isOwn);
  }

  /** Only a kernel's parameters are the same for all its threads. */
  private get parameters(): Parameter[] {
    return this.facts.fn.isKernel ? this.facts.fn.parameters : [];
  }

  private capture(value: Value): Capture {
    let capture = this.captures.find((it) => it.value === value);
    if (!capture) {
      const { context, layout } = this.module;
      const type = value.type.bits ? context.intType(alignUp(value.type.bits, 32)) : value.type;
      capture = { value, offset: this.bytes, type };
      this.captures.push(capture);
      this.bytes += alignUp(layout.storeSizeOf(type), 4);
    }
    return capture;
  }

  private isRebuilt(value: Value, depth: number): boolean {
    const isFree = (it: Value): boolean => isCommon(this.facts, it, this.acrossBlocks);
    // Each thread has its own copy of a by-value argument, so a pointer into one cannot travel.
    const isIntoLocal = value instanceof Instruction && value.opcode !== "phi" && rootsOf(value).some(isLocalRoot);
    if (isIntoLocal || isFree(value)) return true;
    if (depth >= DEEPEST || !CHEAP.has(value.opcode ?? "")) return false;
    const [own, ...others] = value.operands.filter((it) => !isFree(it));
    const sizeOf = ({ type }: Value): number => this.module.layout.sizeOf(type);
    return own !== undefined && others.length === 0 && sizeOf(own) <= sizeOf(value);
  }
}
