/** The builds that random programs get. Every pass has a place here. */
import fc from "fast-check";

export interface Build {
  /** Clang's optimisation level. */
  level: string;
  /** Groups of dpir-opt's flags, any of which may be left out. None is the default build, which is --auto alone. */
  flags: string[];
  /** Whether --streams=strict is given. */
  isStrict: boolean;
  /** The simulator's hostile schedule. */
  schedule: number;
}

/** Whether children that share a stream must act as if they ran one at a time. Naming a launch pass waives that. */
export function keepsOrder({ flags, isStrict }: Build): boolean {
  return (
    isStrict || !flags.some((flag) => /^--(aggregate=|threshold|coarsen|remove-launches|promote|passes)/.test(flag))
  );
}

export function isDefault({ flags, isStrict }: Build): boolean {
  return flags.length === 0 && !isStrict;
}

/** The options of dpir-cc. */
export function optionsOf({ flags, isStrict }: Build): string[] {
  const all = [...flags.flatMap((group) => group.split(" ")), ...(isStrict ? ["--streams=strict"] : [])];
  return all.map((flag) => flag.replace("--", "--dpir-"));
}

/** One of some flags, `often` times in four; else none. */
function maybe(often: number, ...flags: string[]): fc.Arbitrary<string> {
  return fc.oneof(
    { arbitrary: fc.constant(""), weight: 4 - often },
    { arbitrary: fc.constantFrom(...flags), weight: often },
  );
}

const flagSets: fc.Arbitrary<string[]> = fc
  .tuple(
    maybe(3, "--aggregate=warp", "--aggregate=block", "--aggregate=multiblock --group-size=2", "--aggregate=grid"),
    maybe(1, "--pack=off"),
    maybe(1, "--threshold=16", "--threshold", "--threshold=adaptive"),
    maybe(1, "--coarsen=2", "--coarsen=3 --coarsen-strategy=contiguous", "--coarsen=2 --coarsen-strategy=counted"),
    maybe(
      2,
      "--remove-launches",
      "--remove-launches",
      "--remove-launches=thread",
      "--remove-launches=warp",
      "--remove-launches=block",
      "--remove-launches=block --launch-above=40",
      "--remove-launches=grid",
      "--remove-launches=grid --remove-unit=children",
    ),
    maybe(2, "--ccc"),
    maybe(2, "--grid-stride=4"),
    maybe(2, "--cte"),
    maybe(2, "--aggregate-atomics"),
    maybe(2, "--aggregate-malloc"),
    maybe(
      2,
      "--promote",
      "--promote=basic",
      "--promote=overlap",
      "--promote=aggregate --promote-pool=3",
      "--promote=both --promote-pool=2",
    ),
    maybe(1, "--auto"),
    maybe(2, "--pool-size=4096", "--pool-size=16384"),
  )
  .map((groups) => groups.filter(Boolean));

/** With the default build, these reach every pass. A campaign starts with them, so that even a short one does. */
const OPENING: Pick<Build, "flags" | "isStrict">[] = [
  { flags: ["--aggregate=block", "--threshold=16", "--coarsen=2", "--promote", "--grid-stride=4"], isStrict: false },
  { flags: ["--passes=predicate-launches,aggregate-malloc,ccc,cte,aggregate-atomics"], isStrict: false },
];

/** Every second build is the default. */
export function buildAt(index: number): fc.Arbitrary<Build> {
  const schedule = fc.integer({ min: 1, max: 999 });
  const level =
    index < 2 * OPENING.length
      ? fc.constant("-O2")
      : fc.constantFrom("-O2", "-O2", "-O2", "-O2", "-O3", "-O3", "-O1", "-O0");
  const opening = OPENING[(index - 1) / 2];
  const named = opening ? fc.constant(opening) : fc.record({ flags: flagSets, isStrict: fc.boolean() });
  const choice = index % 2 ? named : fc.constant({ flags: [], isStrict: false });
  return fc
    .tuple(choice, level, schedule)
    .map(([it, level, schedule]) => ({ ...it, flags: [...it.flags], level, schedule }));
}
