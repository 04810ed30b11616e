import { describe, expect, test } from "vitest";
import { optimize } from "../../src/index.js";
import { requireCudaTool } from "../../src/support/cuda-install.js";
import { packagePath } from "../../src/support/files.js";
import {
  allPass,
  deviceIr,
  dpir,
  hasToolkit,
  idsByFunction,
  run,
  Subject,
  scratch,
  succeeded,
} from "../support/index.js";

const source = packagePath("tests/malloc/programs/pieces.cu");
const pieces = new Subject(source);
const names = ["byBlock", "inLoop", "afterReturn", "byRuntime", "byNew", "oddSizes", "tight"];

test("pieces are whole, aligned and freed one by one, under hostile schedules", () => {
  const variant = pieces.optimise("--aggregate-malloc");
  for (const seed of [1, 2, 3]) variant.passes(`--check --seed ${seed}`, [], allPass(names));
});

test("a block, or each warp, allocates once", () => {
  // Each part ends with one more allocation, to see that the heap is empty.
  const allocations = (variant, name) => variant.passes("", [name], allPass([name])).heapAllocations - 1;
  const variant = pieces.optimise("--aggregate-malloc");
  const counts = Object.fromEntries(names.slice(0, 5).map((name) => [name, allocations(variant, name)]));
  expect(counts).toEqual({ byBlock: 3, inLoop: 36, afterReturn: 3, byRuntime: 3, byNew: 9 });
  expect(allocations(variant, "tight")).toBe(1 + 32);
  expect(allocations(pieces.optimise(""), "byBlock")).toBe(240);
  expect(allocations(pieces.optimise("--aggregate-malloc --pool-size=0"), "byBlock")).toBe(9);
});

test("clang's -O0 is aggregated as well", () => {
  // With debug information ptxas does not optimise, and the functions that other files may call would outgrow their registers.
  const counts = new Subject(source, "-O0 -g0").optimise("--aggregate-malloc").passes("--check", [], allPass(names));
  expect(counts.heapAllocations).toBeLessThan(250);
});

test("a second run changes nothing, and --auto leaves the heap alone", () => {
  const { output } = optimize(pieces.ir, { aggregateMalloc: true });
  const again = optimize(output, { aggregateMalloc: true, emit: "ptx" });
  expect([again.remarks, again.output]).toEqual([[], optimize(output, { emit: "ptx" }).output]);
  expect(optimize(pieces.ir, { auto: true }).output).not.toContain("__dpir_pieces");
});

describe("declines", () => {
  const ir = deviceIr(packagePath("tests/malloc/programs/refusals.cu"), { toolkit: false });
  const { remarks } = optimize(ir, { aggregateMalloc: true });
  test.each(["single-allocator", "allocation-size", "foreign-free"])("%s", (id) => {
    expect(idsByFunction(remarks)(id)).toEqual([id]);
  });

  test("a pointer for another file's kernel, and old architectures", () => {
    expect(idsByFunction(remarks)("foreign_kernel")).toEqual(["foreign-free"]);
    const old = optimize(ir, { aggregateMalloc: true, arch: "sm_61" });
    expect(idsByFunction(old.remarks)("after_spin")).toEqual(["old-architecture"]);
  });

  test("to hold a block after a spin loop", () => {
    expect(remarks.find((it) => it.function === "after_spin")?.message).toMatch(/per warp/);
  });
});

test("frees in another file work with the option, and stop the link without it", { timeout: 180_000 }, () => {
  const cwd = scratch({
    "make.cu": `#include <cstdio>
__global__ void drop(int **cells);
__global__ void make(int **cells) { cudaMalloc(cells + threadIdx.x, 4); }
int main() {
  int **cells;
  cudaMalloc(&cells, 64 * sizeof(int *));
  make<<<1, 64>>>(cells), drop<<<1, 64>>>(cells);
  printf("%d", cudaDeviceSynchronize());
}`,
    "drop.cu": "__global__ void drop(int **cells) { free(cells[threadIdx.x]); }",
  });
  const cc = (...args) => dpir("dpir-cc", ["-O2", "--cuda-gpu-arch=sm_80", ...args], { cwd });
  succeeded(cc("--dpir-aggregate-malloc", "-c", "make.cu"));
  succeeded(cc("--dpir-aggregate-malloc", "--dpir-runtime=external", "make.o", "drop.cu", "-o", "app"));
  const { stdout } = succeeded(dpir("dpir-sim", ["-q", "--check", "--json", "/dev/stdout", "--", "./app"], { cwd }));
  expect(stdout).toMatch(/^0\{.*"heapAllocations": 1,/s);

  const refusal = (file) => ({ status: 1, stderr: expect.stringContaining(`'${file}' frees device memory`) });
  expect(cc("make.o", "drop.cu", "-o", "mixed")).toMatchObject(refusal("drop.cu"));
  if (!hasToolkit) return;
  const nvcc = ["-gencode=arch=compute_80,code=sm_80", "-dc", "drop.cu", "-o", "nvcc.o"];
  succeeded(run(requireCudaTool("nvcc"), nvcc, { cwd }));
  expect(cc("make.o", "nvcc.o", "-o", "mixed")).toMatchObject(refusal("nvcc.o"));
});
