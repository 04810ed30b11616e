import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { commandPath, hasToolkit } from "../support/index.js";
import { PARENT_AND_CHILD, project } from "./project.js";

/** Needs no header, which keeps a compile short. */
const BARE = 'extern "C" __attribute__((device)) int twice(int x) { return FACTOR * x; }\n';

describe("stages", () => {
  test("device-only output is PTX or IR, named after the source", () => {
    const { cc, text, bytes } = project({ "src/a.cu": BARE });
    for (const flags of ["-S", "-S -emit-llvm", "-c -emit-llvm"])
      cc(`src/a.cu -nocudainc -DFACTOR=2 --cuda-device-only ${flags}`);
    expect(text("a.ptx")).toMatch(/\.target sm_75[\s\S]*twice/);
    expect(text("a.ll")).toMatch(/define .*@twice/);
    expect(bytes("a.bc").toString("latin1", 0, 2)).toBe("BC");
  });

  test("-E, -S, -fsyntax-only and --cuda-host-only write only what they should", () => {
    const { cc, attempt, text, files, images } = project({ "a.cu": BARE });
    expect(cc("a.cu -nocudainc -DFACTOR=7 -E").stdout).toContain("7 * x");
    expect(attempt("a.cu -nocudainc -fsyntax-only").stderr).toContain("undeclared identifier 'FACTOR'");
    expect(files()).toEqual(["a.cu"]);
    cc("a.cu -nocudainc -DFACTOR=2 -S");
    expect(text("a.s")).toContain(".target sm_75");
    cc("a.cu -nocudainc -DFACTOR=2 -c --cuda-host-only");
    expect(images("a.o")).toEqual([]);
  });

  test("reads standard input, keeps intermediates on request, and does nothing under -###", () => {
    const { cc, files, images } = project({ "a.cu": BARE });
    expect(cc("a.cu -### -MD").stderr).toMatch(/"--cuda-device-only"[\s\S]*"--cuda-host-only"[\s\S]*"-o" "a.out"/);
    expect(files()).toEqual(["a.cu"]);
    cc("-nocudainc -DFACTOR=2 -c -save-temps -x cuda -", BARE);
    expect(images("stdin.o")[0].ptx).toContain("twice");
    expect(files()).toEqual(["a.cu", "stdin-sm_75.bc", "stdin-sm_75.ptx", "stdin.o"]);
  });

  test("takes the flags that build systems pass, for both sides, under -Werror", () => {
    const { cc, images } = project({
      "a b é.cpp": `#include <system.h>\n#ifdef GONE\n#error\n#endif\n__global__ void k(float *p) { *p = sinf(*p) / FORCED * SYSTEM; }`,
      "inc/system.h": "#define SYSTEM 3",
      "forced.h": "#define FORCED p[1]",
      flags: `-x cuda -c "a b é.cpp" -o a.o -isystem inc -include forced.h -DGONE -UGONE -std=c++20 -O3 -g -Wall -Wextra
        -Werror -fPIC -pthread -fgpu-rdc -ffast-math -fno-exceptions -fstack-protector-strong -flto=thin -pipe -lm
        -fvisibility=hidden -march=native -Wl,--as-needed --offload-arch=sm_80,sm_90 --dpir-none`,
    });
    expect(cc("@flags").stderr).toBe("");
    expect(images("a.o").map(({ arch }) => arch)).toEqual(["sm_80", "sm_90"]);
    expect(images("a.o")[0].ptx).toMatch(/\.loc[\s\S]*sin\.approx/);
  });
});

describe("dependency files", () => {
  const sources = {
    "a.cu": '#ifdef __CUDA_ARCH__\n#include "device only.h"\n#else\n#include "host.h"\n#endif\n',
    "b.cpp": '#include "host.h"',
    "device only.h": "",
    "host.h": "",
    "out/.keep": "",
  };
  const flat = (rule) => rule.replace(/ \\\n +/g, " ");

  test("list the headers of both sides", () => {
    const { cc, text } = project(sources);
    cc("-nocudainc -c a.cu -MMD -MP -o out/a.o");
    expect(flat(text("out/a.d"))).toBe("out/a.o: a.cu device\\ only.h host.h\ndevice\\ only.h:\nhost.h:\n");
    cc("-nocudainc -c a.cu -MD -MT named -MF deps");
    expect(flat(text("deps"))).toMatch(/^named: a.cu .*host.h\n$/);
  });

  test("-MM prints a rule for each source and compiles nothing", () => {
    const { cc, files } = project(sources);
    expect(flat(cc("-nocudainc -MM a.cu b.cpp").stdout)).toBe("a.o: a.cu device\\ only.h host.h\nb.o: b.cpp host.h\n");
    expect(files()).not.toContain("a.o");
  });
});

