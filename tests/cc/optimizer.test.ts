import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { linkDevice } from "../../src/ptx/nvlink.js";
import { assemble, ptxasArchitectures } from "../../src/ptx/ptxas.js";
import { requireCudaTool } from "../../src/support/cuda-install.js";
import { dpir, hasToolkit, succeeded } from "../support/index.js";
import { PARENT_AND_CHILD, project } from "./project.js";

const TO_PTX = "-O2 --cuda-device-only -S -o - a.cu";

test("--dpir-auto is the default, a pass replaces it, and --dpir-none beats both", () => {
  const { cc } = project({ "a.cu": PARENT_AND_CHILD });
  const usual = cc(TO_PTX).stdout;
  expect(usual).toContain("dpir");
  // LLVM drops the ordering of an atomic, so the runtime's fences have to be instructions of their own.
  expect(new Set(usual.match(/\b(membar|fence)\.[\w.]+/g))).toEqual(new Set(["fence.acq_rel.gpu"]));
  expect(cc(`${TO_PTX} --dpir-auto`).stdout).toBe(usual);
  expect(cc(`${TO_PTX} --dpir-aggregate warp`).stdout).not.toBe(usual);
  expect(cc(`${TO_PTX} --dpir-aggregate=warp --dpir-none`).stdout).not.toContain("dpir");
});

test("remarks name their line without -g, come once for all architectures, and do not change the code", () => {
  const { cc, bytes, text } = project({ "a.cu": PARENT_AND_CHILD });
  const compile = "-O2 -c a.cu --offload-arch=sm_75,sm_80";
  const { stderr } = cc(`${compile} -o loud.o --dpir-remarks --dpir-remarks-file=remarks.yaml`);
  expect(stderr).toMatch(/^a\.cu:3:\d+: remark: [^\n]*'child/);
  const lines = stderr.split("\n");
  expect(lines).toEqual([...new Set(lines)]);
  expect(text("remarks.yaml")).toMatch(/File: 'a.cu', Line: 3/);
  cc(`${compile} -o quiet.o`);
  expect(bytes("loud.o").equals(bytes("quiet.o"))).toBe(true);
});

test("a rewritten kernel that launches itself loses its stale attributes", () => {
  const { cc } = project({ "a.cu": "__global__ void self(int n) { if (n) self<<<1, threadIdx.x + 1>>>(n - 1); }" });
  const ir = cc(`${TO_PTX} -emit-llvm --dpir-streams=relaxed`).stdout;
  const group = /^define .*@_Z4selfi\(.* (#\d+)/m.exec(ir)[1];
  expect(new RegExp(`^attributes ${group} = .*`, "m").exec(ir)[0]).not.toMatch(/norecurse|memory\(/);
});

test("a launch with an argument aligned above 16 bytes is left alone", () => {
  const { cc } = project({
    "a.cu": `
      struct alignas(32) Wide { int *data; };
      __global__ void child(char tag, Wide wide) { atomicAdd(wide.data, tag); }
      __global__ void parent(int *data) { child<<<1, threadIdx.x + 1>>>(1, Wide{data}); }`,
  });
  const { stdout, stderr } = cc(`${TO_PTX} --dpir-remarks`);
  expect(stderr).toMatch(/a\.cu:4:.*align/);
  expect(stdout.match(/\.entry/g)).toHaveLength(2);
});

describe.skipIf(!hasToolkit)("libdpir.a", () => {
  test("serves plain nvlink on every architecture, and nvcc -dlink", () => {
    const { cc, tool } = project({ "a.cu": PARENT_AND_CHILD }, true);
    const archive = succeeded(dpir("dpir-opt", ["--print-runtime-library"])).stdout.trim();
    const ptx = cc(`${TO_PTX} --dpir-runtime=external`).stdout;
    expect(() => linkDevice([assemble(ptx, "sm_75").cubin], "sm_75")).toThrow(/Undefined reference.*dpir/);
    // CUDA's own device runtime has no code for sm_87 and sm_88.
    for (const arch of ptxasArchitectures().filter((name) => /^sm_(75|8[069]|9|1)/.test(name))) {
      const { kernels, warnings } = linkDevice([assemble(ptx, arch).cubin, archive], arch);
      expect([arch, warnings, kernels.some(({ name }) => name === "_Z6parentPi")]).toEqual([arch, [], true]);
    }
    cc("-O2 -c a.cu --dpir-runtime=external");
    tool(requireCudaTool("nvcc"), ["-arch=sm_75", "-dlink", "a.o", "-L", dirname(archive), "-ldpir", "-o", "device.o"]);
    expect(tool("nm", "device.o").match(/ T __cudaRegisterLinkedBinary__nv_/g)).toHaveLength(2);
  });
});

describe("faults of clang and LLVM that the optimiser does not mend yet", () => {
  test("a kernel from another file that only host code names is declared as a kernel", () => {
    const { cc } = project({ "a.cu": "__global__ void elsewhere(); void start() { elsewhere<<<1, 1>>>(); }" });
    expect(cc(`${TO_PTX} --dpir-none`).stdout).not.toMatch(/\.extern \.func[^;]*elsewhere/);
  });

  test("the program's own atomic keeps its ordering", () => {
    const { cc } = project({
      "a.cu": "__global__ void k(int *p) { p[1] = __atomic_fetch_add(p, 1, __ATOMIC_ACQ_REL); }",
    });
    expect(cc(`${TO_PTX} --dpir-none`).stdout).toMatch(
      /atom\S*\.acq_rel|(fence|membar)[\s\S]*atom[\s\S]*(fence|membar)/,
    );
  });
});

test("a large local array goes into registers only where bounds keep the kernel launchable", () => {
  const kernel = (bounds: string): string => `__global__ void ${bounds} sweep(float *p, int n) {
    float a[64];
    for (int i = 0; i < 64; i++) a[i] = p[i * n];
    for (int t = 0; t < n; t++) for (int i = 0; i < 64; i++) a[i] = a[i] * p[t] + i;
    for (int i = 0; i < 64; i++) p[i * n] = a[i];
  }`;
  const isInMemory = (bounds: string): boolean =>
    project({ "a.cu": kernel(bounds) })
      .cc(TO_PTX)
      .stdout.includes(".local");
  expect([isInMemory(""), isInMemory("__launch_bounds__(128)")]).toEqual([true, false]);
});
