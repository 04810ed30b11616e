/** A variant is a version of a workload, built with some of dpir's options. */
import { UsageError } from "../../dist/support/errors.js";
import type { Size } from "../inputs/table.js";
import type { Ladder } from "./climb.js";
import { FAMILIES, type Family, VERSIONS, type Version, type Workload } from "./workloads.js";

export interface Variant {
  name: string;
  families: readonly Family[];
  /** By default a workload's first. */
  version?: Version;
  /** As dpir-opt spells them. None means no optimisation; "own" means those that suit the workload. */
  options: readonly string[] | "own";
  /** Further options, of which the fastest are searched for. */
  ladders?: readonly Ladder[];
}

/** What the speed-ups are measured against. */
export const BASELINE = "plain";
/** The variants that a user has without dpir. */
export const AS_WRITTEN: readonly string[] = [BASELINE, "flat", "expert"];

const variant = (name: string, families: readonly Family[], options: string, version?: Version): Variant => ({
  name,
  families,
  version,
  options: options.match(/\S+/g) ?? [],
});

const GROUPS = ["warp", "block", "multiblock", "grid"];

const ladder = (flag: string, values: readonly (string | number)[], start: string | number): Ladder => ({
  rungs: values.map((value) => `${flag}=${value}`),
  start: `${flag}=${start}`,
});

export const VARIANTS: readonly Variant[] = [
  variant(BASELINE, FAMILIES, ""),
  variant("flat", ["nested", "chains"], "", "flat"),
  variant("expert", ["nested"], "", "expert"),
  ...GROUPS.map((group) => variant(`aggregate-${group}`, ["nested"], `--aggregate=${group}`)),
  variant("threshold", ["nested"], "--threshold"),
  variant("coarsen", ["nested"], "--coarsen"),
  ...GROUPS.map((group) =>
    variant(`published-${group}`, ["nested"], `--threshold --coarsen --aggregate=${group} --pack=off`),
  ),
  {
    ...variant("tuned-published", ["nested"], "--pack=off"),
    ladders: [
      ladder("--threshold", [2, 8, 32, 128, 512, 2048, 8192], 128),
      ladder("--coarsen", [1, 2, 8, 32, 128], 8),
      { ...ladder("--aggregate", GROUPS, "block"), uneven: true },
    ],
  },
  variant("packed", ["nested"], "--threshold --aggregate=multiblock --pack=on"),
  ...["thread", "warp", "block", "grid"].map((to) => variant(`remove-${to}`, ["nested"], `--remove-launches=${to}`)),
  ...["basic", "aggregate", "overlap", "both", "loop"].map((mode) =>
    variant(`promote-${mode}`, ["chains"], `--promote=${mode}`),
  ),
  { name: "suited", families: ["divergence"], options: "own" },
  variant("ccc", ["divergence"], "--grid-stride --ccc"),
  variant("cte", ["nested", "divergence"], "--cte", "flat"),
  variant("atomics", ["nested", "divergence"], "--aggregate-atomics", "flat"),
  variant("auto", FAMILIES, "--auto"),
];

export const DEFAULT_VARIANTS: Record<Size, readonly string[]> = {
  tiny: [BASELINE, "flat", "expert", "aggregate-block"],
  quick: [BASELINE, "flat", "expert", "published-multiblock", "promote-both", "suited", "auto"],
  paper: ["all"],
};

/** Reads `[VERSION:]OPTIONS`, such as `--threshold=64 --aggregate=block` or `flat:--cte`. */
export function customVariant(text: string): Variant {
  const [, prefix, options] = /^(?:(\w+):)?(.*)$/s.exec(text.trim()) ?? [];
  const version = VERSIONS.find((name) => name === prefix);
  if (prefix && !version) throw new UsageError(`'${prefix}' is not one of the versions: ${VERSIONS.join(", ")}`);
  return variant(text.trim(), FAMILIES, options, version);
}

export function appliesTo({ families, version }: Variant, workload: Workload): boolean {
  return families.includes(workload.family) && (!version || workload.versions.includes(version));
}

/** The variant's options as dpir-cc spells them. */
export function compilerOptions({ options }: Variant, workload: Workload): string[] {
  const chosen = options === "own" ? (workload.passes ?? []) : options;
  return chosen.length > 0 ? chosen.map((option) => option.replace(/^(--)?(dpir-)?/, "--dpir-")) : ["--dpir-none"];
}

/** Whether every link of a chain still nests one deeper. */
export function nestsEachLink({ name }: Variant): boolean {
  return [BASELINE, "promote-basic", "promote-overlap"].includes(name);
}
