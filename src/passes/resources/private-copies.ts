/**
 * Brings device functions under a limit on registers, which PTX can state only for a kernel.
 *
 * ptxas holds an internal function to the tightest bound among the kernels that call it. Any other it compiles freely,
 * and then refuses a kernel whose bound is lower. So a bounded kernel calls internal copies, one set for each limit.
 */
import { isPointedTo } from "../../analysis/footprint.js";
import { Builder, type Fn, type Instruction, type Module, retargetCall, Type } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { copyBodies, setBodyAside } from "../common/copy-bodies.js";
import { configureLike, freshName } from "../common/virtual-body.js";
import { type PassContext, SETTLED } from "../pass.js";
import { modelOf } from "../settings.js";

export interface Limited {
  /** A kernel that has its bound, or a device function that other files may call. It calls nothing unknown. */
  fn: Fn;
  callees: readonly Fn[];
  registers: number;
}

/** ptxas does not hold a function whose address is taken. Of dpir's, that can only be a few lines of the runtime. */
const AMPLE_FOR_RUNTIME = 64;

export function holdCallees({ module, target }: PassContext, limited: readonly Limited[]): void {
  // What a pass has made is held as it is. The program's own may also serve kernels that must not be slowed.
  const isOurs = (fn: Fn, registers: number): boolean =>
    fn.linkage === "internal" && modelOf(fn) !== fn.name && (registers >= AMPLE_FOR_RUNTIME || !isPointedTo(fn));
  const all = limited.filter(
    ({ fn, callees, registers }) => !fn.isKernel || !callees.every((it) => isOurs(it, registers)),
  );
  const copies = new Map<number, Map<Fn, Fn>>();
  for (const { fn, callees, registers } of all) {
    const set = copies.get(registers) ?? new Map<Fn, Fn>();
    copies.set(registers, set);
    for (const original of fn.isKernel ? callees : [fn, ...callees])
      if (!set.has(original)) set.set(original, declareCopy(module, original, registers));
  }
  const pairs = [...copies.values()].flatMap((set) => [...set].map(([original, copy]) => ({ original, copy })));
  if (pairs.length === 0) return;
  copyBodies(module, target, pairs);
  for (const { copy } of pairs) copy.linkage = "internal";

  for (const [registers, set] of copies) {
    const roots = all.filter((it) => it.registers === registers).map(({ fn }) => fn);
    for (const call of [...roots.filter((fn) => fn.isKernel), ...set.values()].flatMap((fn) => fn.instructions)) {
      const copy = call.callee && set.get(call.callee);
      if (copy) retargetCall(call, copy);
    }
    for (const fn of roots.filter((it) => !it.isKernel)) forward(module, fn, must(set.get(fn), "a copy"), registers);
  }
  eraseUnused(new Set(pairs.map(({ original }) => original)));
}

function declareCopy(module: Module, original: Fn, registers: number): Fn {
  const copy = module.addFunction(freshName(module, original, `regs${registers}`), original.valueType);
  configureLike(module, copy, original);
  for (const name of ["convergent", "noinline"]) copy.attributes.add(name);
  copy.resultAttributes.copyFrom(original.resultAttributes);
  for (const [index, { attributes }] of original.parameters.entries())
    copy.parameters[index].attributes.copyFrom(attributes);
  return copy;
}

/** Leaves a function only a call of its copy, and adds a kernel, which nothing launches, to carry the bound. */
function forward(module: Module, fn: Fn, copy: Fn, registers: number): void {
  const { context } = module;
  setBodyAside(module, fn).erase();
  const callCopy = (from: Fn, args: Parameters<Builder["call"]>[1]): [Builder, Instruction] => {
    const builder = Builder.atEnd(context, from.addBlock("entry"));
    const call = builder.call(copy, args);
    for (const [index, { attributes }] of copy.parameters.entries())
      call.argumentAttributes(index).copyFrom(attributes);
    return [builder, call];
  };
  const [builder, result] = callCopy(fn, fn.parameters);
  builder.return(result.type.kind === "void" ? undefined : result);

  const kernel = module.addFunction(freshName(module, fn, "bound"), Type.function(context.void, []));
  kernel.markKernel();
  configureLike(module, kernel, fn);
  callCopy(
    kernel,
    copy.parameters.map(({ type }) => context.zero(type)),
  )[0].return();
  kernel.linkage = "internal";
  kernel.attributes.add("nvvm.maxnreg", String(registers));
  kernel.attributes.add(SETTLED);
}

function eraseUnused(functions: Set<Fn>): void {
  for (let count = -1; count !== functions.size; ) {
    count = functions.size;
    for (const fn of functions) if (fn.linkage === "internal" && !fn.isUsed && functions.delete(fn)) fn.erase();
  }
}
