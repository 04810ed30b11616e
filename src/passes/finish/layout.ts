/**
 * Orders a function's blocks so that most branches fall through, and closes each loop with the one form of branch that
 * ptxas unrolls.
 *
 *   @p bra exit; bra head;   =>   @q bra head;
 *
 * LLVM's PTX back end cannot reverse a branch once it has selected it, so its own block placement adds jumps. That is
 * turned off, and the order here is the order in the PTX.
 */
import type { Facts } from "../../analysis/facts.js";
import type { Loop } from "../../analysis/loops.js";
import {
  type Block,
  Builder,
  type Context,
  copyLoopHints,
  type Instruction,
  type Predicate,
  type Value,
} from "../../llvm/index.js";
import { Analyses, type Pass } from "../pass.js";

// biome-ignore format: a table
const OPPOSITE: Record<Predicate, Predicate> = {
  eq: "ne", ne: "eq", ugt: "ule", ule: "ugt", uge: "ult", ult: "uge", sgt: "sle", sle: "sgt", sge: "slt", slt: "sge",
};

export const layOutBlocks: Pass = {
  name: "lay-out-blocks",
  summary: "keep each loop's blocks together, and make it repeat on a true condition",
  run({ module }) {
    const analyses = new Analyses(module);
    const functions = module.functions.filter((fn) => !fn.attributes.has("optnone") && fn.blocks.length > 1);
    for (const facts of functions.map(analyses.of)) {
      const order = orderOf(facts);
      for (let index = 1; index < order.length; index++) order[index].moveAfter(order[index - 1]);
      for (const loop of facts.loops.all) repeatOnTrue(module.context, loop);
    }
    return functions.length > 0;
  },
};

/** Each block follows those that lead to it, a loop is finished before what comes after it, and dead ends come last. */
function orderOf({ cfg, loops, fn }: Facts): Block[] {
  const onward = (block: Block): Block[] => cfg.successors(block).filter((to) => cfg.rank(to) > cfg.rank(block));
  const waiting = new Map<Block, number>();
  for (const to of cfg.blocks.flatMap(onward)) waiting.set(to, (waiting.get(to) ?? 0) + 1);
  const [ready, order, deadEnds]: Block[][] = [[fn.entry], [], []];
  while (ready.length > 0) {
    const last = order.at(-1);
    const open = last && loops.around(last).find(({ blocks }) => ready.some((it) => blocks.has(it)));
    const [block] = ready.splice(
      ready.findLastIndex((it) => !open || open.blocks.has(it)),
      1,
    );
    (last && block.terminator.opcode === "unreachable" ? deadEnds : order).push(block);
    for (const to of onward(block).reverse()) {
      const left = (waiting.get(to) ?? 0) - 1;
      waiting.set(to, left);
      if (left === 0) ready.push(to);
    }
  }
  return [...order, ...deadEnds];
}

function repeatOnTrue(context: Context, { header, latches }: Loop): void {
  for (const { terminator: branch } of latches) {
    const [condition, [other, second]] = [branch.condition, branch.successors];
    if (branch.opcode !== "br" || !condition || second !== header) continue;
    const builder = Builder.before(context, branch);
    copyLoopHints(branch, builder.branch(oppositeOf(builder, condition), header, other));
    branch.erase();
    if (condition.opcode === "icmp" && !condition.isUsed) (condition as Instruction).erase();
  }
}

function oppositeOf(builder: Builder, condition: Value): Value {
  const predicate = condition.opcode === "icmp" ? (condition as Instruction).predicate : undefined;
  if (!predicate) return builder.not(condition);
  return builder.compare(OPPOSITE[predicate], condition.operand(0), condition.operand(1));
}
