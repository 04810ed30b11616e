import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import type { Result } from "../../bench/suite/execute.js";
import { plan } from "../../bench/suite/plan.js";
import { withSpeedUps } from "../../bench/suite/sections.js";
import { gpuTarget } from "../../bench/suite/targets.js";
import { checkedTime } from "../../bench/workloads/measure.js";
import { makeTempDir, packagePath } from "../../src/support/files.js";
import { hasToolkit, type RunOptions, run, scratch, succeeded } from "../support/index.js";

const cache = makeTempDir();
afterAll(() => cache.remove());

beforeAll(() => void succeeded(run("npx", ["tsc", "-p", "bench"], { cwd: packagePath("") })));

function bench(args: string[], env: RunOptions["env"] = {}) {
  const out = scratch();
  const command = [packagePath("build/suite/run.js"), "--size", "tiny", "--out", out, ...args];
  const text = (name: string): string => readFileSync(join(out, name), "utf8");
  const results = (): Result[] => JSON.parse(text("results.json")).results;
  return { ...run(process.execPath, command, { env: { DPIR_CACHE: cache.path, ...env } }), out, text, results };
}

test("a run reports checked times, goes on past a failed build, and resumes from its cache", () => {
  const args = ["bfs", "--variants", "plain,expert,aggregate-block", "--options", "--nonesuch", "--devices", "k40"];
  const first = bench(args);
  expect(first.status).toBe(1);
  const [plain, expert, block, failed] = first.results();
  expect(failed).toMatchObject({ status: "build failed", error: expect.stringContaining("--dpir-nonesuch") });
  expect(failed.milliseconds).toBeUndefined();
  expect(expert).toMatchObject({ status: "passed", deviceLaunches: 0, shares: { launch: 0, aggregation: 0 } });
  expect(block.deviceLaunches).toBeLessThan(Number(plain.deviceLaunches) / 10);
  expect(block.speedUp).toBeCloseTo(Number(plain.milliseconds) / Number(block.milliseconds));
  expect(plain.shares?.launch).toBeGreaterThan(0.5);
  expect(first.stdout).toMatch(/\| bfs, kron +\| +[\d.]+ ms \| +[\d.]+× \| +[\d.]+× \| build failed \|/);
  expect(first.text("results.md")).toBe(first.stdout);
  for (const chart of ["speed-up", "time-split"]) {
    expect(first.text(`${chart}-nested-k40.svg`)).toMatch(/modelled time.*aggregate-block.*build failed/s);
  }
  const kept = readdirSync(cache.path);
  expect(bench(args).results()).toEqual(first.results());
  expect(readdirSync(cache.path)).toEqual(kept);
});

test.skipIf(!hasToolkit)("with a toolkit nvcc builds the versions as written, unless --baseline says otherwise", () => {
  const { status, stdout, results } = bench(["bfs", "--variants", "plain,flat"]);
  expect(status).toBe(0);
  expect(stdout).toMatch(/A100 profile.*Built by nvcc: `plain`, `flat`/s);
  expect(results().map(({ compiler }) => compiler)).toEqual(["nvcc", "nvcc"]);
  const compilers = (baseline: "nvcc" | "dpir-cc") =>
    plan({ size: "tiny", workloads: ["bfs"], variants: ["flat", "auto"], options: ["flat:"], baseline }).map(
      (job) => job.compiler,
    );
  expect(compilers("nvcc")).toEqual(["nvcc", "dpir-cc", "dpir-cc"]);
  expect(compilers("dpir-cc")).toEqual(["dpir-cc", "dpir-cc", "dpir-cc"]);
});

test("with no toolkit the report says that dpir-cc built the baseline, and nvcc cannot be asked for", () => {
  const env = { DPIR_CUDA: "none" };
  expect(bench(["bfs", "--variants", "flat"], env).stdout).toContain("Built by dpir-cc with no pass: `flat`");
  expect(bench(["bfs", "--baseline", "nvcc"], env)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("needs nvcc"),
  });
});

test("a graph file is an input, and the launch-cost scale reaches the simulator", () => {
  const file = join(scratch({ "my graph.txt": "5 9\n9 70\n" }), "my graph.txt");
  const args = ["bfs", "--inputs", file, "--variants", "plain", "--launch-cost-scale", "1,0.1"];
  const [full, cheap] = bench(args).results();
  expect(full).toMatchObject({ input: "my graph.txt", deviceLaunches: 3 });
  expect(cheap.milliseconds).toBeLessThan(Number(full.milliseconds));
});

test("--gpu builds for the GPU that nvidia-smi names, and takes the median of its runs", () => {
  const folder = scratch({
    "nvidia-smi": "#!/bin/sh\necho 'Some GPU, 8.9'\n",
    workload: '#!/bin/sh\necho >>"$1"\necho PASS\necho "device time: $(($(wc -l <"$1") * 4 % 11)) ms" >&2\n',
  });
  for (const name of readdirSync(folder)) chmodSync(join(folder, name), 0o755);
  vi.stubEnv("PATH", `${folder}:${process.env.PATH}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const target = gpuTarget(5);
  expect(target).toMatchObject({ title: "Some GPU", arch: "sm_89", modelled: false });
  // The runs print 4, 8, 1, 5 and 9.
  const invocation = { executable: join(folder, "workload"), args: [join(folder, "runs")], files: [] };
  expect(target.measure(invocation)).toEqual({ milliseconds: 5 });
  expect(bench(["--gpu"], { PATH: scratch() })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("needs an NVIDIA GPU"),
  });
});

test("only a run that passed has a time", () => {
  const output = (stdout: string) => ({ stdout: Buffer.from(stdout), stderr: "device time: 1.5e-02 ms\n" });
  expect(checkedTime(output("PASS\n"))).toBe(0.015);
  expect(() => checkedTime(output("FAIL: [3] is 1, not 2\n"))).toThrow(/not PASS/);
});

test("a chain too deep for the baseline is compared link for link", () => {
  const jobs = plan({
    size: "tiny",
    workloads: ["unique"],
    inputs: ["links:2", "links:24", "links:240"],
    variants: ["plain", "promote-loop"],
  });
  const results = jobs.map(({ input, variant }) => {
    const [links] = input.numbers;
    const milliseconds = variant.name === "plain" ? links * links : links;
    return { input: input.label, variant: variant.name, links, milliseconds } as Result;
  });
  expect(withSpeedUps(results).map((result) => result.speedUp)).toEqual([1, 2, 1, 24, 24]);
});

test("divergence workloads are chosen by their own names, unless a nested one has the name", () => {
  const jobs = plan({ size: "quick", workloads: ["rays", "bfs", "divergence/sssp"], variants: ["suited"] });
  expect(jobs.map((job) => job.workload.name)).toEqual(["divergence/rays", "divergence/sssp"]);
});

test.each([
  [{ workloads: ["nonesuch"] }, /choose from nested, chains, divergence, bfs/],
  [{ variants: ["nonesuch"] }, /unknown variant/],
  [{ inputs: ["no/such.mtx"] }, /neither a file nor one of the inputs/],
  [{ inputs: ["kron:0"] }, /positive whole numbers: nodes, edges a node/],
  [{ inputs: ["kron:1000000000"] }, /too large/],
  [{ inputs: ["links"] }, /can run on 'links:5'/],
  [{ options: ["fast:--cte"] }, /not one of the versions/],
])("%j is refused", (choices, message) => {
  expect(() => plan({ size: "tiny", workloads: ["bfs"], ...choices })).toThrow(message);
});
