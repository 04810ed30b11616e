import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { buildExecutable, hasToolkit, NO_TOOLKIT, thorough } from "../support/index.js";
import { build, buildWithNvcc, expectPass, programPath, simulate } from "./support.js";

const byNvcc = (name: string): string =>
  buildWithNvcc(readFileSync(programPath(name), "utf8"), "-arch=sm_80", "-rdc=true", "--extended-lambda");
const RUNS = ["--check --seed 1", "--device a100", ...thorough("", "--check")];

function expectFault(program: string, scenario: string, id: string, text: string): void {
  const { status, reports, stderr } = simulate(program, "--check", [scenario]);
  expect({ status, reports }).toEqual({ status: 1, reports: [id] });
  expect(stderr).toContain(text);
}

describe.for(["graphs", "memory_api"])("%s", (name) => {
  test.for(RUNS)("works with '%s'", (options) => void expectPass(build(name), options));
});

test("frees that are still queued make room for an allocation", () => {
  expectPass(build("memory_api"), "", ["_queuedFreesMakeRoom"]);
});

test.for(["_graphMemoryAfterItsFree", "_poolMemoryAfterItsFree"])("--check reports %s", (scenario) =>
  expectFault(build("graphs"), scenario, "use-after-free", "8-byte device allocation that has been freed"),
);

test("a graph's kernels count at each launch, and so do their children", () => {
  const counters = expectPass(build("graphs"), "", ["replaysFollowEachOtherInAnyStream"]);
  expect(counters).toMatchObject({ hostLaunches: 6, deviceLaunches: 6 });
});

describe.skipIf(!hasToolkit)("with a toolkit", () => {
  const textures = () => buildExecutable(programPath("textures"), { flags: ["--dpir-none", "-w", "-std=c++17"] });

  test("managed variables and the rarer calls work", () => void expectPass(byNvcc("rarer_calls"), "--check"));
  test.for(RUNS)("textures and surfaces work with '%s'", (options) => void expectPass(textures(), options));
  test.for(["textures", ...thorough("graphs", "memory_api")])("nvcc's build of %s works", (name) => {
    expectPass(byNvcc(name), "--check");
  });

  test("a fetch moves the sectors that a load would", () => {
    const { kernels } = expectPass(textures(), "", ["childrenFetchAndZeroLiesOutside"]);
    // Each of 8 rows stores 2 sectors. The reads are one word early: 2 sectors, five times 3, then 2, and none.
    expect(kernels.find(({ name }) => name === "copyRow")?.memoryTransactions).toBe(16 + 19);
  });

  test.for([
    ["_textureBeyondItsAllocation", "out-of-bounds", "at offset 32 of a 32-byte managed allocation"],
    ["_textureOfFreedMemory", "use-after-free", "64-byte managed allocation that has been freed"],
    ["_destroyedTexture", "bad-texture", "is not a texture object, or it has been destroyed"],
    ["_beyondASurface", "out-of-bounds", "at (8,0,0) of a surface of 8 bytes by 2 by 1"],
  ])("--check reports %s", ([scenario, id, text]) => expectFault(textures(), scenario, id, text));

  const LACKING = `#include <cstdio>
int main(int argc, char **) {
  cudaIpcMemHandle_t handle;
  puts("PASS");
  return argc > 1 ? cudaIpcGetMemHandle(&handle, nullptr) : cudaDeviceSynchronize();
}`;

  test("a call that the simulator lacks is named, when it is made", () => {
    const program = buildWithNvcc(LACKING, "-Xlinker", "-z,now");
    const stopped = {
      status: 1,
      stdout: "PASS\n",
      stderr: "dpir-sim: error: the program uses cudaIpcGetMemHandle, which dpir-sim does not support\n",
    };
    expectPass(program);
    expect(simulate(program, "", ["call"], { env: NO_TOOLKIT })).toMatchObject(stopped);
    expect(simulate("env", "", [program, "call"])).toMatchObject(stopped);
  });
});
