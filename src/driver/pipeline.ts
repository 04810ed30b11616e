/** Which passes run, and in what order. */

import { aggregate } from "../passes/aggregate/index.js";
import { aggregateMalloc } from "../passes/aggregate-malloc.js";
import { aggregateAtomics } from "../passes/atomics/index.js";
import { auto } from "../passes/auto/index.js";
import { ccc } from "../passes/ccc/index.js";
import { coarsen } from "../passes/coarsen.js";
import { cte } from "../passes/cte/index.js";
import { fenceAtomics } from "../passes/fence-atomics.js";
import { splitBlockMoves } from "../passes/finish/block-moves.js";
import { approximateDivision } from "../passes/finish/division.js";
import { layOutBlocks } from "../passes/finish/layout.js";
import { promoteLocalArrays } from "../passes/finish/local-arrays.js";
import { mergeBranches } from "../passes/finish/merge-branches.js";
import { relaxSwaps } from "../passes/finish/relax-swaps.js";
import { unrollLoops } from "../passes/finish/unroll.js";
import { closeProgram } from "../passes/finish/whole-program.js";
import { gridStride } from "../passes/grid-stride.js";
import { keepLaunchable } from "../passes/keep-launchable.js";
import { linkRuntime } from "../passes/link-runtime.js";
import { lowerLaunches } from "../passes/lower-launches.js";
import type { Pass, PassContext } from "../passes/pass.js";
import { predicateLaunches } from "../passes/predicate-launches.js";
import { promote } from "../passes/promote/index.js";
import { raiseLaunches, relowerLaunches } from "../passes/raise-launches/index.js";
import { removeLaunches } from "../passes/remove-launches.js";
import { repairAttributes } from "../passes/repair-attributes.js";
import { repairSymbols } from "../passes/repair-symbols.js";
import { ResourceBudget } from "../passes/resources/budget.js";
import { splitKernels } from "../passes/split-kernels/index.js";
import { takeTurns } from "../passes/take-turns/index.js";
import { threshold } from "../passes/threshold.js";
import { registerCapIn } from "../ptx/ptxas.js";
import { UsageError } from "../support/errors.js";
import type { BuildFacts } from "./optimize.js";
import type { OptimizeOptions } from "./options.js";
import { runtimeBitcode } from "./runtime-bitcode.js";

/** The passes that options turn on. */
const optimisations: readonly Pass[] = [
  // It only chooses options for the rest.
  auto,
  // Before a chain's kernel is copied as some other kernel's child.
  promote,
  // Before the passes that overlap children: it leaves them the launches that its test has cleared.
  takeTurns,
  // Then the paper's order: small children never launch, the rest are coarsened, and what is left is fused.
  removeLaunches,
  threshold,
  coarsen,
  // Its loop gives the next pass tasks to collect.
  gridStride,
  // Before the passes that add warp operations, which cannot follow a collected path.
  ccc,
  cte,

  // Late: the others may then treat launches as plain calls, and fused kernels copy the children that they improved.
  aggregate,
  // After packing, which its warp operations would rule out.
  aggregateAtomics,
  // Last, when it is settled which threads run together.
  aggregateMalloc,
];

/** The passes that `--passes` can name. */
const selectable: readonly Pass[] = [relowerLaunches, predicateLaunches, ...optimisations];

/** @param wanted the names of the passes that are on for any kernel */
export function pipelineFor(options: OptimizeOptions, wanted: ReadonlySet<string>, budget: ResourceBudget): Pass[] {
  const { passes, extraPasses = [] } = options;
  const chosen = passes
    ? passes.flatMap((name) => passNamed(name, extraPasses))
    : [...extraPasses, ...optimisations.filter(({ name }) => wanted.has(name) || wanted.has(auto.name))];
  if (chosen.length === 0) return [repairSymbols, repairAttributes, fenceAtomics];
  return [
    // First, so that a kernel of another file is a kernel to the passes too.
    repairSymbols,
    repairAttributes,
    // Before any pass reads an atomic's ordering, or moves one.
    fenceAtomics,
    // Between these two, launches are single calls and no pass sees their ABI.
    raiseLaunches,
    ...chosen,
    lowerLaunches,
    // After all virtual bodies are made: the runtime's own reads of the hardware's indices must stay as they are.
    linkRuntime(options.runtime === "external" ? undefined : runtimeBitcode, !options.inlineSites),
    // When kernels have their final size.
    keepLaunchable(budget),
    // After the bounds are chosen, which are for a kernel and its parts alike.
    ...(options.inlineSites ? [] : [splitKernels(budget)]),
  ];
}

/** What runs last when the output is PTX, on every function and whatever was chosen. IR is written without them. */
export function finishingPasses({
  ptxas,
  keepsFunctions,
  division = "rounded",
  isRolled,
  followsNvcc = false,
}: BuildFacts): Pass[] {
  return [
    ...(ptxas?.isExecutable && !keepsFunctions ? [closeProgram] : []),
    ...(isRolled
      ? [promoteLocalArrays(followsNvcc, registerCapIn(ptxas?.flags ?? [])), mergeBranches, unrollLoops]
      : []),
    // After arrays have gone into registers, with their copies.
    splitBlockMoves,
    approximateDivision(division),
    // After all that tidies, which would turn the branches back.
    layOutBlocks,
    // Last: until then, LLVM moves nothing across a lock that was written without fences.
    relaxSwaps,
  ];
}

/** Every pass, and whether `--passes` chooses it or it runs around those that are chosen. */
export function listPasses(): { name: string; summary: string; selectable: boolean }[] {
  const all = pipelineFor({ passes: selectable.map(({ name }) => name) }, new Set(), new ResourceBudget());
  all.push(...finishingPasses({ ptxas: { isExecutable: true }, isRolled: true }));
  return all.map((pass) => ({ name: pass.name, summary: pass.summary, selectable: selectable.includes(pass) }));
}

export function checkPassName(name: string, extraPasses: readonly Pass[]): void {
  if ([...listPasses(), ...extraPasses].some((pass) => pass.name === name)) return;
  throw new UsageError(`there is no pass named '${name}'; --list-passes shows them all`);
}

/** Naming raising or lowering, which always run, asks to see launches go through both. */
function passNamed(name: string, extraPasses: readonly Pass[]): Pass[] {
  const pass = [...extraPasses, ...selectable].find((it) => it.name === name);
  if (pass) return [pass];
  checkPassName(name, extraPasses);
  return name === raiseLaunches.name || name === lowerLaunches.name ? [relowerLaunches] : [];
}

export function runPipeline(
  passes: readonly Pass[],
  context: PassContext,
  afterPass: OptimizeOptions["afterPass"],
): void {
  const { module, remarks } = context;
  for (const pass of passes) {
    remarks.pass = pass.name;
    const changed = pass.run(context);
    const complaint = changed ? module.verify() : undefined;
    if (complaint)
      throw new Error(`the pass '${pass.name}' made invalid IR: ${complaint.split("\n").slice(0, 4).join("\n")}`);
    afterPass?.(pass.name, changed, () => module.toText());
  }
}
