/** Turns the user's choices into the list of runs. */
import { UsageError } from "../../dist/support/errors.js";
import { type Input, parseInput, type Size } from "../inputs/table.js";
import type { Compiler } from "./artifacts.js";
import {
  AS_WRITTEN,
  appliesTo,
  customVariant,
  DEFAULT_VARIANTS,
  nestsEachLink,
  VARIANTS,
  type Variant,
} from "./variants.js";
import { DEEPEST_CHAIN, FAMILIES, WORKLOADS, type Workload } from "./workloads.js";

export interface Choices {
  size: Size;
  workloads: readonly string[];
  inputs?: readonly string[];
  variants?: readonly string[];
  options?: readonly string[];
  /** What builds the versions as written. By default dpir-cc does, with no pass. */
  baseline?: Compiler;
}

export interface Job {
  workload: Workload;
  input: Input;
  variant: Variant;
  compiler: Compiler;
}

export function plan(choices: Choices): Job[] {
  const { size, baseline = "dpir-cc" } = choices;
  const compilerOf = ({ name }: Variant): Compiler => (AS_WRITTEN.includes(name) ? baseline : "dpir-cc");
  const variants = chooseVariants(choices);
  const asked = choices.inputs && distinct([...new Set(choices.inputs)].map((text) => parseInput(text, size)));
  const jobs = chooseWorkloads(choices.workloads).flatMap((workload) => {
    const inputs = asked ?? workload.inputs[size].map((text) => parseInput(text, size));
    return inputs
      .filter((input) => input.kind === workload.takes)
      .flatMap((input) => variants.map((variant) => ({ workload, input, variant, compiler: compilerOf(variant) })))
      .filter(({ input, variant }) => appliesTo(variant, workload) && !(isTooDeep(input) && nestsEachLink(variant)));
  });
  const unused = asked?.find((input) => !jobs.some((job) => job.input === input));
  if (unused) throw new UsageError(`none of the chosen workloads and variants can run on '${unused.label}'`);
  if (jobs.length === 0) throw new UsageError("none of the chosen variants applies to the chosen workloads");
  return jobs;
}

const isTooDeep = (input: Input): boolean => input.kind === "links" && input.numbers[0] > DEEPEST_CHAIN;

/** Files of one name in different folders are told apart by their paths. */
function distinct(inputs: readonly Input[]): Input[] {
  const clashes = (input: Input): boolean =>
    inputs.some((it) => it.label === input.label && it.source !== input.source);
  return inputs.map((input) => (clashes(input) ? { ...input, label: input.source } : input));
}

function chooseWorkloads(names: readonly string[]): readonly Workload[] {
  const chosen = names.flatMap((name) => {
    const exact = WORKLOADS.filter((workload) => workload.name === name || workload.family === name);
    const found = exact.length > 0 ? exact : WORKLOADS.filter((workload) => workload.name.endsWith(`/${name}`));
    if (found.length > 0) return found;
    const known = [...FAMILIES, ...WORKLOADS.map((workload) => workload.name)];
    throw new UsageError(`unknown workload '${name}'; choose from ${known.join(", ")}`);
  });
  return names.length > 0 ? [...new Set(chosen)] : WORKLOADS;
}

/** A name also chooses the variants that extend it, so `remove` is the four `remove-` ones. A search must be named. */
function chooseVariants({ size, variants, options = [] }: Choices): Variant[] {
  const names = variants ?? (options.length > 0 ? AS_WRITTEN : DEFAULT_VARIANTS[size]);
  const chosen = names.flatMap((name) => {
    const found = VARIANTS.filter((variant) =>
      name === "all" ? !variant.ladders : `${variant.name}-`.startsWith(`${name}-`),
    );
    if (found.length > 0) return found;
    throw new UsageError(`unknown variant '${name}'; choose from all, ${VARIANTS.map((it) => it.name).join(", ")}`);
  });
  return [...VARIANTS.filter((variant) => chosen.includes(variant)), ...[...new Set(options)].map(customVariant)];
}
