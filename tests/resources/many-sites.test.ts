/** A kernel with many launch sites shares code among them and is split, so that no function grows with their number. */
import { expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { casePath, deviceIr, Subject, thorough, total } from "../support/index.js";

const source = packagePath("tests/resources/programs/many_sites.cu");
const subject = new Subject(source);
const partsIn = (ir: string): number => ir.match(/^define .*__dpir_part\d*\(/gm)?.length ?? 0;

test("the sites share the runtime and become functions, and the results stay", () => {
  const variant = subject.optimise("--auto");
  expect(variant.ids.filter((id) => id === "take-turns")).toHaveLength(13);
  expect(variant.ptx).toMatch(/^\.func.*parent\w*__dpir_gather\($/m);
  const bodies = variant.ptx.match(/^\{\n.*?^\}/gms) ?? [];
  const sizes = bodies.map((body) => body.match(/^\t[a-z@]/gm)?.length ?? 0);
  expect(Math.max(...sizes)).toBeLessThan(sizes.reduce((a, b) => a + b) / 5);
  const counts = variant.passes("--check --seed 3");
  expect(total(counts, "launches", "step")).toBeLessThan(10);
});

test("a kernel with few sites stays whole", () => {
  expect(partsIn(optimize(deviceIr(casePath("bfs"), { toolkit: false }), { auto: true }).output)).toBe(0);
});

test("inlineSites keeps a kernel's sites in it", () => {
  const calls = (inlineSites: boolean): boolean =>
    /call .*@\w*parent\w*__dpir_(gather|part)/.test(
      optimize(subject.ir, { aggregate: "block", streams: "relaxed", inlineSites }).output,
    );
  expect([calls(false), calls(true)]).toEqual([true, false]);
});

test.each(thorough(["-g", "--cuda-noopt-device-debug"]))("a kernel stays whole under %s %s", (...flags) => {
  const ir = deviceIr(source, { toolkit: false, flags });
  const { output } = optimize(ir, { auto: true });
  expect([output.includes("#dbg_value"), partsIn(output)]).toEqual([true, 0]);
});
