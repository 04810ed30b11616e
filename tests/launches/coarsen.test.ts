/** Coarsening children that launch: the turns of a block share its default stream. */
import { expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { Subject, total } from "../support/index.js";

const program = new Subject(packagePath("tests/launches/programs/coarse_launchers.cu"));

test("the subtrees of a coarsened recursion do not wait for one another", () => {
  const [plain, coarse] = ["", "--coarsen"].map((flags) => program.optimise(flags).passes("--device=v100", ["tree"]));
  expect(total(coarse, "blocks", "__dpir_coarse")).toBe(85);
  // One thread now makes the launches of four blocks.
  expect(coarse.cycles).toBeLessThan(4 * plain.cycles);
});

test("a block that may launch more than once keeps its stream", () => {
  const variant = program.optimise("--coarsen");
  for (const seed of [1, 2]) expect(total(variant.passes(`--check --seed ${seed}`), "blocks", "__dpir_coarse")).toBe(4);
});
