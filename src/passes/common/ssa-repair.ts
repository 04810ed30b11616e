/**
 * Lets a pass redirect edges without minding SSA form: the values that would break go through locals, and mem2reg
 * builds the new phis. LLVM's reg2mem does this for every value, in time quadratic in the function's size.
 */
import { Cfg } from "../../analysis/cfg.js";
import { dominators } from "../../analysis/dominators.js";
import { type Block, Builder, type Context, type Fn, Instruction } from "../../llvm/index.js";
import { must } from "../../support/errors.js";

/** Call before changing which blocks lead to this one. */
export function demotePhis(context: Context, block: Block): void {
  const { phis } = block;
  if (phis.length === 0) return;
  const top = Builder.before(context, afterPhis(block));
  for (const phi of phis) {
    const slot = top.local(phi.type, phi.name);
    for (const { value, block: from } of phi.incoming) Builder.before(context, from.terminator).store(value, slot);
    phi.replaceWith(top.load(phi.type, slot));
    phi.erase();
  }
}

/** Call afterwards. Every thread must still run each definition before its uses, though the graph no longer shows it. */
export function repairDominance(context: Context, fn: Fn): void {
  const cfg = new Cfg(fn);
  const tree = dominators(cfg);
  const broken: { user: Instruction; index: number; before: Instruction }[] = [];
  for (const block of cfg.blocks) {
    for (const user of block.instructions) {
      const incoming = user.opcode === "phi" ? user.incoming : undefined;
      for (const [index, operand] of user.operands.entries()) {
        const from = incoming?.[index].block ?? block;
        if (!(operand instanceof Instruction) || operand.block === from || !cfg.has(from)) continue;
        if (!tree.dominates(operand.block, from))
          broken.push({ user, index, before: incoming ? from.terminator : user });
      }
    }
  }
  const slots = new Map<Instruction, Instruction>();
  // A phi that names one block twice must be given one value for it.
  const reloads = new Map<string, Instruction>();
  for (const { user, index, before } of broken) {
    const value = user.operand(index) as Instruction;
    let slot = slots.get(value);
    if (!slot) {
      const builder = Builder.before(
        context,
        value.opcode === "phi" ? afterPhis(value.block) : must(value.next, "a terminator"),
      );
      slot = builder.local(value.type, value.name);
      builder.store(value, slot);
      slots.set(value, slot);
    }
    const key = `${slot.handle} ${before.handle}`;
    const reload = reloads.get(key) ?? Builder.before(context, before).load(value.type, slot);
    reloads.set(key, reload);
    user.setOperand(index, reload);
  }
}

function afterPhis(block: Block): Instruction {
  return block.phis.at(-1)?.next ?? block.first;
}
