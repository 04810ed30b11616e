/**
 * Gives a kernel with many launch sites one copy of each large function of the runtime, where each site would inline its own.
 *
 *   __dpir_gather(&ticket, kBlock, pool, ..., blocks)   =>   parent__dpir_gather(&ticket, blocks)
 *
 * The runtime is half of a site's code, and every later step takes time in proportion. Constants on which all the
 * calls agree are built into the copy.
 */
import { Footprints, hasComputedStack } from "../analysis/footprint.js";
import { Builder, type Fn, type Instruction, Type, type Value } from "../llvm/index.js";
import { RUNTIME_PREFIX } from "./common/runtime-calls.js";
import { configureLike, freshName } from "./common/virtual-body.js";
import type { PassContext } from "./pass.js";

/** In instructions: the most of the runtime that a kernel inlines freely, and the least that is worth a call. */
const [MOST_INLINED, SMALLEST_SHARED] = [3600, 40];
const FEWEST_CALLS = 4;
const ACTIVE_MASK = "llvm.nvvm.activemask";

/** Call once the runtime is linked, and before it is inlined. Returns the copies, for `keepSitesApart`. */
export function shareRuntime(context: PassContext): Fn[] {
  const { module, drafts } = context;
  const byKernel = new Map<Fn, { callee: Fn; size: number; calls: Instruction[] }[]>();
  for (const callee of module.functions.filter((it) => it.name.startsWith(RUNTIME_PREFIX) && !it.isDeclaration)) {
    const size = callee.instructions.length;
    const callsIn = new Map<Fn, Instruction[]>();
    for (const call of callee.calls) callsIn.set(call.fn, [...(callsIn.get(call.fn) ?? []), call]);
    for (const [fn, calls] of callsIn)
      if (fn.isKernel && drafts.kept.has(fn)) byKernel.set(fn, [...(byKernel.get(fn) ?? []), { callee, size, calls }]);
  }
  const crowded = [...byKernel].filter(
    ([, uses]) => uses.reduce((sum, { size, calls }) => sum + size * calls.length, 0) > MOST_INLINED,
  );
  if (crowded.length === 0) return [];
  const copies: Fn[] = [];
  const footprints = new Footprints(module, false);
  for (const [kernel, uses] of crowded.filter(([fn]) => hasComputedStack(footprints.of(fn)))) {
    for (const { callee, size, calls } of uses)
      if (size >= SMALLEST_SHARED && calls.length >= FEWEST_CALLS) copies.push(share(context, kernel, callee, calls));
  }
  return copies;
}

/**
 * Lanes that come from different sites may meet in a copy, and `activemask` there would make one group of them. So each
 * site takes the mask, and passes it as the last argument. Call once the runtime is inlined into the copy.
 */
export function keepSitesApart({ module }: PassContext, copy: Fn): void {
  const snapshots = copy.instructions.filter(isActiveMask);
  if (snapshots.length === 0) return;
  const last = copy.parameters.length - 1;
  for (const call of copy.calls)
    call.setOperand(last, Builder.before(module.context, call).call(snapshots[0].callee as Fn, []));
  for (const snapshot of snapshots) {
    snapshot.replaceWith(copy.parameters[last]);
    snapshot.erase();
  }
}

function isActiveMask({ callee }: Instruction): boolean {
  return callee?.name === ACTIVE_MASK;
}

function share({ module, drafts }: PassContext, kernel: Fn, callee: Fn, calls: readonly Instruction[]): Fn {
  const { args } = calls[0];
  const varying = [...args.keys()].filter(
    (at) => !args[at].isConstant || calls.some((it) => it.operand(at) !== args[at]),
  );
  const mask = callee.instructions.some(isActiveMask) ? [module.context.int(0)] : [];
  const argsOf = (call: Instruction): Value[] => [...varying.map((at) => call.operand(at)), ...mask];
  const type = Type.function(
    callee.valueType.result,
    argsOf(calls[0]).map((it) => it.type),
  );
  const copy = module.addFunction(freshName(module, kernel, callee.name.slice(RUNTIME_PREFIX.length)), type);
  configureLike(module, copy, kernel);
  const builder = Builder.atEnd(module.context, copy.addBlock("entry"));
  const { parameters } = copy;
  const result = builder.call(
    callee,
    args.map((arg, at) => parameters[varying.indexOf(at)] ?? arg),
  );
  builder.return(type.result.kind === "void" ? undefined : result);
  copy.linkage = "internal";
  copy.attributes.add("noinline");
  drafts.keep(copy);
  for (const call of calls) {
    call.replaceWith(Builder.before(module.context, call).call(copy, argsOf(call)));
    call.erase();
  }
  return copy;
}
