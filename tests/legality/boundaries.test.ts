/** What the simulator cannot show, since it neither fuses nor caches: the PTX that ptxas is given. And the remarks. */
import { describe, expect, test } from "vitest";
import { type OptimizeOptions, optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { deviceIr, idsByFunction } from "../support/index.js";

const ir = deviceIr(packagePath("tests/legality/programs/boundaries.cu"), { toolkit: false });

describe("a child that runs in its parent", () => {
  const [plain, changed] = [{}, { threshold: 1024 }].map((it) => optimize(ir, { ...it, emit: "ptx" }).output);
  const bodyOf = (ptx: string, name: string): string =>
    new RegExp(`\\.(entry|func)[^\\n]* ${name}\\([^;]*?\\{[\\s\\S]*?\\n\\}\\n`).exec(ptx)?.[0] ?? "";

  test.each(["reads_first", "cachedInCallee"])("leaves no read-only load in %s", (name) => {
    expect(bodyOf(plain, name)).toContain("ld.global.nc");
    expect(bodyOf(changed, name).match(/ld\.global(\.nc)?/g)).toContain("ld.global");
    expect(bodyOf(changed, name)).not.toContain("ld.global.nc");
  });

  test("leaves ptxas no product or sum to fuse", () => {
    const operations = bodyOf(changed, "multiplies_first").match(/\b(add|sub|mul|fma)\.[\w.]*f32/g);
    expect(new Set(operations)).toEqual(new Set(["mul.rn.f32", "sub.rn.f32", "add.rn.ftz.f32"]));
  });
});

test.for<[OptimizeOptions, Record<string, string>]>([
  [{ threshold: true }, { ordinary: "threshold", pinned: "inline-ptx", unknown: "inline-ptx" }],
  [{ removeLaunches: "block" }, { ordinary: "remove-launches", pinned: "inline-ptx" }],
  [{ coarsen: true }, { ordinary: "coarsen", pinned: "inline-ptx" }],
  [{ aggregate: "block" }, { pinned: "aggregate", unknown: "inline-ptx" }],
  [{ gridStride: true }, { extract: "grid-stride", check: "inline-ptx" }],
  [{ cte: true }, { pinned_loop: "inline-ptx" }],
  [{ promote: "loop" }, { pinned_chain: "inline-ptx" }],
])("inline PTX under %j", ([options, expected]) => {
  const ids = idsByFunction(optimize(ir, options).remarks);
  for (const [kernel, id] of Object.entries(expected)) expect(ids(kernel), kernel).toContain(id);
});

test("a child's store does not overtake its parent's read of a texture", () => {
  expect(idsByFunction(optimize(ir, { threshold: true }).remarks)("reads_texture")).toEqual(["cached-reads"]);
});

test("types do not let a link read ahead of the one before", () => {
  expect(idsByFunction(optimize(ir, { promote: "both" }).remarks)("punned_chain")).toContain("no-overlap");
});

test("a child that allocates stack space keeps its own stack", () => {
  expect(idsByFunction(optimize(ir, { auto: true }).remarks)("launches_allocator")).toContain("local-memory");
});
