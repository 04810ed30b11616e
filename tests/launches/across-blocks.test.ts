/** Fusing across blocks: blocks that do without a ledger, and fused blocks that take several turns. */
import { expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { Subject, total } from "../support/index.js";

const path = (name) => packagePath(`tests/launches/programs/${name}.cu`);

test("a large packed grid has fewer blocks than tiles, runs each thread once, and leaves the pool empty", () => {
  const variant = new Subject(path("large_fusion")).optimise("--aggregate=grid --pool-size=1M");
  const [pool] = /__dpir_pool_\w+/.exec(variant.ptx);
  const counts = variant.passes(`--check --seed 1 --read-global ${pool}`);
  expect(counts.deviceLaunches).toBe(2);
  expect(total(counts, "blocks", "__dpir_fused")).toBeLessThan((2 * 200_000) / 256 / 2);
  // In a pool of this size, runtime/device/pool.h puts the mailboxes and the bitmap here.
  expect(Buffer.from(counts.globals[pool], "hex").subarray(5168, 10_292)).toEqual(Buffer.alloc(5124));
});

test("blocks that return early are still counted, whether or not their first thread goes with them", () => {
  const program = new Subject(path("early_returns"));
  expect(program.optimise("--aggregate=grid --runtime=external").ptx.match(/__dpir_(collect|open),/g)).toEqual([
    "__dpir_collect,",
    "__dpir_open,",
    "__dpir_collect,",
  ]);
  const variant = program.optimise("--aggregate=grid");
  variant.passes("--check --seed 1");
  const counts = variant.passes();
  const launches = ["addHelper", "addIndex", "addStale"].map((name) => total(counts, "deviceLaunches", name));
  // Without its first thread a block fuses nothing, and loses nothing.
  expect(launches).toEqual([1, 1, 4 * 2]);
});
