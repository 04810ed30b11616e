import { describe, expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { deviceIr, idsByFunction } from "../support/index.js";

const ir = deviceIr(packagePath("tests/launches/programs/refusals.cu"), { toolkit: false });
const idsBy = (options) => idsByFunction(optimize(ir, options).remarks);

describe("--aggregate", () => {
  const ids = idsBy({ aggregate: "block", pack: false });
  test.each([
    "external-child",
    "opaque-child",
    "grid-identity",
    "over-aligned-argument",
    "serial-children",
    "tail-launch",
    "unknown-stream",
    "unknown-child",
    "unknown-buffer",
    "single-launcher",
  ])("declines: %s", (id) => {
    expect(ids(id)).toEqual([id]);
  });

  test.each(["narrow-aggregation", "register-limit"])("aggregates, and explains: %s", (id) => {
    expect(ids(id)).toEqual(["aggregate", id]);
  });

  test("declines the default stream only when asked to: strict-streams", () => {
    expect(ids("strict-streams")).toEqual(["aggregate", "relaxed-streams"]);
    const strict = idsBy({ aggregate: "block", pack: false, streams: "strict" });
    expect([strict("strict-streams"), strict("single-block")]).toEqual([["strict-streams"], ["aggregate"]]);
  });

  test("declines one lane of each warp where only lanes could be fused", () => {
    expect(ids("lone-lane")).toEqual(["single-launcher"]);
  });

  test("declines before sm_70: old-architecture", () => {
    expect(idsBy({ aggregate: "warp", arch: "sm_61" })("single-block")).toEqual(["old-architecture"]);
  });

  test("one launcher in each block has others to join at grid scope", () => {
    expect(idsBy({ aggregate: "grid", pack: false })("single-launcher")).toEqual(["aggregate"]);
  });
});

test("predicate-launches declines after a spin loop: cannot-meet", () => {
  expect(idsBy({ passes: ["predicate-launches"] })("narrow-aggregation")).toEqual(["cannot-meet"]);
});

describe("--threshold", () => {
  const ids = idsBy({ threshold: true });
  const shared = ["tail-launch", "unknown-stream", "serial-children", "external-child", "opaque-child"];
  test.each([...shared, "child-cooperates", "recursive-child", "child-launches", "earlier-work"])(
    "declines: %s",
    (id) => {
      expect(ids(id)).toContain(id);
      expect(ids(id)).not.toContain("threshold");
    },
  );
});

describe("--remove-launches", () => {
  const ids = idsBy({ removeLaunches: "grid" });
  const streams = ["tail-launch", "unknown-stream", "serial-children"];
  test.each([
    ...streams,
    "external-child",
    "opaque-child",
    "grid-identity",
    "recursive-child",
    "cached-reads",
    "last-error",
  ])("declines: %s", (id) => {
    expect(ids(id)).toEqual([id]);
  });

  test.each(["narrow_removal", "awaited"])("keeps the work of %s in a smaller group: narrow-removal", (kernel) => {
    expect(ids(kernel)).toEqual(["remove-launches", "narrow-removal"]);
  });

  test("a child whose threads cooperate needs a block: child-cooperates", () => {
    expect(ids("child-cooperates")).toEqual(["remove-launches"]);
    expect(idsBy({ removeLaunches: "warp" })("child-cooperates")).toEqual(["child-cooperates"]);
  });

  test.each(["exits_first", "returns_first", "bulky_arguments"])("%s cannot lend its block", (kernel) => {
    expect(ids(kernel)).toEqual(["child-cooperates"]);
  });

  test("atomics of block scope keep a child's blocks whole", () => {
    expect(idsBy({ removeLaunches: "warp" })("block_scope")).toEqual(["child-cooperates"]);
    expect(idsBy({ aggregate: "warp" })("block_scope")).toEqual(["aggregate"]);
  });

  test("children that must take turns are run only for a thread that is alone in its stream", () => {
    expect(ids("one_launcher")).toEqual(expect.arrayContaining(["remove-launches"]));
    expect(ids("one_launcher")).not.toContain("serial-children");
    expect(ids("two_launchers")).toContain("serial-children");
  });
});

describe("--coarsen", () => {
  const ids = idsBy({ coarsen: true });
  test.each(["large-arguments", "single-block", "external-child", "grid-identity"])("declines: %s", (id) => {
    expect(ids(id)).toEqual([id]);
  });
});
