/** dpir-tune as a user runs it. A script stands in for a program on a GPU. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { commandPath, dpir, NO_TOOLKIT, scratch, succeeded } from "../support/index.js";

const KERNELS = `
  __global__ void child(int *sum, int n) { if (threadIdx.x < n) atomicAdd(sum, 1); }
  __global__ void parent(int *sum) { child<<<1, 32>>>(sum, threadIdx.x % 4); }`;
const PROGRAM = `
  #include <dpir.h>
  extern "C" int printf(const char *, ...);
  ${KERNELS}
  __global__ void unused(int *sum) { child<<<1, 32>>>(sum, threadIdx.x); }
  int main(int, char **argv) {
    int *sum;
    cudaMallocManaged(&sum, 4), *sum = 0;
    parent<<<2, 64>>>(sum);
    cudaDeviceSynchronize();
    printf("%s %d\\n", argv[1], *sum);
  }`;

/** `script` is JavaScript that sees the candidate's rule for the site as `site`, and whether it is the plain build. */
function project(script = "") {
  const cwd = scratch({
    "app.cu": PROGRAM,
    "gpu.cu": `${KERNELS}\nint main() {}`,
    "gpu.cjs": `
      const fs = require("node:fs"), tuning = process.argv[2].replace(/program$/, "tuning.json");
      const isPlain = !fs.existsSync(tuning), site = isPlain ? undefined : require(tuning).sites[0]?.options;
      ${script}`,
  });
  const options = { cwd, env: NO_TOOLKIT };
  const gpu = (...args: string[]) => [
    "-q",
    "--gpu",
    "--repeats=1",
    "-O1",
    "gpu.cu",
    ...args,
    "--",
    process.execPath,
    "gpu.cjs",
    "{}",
  ];
  const json = (name = "dpir-tuning.json") => JSON.parse(readFileSync(join(cwd, name), "utf8"));
  const made = () => readdirSync(cwd).filter((name) => !/\.(cu|cjs)$/.test(name));
  return { cwd, options, gpu, json, made, tune: (args: string[]) => dpir("dpir-tune", args, options) };
}

test("on dpir-sim, it writes a file that gives dpir-cc the time that it found", () => {
  const { options, json, made, tune } = project();
  const args = [
    "-O1",
    "app.cu",
    "--dpir-kernel=child:cte=off",
    "--max-candidates",
    "4",
    "--device=k40",
    "-o",
    "t.json",
  ];
  const { stdout, stderr } = succeeded(tune([...args, "--", "sum"]));
  expect(stdout).toMatch(/modelled ms +speed-up\nall +none .*\nall +auto .*best so far\n/);
  expect(stdout).toMatch(/\d more gave the same code/);
  expect(stdout + stderr).not.toContain("unused");
  expect(stderr).toContain("4/4 parent -> child");
  expect(made()).toEqual(["t.json"]);
  const { notes } = json("t.json");
  expect(notes.milliseconds).toBeLessThan(notes.plainMilliseconds);
  succeeded(dpir("dpir-cc", ["-O1", "app.cu", "--dpir-tuning=t.json"], options));
  expect(dpir("dpir-sim", ["--device=k40", "--json=r.json", "--", "./a.out", "sum"], options).stdout).toBe("sum 192\n");
  expect(json("r.json").milliseconds).toBe(notes.milliseconds);
});

describe("with --gpu", () => {
  test("a faster candidate is rejected for its output, its exit code or a hang; every run goes through the runner", () => {
    const { gpu, json, tune } = project(`
      console.log("date", process.hrtime.bigint(), "\\n" + process.env.VIA);
      const kind = site?.removeLaunches ? "removed" : site?.aggregate;
      console.error("took", isPlain ? 10 : !site ? 5 : kind === "grid" && !site.threshold ? 2 : 1);
      if (kind === "warp") console.log("FAIL");
      else if (kind === "multiblock") setTimeout(() => {}, 60_000);
      else if (site && kind !== "grid") process.exit(3);`);
    const flags = ["--runner=env 'VIA=the runner'", "--time=took (.*)", "--ignore=^date", "--timeout=4"];
    const { stdout } = succeeded(tune(gpu(...flags, "--max-candidates=11")));
    expect(stdout).toMatch(/aggregate=warp +rejected: printed 'FAIL', not nothing/);
    expect(stdout).toMatch(/aggregate=multiblock +rejected: was still running after 4 s/);
    expect(stdout).toContain("Best: 2.00 ms, 5.00x plain and 2.50x --auto\n  parent -> child: aggregate=grid\n");
    expect(json().sites).toMatchObject([{ kernel: "parent", child: "child", options: { aggregate: "grid" } }]);
  });

  test("Ctrl-C keeps the results so far, and leaves nothing else", async () => {
    const { cwd, gpu, json, made } = project(`
      if (site) fs.writeFileSync("busy", String(process.pid)), setTimeout(() => {}, 60_000);
      else console.log(isPlain ? 8 : 4);`);
    const env = { ...process.env, ...NO_TOOLKIT };
    const args = [commandPath("dpir-tune"), ...gpu("--time=(.+)", "--max-candidates=8")];
    const child = spawn(process.execPath, args, { cwd, env });
    await vi.waitUntil(() => existsSync(join(cwd, "busy")) && readFileSync(join(cwd, "busy")).length, 120_000);
    child.kill("SIGINT");
    const [stdout, end] = await Promise.all([child.stdout.toArray(), once(child, "close")]);
    expect(end).toEqual([null, "SIGINT"]);
    expect(stdout.join("")).toMatch(/stopped before its end\.\nBest: 4\.00 ms, 2\.00x plain/);
    expect([json().notes.complete, made()]).toEqual([false, ["busy", "dpir-tuning.json"]]);
    expect(existsSync(`/proc/${json("busy")}`)).toBe(false);
  });

  test.for([
    ["fails", 'console.error("no device"); process.exit(2)', /the plain build exited with 2\n {2}no device/],
    ["prints its own times", "console.log(process.hrtime.bigint())", /two runs of the plain build differ.*--ignore/],
  ])("a program that %s stops the search", ([, script, message]) => {
    const { gpu, made, tune } = project(script);
    expect(tune(gpu("--repeats=2"))).toEqual({ status: 1, stdout: "", stderr: expect.stringMatching(message) });
    expect(made()).toEqual([]);
  });
});

test.for([
  [[], 2, /no input files/],
  [["-c", "app.cu"], 2, /-c cannot be given/],
  [["app.cu", "--time=[0-9]+"], 2, /in a group/],
  [["app.cu", "--gpu", "--runner=srun"], 2, /needs --time/],
  [["app.cu", "--try-promote=all"], 2, /basic, aggregate/],
  [["app.cu", "-o", "no/such/t.json"], 1, /cannot write 'no\/such\/t.json'/],
  [["app.cu", "-o", "absent/"], 1, /cannot write 'absent\/': it names a folder/],
  [["app.cu", "-o", "t".repeat(300)], 1, /cannot write 't+': name too long/],
  [["app.cu", "-o", "t.json", "--dpir-remarks-file=./t.json"], 2, /both the output and the remarks file/],
  [["app.cu", "-o", "gpu.cu"], 1, /'gpu.cu' is there already, and is not a tuning file/],
  [["absent.cu"], 1, /cannot build the program:\n.*absent\.cu/],
])("%j is refused", ([args, status, message]) => {
  const { made, tune } = project();
  expect(tune(["-q", ...args])).toEqual({ status, stdout: "", stderr: expect.stringMatching(message) });
  expect(made()).toEqual([]);
});
