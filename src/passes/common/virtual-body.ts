/**
 * A kernel's body as an ordinary function of its arguments and of its thread, block and grid indices.
 *
 *   kernel(a, b) { ... threadIdx.x ... }   =>   body(a, b, tid.x, tid.y, ..., nctaid.z, dynamic_smem_size)
 *
 * Callees that read an index get the same treatment. The kernel must have neither `Effect.opaque` nor
 * `Effect.readsGridIdentity`. A by-value argument is a pointer to a copy that the caller owns.
 */
import { Effect } from "../../analysis/effect-kinds.js";
import { Effects } from "../../analysis/effects.js";
import { SPECIAL_REGISTER } from "../../analysis/inline-ptx.js";
import { indexRegisters, REGISTER_INTRINSIC, registerRead } from "../../analysis/special-registers.js";
import {
  Builder,
  describeLike,
  type Fn,
  InlineAsm,
  type Instruction,
  type Module,
  Type,
  type Value,
} from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import type { PassContext } from "../pass.js";
import { copyBodies } from "./copy-bodies.js";

/** Values for `indexRegisters`, by name. */
export interface Indices {
  tid: Value[];
  ntid: Value[];
  ctaid: Value[];
  nctaid: Value[];
  sharedBytes: Value;
}

/** The bodies of these kernels as they are now. Each call reads the whole module, so ask for all at once. */
export function virtualBodies({ module, target, drafts }: PassContext, kernels: Iterable<Fn>): Map<Fn, Fn> {
  const effects = new Effects(module);
  const bodies = new Map<Fn, Fn>();
  for (const kernel of kernels) {
    for (const fn of effects.calls.closure(kernel)) {
      const needsCopy = fn === kernel || effects.ofFunction(fn) & Effect.readsIndex;
      if (needsCopy && !bodies.has(fn)) bodies.set(fn, declareBody(module, fn));
    }
  }
  copyBodies(
    module,
    target,
    [...bodies].map(([original, copy]) => ({ original, copy })),
  );
  for (const body of bodies.values()) {
    body.linkage = "internal";
    drafts.keep(body);
    const indices = body.parameters.slice(-indexRegisters.length);
    for (const call of body.instructions.filter((it) => it.opcode === "call"))
      virtualise(module, call, indices, bodies);
  }
  return bodies;
}

export function callBody(builder: Builder, body: Fn, args: readonly Value[], indices: Indices): Instruction {
  const { tid, ntid, ctaid, nctaid, sharedBytes } = indices;
  return builder.call(body, [...args, ...tid, ...ntid, ...ctaid, ...nctaid, sharedBytes]);
}

/** Reads one of the hardware's own 32-bit registers. */
export function readRegister(module: Module, builder: Builder, register: string): Value {
  return builder.call(
    module.declare(REGISTER_INTRINSIC + register, Type.function(module.context.i32, [])),
    [],
    register,
  );
}

/** The indices of the thread that is running. */
export function ownIndices(module: Module, builder: Builder): Indices {
  const values = indexRegisters.map((register) => readRegister(module, builder, register));
  const [tid, ntid, ctaid, nctaid] = [0, 3, 6, 9].map((start) => values.slice(start, start + 3));
  return { tid, ntid, ctaid, nctaid, sharedBytes: values[12] };
}

/** The x, y and z of a position counted along x first. It must lie inside `extent`. */
export function unflatten(builder: Builder, position: Value, extent: readonly Value[]): Value[] {
  const zero = builder.context.int(0);
  let rest = position;
  return extent.map((size, axis) => {
    if (size.integer === 1) return zero;
    if (extent.slice(axis + 1).every((outer) => outer.integer === 1)) return rest;
    const coordinate = builder.binary("urem", rest, size);
    rest = builder.binary("udiv", rest, size);
    return coordinate;
  });
}

export function volumeOf(builder: Builder, extent: readonly Value[]): Value {
  return extent.reduce((product, size) => (size.integer === 1 ? product : builder.binary("mul", product, size)));
}

