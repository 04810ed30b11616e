/** Turns regions of a kernel into functions that it calls. LLVM's C API does not reach its CodeExtractor. */
import { rootsOf } from "../../analysis/pointers.js";
import {
  AddressSpace,
  type Block,
  Builder,
  type Context,
  type Fn,
  Instruction,
  instructionsIn,
  type Module,
  moveBlock,
  Parameter,
  Type,
  type Value,
} from "../../llvm/index.js";
import { callThrough } from "../common/copy-bodies.js";
import { configureLike, freshName } from "../common/virtual-body.js";
import type { PassContext } from "../pass.js";
import { inputsOf, type Region } from "./regions.js";

/** Returns the new functions. */
export function extractRegions({ module, target }: PassContext, kernel: Fn, regions: readonly Region[]): Fn[] {
  const made = regions.map((region) => {
    const exit = mergeExits(module.context, region);
    return extract(module, kernel, [...region.blocks, exit], exit.successors[0]);
  });
  // The inliner's copy has source positions that belong to the new function.
  target.inlineMarkedCalls();
  for (const { holder } of made) holder.erase();
  return made.map(({ part }) => part);
}

/** Makes the region leave through one new block, which it returns, and then an empty one. */
function mergeExits(context: Context, { blocks, next }: Region): Block {
  const inside = new Set(blocks);
  const exit = blocks[blocks.length - 1].addAfter("exit");
  const back = exit.addAfter("back");
  const merge = Builder.atEnd(context, exit);
  for (const phi of next.phis) {
    const edges = phi.incoming.map(({ value, block }) => [value, block] as const);
    const own = edges.filter(([, from]) => inside.has(from));
    const merged = own.every(([value]) => value === own[0][0]) ? own[0][0] : merge.phi(phi.type, own);
    const others = edges.filter(([, from]) => !inside.has(from));
    // The C API cannot take an edge from a phi.
    phi.replaceWith(Builder.before(context, phi).phi(phi.type, [...others, [merged, back]], phi.name));
    phi.erase();
  }
  merge.jump(back);
  merge.at(back).jump(next);
  for (const { terminator } of blocks)
    for (const [at, to] of terminator.successors.entries()) if (to === next) terminator.setSuccessor(at, exit);
  return exit;
}

/** @param blocks one edge leads to the first, and the last jumps to `next`, which only jumps on */
function extract(module: Module, kernel: Fn, blocks: readonly Block[], next: Block): { part: Fn; holder: Fn } {
  const { context } = module;
  const [first, last] = [blocks[0], blocks[blocks.length - 1]];
  const [branch] = first.users as Instruction[];
  const inputs = inputsOf(instructionsIn(blocks));
  for (const input of inputs) dropLifetime(input);
  const code = new Set(instructionsIn(blocks));
  const merged = next.successors[0].phis.flatMap(({ incoming }) => incoming.filter(({ block }) => block === next));
  const outputs = [...new Set(merged.map(({ value }) => value as Instruction))].filter((it) => code.has(it));
  const [taken, given] = [inputs, outputs].map((values) => values.map((it) => carrierOf(context, it)));
  const type = Type.function(outputs.length > 0 ? context.struct(given) : context.void, taken);
  const part = module.addFunction(freshName(module, kernel, "part"), type);
  const holder = module.addFunction(`${part.name}.dpir.original`, type);
  configureLike(module, part, kernel);
  holder.attributes.copyFrom(part.attributes);
  for (const fn of [part, holder]) fn.attributes.add("convergent");
  part.attributes.add("noinline");
  callThrough(module, part, holder, false);
  part.linkage = "internal";

  branch.setSuccessor(branch.successors.indexOf(first), next);
  const caller = Builder.before(context, branch).at(next.terminator);
  const args = inputs.map((it, at) => convert(caller, it, taken[at]));
  const results = caller.call(part, args);
  for (const [at, output] of outputs.entries()) {
    const result = convert(caller, caller.extract(results, at), output.type);
    for (const user of new Set(output.users)) if (!code.has(user)) redirect(user, new Map([[output, result]]));
  }

  const top = Builder.atEnd(context, holder.addBlock("entry"));
  for (const block of blocks) moveBlock(block, holder);
  const received = new Map(holder.parameters.map((it, at) => [inputs[at], convert(top, it, inputs[at].type)]));
  top.jump(first);
  for (const user of new Set(inputs.flatMap((it) => it.users as Instruction[])))
    if (code.has(user)) redirect(user, received);
  last.terminator.erase();
  const end = Builder.atEnd(context, last);
  const add = (all: Value, output: Value, at: number): Value => end.insert(all, convert(end, output, given[at]), at);
  end.return(outputs.length > 0 ? outputs.reduce(add, context.undef(type.result)) : undefined);
  return { part, holder };
}

/** The type in which a value crosses a call. Only in a kernel does the back end know that an argument points to global memory. */
function carrierOf(context: Context, value: Value): Type {
  const { type } = value;
  if (type.kind === "integer") return type.bits <= 32 ? context.i32 : context.i64;
  const isArgument = (root: Value): boolean =>
    root instanceof Parameter && root.type.equals(type) && !root.attributes.has("byval");
  const isGlobal =
    type.addressSpace === AddressSpace.generic && rootsOf(value).every((it) => it.isUndefined || isArgument(it));
  return isGlobal ? context.pointerType(AddressSpace.global) : type;
}

function convert(builder: Builder, value: Value, type: Type): Value {
  if (value.type.equals(type)) return value;
  return type.kind === "pointer" ? builder.cast("addrspacecast", value, type) : builder.resize(value, type);
}

function redirect(user: Instruction, replacements: ReadonlyMap<Value, Value>): void {
  for (const [at, operand] of [...user.operands.entries()]) {
    const replacement = replacements.get(operand);
    if (replacement) user.setOperand(at, replacement);
  }
}

/** A local stays in the kernel, where alone its lifetime could be marked. */
function dropLifetime(value: Value): void {
  if (!(value instanceof Instruction) || value.opcode !== "alloca") return;
  for (const user of value.users) if (user.callee?.name.startsWith("llvm.lifetime.")) user.erase();
}
