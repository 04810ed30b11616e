/** Each of nvcc's phases, run as a Makefile would. */
import { describe, expect, test } from "vitest";
import { findFatbins } from "../../src/driver/cc/fatbin.js";
import { findCuda } from "../../src/support/cuda-install.js";
import { hasToolkit } from "../support/index.js";
import { nvccProject, PROGRAM } from "./project.js";

describe.skipIf(!hasToolkit)("with a toolkit", () => {
  const libraries = `-L${findCuda()?.libraryDirectory} -lcudadevrt -lcudart`;

  test("-c makes a whole program that g++ links, and -dlink of it is empty", () => {
    const { nvcc, tool, simulate } = nvccProject(PROGRAM);
    nvcc("-c count.cu main.cpp -Xcompiler -Wall,-Werror,-fno-tree-pre");
    nvcc("-dlink count.o");
    tool("g++", `main.o count.o a_dlink.o ${libraries}`);
    expect(simulate()).toBe("32\n");
  });

  test("-dc, -lib and -dlink; and a library may stand before its user", () => {
    const { nvcc, tool, simulate, text } = nvccProject(PROGRAM);
    expect(nvcc("-dc -DNESTED count.cu --dpir-remarks").stderr).toContain("[remove-launches]");
    nvcc("-lib count.o -o libcount.a");
    nvcc("-L. -lcount main.cpp -Xlinker -lcudart");
    expect(simulate()).toBe("1024\n");
    nvcc("-dlink libcount.a -o device.o");
    tool("g++", `main.cpp device.o libcount.a ${libraries} -o second`);
    expect(simulate("./second")).toBe("1024\n");
    nvcc("-dlink -cubin count.o");
    nvcc("-dlink -fatbin count.o");
    expect(text("a_dlink.cubin")).toMatch(/^.ELF.*_Z3topv/s);
    expect(findFatbins(Buffer.from(text("a_dlink.fatbin"), "latin1"))).toMatchObject([[{ isPtx: false }]]);
  });

  test("-shared", () => {
    const { nvcc, tool, simulate } = nvccProject(PROGRAM);
    nvcc("-shared -Xcompiler -fPIC -rdc=true -DNESTED count.cu -o libcount.so");
    tool("g++", "main.cpp -L. -lcount -Wl,-rpath,.");
    expect(simulate()).toBe("1024\n");
  });

  test("-ptx, -cubin and -fatbin, with ptxas's options recorded for the driver", () => {
    const { nvcc, text } = nvccProject({ ...PROGRAM, "out/keep": "" });
    nvcc("-ptx -arch=sm_80 -odir out count.cu");
    expect(text("out/count.ptx")).toMatch(/\.target sm_80.*\.entry _Z3topv/s);
    nvcc("-cubin -arch=sm_80 out/count.ptx");
    expect(text("count.cubin")).toMatch(/^.ELF/);
    nvcc("-fatbin -gencode arch=compute_80,code=[sm_80,sm_86] -maxrregcount=40 count.cu");
    const images = findFatbins(Buffer.from(text("count.fatbin"), "latin1")).flat();
    expect(images.map(({ arch, isPtx }) => `${arch}${isPtx ? " PTX" : ""}`)).toEqual(["sm_80", "sm_86", "sm_80 PTX"]);
    expect(text("count.fatbin")).toContain("--maxrregcount=40");
  });

  test("a kernel may use `new` under --extended-lambda, which also includes <functional>", () => {
    const source = "std::function<void()> later;\n__global__ void make(int **p) { delete *p; *p = new int(7); }";
    const { nvcc, text } = nvccProject({ "a.cu": source });
    nvcc("-ptx --extended-lambda a.cu --dpir-fallback=off");
    expect(text("a.ptx")).toMatch(/call.*free.*call.*malloc/s);
  });

  test("a family's architecture", () => {
    const { nvcc, text } = nvccProject({
      "a.cu": "#ifdef __CUDA_ARCH__\n__device__ int family = __CUDA_ARCH_FAMILY_SPECIFIC__;\n#endif",
    });
    nvcc("-dc -gencode arch=compute_100f,code=sm_103 a.cu --dpir-fallback=off");
    expect(text("a.o")).toMatch(/\.target sm_100f.*family = 1000;/s);
  });

  test("the runtime is shared unless it is asked for static", () => {
    const { nvcc, text } = nvccProject({
      "a.c": "int cudaGetLastError(void); int main(void) { return cudaGetLastError(); }",
    });
    nvcc("a.c -std=c++17");
    nvcc("a.c -cudart static -o static");
    expect([text("a.out"), text("static")].map((it) => it.includes("libcudart.so"))).toEqual([true, false]);
  });

  test("a source that clang refuses goes to nvcc, with a warning", () => {
    // GCC's, and not clang's: an array of run-time size with an initialiser.
    const source = `${PROGRAM["count.cu"]}\nint odd(int n) { int row[n] = {1}; return row[0]; }`;
    const { nvcc, attempt, simulate, text, has } = nvccProject({
      ...PROGRAM,
      "count.cu": source,
      "bad.cu": "int f() { return g(); }",
    });
    expect(attempt("-c count.cu --dpir-fallback=off")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("variable-sized"),
    });
    const { stderr } = nvcc("-c -MMD count.cu", { NVCC_APPEND_FLAGS: "--dpir-remarks" });
    expect(stderr).toMatch(/warning: 'count.cu' was compiled by nvcc, and is not optimised.*\n.*count.cu:\d+/);
    expect(text("count.d")).toMatch(/^count.o ?: count.cu/);
    nvcc("count.o main.cpp");
    expect(simulate()).toBe("32\n");
    expect(attempt("-c bad.cu")).toMatchObject({ status: 1, stderr: expect.stringContaining('"g" is undefined') });
    expect(has("bad.o")).toBe(false);
  });

  test("build scripts can probe the architectures and the host compiler", () => {
    const { nvcc, tool } = nvccProject({});
    expect(nvcc("--help").stdout).toMatch(/--dpir-fallback.*'sm_80'/s);
    expect(nvcc(".c -Xcompiler -dumpfullversion").stdout).toBe(tool("g++", "-dumpfullversion").stdout);
  });

  test("--version keeps nvcc's lines", () => {
    const lines = nvccProject({}).nvcc("-V").stdout.split("\n");
    expect([lines[0], lines[3], lines[4]].join("\n")).toMatch(/^nvcc: NVIDIA.*\n.*release \d+\.\d.*\n.*\(dpir-nvcc /);
  });
});

