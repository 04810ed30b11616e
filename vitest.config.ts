import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Short files that run long. Vitest starts with the largest files, and would leave these to run alone at the end. */
const SLOW =
  /(launches\/(cases|limits)|cases\/exact|nvcc\/dialect|promote\/chains|property|package\/install|bench\/divergence|sim\/cases)\.test\.ts$/;

class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = ({ moduleId }: TestSpecification): number => Number(SLOW.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  test: {
    include: ["tests/**/*.test.ts"],
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: "100%",
    sequence: { sequencer: SlowFirst },
  },
});
