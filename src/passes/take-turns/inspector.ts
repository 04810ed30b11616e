/** A job's item that runs the address slice of one thread of a child, and notes the extremes of its subscripts. */

import type { AddressSlice } from "../../analysis/address-slice.js";
import type { ChildSpan, Conflicts, SubscriptRange } from "../../analysis/child-conflicts.js";
import type { Guard } from "../../analysis/guards.js";
import type { Launch } from "../../analysis/launch-sites.js";
import { indexRegisters, registerRead } from "../../analysis/special-registers.js";
import { type Block, Builder, type Instruction, type Module, splitBefore, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { assembleArguments, indicesOf } from "../common/child-threads.js";
import { foldInto, resultAt, type TypedFold } from "../common/folds.js";
import { asInteger } from "../common/polynomial-values.js";
import type { Work } from "../schedule/job.js";
import type { Outline } from "../schedule/outline.js";
import { mapLaunch } from "../take-over/child-item.js";

type Inspected = Extract<SubscriptRange, { kind: "inspected" }>;

/** The results hold the least and the greatest of each, in this order. */
export function inspectedRanges({ pairs }: Conflicts): Inspected[] {
  return [...new Set(pairs.flat().flatMap(({ range }) => (range?.kind === "inspected" ? [range] : [])))];
}

/**
 * Whether it does not matter which launch a subscript came from: its arrays are the same for all launches, and none is
 * compared with itself. That saves the helpers handing their findings back.
 */
export function isPooled({ pairs, own }: Conflicts): boolean {
  const isInspected = ({ range }: ChildSpan): boolean => range?.kind === "inspected";
  return (
    pairs.every(([a, b]) => a !== b || !isInspected(a)) &&
    pairs.flat().every((it) => !isInspected(it) || it.hasCommonStart) &&
    own.length === 0
  );
}

/** @param guard one that all the items are known to pass */
export function defineInspector(outline: Outline, conflicts: Conflicts, launch: Launch, guard?: Guard): Work {
  const [slice, ranges] = [must(conflicts.slice, "an address slice"), inspectedRanges(conflicts)];
  const { module } = outline;
  const { i32, i64 } = module.context;
  const folds = ranges.flatMap(({ bits, signed }): TypedFold[] =>
    (signed || bits > 32 ? (["smin", "smax"] as const) : (["umin", "umax"] as const)).map((kind) => ({
      kind,
      type: bits > 32 ? i64 : i32,
    })),
  );
  const item = outline.define("inspect", ({ builder, end, index, results, outside }) => {
    const { grid, block, sharedBytes, pieces } = mapLaunch(launch, outside);
    const args = assembleArguments(module, builder, launch.child, pieces);
    const { tid, ntid, ctaid, nctaid } = indicesOf(builder, index, grid, block, sharedBytes);
    const known = new Map<Value, Value>(launch.child.parameters.map((it, at) => [it, args[at]]));
    if (guard) known.set(guard.compare, module.context.bool(guard.holds));
    const blocks = copySlice(module, end, slice, known, [...tid, ...ntid, ...ctaid, ...nctaid, sharedBytes]);
    for (const [at, { notes, signed }] of ranges.entries()) {
      for (const { value, block: place } of notes) {
        const here = builder.at(must(blocks.get(place), "a block of the slice").terminator);
        const part = here.freeze(asInteger(here, known.get(value) ?? value, folds[2 * at].type, signed));
        for (const slot of [2 * at, 2 * at + 1])
          foldInto(module, here, folds[slot], resultAt(here, results, slot), part);
      }
    }
  });
  return isPooled(conflicts) ? { item, folds: [], pooled: folds } : { item, folds };
}

/** Builds the slice before `end`, and returns the copy of each of the child's blocks. `known` gains its values. */
function copySlice(
  { context, layout }: Module,
  end: Instruction,
  { facts, members }: AddressSlice,
  known: Map<Value, Value>,
  indices: readonly Value[],
): Map<Block, Block> {
  const [start, builder] = [end.block, Builder.before(context, end)];
  const exit = splitBefore(context, end, "inspected");
  const blocks = new Map(facts.cfg.blocks.map((block) => [block, start.fn.addBlock(block.name)]));
  const copyOf = (block: Block | undefined): Block => (block && blocks.get(block)) ?? exit;
  const find = (value: Value): Value => known.get(value) ?? value;
  start.terminator.setSuccessor(0, copyOf(facts.cfg.blocks[0]));

  const copy = (at: Builder, it: Instruction): Value => {
    if (it.opcode === "phi") return at.phi(it.type, []);
    const register = indexRegisters.indexOf(registerRead(it) ?? "");
    if (register >= 0) return indices[register];
    // Without the child's promises, such as that the memory is read-only: its parent may have just written it.
    if (it.opcode === "load")
      return at.load(it.type, find(it.operand(0)), "", it.isAlignedTo(layout.alignmentOf(it.type)) ? undefined : 1);
    const twin = at.copy(it);
    for (const [index, operand] of it.operands.entries()) if (known.has(operand)) twin.setOperand(index, find(operand));
    return twin;
  };
  for (const [block, twin] of blocks) {
    const [at, { terminator, successors }] = [builder.at(twin), block];
    for (const it of block.instructions.filter((it) => members.has(it) && !known.has(it))) known.set(it, copy(at, it));
    if (members.has(terminator))
      for (const [index, to] of successors.entries()) twin.terminator.setSuccessor(index, copyOf(to));
    else at.jump(copyOf(terminator.condition ? facts.postDominators.parent(block) : successors[0]));
  }
  for (const phi of [...members].filter(({ opcode }) => opcode === "phi")) {
    for (const { value, block } of phi.incoming.filter((it) => blocks.has(it.block)))
      (find(phi) as Instruction).addIncoming(find(value), copyOf(block));
  }
  return blocks;
}
