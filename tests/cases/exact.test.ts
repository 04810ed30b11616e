/** Every program in exact/ is valid CUDA that a careless rewrite would break. Each must pass as a user would build it. */
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { buildExecutable, dpir, hasToolkit, thorough } from "../support/index.js";

const folder = packagePath("tests/cases/exact");
const names = readdirSync(folder).filter((name) => name.endsWith(".cu"));
const seeds = [2, 3, 4, 5, 6, 7, 8].map((seed) => ["--seed", String(seed)]);
const schedules = [["--check", "--seed", "1"], ["--device=a100"], ...thorough([], ...seeds)];

describe.for(names)("%s", (name) => {
  const path = `${folder}/${name}`;
  const source = readFileSync(path, "utf8");
  test.skipIf(!hasToolkit && source.includes("cooperative_groups"))("passes under each schedule", () => {
    const flags = /^\/\/ flags: (.*)/.exec(source)?.[1].split(" ") ?? [];
    const program = buildExecutable(path, { flags: ["-w", ...flags] });
    // The simulator reports a trap, even one that the program expects.
    const ending = source.includes('"trap;"')
      ? { stderr: expect.stringContaining("[trap]") }
      : { status: 0, stderr: "" };
    for (const schedule of schedules) {
      const result = dpir("dpir-sim", ["-q", ...schedule, "--", program]);
      expect(result, schedule.join(" ")).toMatchObject({ stdout: "PASS\n", ...ending });
    }
  });
});
