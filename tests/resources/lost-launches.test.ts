/** A launch that dpir makes in the program's place, and that fails, stops the program with its cause. */
import { expect, test } from "vitest";
import { Subject } from "../support/index.js";

const program = new Subject(`
  #include "check.h"
  __global__ void leaf(int *sum) { atomicAdd(sum, 1); }
  __global__ void late(int *sum, int blocks) {
    for (int i = threadIdx.x % 2; i < blocks; i += 2) leaf<<<1, 2, 0, cudaStreamFireAndForget>>>(sum);
  }
  __global__ void deep(int *sum, int left) {
    atomicAdd(sum, 1);
    if (left > 0 && threadIdx.x == 0 && blockIdx.x % 7 == 0) deep<<<2, 2, 0, cudaStreamFireAndForget>>>(sum, left - 1);
  }
  __global__ void busy(int *sum, int blocks) { leaf<<<blocks, 32, 0, cudaStreamFireAndForget>>>(sum); }
  int main(int, char **argv) {
    int *sum = managed<int>(1);
    allowPendingLaunches(atoi(argv[2]));
    if (argv[1][0] == 'l') late<<<8, 32>>>(sum, 3);
    if (argv[1][0] == 'd') deep<<<2, 2>>>(sum, 40);
    if (argv[1][0] == 'b') busy<<<1, 32>>>(sum, 100);
    return verdict(sum, {argv[1][0] == 'l' ? 8 * 16 * 3 * 2 : 32 * 100 * 32});
  }`);

const PENDING = "too many are pending; raise cudaLimitDevRuntimePendingLaunchCount";

function expectStop({ stdout, stderr }: { stdout: string; stderr: string }, cause: string): void {
  expect(stdout).toMatch(/^FAIL: .*assert/m);
  expect(stderr).toContain(cause);
}

test("a deferred launch names the limit that it met", () => {
  const variant = program.optimise("--aggregate=multiblock --group-size=2");
  variant.passes("", ["late", "64"]);
  expectStop(variant.run("", ["late", "1"]), PENDING);
  expectStop(variant.run("", ["deep", "64"]), "grids are nested too deeply");
});

test("so does the launch that takes an overloaded block's work", () => {
  const variant = program.optimise("--remove-launches --kernel *:aggregate=off");
  expect(
    variant
      .passes("", ["busy", "64"])
      .kernels.map(({ symbol }) => symbol)
      .join(),
  ).toContain("__dpir_walk");
  expectStop(variant.run("", ["busy", "1"]), PENDING);
});
