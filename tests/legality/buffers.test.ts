/** Raising takes it that there is always a buffer, so it leaves a launch whose program can tell that there was none. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { deviceIr, idsByFunction } from "../support/index.js";

const path = packagePath("tests/legality/programs/buffers.cu");
const kernels = [...readFileSync(path, "utf8").matchAll(/void ((?:acts|skips)\w*)/g)].map(([, name]) => name);
const ids = idsByFunction(optimize(deviceIr(path, { toolkit: false }), { threshold: true }).remarks);

test.each(kernels)("%s", (kernel) => {
  expect(new Set(ids(kernel))).toEqual(new Set([kernel.startsWith("acts") ? "unknown-buffer" : "threshold"]));
});

test("a function with variable arguments keeps its launches", () => {
  expect(ids("variadic")).toEqual(["unknown-buffer"]);
});
