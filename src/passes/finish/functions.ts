/** What the finishing passes on loops share. */
import type { Fn, Module } from "../../llvm/index.js";
import { settleContraction } from "../common/contraction.js";
import type { PassContext } from "../pass.js";

const UNROLL_MARKED = "loop-unroll<O3;no-partial;no-runtime;no-peeling;no-upperbound;full-unroll-max=0>";
const TIDY =
  "instcombine<no-verify-fixpoint>,simplifycfg,sroa<modify-cfg>,early-cse,instcombine<no-verify-fixpoint>,sccp,simplifycfg,adce";
/** instcombine takes minutes on a function with many more. */
const MOST_BLOCKS = 2000;

/** The functions that have branches and were compiled for speed. */
export function improvable({ functions }: Module): Fn[] {
  return functions.filter((fn) => {
    if (fn.isDeclaration || ["optnone", "optsize"].some((it) => fn.attributes.has(it))) return false;
    const { length } = fn.blocks;
    return length > 1 && length <= MOST_BLOCKS;
  });
}

/** Carries out the hints on a function's loops. */
export function unrollMarked({ module, target }: PassContext, fn: Fn): void {
  // A product must not find a sum of the next iteration to fuse with, which it would not in a kernel that a pass rewrote.
  settleContraction(module, fn);
  target.run(fn, `${UNROLL_MARKED},${TIDY}`);
}
