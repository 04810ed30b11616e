/**
 * Gives each block the work of up to N blocks, in a loop (Khorasani et al., MICRO 2015, section 3.1).
 *
 *   kernel() { body(blockIdx) }   =>   kernel() { for (b = blockIdx; blockIdx < A && b < gridDim; b += A) body(b) }
 *
 * The launch stays as it is: the first A blocks work, and the rest leave at once. A small grid is not thinned.
 * Legal when the kernel can be given a virtual body and that body can be run in turns (common/repeat-body.ts).
 */

import { TASK_LOOP } from "../analysis/annotations.js";
import { isGridStrideLoop } from "../analysis/index-arithmetic.js";
import { Builder, type Fn, setFlag, type Value } from "../llvm/index.js";
import { must } from "../support/errors.js";
import { choosePaths } from "./ccc/paths.js";
import { setBodyAside } from "./common/copy-bodies.js";
import { formLoops } from "./common/loop-form.js";
import { buildTurn, planRepeat, type RepeatPlan, repeatableBodies } from "./common/repeat-body.js";
import { Runtime } from "./common/runtime-calls.js";
import { budgetFor } from "./common/shared-budget.js";
import { architectureRefusal, bodyRefusal } from "./common/site-refusals.js";
import { ownIndices, volumeOf } from "./common/virtual-body.js";
import { Analyses, kernelsFor, type Pass, type PassContext, sitesFor } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";

export const gridStride: Pass = {
  name: "grid-stride",
  summary: "give each block the work of several, in a loop",
  run,
};

interface Plan {
  kernel: Fn;
  repeat: RepeatPlan;
  /** How many axes to stride along: a kernel that reads only blockIdx.x has no use for more. */
  axes: number;
  /** How many axes its blocks seem to have. */
  blockAxes: number;
}

/** On a kernel that has been rewritten, so that a later run leaves it. */
const STRIDED = "dpir-strided";
const AXES = ["x", "y", "z"];

function run(context: PassContext): boolean {
  const { module, target, drafts, remarks, settings } = context;
  const kernels = kernelsFor(context, "grid-stride");
  for (const kernel of kernels) formLoops(context, kernel);
  const analyses = new Analyses(module);
  const children = new Set(
    sitesFor(context, analyses, "aggregate").flatMap(({ sites }) => sites.map(({ site }) => site.child)),
  );
  const plans = kernels.flatMap((kernel) => {
    const verdict = plan(context, analyses, kernel, children.has(kernel));
    const name = `'${displayName(kernel)}'`;
    if (verdict instanceof Refusal)
      remarks.add(verdict.id, kernel, verdict.describe(`${name} not given a grid-stride loop`));
    else
      remarks.add(
        "grid-stride",
        kernel,
        `each block of ${name} does the work of up to ${settings.of(kernel).gridStride}`,
      );
    return verdict instanceof Refusal ? [] : [verdict];
  });
  if (plans.length === 0) return false;

  const bodies = repeatableBodies(context, new Map(plans.map(({ kernel, repeat }) => [kernel, repeat])));
  for (const each of plans) {
    const body = must(bodies.get(each.kernel), "a virtual body");

    drafts.keep(each.kernel);

    apply(context, each, body);
  }
  // Later passes work on the loop, so it is made whole now.
  drafts.inlineBodies();
  for (const { kernel } of plans) target.run(kernel, "sroa<modify-cfg>,early-cse");
  return true;
}

function plan({ target, settings }: PassContext, analyses: Analyses, kernel: Fn, isFused: boolean): Plan | Refusal {
  const [facts, { runs }] = [analyses.of(kernel), settings.of(kernel)];
  if (kernel.attributes.has(STRIDED) || facts.loops.all.some(isGridStrideLoop))
    return new Refusal("already-strided", "it has one of its own");
  if (isFused) {
    return new Refusal("device-launched", "its launches are to be aggregated, and their grids are small");
  }
  const repeat = architectureRefusal(target) ?? bodyRefusal(analyses.effects, kernel) ?? planRepeat(facts);
  if (repeat instanceof Refusal) return repeat;
  if (runs.has("ccc")) {
    const budget = budgetFor(analyses.effects, kernel, target.arch);
    const paths = choosePaths(
      facts,
      { blocks: facts.cfg.blocks, depth: 0, counters: [], acrossBlocks: true },
      () => false,
    );
    if (paths.chosen.length === 0 || repeat.barriers === "counted") {
      const why = paths.declined[0]?.refusal;
      return why ?? new Refusal("nothing-to-collect", "it has no divergent path that context collection could gain on");
    }
    if (budget instanceof Refusal) return budget;
  }
  const registers = analyses.effects.registersOf(kernel);
  const axesRead = (name: string): number =>
    1 +
    Math.max(
      0,
      AXES.findLastIndex((axis) => registers.has(`${name}.${axis}`)),
    );
  return { kernel, repeat, axes: axesRead("ctaid"), blockAxes: axesRead("tid") };
}

function apply(pass: PassContext, { kernel, repeat, axes, blockAxes }: Plan, body: Fn): void {
  const { module, settings } = pass;
  const { context } = module;
  kernel.attributes.add(STRIDED);
  setBodyAside(module, kernel).erase();
  const [entry, turn, next, exit] = ["entry", "turn", "next", "exit"].map((name) => kernel.addBlock(name));
  const start = Builder.atEnd(context, entry);
  const own = ownIndices(module, start);
  const { ntid, ctaid, nctaid } = own;
  const working = workingBlocks(
    new Runtime(pass),
    start,
    nctaid.slice(0, axes),
    volumeOf(start, ntid.slice(0, blockAxes)),
    settings.of(kernel).gridStride,
  );
  const isWorking = working
    .map((count, axis) => start.compare("ult", ctaid[axis], count))
    .reduce((a, b) => start.both(a, b));
  start.branch(isWorking, turn, exit);
  start.at(exit).return();

  const counters = working.map((_, axis) =>
    start.at(turn).phi(context.i32, [[ctaid[axis], entry]], `block.${AXES[axis]}`),
  );
  buildTurn(module, start.at(turn).jump(next), repeat, body, kernel.parameters, {
    ...own,
    ctaid: [...counters, ...ctaid.slice(axes)],
  });

  // Counting with carries: an axis that runs out starts again, and the next one moves on.
  const latch = start.at(next);
  let carry = context.bool(true);
  for (const [axis, counter] of counters.entries()) {
    const moved = latch.select(carry, latch.binary("add", counter, working[axis]), counter);
    carry = latch.compare("uge", moved, nctaid[axis]);
    counter.addIncoming(axis === axes - 1 ? moved : latch.select(carry, ctaid[axis], moved), next);
  }
  setFlag(latch.branch(carry, exit, turn), TASK_LOOP);
}

/** How many blocks work along each axis. The first axis is thinned as far as it can be, and the next by what is left. */
function workingBlocks(
  runtime: Runtime,
  builder: Builder,
  extents: readonly Value[],
  threads: Value,
  most: number,
): Value[] {
  const working = [...extents];
  let left = builder.context.int(most);
  for (const [axis, extent] of extents.entries()) {
    const [across = 1, beyond = 1] = working.filter((_, other) => other !== axis);
    working[axis] = runtime.call(builder, "working_blocks", extent, left, threads, across, beyond);
    const turns = builder.binary("add", builder.binary("udiv", builder.binary("sub", extent, 1), working[axis]), 1);
    left = builder.binary("udiv", left, turns);
  }
  return working;
}