/** Gives a new function the target and floating-point settings of `model`, but none of its launch bounds. */
export function configureLike(module: Module, fn: Fn, model: Fn): void {
  fn.attributes.copyStringsFrom(model.attributes, (name) => !name.startsWith("nvvm."));
  fn.attributes.add("nounwind");
  describeLike(module, fn, model);
}

/** A new kernel with no body. It has the bounds and the parameters of `model`, and then some more. */
export function declareVariant(module: Module, model: Fn, role: string, more: readonly Type[]): Fn {
  const type = Type.function(module.context.void, [...model.valueType.parameters, ...more]);
  const kernel = module.addFunction(freshName(module, model, role), type);
  kernel.markKernel();
  configureLike(module, kernel, model);
  kernel.attributes.copyStringsFrom(model.attributes, (name) => name.startsWith("nvvm."));
  for (const [index, { attributes }] of model.parameters.entries())
    kernel.parameters[index].attributes.copyFrom(attributes);
  return kernel;
}

function declareBody(module: Module, fn: Fn): Fn {
  const { result, parameters } = fn.valueType;
  const type = Type.function(result, [...parameters, ...indexRegisters.map(() => module.context.i32)]);
  const body = module.addFunction(derivedName(fn, "body"), type);
  configureLike(module, body, fn);
  for (const [index, register] of indexRegisters.entries()) body.parameters[parameters.length + index].name = register;
  if (fn.isKernel) body.attributes.add("alwaysinline");
  else
    for (const [index, parameter] of fn.parameters.entries())
      body.parameters[index].attributes.copyFrom(parameter.attributes);
  return body;
}

function virtualise(module: Module, call: Instruction, indices: readonly Value[], bodies: Map<Fn, Fn>): void {
  const { target, callee, args } = call;
  const builder = Builder.before(module.context, call);
  const body = callee && bodies.get(callee);
  let replacement: Value | undefined = indices[indexRegisters.indexOf(registerRead(call) ?? "")];
  if (body) {
    const redirected = builder.call(body, [...args, ...indices]);
    for (const index of args.keys()) redirected.argumentAttributes(index).copyFrom(call.argumentAttributes(index));
    replacement = redirected;
  } else if (target instanceof InlineAsm) replacement = virtualiseAsm(builder, call, target, indices);
  if (!replacement) return;
  call.replaceWith(replacement);
  call.erase();
}

/** Turns each index that inline PTX names into one more input operand. */
function virtualiseAsm(
  builder: Builder,
  call: Instruction,
  asm: InlineAsm,
  indices: readonly Value[],
): Value | undefined {
  const constraints = asm.constraints.split(",").filter((constraint) => constraint !== "");
  const operands = constraints.filter((constraint) => !constraint.startsWith("~"));
  const args = call.args;
  const text = asm.text.replace(SPECIAL_REGISTER, (whole, register: string) => {
    if (!indexRegisters.includes(register)) return whole;
    args.push(must(indices[indexRegisters.indexOf(register)], register));
    return `$${operands.push("r") - 1}`;
  });
  if (text === asm.text) return undefined;
  const type = Type.function(
    call.type,
    args.map((arg) => arg.type),
  );
  const clobbers = constraints.filter((constraint) => constraint.startsWith("~"));
  const replacement = builder.call(
    InlineAsm.create(type, text, [...operands, ...clobbers].join(), asm.hasSideEffects),
    args,
    "",
    type,
  );
  replacement.attributes.copyFrom(call.attributes);
  return replacement;
}

/** The name for a kernel that is generated from `kernel`. PTX allows no dots. */
export function derivedName(kernel: Fn, role: string): string {
  return `${kernel.name}__dpir_${role}`;
}

/** As `derivedName`, with a number if that name is taken. */
export function freshName(module: Module, kernel: Fn, role: string): string {
  for (let count = 0; ; count++) {
    const name = derivedName(kernel, `${role}${count || ""}`);
    if (!module.findFunction(name) && !module.findVariable(name)) return name;
  }
}