describe("failure", () => {
  test("shows clang's diagnostics and leaves nothing behind", () => {
    const { attempt, files, leftovers } = project({ "a.cu": "#ifndef __CUDA_ARCH__\nint x = oops;\n#endif" });
    expect(attempt("-nocudainc -c a.cu -MD")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("a.cu:2:9: error"),
    });
    expect([files(), leftovers()]).toEqual([["a.cu"], []]);
  });

  test.each(["SIGINT", "SIGTERM"])("%s stops the compiler and leaves nothing behind", async (signal) => {
    const { cwd, env, tool, files, leftovers } = project({ "a.cu": '#include "pipe"' });
    tool("mkfifo", "pipe");
    const args = [commandPath("dpir-cc"), "-nocudainc", "-c", "a.cu"];
    const child = spawn(process.execPath, args, { cwd, env: { ...process.env, ...env }, timeout: 60_000 });
    // This opens only once clang is reading the pipe, where it then waits.
    const open = () => openSync(join(cwd, "pipe"), constants.O_WRONLY | constants.O_NONBLOCK);
    const pipe = await vi.waitFor(open, { timeout: 60_000 });
    expect(leftovers()).toHaveLength(1);
    child.kill(signal);
    expect(await once(child, "close")).toEqual([null, signal]);
    closeSync(pipe);
    expect([files(), leftovers()]).toEqual([["a.cu", "pipe"], []]);
  });

  test.each([
    ["__global__ void __block_size__((32, 1, 1)) k() {}", "give the block's size in each launch"],
    ["#include <cub/cub.cuh>", "with no CUDA toolkit"],
    ["__global__ void k(int *p) { *p = __shfl_up(*p, 1); }", "uses __shfl without _sync"],
  ])("explains %s", (source, advice) => {
    expect(project({ "a.cu": source }).attempt("-c a.cu")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(advice),
    });
  });
});

describe("what nvcc accepts and clang alone gets wrong", () => {
  test("omp.h, which may come only with GCC", () => {
    const { cc, attempt, text } = project({
      "a.cu": "int before;\n#include <omp.h>\ndouble now() { return omp_get_wtime(); }",
      "b.cpp": '#include "omp.h"\ndouble now();\nint main() { return now() > omp_get_wtime() + 60; }',
    });
    expect(cc("-nocudainc -Werror -MD -c a.cu b.cpp").stderr).toBe("");
    expect(text("a.d")).toMatch(/^a\.o: a\.cu.*omp\.h/s);
    cc("a.o b.o -lgomp -o app");
    expect(cc("-nocudainc -E a.cu").stdout.match(/int before;/g)).toHaveLength(1);
    expect(attempt("-nostdinc -c b.cpp").stderr.match(/'omp.h' file not found/g)).toHaveLength(1);
  });

  test("<< < chevrons, in a header too", () => {
    const { cc, images } = project({
      "a.cu": '#include "a.h"\nvoid start() { parent << <1, 1 >> >(); }',
      "a.h": "__global__ void child() {}\n__global__ void parent() { child << <1, 2 >> >(); }",
    });
    expect(cc("-c a.cu --dpir-none").stderr).toBe("");
    expect(images("a.o")[0].ptx).toContain("__cudaCDP2LaunchDevice");
  });

  test.skipIf(!hasToolkit)("device cudaMalloc, malloc under `using namespace std`, and per-thread streams", () => {
    const source = `
      #include <cstdlib>
      using namespace std;
      ${PARENT_AND_CHILD}
      __global__ void allocate(void **p) { cudaMalloc(p, 4); free(p[1]); p[2] = malloc(4); }
      void start(int *data) { parent<<<1, min(2, 3)>>>(data); cudaMemset(data, 0, 4); }`;
    const { cc, images, tool } = project({ "a.cu": source }, true);
    cc("-O1 -c a.cu -fgpu-default-stream=per-thread --dpir-none");
    const { ptx } = images("a.o").find((image) => image.ptx);
    for (const callee of ["__cudaCDP2Malloc", "malloc", "free", "__cudaCDP2LaunchDevice_ptsz"]) {
      expect(ptx).toMatch(new RegExp(`call[^;]*\\s${callee},`));
    }
    expect(tool("nm", "-u a.o")).toMatch(/cudaLaunchKernel_ptsz[\s\S]*cudaMemset_ptds/);
  });

  test.skipIf(!hasToolkit)("CDP1's device-side synchronisation, with full debug information", () => {
    const source =
      "__global__ void child() {} __global__ void parent() { child<<<1, 1>>>(); cudaDeviceSynchronize(); }";
    const { cc, images } = project({ "a.cu": `${source} int main() { return cudaDeviceSynchronize(); }` }, true);
    cc("-g a.cu -DCUDA_FORCE_CDP1_IF_SUPPORTED");
    expect(images("a.out").find((image) => image.ptx?.includes("parent")).ptx).toMatch(
      /, debug[\s\S]*cudaDeviceSynchronize/,
    );
  });
});
