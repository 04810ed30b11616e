/** Copies function bodies. The C API cannot clone a function, so LLVM's inliner does it. */
import { Builder, type Fn, type Module, moveBody, type Target } from "../../llvm/index.js";

/** Moves a function's body into a new internal function, where nothing that calls the original can reach it. */
export function setBodyAside(module: Module, fn: Fn): Fn {
  const holder = module.addFunction(`${fn.name}.dpir.original`, fn.valueType);
  holder.attributes.copyFrom(fn.attributes);
  moveBody(fn, holder);
  holder.linkage = "internal";
  return holder;
}

/**
 * Gives an empty function a body that passes its first parameters on to `source`, marked for inlining.
 * @param keepScopes whether `fn` has the debug description that the body's source positions already refer to
 */
export function callThrough(module: Module, fn: Fn, source: Fn, keepScopes: boolean): void {
  const block = fn.addBlock("entry");
  const builder = keepScopes ? Builder.atEnd(module.context, block, 0) : Builder.atEnd(module.context, block);
  const call = builder.call(source, fn.parameters.slice(0, source.parameters.length));
  call.attributes.add("alwaysinline");
  builder.return(call.type.kind === "void" ? undefined : call);
}

/** Fills each empty copy with its original's body. A copy's parameters start with the original's. */
export function copyBodies(module: Module, target: Target, pairs: readonly { original: Fn; copy: Fn }[]): void {
  // Going through a holder lets a recursive function be inlined, and spares by-value arguments a second copy.
  const holders = new Map(
    [...new Set(pairs.map(({ original }) => original))].map((fn) => [fn, setBodyAside(module, fn)]),
  );
  for (const { original, copy } of pairs) callThrough(module, copy, holders.get(original) as Fn, false);
  target.inlineMarkedCalls();
  for (const [original, holder] of holders) {
    moveBody(holder, original);
    holder.erase();
  }
}
