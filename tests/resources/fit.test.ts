/** Whatever the passes do, each kernel still builds and takes the launches that its original took. */
import { describe, expect, test } from "vitest";
import { type OptimizeOptions, optimize } from "../../dist/index.js";
import { linkDevice } from "../../src/ptx/nvlink.js";
import { maxBlockThreads, occupancy } from "../../src/ptx/occupancy.js";
import type { KernelResources } from "../../src/ptx/ptxas.js";
import { packagePath } from "../../src/support/files.js";
import { allPass, buildExecutable, bundleOf, deviceIr, dpir, hasToolkit, thorough, words } from "../support/index.js";

const folder = packagePath("tests/resources/programs");
const names = [
  "heavy_callee",
  "min_blocks",
  "through_pointer",
  "grid_barrier",
  "full_shared",
  "recursive_callee",
  "wide_children",
];
const source = bundleOf(names.map((name) => `${folder}/${name}.cu`));
const flags = ["-w", "-std=c++17", `-I${folder}`];

function run(options: string, toolkit: boolean, schedule = ""): void {
  const program = buildExecutable(source, { toolkit, flags: [...flags, ...words(options)] });
  const { stdout, stderr } = dpir("dpir-sim", ["-q", ...words(schedule), "--", program]);
  expect([stdout, stderr]).toEqual([allPass(names), ""]);
}

test.skipIf(!hasToolkit).for(["--seed 1", ...thorough("", "--seed 2", "--device=a100")])(
  "the default build runs: %s",
  (schedule) => run("", true, schedule),
);

test.for(thorough("", "--dpir-aggregate=grid --dpir-cte"))("with no toolkit, the build runs: %s", (options) =>
  run(options, false),
);

test
  .skipIf(!hasToolkit)
  .for(
    thorough(
      "--dpir-aggregate=warp --dpir-coarsen --dpir-promote=both",
      "--dpir-aggregate=block --dpir-ccc --dpir-grid-stride",
      "--dpir-aggregate=grid --dpir-threshold --dpir-promote",
      "--dpir-remove-launches --dpir-cte --dpir-aggregate-atomics",
    ),
  )("the build runs with %s", (options) => run(options, true));

const originals = new Map<string, KernelResources[]>();

/** IR output takes the conservative path, and is assembled afterwards with no passes. */
function linked(arch: string, options: OptimizeOptions, emit: "llvm" | "ptx") {
  const ir = deviceIr(source, { arch, flags });
  const kernelsOf = (cubin: Uint8Array) =>
    linkDevice([cubin], arch).kernels.filter(({ name }) => name.includes("_case"));
  if (!originals.has(arch)) originals.set(arch, kernelsOf(optimize(ir, { emit: "cubin" }).output));
  const first = emit === "llvm" ? optimize(ir, options) : optimize(ir, { ...options, emit: "cubin" });
  const cubin = emit === "llvm" ? optimize(first.output, { emit: "cubin" }).output : first.output;
  return { before: originals.get(arch), after: kernelsOf(cubin), remarks: first.remarks };
}

function expectToFit(arch: string, { before, after }: ReturnType<typeof linked>): void {
  for (const was of before) {
    const is = after.find(({ name }) => name === was.name);
    expect(maxBlockThreads(arch, is.registers), was.name).toBeGreaterThanOrEqual(maxBlockThreads(arch, was.registers));
    expect(is.hasUnknownStack, was.name).toBe(was.hasUnknownStack);
    if (/full_shared.*(allStatic|partlyDynamic|roomy)/.test(was.name)) expect(is.sharedBytes).toBe(was.sharedBytes);
    for (const threads of was.name.includes("grid_barrier") ? [64, 256, 1024] : [])
      expect(occupancy(arch, is, threads).blocks).toBeGreaterThanOrEqual(occupancy(arch, was, threads).blocks);
  }
  const wide = after.filter(({ name }) => name.includes("wide_children"));
  expect(wide.map(({ registers }) => maxBlockThreads(arch, registers))).toEqual(wide.map(() => 1024));
}

describe.skipIf(!hasToolkit).for([
  { path: "conservative", emit: "llvm" },
  { path: "measured", emit: "ptx" },
])("on the $path path", ({ emit }) => {
  test("removal keeps what fits, and says what did not", () => {
    const result = linked("sm_80", { removeLaunches: true, cte: true, coarsen: true, promote: "both" }, emit);
    expectToFit("sm_80", result);
    const having = (id: string) => result.remarks.filter((it) => it.id === id).map((it) => it.function);
    const limited = ["heavy_callee_case::parent", "recursive_callee_case::parent"];
    expect(having("resource-limit")).toEqual(expect.arrayContaining(limited));
    expect(having("aggregate")).toEqual(expect.arrayContaining([...limited, "wide_children_case::parent"]));
    expect(having("remove-launches")).toContain("min_blocks_case::parent");
    expect(having("promote")).toContain("wide_children_case::chain");
  });

  test.for(
    thorough<[string, OptimizeOptions]>(
      ["sm_75", { auto: true }],
      ["sm_86", { aggregate: "grid", cte: true, aggregateAtomics: true }],
      ["sm_90", { auto: true }],
      ["sm_120", { threshold: true, aggregate: "warp", gridStride: true, ccc: true }],
    ),
  )("kernels fit on %s with %o", ([arch, options]) => expectToFit(arch, linked(arch, options, emit)));
});
