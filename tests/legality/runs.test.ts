/** Programs that are right only if passes leave alone what they do not understand, under each pass that could touch them. */
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { allPass, bundleOf, casePath, Subject, thorough } from "../support/index.js";

function bundle(exact: readonly string[], own: readonly string[]): { subject: Subject; expected: string } {
  const paths = [
    ...exact.map((name) => casePath(`exact/${name}`)),
    ...own.map((name) => packagePath(`tests/legality/programs/${name}.cu`)),
  ];
  const source = bundleOf(paths).replace(/^namespace /m, "#pragma clang fp contract(fast)\n$&");
  return { subject: new Subject(source), expected: allPass([...exact, ...own]) };
}

describe("launches", () => {
  const { subject, expected } = bundle(
    [
      "asm_named_register",
      "carry_chain",
      "contracted_across_launch",
      "read_only_before_launch",
      "wait_through_pointer",
    ],
    ["rounding", "relayed_flag", "named_in_callee", "waits_in_dead_end", "variable_arguments"],
  );
  test.for([
    "--auto",
    "--threshold=1024 --promote=loop --cte",
    ...thorough(
      "--remove-launches=warp --aggregate-atomics",
      "--remove-launches=block",
      "--remove-launches=grid",
      "--coarsen=4 --aggregate=block",
      "--aggregate=warp --promote=both",
      "--aggregate=grid",
      "--grid-stride",
    ),
  ])("%s", (flags) => {
    subject.optimise(flags).passes("--seed 1", [], expected);
  });
});

describe("a trap before the child's guard is not lost", () => {
  const subject = new Subject(casePath("exact/asm_trap_before_guard"));
  test.for(["--threshold", ...thorough("--remove-launches", "--aggregate=warp", "--aggregate=grid")])("%s", (flags) => {
    expect(subject.optimise(flags).run().stdout).toBe("PASS\n");
  });
});

describe("locals", () => {
  const { subject, expected } = bundle(["ccc_changed_argument"], ["own_copies"]);
  test.for(["--ccc --cte", ...thorough("--auto", "--grid-stride --ccc")])("%s", (flags) => {
    subject.optimise(flags).passes("--seed 2", [], expected);
  });
});
