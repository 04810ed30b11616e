import { expect, test } from "vitest";
import { comparisonOf, meansOf } from "../../bench/suite/comparison.js";
import { sectionsOf } from "../../bench/suite/sections.js";

const RECIPE = ["--dpir-threshold=8", "--dpir-coarsen=2", "--dpir-pack=off"];
const times = {
  a: { plain: 16, flat: 8, expert: 1, "published-warp": 6, "tuned-published": 4, auto: 2 },
  b: { plain: 8, flat: 1, "published-warp": 8, "tuned-published": 8, auto: 4 },
};
const results = Object.entries(times).flatMap(([workload, row]) =>
  Object.entries(row).map(([variant, milliseconds]) => {
    const options = variant.includes("published") ? RECIPE : [];
    return { target: "t", family: "nested", workload, input: "x", variant, options, milliseconds };
  }),
);
const [section] = sectionsOf(results, [{ name: "t" }]);

test("a mean is over the workloads that have both versions", () => {
  expect(meansOf(section).at(-1)).toEqual(["auto", "4.00×", "1.00×", "0.500×"]);
});

test("auto is set against the fastest run of the published recipe", () => {
  expect(comparisonOf(section).slice(1)).toEqual([
    ["a, x", "2.00 ms", "8.00×", "4.00×", "2.00×", "0.500×"],
    ["b, x", "4.00 ms", "2.00×", "0.250×", "2.00×", ""],
    ["Geometric mean", "", "4.00×", "1.00×", "2.00×", "0.500×"],
  ]);
});
