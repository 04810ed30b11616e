/** Edits of control flow that LLVM has in C++ but not in its C API. */
import { api, constantRewriter } from "./api.js";
import { Builder } from "./builder.js";
import type { Context } from "./context.js";
import { locationOf } from "./debug-info.js";
import type { Fn } from "./globals.js";
import type { Block, Instruction } from "./instructions.js";
import { handleArray } from "./library.js";
import type { Value } from "./values.js";

/** Moves `first` and all that follows it to a new block, to which the old one then jumps. Returns the new block. */
export function splitBefore(context: Context, first: Instruction, name: string): Block {
  const head = first.block;
  const tail = head.addAfter(name);
  renameInSuccessors(context, head, tail);
  const mover = Builder.atEnd(context, tail, locationOf(first));
  for (let at: Instruction | undefined = first; at; ) {
    const moved: Instruction = at;
    at = moved.next;
    mover.move(moved);
  }
  mover.at(head).jump(tail);
  return tail;
}

/**
 * Makes the phis of `head`'s successors name the empty block `tail` instead. The C API has no call for that, but
 * replacing a block does it. That also turns branches to the head into branches to the tail; replacing the tail, which
 * has no successors, turns only those back.
 */
function renameInSuccessors(context: Context, head: Block, tail: Block): void {
  const { terminator, phis } = head;
  const toItself = terminator.successors.flatMap((to, index) => (to === head ? [index] : []));
  // A block that is its own successor would be replaced before its phis were looked at, so they wait in another.
  const waiting = toItself.length > 0 ? head.addAfter("") : undefined;
  if (waiting) {
    const builder = Builder.atEnd(context, waiting);
    for (const phi of phis) builder.move(phi);
    builder.unreachable();
    for (const index of toItself) terminator.setSuccessor(index, waiting);
  }
  head.replaceWith(tail);
  tail.replaceWith(head);
  if (!waiting) return;
  for (const index of toItself) terminator.setSuccessor(index, head);
  const top = Builder.before(context, head.first);
  for (const phi of phis) top.move(phi);
  api.DeleteBasicBlock(waiting.handle);
}

/**
 * Builds `if (condition) { ... }` before an instruction.
 *
 * @param body builds the conditional code, and may return a value
 * @param otherwise what stands for that value where the condition is false
 * @returns the value after the `if`, given both of the above
 */
export function buildIf(
  context: Context,
  before: Instruction,
  condition: Value,
  name: string,
  body: (builder: Builder, end: Instruction) => Value | undefined,
  otherwise?: Value,
): Value | undefined {
  const builder = Builder.before(context, before);
  if (condition.integer) return body(builder, before);
  const head = before.block;
  const join = splitBefore(context, before, `${name}.end`);
  const then = head.addAfter(name);
  head.terminator.erase();
  builder.at(head).branch(condition, then, join);
  const end = builder.at(then).jump(join);
  const result = body(builder.at(end), end);
  if (!result || !otherwise) return undefined;
  return builder.phi(result.type, [
    [result, end.block],
    [otherwise, head],
  ]);
}

/** Builds `while (value = next()) { ... }` before an instruction. The body builds before `end`. */
export function buildWhile(
  context: Context,
  before: Instruction,
  name: string,
  next: (builder: Builder, entry: Block) => Value,
  body: (builder: Builder, value: Value, end: Instruction) => void,
): void {
  const builder = Builder.before(context, before);
  const entry = before.block;
  const head = splitBefore(context, before, name);
  const done = splitBefore(context, before, `${name}.end`);
  const inside = head.addAfter(`${name}.body`);
  head.terminator.erase();
  const value = next(builder.at(head), entry);
  builder.at(head).branch(builder.at(head).isSet(value), inside, done);
  const end = builder.at(inside).jump(head);
  body(builder.at(end), value, end);
}

/** Builds `for (index = 0; index < count; index++) { ... }` before an instruction. The body builds before `end`. */
export function buildCountedLoop(
  context: Context,
  before: Instruction,
  count: Value,
  name: string,
  body: (builder: Builder, index: Value, end: Instruction) => void,
): void {
  let index: Instruction;
  const test = (builder: Builder, entry: Block): Value => {
    index = builder.phi(count.type, [[context.zero(count.type), entry]], `${name}.index`);
    return builder.compare("ult", index, count);
  };
  buildWhile(context, before, name, test, (builder, _, end) => {
    body(builder, index, end);
    index.addIncoming(builder.binary("add", index, 1), end.block);
  });
}

/** Gives all of `from`'s blocks to `to`, which has none and whose parameters start with the same types. */
export function moveBody(from: Fn, to: Fn): void {
  const parameters = to.parameters;
  for (const block of from.blocks) moveBlock(block, to);
  for (const [index, parameter] of from.parameters.entries()) parameter.replaceWith(parameters[index]);
}

/** Makes a block the last of another function. */
export function moveBlock(block: Block, to: Fn): void {
  api.RemoveBasicBlockFromParent(block.handle);
  api.AppendExistingBasicBlock(to.handle, block.handle);
}

/** Makes a call call something else of the same signature. */
export function retargetCall(call: Instruction, callee: Fn): void {
  call.setOperand(call.args.length, callee);
  api.SetInstructionCallConv(call.handle, api.GetFunctionCallConv(callee.handle));
}

/** Turns each constant expression or aggregate that holds one of these into instructions, wherever code uses it. */
export function expandConstantUsers(constants: readonly Value[]): void {
  constantRewriter.ENS_8ArrayRefIPNS_8ConstantEEEPNS_8FunctionEbb(handleArray(constants), constants.length, 0, 1, 0);
}
