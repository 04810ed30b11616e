/**
 * Sends a path straight to the return when a test further on is sure to.
 *
 *   x = isLeaf ? 0 : split();  if (x) launch;   =>   if (isLeaf) return;  x = split();  if (x) launch;
 *
 * An inlined helper leaves the first form. If it holds a barrier, threads that skip it seem to go on to the launch, and
 * the block could not meet there. LLVM's jump threading is off for GPUs.
 */
import { registerRead } from "../../analysis/special-registers.js";
import { type Block, Builder, type Fn, Instruction, type Module, type Value } from "../../llvm/index.js";
import { demotePhis } from "../common/ssa-repair.js";

const DEEPEST_TEST = 4;
const ARITHMETIC = ["phi", "icmp", "and", "or", "xor", "select", "br"];

/** Returns whether it changed anything, and then leaves locals for mem2reg. */
export function returnEarly(module: Module, kernel: Fn): boolean {
  let isChanged = false;
  for (const block of kernel.blocks) {
    const { terminator, phis } = block;
    const { condition, successors } = terminator;
    if (terminator.opcode !== "br" || !condition || phis.length === 0 || !successors.some(onlyReturns)) continue;
    if (!block.instructions.every((it) => ARITHMETIC.includes(it.opcode ?? "") || registerRead(it))) continue;
    const builder = Builder.before(module.context, terminator);
    const shortcuts = block.predecessors.flatMap((from) => {
      const outcome = valueFrom(builder, from, block, condition, DEEPEST_TEST)?.integer;
      const to = outcome === undefined ? undefined : successors[outcome ? 0 : 1];
      return to && onlyReturns(to) && ["br", "switch"].includes(from.terminator.opcode ?? "") ? [{ from, to }] : [];
    });
    if (shortcuts.length === 0) continue;
    isChanged = true;
    demotePhis(module.context, block);
    for (const { from, to } of shortcuts) {
      for (const [index, old] of from.successors.entries()) if (old === block) from.terminator.setSuccessor(index, to);
    }
  }
  return isChanged;
}

const onlyReturns = ({ first }: Block): boolean => first.opcode === "ret" && first.operands.length === 0;

/** The integer constant that a value of `block` is when the block is entered from `from`. */
function valueFrom(builder: Builder, from: Block, block: Block, value: Value, depth: number): Value | undefined {
  if (value.integer !== undefined) return value;
  if (!(value instanceof Instruction) || value.block !== block || depth === 0) return undefined;
  if (value.opcode === "phi") {
    const incoming = value.incoming.find((it) => it.block === from)?.value;
    return incoming?.integer === undefined ? undefined : incoming;
  }
  const [first, second, third] = value.operands.map((it) => valueFrom(builder, from, block, it, depth - 1));
  if (value.predicate && value.opcode === "icmp")
    return first && second && builder.compare(value.predicate, first, second);
  if (value.opcode === "select")
    return first ? (first.integer ? second : third) : second === third ? second : undefined;
  if (value.opcode === "and") return [first, second].find((it) => it?.integer === 0);
  return value.opcode === "or" && value.type.bits === 1 ? [first, second].find((it) => it?.integer) : undefined;
}
