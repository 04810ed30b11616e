/** Puts the loops of a draft into the form that planning needs. None of this changes what the kernel does. */

import type { Facts } from "../../analysis/facts.js";
import { choicesOf, derivedFrom, isReadOnlyRoot, splitOffset } from "../../analysis/pointers.js";
import { registerRead } from "../../analysis/special-registers.js";
import {
  Builder,
  type Context,
  type Fn,
  type Instruction,
  type Module,
  splitBefore,
  type Value,
} from "../../llvm/index.js";
import type { PassContext } from "../pass.js";

/** Gives each loop a preheader, a test at its end, and phis for what leaves it. */
export function formLoops({ module, target }: PassContext, kernel: Fn): void {
  readFieldsOnce(module, kernel);
  target.run(kernel, "loop-simplify,loop(loop-rotate),lcssa");
}

/** Clang reads a by-value argument's fields again after each atomic, which hides that a loop's arrays stay the same. */
function readFieldsOnce({ context, layout }: Module, kernel: Fn): void {
  const fields = new Map<string, Instruction[]>();
  for (const parameter of kernel.parameters.filter((it) => it.attributes.has("byval") && isReadOnlyRoot(it))) {
    for (const load of [...derivedFrom(parameter)].flatMap(({ users }) => users as Instruction[])) {
      if (load.opcode !== "load" || !load.isPlainAccess) continue;
      const { base, offset } = splitOffset(load.operand(0), layout);
      const key = `${parameter.index} ${offset} ${load.type.handle}`;
      if (base === parameter) fields.set(key, [...(fields.get(key) ?? []), load]);
    }
  }
  const repeated = [...fields.values()].filter((loads) => loads.length > 1);
  if (repeated.length === 0) return;
  const start = Builder.before(context, kernel.entry.first);
  const firsts = new Set<Value>();
  for (const loads of repeated) {
    const [{ type }, { base, offset }] = [loads[0], splitOffset(loads[0].operand(0), layout)];
    const alignment = loads[0].isAlignedTo(layout.alignmentOf(type)) ? undefined : 1;
    const first = start.load(type, start.offset(base, offset), loads[0].name, alignment);
    firsts.add(first);
    for (const load of loads) load.replaceWith(first);
  }
  // Only now: one of them may be the place of `start`.
  for (const load of repeated.flat()) load.erase();
  for (const phi of kernel.instructions.filter(({ opcode }) => opcode === "phi")) {
    const [only, ...others] = choicesOf(phi);
    if (others.length > 0 || !firsts.has(only)) continue;
    phi.replaceWith(only);
    phi.erase();
  }
}

/** Gives each loop's repeating branch a block of its own, and reads the thread's indices once, at the start. */
export function prepareLoops(context: Context, facts: Facts): void {
  const { instructions, loops, fn } = facts;
  const branches = new Set(loops.all.flatMap(({ latches }) => latches.map(({ terminator }) => terminator)));
  const start = Builder.before(context, fn.entry.terminator);
  for (const instruction of instructions.filter((it) => it.opcode === "call" && it.block !== fn.entry)) {
    if (namesThread(instruction)) start.move(instruction);
    // An assumption would keep its operands in every context.
    else if (instruction.callee?.name === "llvm.assume") instruction.erase();
  }
  for (const branch of branches) if (branch.block.first !== branch) splitBefore(context, branch, "latch");
}

/** Registers that name the thread. They are read once, before the tasks, and travel in contexts like any value. */
export function namesThread(instruction: Instruction): boolean {
  return /^(n?tid|n?ctaid|laneid|lanemask|dynamic_smem_size)/.test(registerRead(instruction) ?? "");
}
