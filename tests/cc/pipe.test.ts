/** A stock clang, piped into dpir-opt, and dpir-cc for the host's side. */
import { describe, expect, test } from "vitest";
import { llvmTool } from "../../src/support/llvm-install.js";
import { commandPath, run, succeeded } from "../support/index.js";
import { MACHINES, project } from "./project.js";

/** Both files have static symbols of the same names, which the host must find. */
const unit = (name, threads) => `
  static __device__ int total;
  static __global__ void child() { atomicAdd(&total, 1); }
  static __global__ void parent() { child<<<1, ${threads}>>>(); }
  int ${name}() {
    int result = 0;
    parent<<<1, 32>>>();
    cudaMemcpyFromSymbol(&result, total, sizeof result);
    return result;
  }`;
const files = {
  "a.cu": `#include <cstdio>\n${unit("a", 2)}\nint b();\nint main() { printf("%d %d\\n", a(), b()); }`,
  "b.cu": unit("b", 3),
};

function shell(toolkit) {
  const app = project(files, toolkit);
  const commands = ["opt", "cc", "sim"].map((name) => `dpir-${name}() { "${commandPath(`dpir-${name}`)}" "$@"; }`);
  const ir = `ir() { "${llvmTool("clang++")}" $(dpir-opt --cflags) "$@" -S -emit-llvm -o -; }`;
  const sh = (script) => run("bash", ["-eo", "pipefail", "-c", [...commands, ir, script].join("\n")], app);
  return { ...app, sh };
}

describe.for(MACHINES)("$machine", ({ toolkit, skip }) => {
  test.skipIf(skip)("IR from the pipe and a file of PTX join their sources, and no pass is added", () => {
    const { stdout, stderr } = succeeded(
      shell(toolkit).sh(`
        ir b.cu | dpir-opt --aggregate=warp -o b.ptx
        ir a.cu | dpir-opt --aggregate=warp | dpir-cc a.cu b.cu b.ptx - -o app
        dpir-sim --check --json counts.json -q -- ./app
        grep -m1 '"deviceLaunches"' counts.json`),
    );
    expect(stdout).toMatch(/^64 96\n *"deviceLaunches": 2,/);
    expect(stderr).not.toMatch(/warning/);
  });
});

test("the user's architecture replaces the default, and code that fits no source is refused", () => {
  const { sh, attempt, text } = shell(false);
  succeeded(sh("ir a.cu --cuda-gpu-arch=sm_86 | dpir-opt -o a.bc; dpir-opt a.bc -o other.ptx"));
  expect(text("other.ptx")).toContain(".target sm_86");
  const error = (line) => attempt(line).stderr;
  expect(error("b.cu a.bc")).toContain("'a.bc' was compiled from 'a.cu', which is not one source of this command");
  expect(error("a.cu b.cu other.ptx")).toContain("cannot tell which source 'other.ptx' belongs to");
  expect(error("a.bc")).toContain("give its CUDA source too");
  expect(error("a.cu a.bc --cuda-gpu-arch=sm_80")).toContain("is for sm_86, not sm_80");
  expect(error("a.cu a.bc other.ptx")).toContain("are both 'a.cu' for sm_86");
});
