/** A scratch project to run dpir-nvcc in. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { dpir, NO_TOOLKIT, run, scratch, succeeded, words } from "../support/index.js";

export function nvccProject(files: Record<string, string>, toolkit = true) {
  const cwd = scratch(files);
  const base = toolkit ? {} : NO_TOOLKIT;
  const attempt = (line: string, env = {}) => dpir("dpir-nvcc", words(line), { cwd, env: { ...base, ...env } });
  return {
    cwd,
    attempt,
    nvcc: (line: string, env = {}) => succeeded(attempt(line, env)),
    tool: (path: string, line: string, env = {}) =>
      succeeded(run(path, words(line), { cwd, env: { ...base, ...env } })),
    simulate: (program = "./a.out") => succeeded(dpir("dpir-sim", ["-q", "--", program], { cwd })).stdout,
    has: (name: string) => existsSync(join(cwd, name)),
    text: (name: string) => readFileSync(join(cwd, name), "latin1"),
    write: (name: string, text: string) => writeFileSync(join(cwd, name), text),
  };
}

/** A kernel, its host wrapper and a C++ caller. They print 32, or 1024 with -DNESTED, which needs -rdc. */
export const PROGRAM = {
  "count.cu": `
    __device__ int total;
    __global__ void leaf() { atomicAdd(&total, 1); }
    #ifdef NESTED
    __global__ void top() { leaf<<<1, 32>>>(); }
    #else
    __global__ void top() { atomicAdd(&total, 1); }
    #endif
    int count() {
      int result = 0;
      top<<<1, 32>>>();
      cudaMemcpyFromSymbol(&result, total, sizeof result);
      return result;
    }`,
  "main.cpp": `#include <cstdio>\nint count();\nint main() { printf("%d\\n", count()); }`,
};
