/** Draws bundles of programs from a seed, tries each, and counts the programs in which each pass did something. */
import fc from "fast-check";
import { remarkKinds } from "../../src/passes/remarks.js";
import { type Build, buildAt, isDefault, keepsOrder, optionsOf } from "./options.js";
import { printBundle } from "./print.js";
import { type Program, type Theme, themes } from "./programs.js";
import type { Failure } from "./shrink.js";
import { attempt, type Bench, compilerOptions, type Outcome } from "./trial.js";

/** The themes of a bundle's programs. Starting the compiler costs more than a program does. */
const LINE_UP: Theme[] = [
  "conflicting",
  "commuting",
  "loops",
  "conflicting",
  "mixed",
  "commuting",
  "chain",
  "loops",
  "conflicting",
  "branches",
];
/** These are slow to run, so each stands in for "chain" now and then. */
const GUESTS: Record<number, Theme> = {
  2: "crowd",
  4: "sites",
  5: "wide",
  6: "mixed",
  7: "mixed",
  9: "crowd",
  10: "wide",
};
const GUEST_PERIOD = 12;

export const BUNDLE_SIZE = LINE_UP.length;

/** The remarks that say that a pass changed something. */
export const PASSED: string[] = Object.entries(remarkKinds).flatMap(([id, kind]) => (kind === "passed" ? [id] : []));
const LAUNCH_PASSES = ["aggregate", "remove-launches", "take-turns", "promote", "threshold", "coarsen"];

export interface Bundle {
  seed: number;
  index: number;
  build: Build;
  programs: Program[];
}

/** A bundle depends on its seed and index alone, so any part of a campaign can be run by itself. */
export function drawBundle(seed: number, index: number): Bundle {
  const draw = <T>(arbitrary: fc.Arbitrary<T>, part: number): T =>
    fc.sample(arbitrary, {
      seed: Math.imul(Math.imul(seed, 1_000_003) + index * 64 + part, 0x9e3779b1),
      numRuns: 1,
      unbiased: true,
    })[0];
  const build = draw(buildAt(index), 0);
  const programs = LINE_UP.map((usual, at) => {
    const theme = (usual === "chain" && GUESTS[index % GUEST_PERIOD]) || usual;
    const needsOrder = theme === "conflicting" || theme === "crowd";
    const standIn = at === 0 ? "commuting" : "mixed";
    return draw(themes[needsOrder && !keepsOrder(build) ? standIn : theme], at + 1);
  });
  return { seed, index, build, programs };
}

export class Tally {
  programs = 0;
  defaults = 0;
  /** Programs in which the default build changed a launch site. */
  decided = 0;
  unlaunchable = 0;
  private readonly fired = new Map(PASSED.map((id) => [id, { byDefault: 0, byName: 0 }]));

  add({ build, programs }: Bundle, { remarks, unlaunchable }: Outcome): void {
    this.programs += programs.length;
    this.unlaunchable += unlaunchable;
    for (const [id, counts] of this.fired)
      counts[isDefault(build) ? "byDefault" : "byName"] += remarks.filter((ids) => ids.has(id)).length;
    if (!isDefault(build)) return;
    this.defaults += programs.length;
    this.decided += remarks.filter((ids) => LAUNCH_PASSES.some((id) => ids.has(id))).length;
  }

  get idle(): string[] {
    return [...this.fired].flatMap(([id, { byDefault, byName }]) => (byDefault + byName === 0 ? [id] : []));
  }

  toString(): string {
    const row = (...[name, ...cells]: (string | number)[]): string =>
      String(name).padEnd(24) + cells.map((cell) => String(cell).padStart(9)).join("");
    return [
      `${this.programs} programs, of which ${this.unlaunchable} had too many registers to launch even when plain.`,
      `${this.defaults} had the default build, which changed a launch site in ${this.decided}.`,
      row("programs changed by", "default", "named"),
      ...[...this.fired].map(([id, { byDefault, byName }]) => row(id, byDefault, byName)),
    ].join("\n");
  }
}

export async function tryBundle(bench: Bench, bundle: Bundle, tally: Tally): Promise<Failure | undefined> {
  const { programs, build } = bundle;
  const outcome = await attempt(bench, programs, build);
  tally.add(bundle, outcome);
  return outcome.problem && { programs, build, problem: outcome.problem };
}

/** A CUDA file, whose opening comment says what went wrong and how to see it again. */
export function describeFailure({ seed, index }: Bundle, { programs, build, problem }: Failure, file: string): string {
  const headline = {
    build: "The optimised build fails.",
    result: "The optimised build does not do what the plain one does.",
    invalid: "The plain build fails, or depends on the schedule: the generator or the simulator is wrong.",
  }[problem.kind];
  const steps = (options: string[]): string =>
    `  ${["dpir-cc", ...compilerOptions(build), ...options, file].join(" ")} -o app && ${["dpir-sim", "-q", ...problem.schedule].join(" ")} -- ./app`;
  const comment = [
    headline,
    ...problem.message
      .trimEnd()
      .split("\n")
      .slice(0, 20)
      .map((line) => `  ${line}`),
    "Optimised, then plain:",
    steps(optionsOf(build)),
    steps(["--dpir-none"]),
    `Drawn by: npm run campaign -- --seed ${seed} --from ${index * BUNDLE_SIZE} --count ${BUNDLE_SIZE}`,
  ];
  return `${comment.map((line) => `// ${line}\n`).join("")}${printBundle(programs)}`;
}
