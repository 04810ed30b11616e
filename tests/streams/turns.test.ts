/** The default stream's children keep their order under --auto, and few of them are launched. */
import { describe, expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { casePath, deviceIr, dpir, idsByFunction, Subject, total } from "../support/index.js";

describe("64 children", () => {
  const subject = new Subject(packagePath("tests/streams/programs/turns.cu"));
  test.for([
    ["scatter", "apart", 0],
    ["scatter", "colliding", 0],
    ["window", "apart", 0],
    ["window", "colliding", 0],
    ["barrier", "apart", 1],
    ["barrier", "colliding", 0],
    ["large", "colliding", 1],
  ] as const)("%s, %s: %i launches", ([shape, layout, launches]) => {
    const counts = subject.optimise("--auto").passes("--check --seed 3", [shape, layout]);
    expect(counts.deviceLaunches).toBe(launches);
  });

  test("the relaxed rule gets colliding ones wrong, so the test can tell", () => {
    const variant = subject.optimise("--remove-launches --streams=relaxed");
    expect(variant.run("--seed 3", ["scatter", "colliding"]).stdout).toMatch(/^FAIL/);
  });
});

test("turns take less than half the modelled time of launches", () => {
  const subject = new Subject(casePath("exact/relaxed_histogram"));
  const [plain, turns] = ["", "--auto"].map((flags) => subject.optimise(flags).passes("--device=a100"));
  expect(total(turns, "cycles")).toBeLessThan(total(plain, "cycles") / 2);
});

describe("remarks", () => {
  const ir = deviceIr(packagePath("tests/streams/programs/refusals.cu"), { toolkit: false });
  const { remarks } = optimize(ir, { takeTurns: true });
  const ids = idsByFunction(remarks);

  test.for([
    ["in_turn", /take turns on the parent's block.*update one place/],
    ["tested", /a test at run time/],
    ["proved", /overlap/],
    ["regrouped_elsewhere", /take turns on the parent's block.*update one place/],
    ["approximate", /take turns on the parent's block.*cannot be told beforehand/],
  ] as const)("%s", ([kernel, message]) => {
    expect(remarks.find((it) => it.function === kernel && it.id === "take-turns")?.message).toMatch(message);
  });

  test.for([
    ["grandchildren", "serial-children"],
    ["dynamic_shared", "serial-children"],
    ["grid_identity", "grid-identity"],
    ["external_child", "external-child"],
  ])("declines %s: %s", ([kernel, id]) => {
    expect(ids(kernel)).toEqual([id]);
  });

  test("atomics of a block's scope do not commute between children", () => {
    const scoped = ir.replace(/(atomicrmw add [^,]+, i32 1) (syncscope\S+ )?/, '$1 syncscope("block") ');
    const remark = optimize(scoped, { takeTurns: true }).remarks.find(
      (it) => it.function === "proved" && it.id === "take-turns",
    );
    expect(remark?.message).toMatch(/take turns on the parent's block.*update one place/);
  });

  test("an explicit --streams=strict has its own id", () => {
    const strict = idsByFunction(optimize(ir, { takeTurns: true, streams: "strict" }).remarks);
    expect(strict("grandchildren")).toEqual(["strict-streams"]);
  });

  test("launches into cudaStreamPerThread have no order among threads", () => {
    expect(idsByFunction(optimize(ir, { aggregate: "block", streams: "strict" }).remarks)("own_stream")).toContain(
      "aggregate",
    );
  });
});

describe("the warning that a site rests on the relaxed rule", () => {
  const input = deviceIr(casePath("exact/relaxed_histogram"), { toolkit: false, flags: ["-gline-tables-only"] });
  const warnings = (...flags) => dpir("dpir-opt", flags, { input }).stderr;

  test.for(["--aggregate=warp", "--threshold", "--remove-launches", "--kernel=parent:aggregate=block"])(
    "comes with %s",
    (flag) => {
      expect(warnings(flag)).toMatch(/^\S*relaxed_histogram.cu:10:\d+: warning: .*\[relaxed-streams\]\n$/);
    },
  );

  test.for([
    "--auto",
    "--auto --streams=relaxed",
    "--aggregate=warp --streams=relaxed",
    "--aggregate=warp --streams=strict",
    "--aggregate=warp --kernel=parent:streams=relaxed",
  ])("does not with %s", (flags) => {
    expect(warnings(...flags.split(" "))).toBe("");
  });
});
