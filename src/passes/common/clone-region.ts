/** Copies blocks and values, within their function or into another. */
import { type Block, Builder, type Context, type Fn, type Instruction, type Value } from "../../llvm/index.js";

export interface RegionCopy {
  /** The copy of the region's first block. */
  entry: Block;
  /** A value as the copy knows it. */
  copyOf: (value: Value) => Value;
}

/**
 * @param blocks the region, in reverse post-order. Only the first is entered from outside, and its phis are not copied.
 * @param given what stands in for those phis and for any other value from outside; the rest are used as they are
 * @param leave builds the block that an edge leads to instead, if it leaves the region or returns to its first block
 */
export function cloneRegion(
  context: Context,
  blocks: readonly Block[],
  given: ReadonlyMap<Value, Value>,
  leave: (from: Block, to: Block, copyOf: (value: Value) => Value) => Block,
  fn: Fn = blocks[0].fn,
): RegionCopy {
  const copies = new Map(blocks.map((block) => [block, fn.addBlock(block.name)]));
  const values = new Map(given);
  const copyOf = (value: Value): Value => values.get(value) ?? value;
  const made: [original: Instruction, copy: Instruction][] = [];
  for (const [block, copy] of copies) {
    for (const instruction of block.instructions) {
      const isPhi = instruction.opcode === "phi";
      if (isPhi && block === blocks[0]) continue;
      const builder = Builder.before(context, instruction).at(copy);
      const twin = isPhi ? builder.phi(instruction.type, [], instruction.name) : builder.copy(instruction);
      values.set(instruction, twin);
      made.push([instruction, twin]);
    }
  }
  for (const [original, twin] of made) {
    if (original.opcode === "phi") {
      for (const { value, block } of original.incoming) {
        const from = copies.get(block);
        if (from) twin.addIncoming(copyOf(value), from);
      }
      continue;
    }
    for (const [index, operand] of original.operands.entries()) {
      if (values.has(operand)) twin.setOperand(index, copyOf(operand));
    }
  }
  for (const [block, copy] of copies) {
    const targets = new Map<Block, Block>();
    for (const [index, to] of block.successors.entries()) {
      const target = targets.get(to) ?? (to === blocks[0] ? undefined : copies.get(to)) ?? leave(block, to, copyOf);
      targets.set(to, target);
      copy.terminator.setSuccessor(index, target);
    }
  }
  return { entry: copies.get(blocks[0]) as Block, copyOf };
}

/** The value that a phi takes on an edge. */
export function incomingValue(phi: Instruction, from: Block): Value {
  return phi.operand(phi.incoming.findIndex(({ block }) => block === from));
}

/** Builds a value again from those in `known`, which gains it and the steps on the way. */
export function recompute(
  builder: Builder,
  value: Value,
  known: Map<Value, Value>,
  isFree: (value: Value) => boolean,
): Value {
  if (known.has(value) || isFree(value)) return known.get(value) ?? value;
  const operands = value.operands.map((operand) => recompute(builder, operand, known, isFree));
  const copy = builder.copy(value as Instruction);
  for (const [index, operand] of operands.entries()) copy.setOperand(index, operand);
  known.set(value, copy);
  return copy;
}
