/** Resources across files, under ptxas's options, and what measuring them costs. */
import { describe, expect, test } from "vitest";
import { linkDevice } from "../../src/ptx/nvlink.js";
import { packagePath } from "../../src/support/files.js";
import { PARENT_AND_CHILD, project } from "../cc/project.js";
import { dpir, hasToolkit, thorough } from "../support/index.js";

const COMPILE = `-O2 -w --cuda-gpu-arch=sm_80 -I${packagePath("tests/cases")} -I${packagePath("tests/resources/programs")}`;

const library = `#include "work.h"
__global__ void mark(int *cell) { atomicAdd(cell, 1); }
__device__ void spawn(int *cell, int threads) { mark<<<1, threads, 0, cudaStreamFireAndForget>>>(cell); }
__device__ unsigned stir(const unsigned *in) { return churn<80>(in, in[0] % 2); }
__device__ void arriveAndWait(unsigned *arrived, unsigned blocks) {
  atomicAdd(arrived, 1);
  while (*(volatile unsigned *)arrived < blocks) {}
}`;

const user = `#include "work.h"
__device__ void spawn(int *cell, int threads);
__device__ unsigned stir(const unsigned *in);
__device__ void arriveAndWait(unsigned *arrived, unsigned blocks);
__global__ void leaf(int *cell) { atomicAdd(cell, 1); }
__global__ void __launch_bounds__(1024, 2) tight(int *out) { spawn(out, 1 + threadIdx.x % 2); }
__global__ void stirring(const unsigned *in, int *out) {
  leaf<<<1, 1 + (stir(in) != 0), 0, cudaStreamFireAndForget>>>(out + 1);
}
__global__ void waiting(Graph g, const int *x, int *out, unsigned *arrived) {
  int v = blockIdx.x * blockDim.x + threadIdx.x;
  if (v < g.nodes) atomicAdd(out + 2, rowSum(g, x, v));
  if (threadIdx.x == 0) arriveAndWait(arrived, gridDim.x);
}
int main() {
  Graph g = skewedGraph(100);
  int *out = managed<int>(3);
  tight<<<1, 64>>>(out);
  stirring<<<1, 32>>>(seeds(80), out);
  waiting<<<residentBlocks(512), 512>>>(g, managed<int>(g.nodes, 1), out, managed<unsigned>(1));
  return launched(out, {96, 64, g.rows[g.nodes]});
}`;

describe.skipIf(!hasToolkit)("with a toolkit", () => {
  test.for([
    "--dpir-auto",
    ...thorough(
      "--dpir-aggregate=grid --dpir-cte --dpir-runtime=external",
      "--dpir-threshold --dpir-aggregate-atomics --cuda-gpu-arch=sm_90",
      "--dpir-auto -O0 -g",
    ),
  ])("callees and callers in other files keep their limits: %s", (options) => {
    const { cc, cwd } = project({ "library.cu": library, "user.cu": user }, true);
    const { stderr } = cc(`${COMPILE} ${options} --dpir-remarks -c library.cu user.cu`);
    expect(stderr).toMatch(/launches of 'mark'.*\[(aggregate|threshold|remove-launches)\]/);
    cc("library.o user.o -o app");
    expect(dpir("dpir-sim", ["-q", "--", "./app"], { cwd })).toMatchObject({ stdout: "PASS\n", stderr: "" });
  });

  test("changed and generated kernels obey -maxrregcount", () => {
    const { cc, bytes } = project({ "a.cu": PARENT_AND_CHILD }, true);
    cc(`${COMPILE} -Xcuda-ptxas --maxrregcount=32 --dpir-remove-launches --cuda-device-only -c a.cu -o a.cubin`);
    const kernels = linkDevice([bytes("a.cubin")], "sm_80").kernels.filter(({ name }) => /parent|child/.test(name));
    expect(kernels.length).toBeGreaterThan(2);
    expect(kernels.filter(({ registers }) => registers > 32)).toEqual([]);
  });

  test("ptxas runs once on a file that does not change, and once on one that plainly fits", () => {
    const { cc } = project({ "a.cu": PARENT_AND_CHILD, "b.cu": "__global__ void k(int *p) { *p = 1; }" }, true);
    const runs = (file: string) =>
      cc(`${COMPILE} -v --dpir-aggregate=warp --cuda-device-only -c ${file}`).stderr.match(
        /(?<=bin\/)(ptxas|nvlink)(?=")/g,
      );
    expect([runs("b.cu"), runs("a.cu")]).toEqual([["ptxas"], ["ptxas", "nvlink"]]);
  });
});
