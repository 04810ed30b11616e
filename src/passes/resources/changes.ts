/** Finds the functions whose resources may differ from the input's, and describes each as it was and as it is. */
import { type Footprint, Footprints } from "../../analysis/footprint.js";
import type { Fn, Module, Target } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { Drafts } from "../common/drafts.js";
import { statedThreads } from "../common/launch-limits.js";
import { modelOf } from "../settings.js";

/** It holds names and numbers only, so it outlives the module. */
export interface Change {
  /** A kernel of the input, one that a pass made, or a device function that other files may call. */
  kind: "kernel" | "generated" | "exported";
  name: string;
  /** The function of the input that it is compared with. */
  model: string;
  /** The functions of the input whose rewriting reaches it. */
  causes: string[];
  before: Footprint;
  after: Footprint;
  /** Those of itself and its callees that have many values live. */
  heavy: string[];
  wasHeavy: boolean;
  /** Whether its blocks may wait for one another. */
  waits: boolean;
  /** The threads that its bounds allow, if it has any. */
  threads?: number;
  /** Whether the model has launch bounds or a limit on registers. */
  wasBounded: boolean;
}

/** The input is a copy of the input that may be edited, and its target */
export function findChanges(
  module: Module,
  kept: ReadonlySet<Fn>,
  [input, target]: [Module, Target],
  isWholeProgram: boolean,
): Change[] {
  const [now, then] = [module, input].map((it) => new Footprints(it, isWholeProgram));
  const definition = (name: string): Fn | undefined => {
    const fn = input.findFunction(name);
    return fn?.isDeclaration ? undefined : fn;
  };
  const changes = module.functions.flatMap((fn): Change[] => {
    const own = definition(fn.name);
    if (fn.isDeclaration || !(fn.isKernel || (own && now.isExported(fn)))) return [];
    const reach = [...now.reach(fn)];
    const rewritten = reach.filter((it) => kept.has(it));
    if (rewritten.length === 0) return [];
    const model = own ?? definition(modelOf(fn));
    // A kernel that a plug-in made from nothing has only itself to be compared with.
    const [footprints, original] = model ? [then, model] : [now, fn];
    return [
      {
        kind: !fn.isKernel ? "exported" : own ? "kernel" : "generated",
        name: fn.name,
        model: original.name,
        causes: [...new Set(rewritten.map(modelOf))].filter(definition),
        before: footprints.of(original),
        after: now.of(fn),
        heavy: reach.filter((it) => now.isHeavy(it)).map(({ name }) => name),
        wasHeavy: [...footprints.reach(original)].some((it) => footprints.isHeavy(it)),
        waits: fn.isKernel && footprints.mayWaitForBlocks(original),
        threads: statedThreads(fn),
        wasBounded: statedThreads(original) !== undefined || original.attributes.has("nvvm.maxnreg"),
      },
    ];
  });
  // Before it is in SSA form, every loop with an atomic looks like a wait.
  const doubtful = changes.filter(({ waits, model }) => waits && definition(model)?.attributes.has("optnone"));
  if (doubtful.length === 0) return changes;
  const modelFor = ({ model }: Change): Fn => must(definition(model), "a model");
  new Drafts(input, target).open(doubtful.map(modelFor));
  const clearer = new Footprints(input, isWholeProgram);
  for (const change of doubtful) change.waits = clearer.mayWaitForBlocks(modelFor(change));
  return changes;
}

/** The callees that a function did not have before, nor any that they were copied from. */
export function newCallees({ before, after }: Change, list: "callees" | "recursive" = "callees"): string[] {
  const known = new Set(before[list].map(sourceOf));
  return after[list].filter((name) => !known.has(sourceOf(name)));
}

export function sourceOf(name: string): string {
  return modelOf({ name } as Fn);
}
