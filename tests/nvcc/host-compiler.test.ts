/** Clang compiles the host's side of a CUDA source, with options and a compiler that were chosen for GCC. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { hasToolkit } from "../support/index.js";
import { nvccProject, PROGRAM } from "./project.js";

test("what a wrapper such as mpicxx adds reaches both sides", () => {
  const { cwd, nvcc } = nvccProject(
    {
      "wrapped++": `#!/bin/sh\nexec g++ -Iranks '-DRANKS=2 + 2' "$@"\n`,
      "ranks/ranks.h": "constexpr int ranks = RANKS;",
      "a.cu": "#include <ranks.h>\nstatic_assert(ranks == 4);",
    },
    false,
  );
  chmodSync(join(cwd, "wrapped++"), 0o755);
  const { stderr } = nvcc("-c -v -ccbin ./wrapped++ a.cu");
  expect(stderr.match(/--cuda-(host|device)-only.*--gcc-install-dir=/g)).toHaveLength(2);
});

test("both sides agree on a layout that the host's instruction set decides", () => {
  const feature = process.arch === "x64" ? ["-mavx2", "__AVX2__"] : ["-march=armv8-a+sve", "__ARM_FEATURE_SVE"];
  const source = `
    #ifdef ${feature[1]}
    struct alignas(32) Lanes { char first; };
    #else
    struct Lanes { char first; };
    #endif
    static_assert(sizeof(Lanes) == 32);`;
  const { nvcc, has } = nvccProject({ "a.cu": source }, false);
  nvcc(`-c a.cu -Xcompiler ${feature[0]},-std=gnu99,-fno-crossjumping,-fira-region=one`);
  expect(has("a.o")).toBe(true);
});

test("an option that only GCC has is not dropped if it guards the program", () => {
  const { attempt } = nvccProject(PROGRAM, false);
  expect(attempt("-c count.cu -Xcompiler -fharden-compares").stderr).toContain("'-fharden-compares'");
});

test.skipIf(!hasToolkit)("GCC's coverage leaves a source to nvcc, and its sanitiser does not", () => {
  const indirect = `${PROGRAM["count.cu"]}\nint call(int (*function)()) { return function(); }`;
  const { nvcc, simulate, has } = nvccProject({ ...PROGRAM, "count.cu": indirect });
  expect(nvcc("count.cu main.cpp -Xcompiler -fsanitize=undefined").stderr).toBe("");
  expect(simulate()).toBe("32\n");
  expect(nvcc("-c count.cu -Xcompiler --coverage").stderr).toContain(
    "only GCC can compile host code with '--coverage'",
  );
  expect(has("count.gcno")).toBe(true);
});