describe("with no toolkit", () => {
  test("-run uses the simulator, and passes on arguments and the exit code", () => {
    const main = `#include <cstdio>\nint count();\nint main(int, char **v) { printf("%d %s\\n", count(), v[2]); return 3; }`;
    const { attempt } = nvccProject({ ...PROGRAM, "main.cpp": main }, false);
    expect(attempt("-run count.cu main.cpp -run-args a,b")).toMatchObject({ status: 3, stdout: "32 b\n" });
  });

  test("-E shows the device's side, and -M names the headers of both", () => {
    const source = `#ifdef __CUDA_ARCH__\n#include "d.h"\n#else\n#include "h.h"\n#endif`;
    const { nvcc } = nvccProject(
      { "a.cu": source, "d.h": "int arch = __CUDA_ARCH__ + __CUDACC_VER_MAJOR__;", "h.h": "" },
      false,
    );
    expect(nvcc("-E a.cu -arch=sm_86").stdout).toContain("int arch = 860 + 13;");
    expect(nvcc("-MM a.cu -odir obj").stdout).toMatch(/^obj\/a.o : a.cu.* d.h.* h.h/s);
  });

  test("--dryrun lists the steps and writes nothing", () => {
    const { nvcc, has } = nvccProject(PROGRAM, false);
    expect(nvcc("--dryrun -c count.cu").stderr).toMatch(/^#\$ .*--cuda-device-only.*^#\$ .*--cuda-host-only/ms);
    expect(has("count.o")).toBe(false);
  });

  test("options come from the environment, and the command line's win over DPIR_FLAGS", () => {
    const { nvcc } = nvccProject(PROGRAM, false);
    const env = {
      NVCC_PREPEND_FLAGS: "-DNESTED",
      NVCC_APPEND_FLAGS: "-rdc true",
      DPIR_FLAGS: "--dpir-remarks --dpir-aggregate=grid",
    };
    expect(nvcc("-ptx count.cu --dpir-aggregate warp", env).stderr).toContain("aggregated per warp");
  });

  test("a device launch without -rdc is explained", () => {
    const { attempt } = nvccProject(PROGRAM, false);
    expect(attempt("-c -DNESTED count.cu")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("needs -rdc=true"),
    });
  });
});
