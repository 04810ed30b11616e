/**
 * Collaborative context collection (Khorasani, Gupta and Bhuyan, MICRO 2015): a warp takes a divergent path only when
 * all its lanes have work there.
 *
 *   for (tasks) { a(); if (c) b(); }   =>   for (tasks) { a(); if (a warp's worth of c, with the stack) b(); else push; }  drain;
 *
 * A path is a branch, a case of a switch or an iteration of an uneven loop, with all that follows it in its task.
 * Legal when tasks are independent, and when the rest of a task does not care which lane runs it, or when.
 */

import type { Facts } from "../../analysis/facts.js";
import type { Loop } from "../../analysis/loops.js";
import { isLocalRoot, rootsOf } from "../../analysis/pointers.js";
import { AddressSpace, Builder, type Fn, Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { incomingValue } from "../common/clone-region.js";
import { formLoops, prepareLoops } from "../common/loop-form.js";
import { type Budget, budgetFor, STACK_ALIGNMENT } from "../common/shared-budget.js";
import { architectureRefusal } from "../common/site-refusals.js";
import { derivedName } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { planSharedLoop } from "../cte/plan.js";
import { Analyses, kernelsFor, type Pass, type PassContext } from "../pass.js";
import { positionOf, Refusal } from "../remarks.js";
import { overBudget, stackBytes } from "./budget.js";
import { type Collection, planContexts, segmentFrom } from "./contexts.js";
import { choosePaths, type Path } from "./paths.js";
import { coalescedLoads, startAfter } from "./prepare.js";
import { buildScheduler, type Schedule, totalsBytes } from "./scheduler.js";
import { asTaskLoop, type TaskLoop, taskOf } from "./task-loop.js";

export const ccc: Pass = {
  name: "ccc",
  summary: "collect the contexts of divergent paths until a whole warp can take them",
  run,
};

interface Candidate {
  task: TaskLoop;
  paths: Path[];
}

/** On a kernel that has been rewritten. It keeps its old loop as a fallback, which a later run must leave. */
const COLLECTED = "dpir-collected";
const nouns = { branch: "divergent path", loop: "uneven loop", rest: "code after a divergent path" } as const;

function run(context: PassContext): boolean {
  const { module } = context;
  const kernels = kernelsFor(context, "ccc", (fn) => !fn.attributes.has(COLLECTED));
  let changed = false;
  for (const kernel of kernels) {
    formLoops(context, kernel);
    const freshFacts = (): Facts => new Analyses(module).of(kernel);
    if (freshFacts().loops.all.length > 0) prepareLoops(module.context, freshFacts());
    changed = collectIn(context, kernel, freshFacts) || changed;
  }
  return changed || kernels.length > 0;
}

function collectIn(context: PassContext, kernel: Fn, freshFacts: () => Facts): boolean {
  const { module, target, drafts } = context;
  let facts = freshFacts();
  const budget = architectureRefusal(target) ?? budgetFor(facts.effects, kernel, target.arch);
  const found = findCandidates(context, facts, budget);
  if (found.length === 0 || budget instanceof Refusal) return false;

  const hoists = found.map(({ task, paths }) =>
    paths.map((path) => (isFirst(facts, path, paths) ? coalescedLoads(facts, task, path) : [])),
  );
  const moved = found.map(({ paths }, at) =>
    paths.map((path, index) => startAfter(module.context, path, hoists[at][index])),
  );
  const owner = new WarpCalls(module).lane(Builder.before(module.context, kernel.entry.terminator));
  facts = freshFacts();
  const schedules = found.flatMap(({ task: { loop } }, at) => {
    const task = asTaskLoop(facts, must(facts.loops.around(loop.header)[0], "the task loop")) as TaskLoop;
    return fitSchedule(context, facts, { task, paths: moved[at] }, budget, owner) ?? [];
  });
  if (schedules.length === 0) return false;

  const needed = Math.max(
    ...schedules.map(({ task, collections }) =>
      collections.reduce((sum, it) => sum + stackBytes(it), totalsBytes(module, task)),
    ),
  );
  const type = module.context.i8.array(Math.max(STACK_ALIGNMENT, Math.min(budget.bytes, needed * budget.mostWarps)));
  const arena = module.addVariable(derivedName(kernel, "stacks"), type, AddressSpace.shared, STACK_ALIGNMENT, "undef");
  arena.linkage = "internal";
  drafts.keep(kernel);
  kernel.attributes.add(COLLECTED);
  for (const schedule of schedules) buildScheduler(module, schedule, arena);
  // Lifetimes no longer nest in the graph, and dead code must go before anything reasons from its undefined operands.
  for (const call of kernel.instructions) if (call.callee?.name.startsWith("llvm.lifetime.")) call.erase();
  target.run(kernel, "adce,sroa<modify-cfg>,simplifycfg");
  return true;
}

/** The outermost loops whose iterations can be tasks and hold a path worth collecting. */
function findCandidates(context: PassContext, facts: Facts, budget: Budget | Refusal): Candidate[] {
  const candidates: Candidate[] = [];
  const reported = new Set<Instruction>();
  const declines: { path: Path; refusal: Refusal }[] = [];
  const { runs } = context.settings.of(facts.fn);
  const isTaken = (loop: Loop): boolean => runs.has("cte") && !(planSharedLoop(facts, loop) instanceof Refusal);
  for (const loop of facts.loops.all) {
    if (candidates.some(({ task }) => task.loop.blocks.has(loop.header)) || loop.latches[0] === loop.header) continue;
    const { chosen, declined } = choosePaths(facts, taskOf(facts, loop), isTaken);
    declines.push(...declined);
    if (chosen.length === 0) continue;
    const task = budget instanceof Refusal ? budget : asTaskLoop(facts, loop);
    if (task instanceof Refusal) declines.push(...chosen.map((path) => ({ path, refusal: task })));
    else candidates.push({ task, paths: chosen });
  }
  if (candidates.length === 0 && !runs.has("grid-stride")) {
    const { chosen } = choosePaths(
      facts,
      { blocks: facts.cfg.blocks, depth: 0, counters: [], acrossBlocks: true },
      isTaken,
    );
    const refusal = new Refusal("no-task-loop", "each thread takes it only once", "add --grid-stride");
    declines.push(...chosen.map((path) => ({ path, refusal })));
  }
  for (const { paths } of candidates) for (const { cause } of paths) reported.add(cause);
  for (const { path, refusal } of declines)
    if (!reported.has(path.cause) && reported.add(path.cause)) decline(context, path, refusal);
  return candidates;
}

/** Whether tasks come to a path straight from their start, while the lanes are still neighbours. */
function isFirst({ dominators }: Facts, path: Path, paths: readonly Path[]): boolean {
  return !paths.some(({ block }) => block !== path.block && dominators.dominates(block, path.block));
}

/** Drops paths until the rest have contexts that can be stored, and room for them. */
function fitSchedule(
  context: PassContext,
  facts: Facts,
  { task, paths }: Candidate,
  budget: Budget,
  owner: Value,
): Schedule | undefined {
  const { module, remarks } = context;
  const isFree = (value: Value): boolean => {
    if (!(value instanceof Instruction) || value.opcode === "alloca" || task.totals.some(({ phi }) => phi === value))
      return true;
    return !task.loop.blocks.has(value.block) && facts.uniformity.isInvariant(value, task.preheader, "warp");
  };
  const results = task.totals.flatMap(({ phi }) => [incomingValue(phi, task.latch), owner]);
  const holdsLocal = ({ stored }: Collection): boolean => stored.flatMap(rootsOf).some(isLocalRoot);
  for (let kept = paths; kept.length > 0; ) {
    const collections = planContexts(facts, module.layout, task, kept, { isFree, results });
    const unmovable = collections.find(holdsLocal);
    const dropped = unmovable ?? overBudget(collections, budget.perWarp - totalsBytes(module, task)).at(-1);
    if (!dropped) {
      for (const { path, bytes } of collections)
        remarks.add("ccc", placeOf(path), `${nouns[path.kind]} collected, with contexts of ${bytes} bytes`);
      return { task, start: segmentFrom(facts, task, task.loop.header, kept), collections, isFree, owner };
    }
    const refusal = unmovable
      ? new Refusal("local-memory", "it uses a pointer into a local array or struct, which cannot move to another lane")
      : new Refusal(
          "no-stack-room",
          `contexts of ${dropped.bytes} bytes would take shared memory that other blocks need`,
          "state a smaller block with __launch_bounds__",
        );
    decline(context, dropped.path, refusal);
    kept = kept.filter((path) => path !== dropped.path);
  }
  return undefined;
}

/** The cases of a switch share their branch, so each is named by its own first line. */
function placeOf({ cause, block }: Path): Instruction {
  return (cause.opcode === "switch" && block.instructions.find((it) => positionOf(it))) || cause;
}

function decline({ remarks }: PassContext, path: Path, refusal: Refusal): void {
  remarks.add(refusal.id, placeOf(path), refusal.describe(`${nouns[path.kind]} not collected`));
}
