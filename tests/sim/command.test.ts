import { readdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { simRuntimeDirectory } from "../../src/driver/sim-runtime.js";
import { dpir, hasToolkit, run, scratch } from "../support/index.js";
import { build, buildWithNvcc, simulate } from "./support.js";

test("the host API works, and input, output and the exit code pass through in order", () => {
  const line = "5  2.50|ab  |Local 10000000000 z -1.000000e-09 1   7%\n";
  expect(simulate(build("host_api"), "--check", [], { input: "5" })).toMatchObject({
    status: 7,
    stdout: `before\n${line}after\n-${line}`,
    stderr: "",
  });
});

test("--read-global gives a variable's bytes from before the last reset", () => {
  const { json } = simulate(build("host_api"), "--read-global counters", ["memoryAndSymbols"]);
  expect(json.globals).toEqual({ counters: "03000000040000000400000005000000" });
});

test("outside dpir-sim, the library says what the program needs", () => {
  const { status, stderr } = run(build("host_api"), [], { env: { LD_LIBRARY_PATH: simRuntimeDirectory() } });
  expect(status).toBe(1);
  expect(stderr).toContain("it needs dpir-sim: run it as 'dpir-sim -- PROGRAM'");
});

test.for([
  [[], 2, "missing required argument 'program'"],
  [["--seed", "-1", "--", "true"], 2, "It must be a whole number, 0 or more."],
  [["--arch", "ampere", "--", "true"], 2, "'ampere' is not a GPU architecture"],
  [["--read-global", "x", "--", "true"], 2, "--read-global needs --json"],
  [["--", "./no-such-program"], 1, "cannot run './no-such-program': no such file or directory"],
  [["--ptx", "no-such.ptx", "--", "true"], 1, "cannot read 'no-such.ptx'"],
  [["--json", "no/such/folder", "--", "true"], 1, "cannot write 'no/such/folder'"],
  [["--", "sh", "-c", "exit 3"], 3, "never called the simulator's CUDA runtime; with nvcc, link with '-cudart shared'"],
  [["--", "sh", "-c", "kill -SEGV $$"], 139, "the program was stopped by SIGSEGV"],
] as const)("%j exits with %i", ([args, code, message]) => {
  const { status, stderr } = dpir("dpir-sim", args);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(status).toBe(code);
});

test.for([
  ["--json absent/r.json", 1, "cannot write 'absent/r.json': no such file or directory"],
  ["--json .", 1, "cannot write '.': it names a folder"],
  ["--device k20 --trace input/t.json", 1, "cannot write 'input/t.json': not a directory"],
  ["--device k20 --trace r.json --json here/r.json", 2, "'r.json' is both the --json file and the --trace file"],
  ["--json here/input", 2, "'here/input' is both an input and the --json file"],
  ["--json a.ptx --ptx ./a.ptx", 2, "'a.ptx' is both an input and the --json file"],
] as const)("'%s' is refused before the program runs", ([options, status, message]) => {
  const cwd = scratch({ input: "ran", "a.ptx": "" });
  symlinkSync(".", join(cwd, "here"));
  const result = dpir("dpir-sim", [...options.split(" "), "--", "cat", "input"], { cwd });
  expect(result).toEqual({ status, stdout: "", stderr: `dpir-sim: error: ${message}\n` });
  expect(readdirSync(cwd).sort()).toEqual(["a.ptx", "here", "input"]);
});

const PRINTS_ARCH = `#include <cstdio>
__global__ void kernel() {
#ifdef __CUDA_ARCH__
  printf("%d\\n", __CUDA_ARCH__);
#endif
}
int main() { kernel<<<1, 1>>>(); }`;

test("--arch picks among several architectures", () => {
  const program = build(PRINTS_ARCH, "--cuda-gpu-arch=sm_90");
  expect(["", "--arch sm_89", "--arch sm_120"].map((options) => simulate(program, options).stdout)).toEqual([
    "800\n",
    "800\n",
    "900\n",
  ]);
  expect(simulate(program, "--arch sm_75").stderr).toContain("no PTX of 'kernel' for sm_75 or older, only for sm_80");
});

test.skipIf(!hasToolkit)("an nvcc program without PTX says so, and runs with --ptx", () => {
  const program = buildWithNvcc(PRINTS_ARCH, "-gencode", "arch=compute_80,code=sm_80");
  const ptx = buildWithNvcc(PRINTS_ARCH, "-arch=sm_90", "-ptx");
  expect(simulate(program)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/no PTX of 'kernel'.*--ptx FILE/),
  });
  expect(simulate(program, "--ptx nvcc-output", [], { cwd: dirname(ptx) })).toMatchObject({
    status: 0,
    stdout: "900\n",
  });
});
