/** Replaces a web's buffers with a local, and its launch calls with raised launches. */
import { alignmentAt, argumentLayout } from "../../analysis/argument-layout.js";
import { choicesOf } from "../../analysis/pointers.js";
import { Builder, buildIf, type Fn, type Instruction, type Module, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { buildLaunch } from "../common/launch-calls.js";
import { abiOf, childrenOf, isV2, type Web } from "./buffer-webs.js";

export const BUFFER_ALIGNMENT = 64;

export function raiseWeb(module: Module, web: Web): void {
  const { context } = module;
  const gets = web.sources as Instruction[];
  const v2 = isV2(abiOf(web.launches[0]));
  const children = web.launches.map((launch) => must(childrenOf(web, launch), "a launch's kernels"));
  const sizes = [
    ...children.flat().map((child) => argumentLayout(module, child).bytes),
    ...gets.map((get) => (v2 ? 0 : (get.operand(1).integer ?? 0))),
  ];
  const locals = Builder.before(context, gets[0]);
  const buffer = locals.local(context.i8.array(Math.max(1, ...sizes)), "arguments", BUFFER_ALIGNMENT);

  // With V2 calls the configuration travels from the get to the launch through locals too.
  const types = [context.ptr, ...Array(7).fill(context.i32)];
  const slots = v2 ? types.map((type) => locals.local(type, "configuration")) : [];
  for (const get of v2 ? gets : []) {
    const builder = Builder.before(context, get);
    for (const [index, value] of configurationOf(builder, get, 1).entries()) builder.store(value, slots[index]);
  }

  for (const [index, launch] of web.launches.entries()) {
    const builder = Builder.before(context, launch);
    const [kernel, ...shape] = v2
      ? slots.map((slot, at) => builder.load(types[at], slot))
      : configurationOf(builder, launch, 2);
    const stream = launch.operand(v2 ? 1 : 5);
    const raise = (at: Builder, child: Fn, handle: Value): Value =>
      buildLaunch(module, at, abiOf(launch), {
        when: context.bool(true),
        child,
        grid: shape.slice(0, 3),
        block: shape.slice(3, 6),
        sharedBytes: shape[6],
        stream: handle.type.kind === "pointer" ? handle : at.cast("inttoptr", handle, context.ptr),
        pieces: argumentLayout(module, child).pieces.map(({ type, offset }) =>
          at.load(type, at.offset(buffer, offset), "", alignmentAt(offset, BUFFER_ALIGNMENT)),
        ),
      });
    const streams = choicesOf(stream).every((choice) => choice.isConstant) ? choicesOf(stream) : [stream];
    const status = forEachChoice(builder, launch, kernel, children[index], (outer, end, child) =>
      forEachChoice(outer, end, stream, streams, (inner, _, handle) => raise(inner, child, handle)),
    );
    launch.replaceWith(status);
    launch.erase();
  }
  for (const get of gets) {
    get.replaceWith(buffer);
    get.erase();
  }
}

/** Undoes the merging of launches that differ in a kernel or stream: one copy of the code for each that it may be. */
function forEachChoice<Choice extends Value>(
  builder: Builder,
  before: Instruction,
  value: Value,
  choices: readonly Choice[],
  build: (builder: Builder, before: Instruction, choice: Choice) => Value,
): Value {
  if (choices.length === 1) return build(builder, before, choices[0]);
  let status = builder.context.int(0);
  for (const choice of choices) {
    const chosen = builder.compare("eq", value, choice);
    status = must(
      buildIf(builder.context, before, chosen, "chosen", (inner, end) => build(inner, end, choice), status),
      "a status",
    );
  }
  return status;
}

/** The kernel, the grid's and block's x, y and z, and the shared bytes, from a call whose grid is argument `at`. */
function configurationOf(builder: Builder, call: Instruction, at: number): Value[] {
  const { i32 } = builder.context;
  const axesOf = (dim3: Value): Value[] =>
    [0, 1, 2].map((axis) =>
      dim3.type.kind === "pointer" ? builder.load(i32, builder.offset(dim3, 4 * axis)) : builder.extract(dim3, axis),
    );
  return [
    call.operand(0),
    ...axesOf(call.operand(at)),
    ...axesOf(call.operand(at + 1)),
    builder.resize(call.operand(at + 2), i32),
  ];
}
