/** Every case under each launch pass: the same results, and the counts that show the pass at work. */
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { allPass, bundleOf, caseNames, casePath, Subject, thorough, total } from "../support/index.js";

const launching = caseNames.filter((name) => !["divergent_branch", "uneven_rows"].includes(name));
const names = [...launching, "sites"];
const source = bundleOf([...launching.map(casePath), packagePath("tests/launches/programs/sites.cu")]);
const cases = new Subject(source);

/** The most device launches that each may make. Plain, bfs makes 3681. */
const ways: [flags: string, most: Record<string, number>][] = [
  ["--passes=relower-launches", { bfs: 3681 }],
  ["--passes=predicate-launches", { bfs: 3681 }],
  ["--aggregate=warp", { bfs: 500, launch_in_loop: 16, sites: 250 }],
  ["--aggregate=block", { bfs: 64, launch_in_loop: 4, concurrent_grids: 144, stream_order: 6 }],
  ["--aggregate=block --pack=off", { bfs: 64, mixed_shapes: 6, child_barriers: 2, struct_args: 2, bad_config: 1 }],
  ["--aggregate=multiblock --group-size=4", { bfs: 16, launch_in_loop: 1 }],
  ["--aggregate=grid", { bfs: 4, launch_in_loop: 1, recursive_tree: 4, concurrent_grids: 48 }],
  ["--threshold=64", { bfs: 200 }],
  ["--coarsen", { bfs: 3681 }],
  ["--threshold=adaptive", { bfs: 1000 }],
  ["--remove-launches=thread", { bfs: 0 }],
  ["--remove-launches=warp", { bfs: 0, launch_in_loop: 0, struct_args: 0 }],
  ["--remove-launches=block", { bfs: 0, launch_in_loop: 0, struct_args: 0 }],
  ["--remove-launches=grid", { bfs: 0, concurrent_grids: 0 }],
  ["--auto", { bfs: 64 }],
  ["--aggregate=block --grid-stride --ccc --cte --aggregate-atomics", { bfs: 64 }],
  ["--threshold=16 --coarsen=2 --aggregate=grid --pack=off", { bfs: 4 }],
];

const MAIN_WAYS = /^--(aggregate=warp|threshold=64|remove-launches=block|auto)$/;
const chosen = ways.flatMap((way) => (MAIN_WAYS.test(way[0]) ? [way] : thorough(way)));

describe.for(chosen)("%s", ([flags, most]) => {
  test("keeps results under hostile schedules, within its launches", () => {
    const variant = cases.optimise(flags);
    const seed = 2 * ways.findIndex(([it]) => it === flags);
    const hostile = variant.passes(`--check --seed ${seed + 1}`, [], allPass(names));
    // How many launches are fused depends on which lanes arrive together. How many are removed does not.
    const counts = /^--(remove|auto|threshold=adaptive)/.test(flags) ? hostile : variant.passes("", [], allPass(names));
    for (const [name, limit] of Object.entries(most)) {
      expect(total(counts, "deviceLaunches", `${name}_case`), name).toBeLessThanOrEqual(limit);
    }
    expect(total(counts, "deviceLaunches", "serial_children_case")).toBe(flags === "--auto" ? 0 : 96);
  });
});

test.for([...thorough("warp", "block"), "grid --threshold=8 --coarsen=2"])(
  "--aggregate=%s falls back in a tiny pool",
  (flags) => {
    const counts = cases
      .optimise(`--aggregate=${flags} --pool-size=4096`)
      .passes("--check --seed 99", [], allPass(names));
    expect(total(counts, "deviceLaunches", "__dpir_fused")).toBeGreaterThan(0);
    expect(total(counts, "deviceLaunches", "bfs_case")).toBeGreaterThan(64);
  },
);

test.for(["-O0 -g", ...thorough("-O3 -DCUDA_API_PER_THREAD_DEFAULT_STREAM")])(
  "clang's %s is aggregated as well",
  (level) => {
    // The barrier in stream_order orders launches only if the block shares its stream.
    const wanted = names.filter((name) => level === "-O0 -g" || !/stream_order|serial_children/.test(name));
    const counts = new Subject(source, level).optimise("--aggregate=block").passes("--seed 4", wanted, allPass(wanted));
    expect(total(counts, "deviceLaunches", "bfs_case")).toBeLessThanOrEqual(64);
  },
);

test.for(["strided", "contiguous", "counted"])("--coarsen-strategy=%s halves the children's blocks", (strategy) => {
  const wanted = ["bfs", "child_barriers", "mixed_shapes"];
  const blocks = (flags) =>
    total(cases.optimise(flags).passes("--check --seed 5", wanted, allPass(wanted)), "blocks", "5visit");
  // Rounding up leaves each of the 3681 launches a block.
  expect(blocks(`--coarsen=2 --coarsen-strategy=${strategy}`) - 3681).toBeLessThan(0.55 * (blocks("") - 3681));
});

test("packing gives at least 90% of the lanes in bfs's children an edge", () => {
  const lanes = (flags, threads) =>
    threads * total(cases.optimise(flags).passes("", ["bfs"], allPass(["bfs"])), "blocks", "__dpir_fused");
  const plain = cases.optimise("").passes("", ["bfs"], allPass(["bfs"]));
  expect(plain.deviceLaunches).toBe(3681);
  expect(edgesVisited() / lanes("--aggregate=block", 256)).toBeGreaterThan(0.9);
  expect(edgesVisited() / lanes("--aggregate=block --pack=off", 32)).toBeLessThan(0.4);
});

/** The edges of bfs.cu's graph that leave a vertex which the search reaches. */
function edgesVisited(): number {
  const round = (x) => Math.imul(x ^ (x >>> 16), 0x45d9f3b);
  const mix = (x) => (round(round(x)) ^ (round(round(x)) >>> 16)) >>> 0;
  const degree = (v) => (v % 509 === 0 ? 1000 + (mix(v + 1) % 2000) : mix(v + 1) % (v % 23 === 0 ? 200 : 12));
  const rows = [0];
  for (let v = 0; v < 4000; v++) rows.push(rows[v] + degree(v));
  const reached = new Set([0]);
  for (const v of reached) for (let e = rows[v]; e < rows[v + 1]; e++) reached.add(mix(~e) % 4000);
  return [...reached].reduce((sum, v) => sum + degree(v), 0);
}
