/** A loop on an atomic is a retry only if that is proved, and the ordinary retries are. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { deviceIr, idsByFunction, thorough } from "../support/index.js";

const path = packagePath("tests/legality/programs/loops.cu");
const kernels = [...readFileSync(path, "utf8").matchAll(/__global__ void (\w+)/g)].map(([, name]) => name);

describe.each(["-O2", ...thorough("-O0", "-O3")])("%s", (level) => {
  const ids = idsByFunction(optimize(deviceIr(path, { toolkit: false, flags: [level] }), { gridStride: true }).remarks);
  test.each(kernels)("%s", (kernel) => {
    expect(ids(kernel)).toEqual([kernel.startsWith("waits") ? "waits-for-threads" : "grid-stride"]);
  });
});
