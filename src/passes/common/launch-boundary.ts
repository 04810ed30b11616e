/**
 * What a compiler may assume within one kernel does not hold across a launch. These take it back, before a pass puts a
 * child's body beside the code that launched it.
 */

import { CallGraph, withCallers } from "../../analysis/call-graph.js";
import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { isReadOnlyRoot, rootsOf } from "../../analysis/pointers.js";
import { STEADY_LOAD } from "../../analysis/uniformity.js";
import { type Fn, Parameter, setFlag } from "../../llvm/index.js";
import type { PassContext } from "../pass.js";
import { roundInlineSums, settleContraction } from "./contraction.js";
import { makeLoadsCoherent } from "./read-only-cache.js";

/** Keeps a kernel's sums, and those of its callees, from being fused with products that were made before its launch. */
export function isolateArithmetic({ module, drafts }: PassContext, kernel: Fn): void {
  for (const fn of new CallGraph().closure(kernel)) {
    const isChanged = [settleContraction(module, fn), roundInlineSums(fn)].includes(true);
    if (isChanged && fn !== kernel && drafts.isOpen(fn)) drafts.keep(fn);
  }
}

/**
 * A child may write what its parent has read through `__ldg` or `__restrict__`. Such a load could be made at any time,
 * after the child's store too, so it becomes a plain one: in the parent, in its callers and in all that they call.
 */
export function forgetReadOnly({ drafts }: PassContext, parent: Facts, child: Fn): void {
  const { effects } = parent;
  if (!(effects.ofFunction(child) & Effect.writesMemory)) return;
  for (const load of parent.instructions.filter(({ opcode }) => opcode === "load")) {
    const roots = rootsOf(load.operand(0));
    if (roots.every(isReadOnlyRoot) && roots.some((it) => it instanceof Parameter && it.attributes.has("noalias")))
      setFlag(load, STEADY_LOAD);
  }
  const callers = withCallers([parent.fn]);
  for (const { attributes } of [...callers].flatMap((fn) => fn.parameters)) attributes.remove("noalias");
  for (const fn of new Set([...callers].flatMap((caller) => [...effects.calls.closure(caller)]))) {
    if (makeLoadsCoherent(fn) && drafts.isOpen(fn)) drafts.keep(fn);
  }
}
