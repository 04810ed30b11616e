/** Gives untouched functions their original bodies back, and turns the raised launches of the rest into CUDA's calls. */
import { alignmentAt, argumentLayout } from "../analysis/argument-layout.js";
import { bufferFunctionOf } from "../analysis/device-api.js";
import { type LaunchSite, RAISED_LAUNCH, sitesAmong } from "../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Instruction, type Module, type Value } from "../llvm/index.js";
import { must } from "../support/errors.js";
import { apiDeclaration, markFinal } from "./common/launch-calls.js";
import { Runtime } from "./common/runtime-calls.js";
import type { Pass, PassContext } from "./pass.js";
import { isV2 } from "./raise-launches/buffer-webs.js";
import { BUFFER_ALIGNMENT } from "./raise-launches/rewrite.js";
import { modelOf } from "./settings.js";

export const lowerLaunches: Pass = {
  name: "lower-launches",
  summary: "turn launch sites back into calls of CUDA's device runtime",
  run,
};

/** cudaErrorLaunchPendingCountExceeded: the status of a launch that got no buffer. */
const NO_BUFFER = 69;
const [INVALID_VALUE, INVALID_CONFIGURATION] = [1, 9];

/** The locals that by-value dim3 arguments are built in, by argument position. A function's launches share them. */
type Dim3Locals = Map<number, Value>;

function run(context: PassContext): boolean {
  const { module, drafts } = context;
  const changed = drafts.close();
  const runtime = new Runtime(context);
  for (const fn of drafts.kept) {
    const locals: Dim3Locals = new Map();
    for (const site of sitesAmong(fn.instructions).reverse()) {
      if (isUnwatched(site)) requireSuccess(runtime, site);
      lower(module, site, locals);
    }
  }
  for (const fn of module.functions) if (fn.name.startsWith(RAISED_LAUNCH)) fn.erase();
  return changed;
}

/**
 * Whether a launch of a generated kernel could fail unnoticed. A coarse kernel's does not count: it is the program's own
 * launch with fewer blocks, and fails when that would.
 */
function isUnwatched({ call, child }: LaunchSite): boolean {
  return !call.isUsed && child.name.replace(/__dpir_coarse\d*$/, "") !== modelOf(child);
}

/** An invalid shape is the program's own, and runs nothing in the original either. */
function requireSuccess(runtime: Runtime, { call }: LaunchSite): void {
  const { context } = runtime.module;
  const builder = Builder.before(context, must(call.next, "a terminator"));
  const isValid = builder.both(
    builder.compare("ne", call, INVALID_VALUE),
    builder.compare("ne", call, INVALID_CONFIGURATION),
  );
  runtime.call(builder, "require_launch", builder.select(isValid, call, context.int(0)));
}

function lower(module: Module, site: LaunchSite, locals: Dim3Locals): void {
  const { context } = module;
  const { call, abi, isFinal } = site;
  const { when, child, grid, block, sharedBytes, stream, pieces } = site.launch;
  const layout = argumentLayout(module, child);
  const [getBuffer, launch] = [apiDeclaration(module, bufferFunctionOf(abi)), apiDeclaration(module, abi)];

  const getAndLaunch = (outer: Builder, end: Instruction): Value | undefined => {
    const sizes = [BUFFER_ALIGNMENT, layout.bytes].map((size) => context.int(size, context.i64));
    const buffer = callApi(outer, locals, getBuffer, isV2(abi) ? [child, grid, block, sharedBytes] : sizes);
    const fillAndLaunch = (inner: Builder): Value => {
      for (const [index, { offset }] of layout.pieces.entries()) {
        if (pieces[index].isUndefined) continue;
        inner.store(pieces[index], inner.offset(buffer, offset), alignmentAt(offset, BUFFER_ALIGNMENT));
      }
      const status = callApi(
        inner,
        locals,
        launch,
        isV2(abi) ? [buffer, stream] : [child, buffer, grid, block, sharedBytes, stream],
      );
      if (isFinal) markFinal(status);
      return status;
    };
    return buildIf(context, end, outer.isSet(buffer), "buffer", fillAndLaunch, context.int(NO_BUFFER));
  };
  call.replaceWith(must(buildIf(context, call, when, "launch", getAndLaunch, context.int(0)), "a status"));
  call.erase();
}

/** Passes each argument as the module's declaration wants it. A dim3 is given as its three values. */
function callApi(builder: Builder, locals: Dim3Locals, callee: Fn, args: readonly (Value | Value[])[]): Instruction {
  const { parameters } = callee;
  const values = args.map((arg, index) => {
    const { type, attributes } = parameters[index];
    if (!Array.isArray(arg)) {
      if (type.kind !== "integer") return arg;
      return arg.type.kind === "pointer" ? builder.cast("ptrtoint", arg, type) : builder.resize(arg, type);
    }
    const pointee = attributes.type("byval");
    if (!pointee)
      return arg.reduce((dim3, size, axis) => builder.insert(dim3, size, axis), builder.context.undef(type));
    const dim3 = locals.get(index) ?? builder.local(pointee, "dim3");
    locals.set(index, dim3);
    for (const [axis, size] of arg.entries()) builder.store(size, builder.offset(dim3, 4 * axis));
    return dim3;
  });
  const call = builder.call(callee, values);
  for (const [index, { attributes }] of parameters.entries()) {
    if (attributes.has("byval")) call.argumentAttributes(index).copyFrom(attributes);
  }
  return call;
}
