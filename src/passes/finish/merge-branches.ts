/**
 * Tests both sides of `a && b` at once where the second is a little arithmetic, which costs a warp less than a branch.
 *
 *   if (a) { t = hash(x); if (t > y) … }   =>   t = hash(x); if (a & (t > y)) …
 *
 * LLVM does it, and moves only what cannot fault or be observed. Its own limit, one instruction, suits a CPU.
 */
import { allowsContraction, type Fn } from "../../llvm/index.js";
import type { Pass } from "../pass.js";
import { improvable } from "./functions.js";

const MOST_SPECULATED = 8;

export const mergeBranches: Pass = {
  name: "merge-branches",
  summary: "make one branch of two whose second test is cheap",
  run({ module, target }) {
    const functions = improvable(module).filter((fn) => fn.blocks.length > 3 && !couldFuseMore(fn));
    for (const fn of functions) target.run(fn, `simplifycfg<bonus-inst-threshold=${MOST_SPECULATED}>`);
    return functions.length > 0;
  },
};

/** A product and a sum that come into one block are fused, which they would not be in a kernel that a pass rewrote. */
function couldFuseMore({ instructions }: Fn): boolean {
  return instructions.some(
    (it) =>
      it.opcode === "fmul" &&
      allowsContraction(it) &&
      it.users.some((user) => user.block !== it.block && /^f(add|sub|neg)$/.test(user.opcode)),
  );
}
