/** Chains give the same results in every form, make fewer launches, and give their records back. */
import { describe, expect, test } from "vitest";
import { runtimeArchive } from "../../dist/driver/runtime-archive.js";
import { optimize } from "../../dist/index.js";
import { linkDevice } from "../../src/ptx/nvlink.js";
import { packagePath } from "../../src/support/files.js";
import { allPass, casePath, hasToolkit, Subject, total } from "../support/index.js";

const source = packagePath("tests/promote/programs/chains.cu");
const chains = new Subject(source);
const compaction = new Subject(casePath("compaction_chain"));
// biome-ignore format: a list
const names = [
  "scalars", "pointers", "structs", "history", "until", "carried", "marked", "finished", "forked", "rows", "tails",
  "narrowing", "several",
];
const POOL_BYTES = 65536;

/** Each form, and the launches that it makes for a chain of 13 links. */
describe.for([
  ["loop", 0],
  ["basic", 12],
  ["overlap", 12],
  ["aggregate", 1],
  ["both", 1],
  ["both --promote-pool=5", 3],
])("--promote=%s", ([mode, launches]) => {
  test("keeps results under hostile schedules and with room for two blocks, and empties the pool", () => {
    const variant = chains.optimise(`--promote=${mode} --pool-size=${POOL_BYTES}`);
    const pool = `__dpir_pool_v2_${POOL_BYTES}`;
    variant.passes(`--check --seed ${mode.length} --max-blocks 2`, [], allPass(names));
    const counts = variant.passes(`--check --seed ${20 + launches} --read-global ${pool}`, [], allPass(names));
    for (const name of ["7scalars", "8pointers"]) expect(total(counts, "deviceLaunches", name), name).toBe(launches);
    // Between the cursor and the first unit lie the mailboxes and the bitmap.
    expect(counts.globals[pool].slice(8, 2 * 640)).toMatch(/^0+$/);
  });
});

test.for(["loop", "both"])("--promote=%s makes the original launches when there is no pool", (mode) => {
  const counts = chains.optimise(`--promote=${mode} --pool-size=0`).passes("--check --seed 3", [], allPass(names));
  expect(total(counts, "deviceLaunches", "7scalars")).toBe(12);
  expect(total(counts, "deviceLaunches", "__dpir_relay")).toBe(0);
});

test.for(["loop", "both --promote-pool=4"])("--promote=%s takes clang's -O0", (mode) => {
  const counts = new Subject(source, "-O0")
    .optimise(`--promote=${mode}`)
    .passes("--check --seed 7", [], allPass(names));
  expect(total(counts, "deviceLaunches", "7structs")).toBe(mode === "loop" ? 0 : 3);
});

test("a failed relay leaves the link its own launch, and no error", () => {
  // The chain needs every level, so the speculative launch from its last link fails.
  const { stdout, counts } = chains.optimise("--promote=basic").run("--check --max-depth 9", ["until"]);
  expect([stdout, counts.lostLaunches]).toEqual([allPass(["until"]), 1]);
});

test.for([
  ["loop", 0],
  ["aggregate", 8],
  ["both", 8],
  // From the 16th on, relays double in length.
  ["both --promote-pool=8", 21],
])("a chain of 1000 links stays within CUDA's depth: --promote=%s", ([mode, launches]) => {
  const counts = compaction.optimise(`--promote=${mode}`).passes("--max-blocks 2", ["1000"]);
  expect(counts).toMatchObject({ deviceLaunches: launches, maxDepth: launches });
});

test("overlap and pooling each shorten the modelled time", () => {
  const cycles = (flags) => compaction.optimise(flags).passes("--device k40", ["24"]).cycles;
  const [plain, pooled, both] = ["", "--promote=aggregate", "--promote=both"].map(cycles);
  expect(plain / pooled).toBeGreaterThan(4);
  expect(pooled / both).toBeGreaterThan(1.2);
});

test.for(["loop", "both"])("a second run over the output of --promote=%s changes nothing", (promote) => {
  const { output } = optimize(chains.ir, { promote });
  expect(optimize(output, { promote, emit: "ptx" }).output).toBe(optimize(output, { emit: "ptx" }).output);
});

test.skipIf(!hasToolkit).for([
  ["loop", "inline"],
  ["both", "external"],
])("--promote=%s --runtime=%s passes ptxas and nvlink", ([promote, runtime]) => {
  const { output } = optimize(chains.ir, { promote, runtime, emit: "cubin" });
  const { kernels } = linkDevice(runtime === "external" ? [output, runtimeArchive()] : [output], "sm_80");
  expect(kernels.filter(({ name }) => name.endsWith("__dpir_relay")).length).toBe(promote === "loop" ? 0 : 12);
});
