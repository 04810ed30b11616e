/**
 * Spells out the ordering of atomic read-modify-writes, which LLVM's PTX back end drops.
 *
 *   atomicrmw add acq_rel   =>   fence; atomicrmw add monotonic; fence
 *
 * `seq_cst` is left alone: it is what clang makes of CUDA's atomicAdd and the like, which order nothing, and the IR
 * cannot tell those from a program's own. This runs whatever passes are chosen.
 */
import { Builder } from "../llvm/index.js";
import { must } from "../support/errors.js";
import { keepOrderedSwaps } from "./finish/relax-swaps.js";
import type { Pass } from "./pass.js";

export const fenceAtomics: Pass = {
  name: "fence-atomics",
  summary: "give acquire and release atomics the fences that the PTX back end leaves out",
  run({ module }) {
    const { context, functions } = module;
    const hasMarks = keepOrderedSwaps(module);
    const ordered = functions
      .flatMap((fn) => fn.instructions.filter((instruction) => instruction.opcode === "atomicrmw"))
      .filter(({ ordering }) => ordering !== "monotonic" && ordering !== "seq_cst");
    for (const atomic of ordered) {
      const builder = Builder.before(context, atomic);
      if (atomic.ordering !== "acquire") builder.fenceFor(atomic);
      if (atomic.ordering !== "release") builder.at(must(atomic.next, "a terminator")).fenceFor(atomic);
      atomic.ordering = "monotonic";
    }
    return hasMarks || ordered.length > 0;
  },
};
