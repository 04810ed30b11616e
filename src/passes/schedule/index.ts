/** Brings a function's threads together at each of its jobs, and replaces the jobs' markers by schedulers. */

import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { JOB_MARKER } from "../../analysis/launch-sites.js";
import { planMeetings, type Stop } from "../../analysis/meetings.js";
import { AddressSpace, Builder, type Fn, type Module, type Variable } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { bringTogether } from "../common/bring-together.js";
import { RESULT_BYTES } from "../common/folds.js";
import { Runtime, type Scope } from "../common/runtime-calls.js";
import { budgetFor, MAX_STATIC_BYTES } from "../common/shared-budget.js";
import { freshName } from "../common/virtual-body.js";
import { Analyses, type PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { tableBytes } from "./block-table.js";
import type { Job } from "./job.js";
import { buildScheduler } from "./scheduler.js";
import { Walk } from "./walk.js";

/** Run on outlined functions before they are measured, and on their callers afterwards. */
const TIDY = "sroa<modify-cfg>,early-cse,instcombine<no-verify-fixpoint>,simplifycfg";

/** The table that a kernel is sure to have room for, if it has room for any. */
const LARGEST_TABLE = 4096;

/** Inlines what outlined functions call, and leaves them in the form that `scheduleJobs` needs. */
export function tidyOutlined(context: PassContext, outlined: readonly Fn[], edit?: (fn: Fn) => void): void {
  // Nothing calls them yet, so the inliner would delete them.
  for (const fn of outlined) fn.linkage = "external";
  context.drafts.inlineBodies();
  for (const fn of outlined) {
    fn.linkage = "internal";
    edit?.(fn);
    tidyItem(context, fn);
  }
}

/** The same for one that has nothing to inline. */
export function tidyItem({ module, target }: PassContext, fn: Fn): void {
  target.run(fn, TIDY);
  for (const local of fn.entry.instructions.filter((it) => it.opcode === "alloca" && it !== fn.entry.first))
    Builder.before(module.context, fn.entry.first).move(local);
}

/** Whether a block can meet at all these places, and has shared memory to spare for a table and `besides` more bytes. */
export function blockCanShare({ target }: PassContext, facts: Facts, stops: readonly Stop[], besides = 0): boolean {
  const budget = budgetFor(facts.effects, facts.fn, target.arch);
  const { staticBytes } = facts.effects.sharedMemoryOf(facts.fn);
  return (
    !(budget instanceof Refusal) &&
    budget.bytes >= LARGEST_TABLE / 2 &&
    staticBytes + besides + LARGEST_TABLE <= MAX_STATIC_BYTES &&
    facts.having(Effect.opaque).length === 0 &&
    planMeetings(facts, "block", stops).meetingAt.size === stops.length
  );
}

/** A job's scope may be `block` or `grid` only if `blockCanShare`. `report` hears who meets at each shared job. */
export function scheduleJobs(
  context: PassContext,
  all: readonly Job[],
  report?: (job: Job, group: Scope) => void,
): void {
  const { module, target, drafts } = context;
  const runtime = new Runtime(context);
  const groups = new Map<Job, Scope>();
  const owners = [...new Set(all.map(({ call }) => call.fn))];
  // Sorted first: a job's marker is gone once its scheduler is built.
  for (const [fn, jobs] of owners.map((owner) => [owner, all.filter(({ call }) => call.fn === owner)] as const)) {
    drafts.keep(fn);
    const shared = jobs.filter(({ scope }) => scope !== "thread");
    const group = shared.some(({ scope }) => scope !== "warp") ? "block" : "warp";
    const { meetingAt, itineraries } = planMeetings(new Analyses(module).of(fn), group, shared);
    bringTogether(runtime, target, fn, group, itineraries);
    for (const job of shared) groups.set(job, !meetingAt.has(job) ? "lanes" : job.scope === "warp" ? "warp" : "block");

    for (const job of shared) report?.(job, must(groups.get(job), "a group"));

    const walks = new Map(
      jobs.flatMap(({ outline, work, condition }) =>
        [work, ...(condition?.inspector ? [condition.inspector] : [])].map(
          (it) => [it, new Walk(module, outline, it)] as const,
        ),
      ),
    );
    const bytes = Math.max(...[...walks.values()].map(tableBytes));
    const table = group === "block" ? addTable(module, fn, Math.min(bytes, LARGEST_TABLE)) : undefined;
    for (const job of jobs)
      buildScheduler(runtime, job, groups.get(job), (work) => must(walks.get(work), "a walk"), table);
  }
  module.findFunction(JOB_MARKER)?.erase();
  drafts.inlineBodies();
  for (const fn of owners) tidyScheduled(context, fn);
}

function addTable(module: Module, fn: Fn, bytes: number): Variable {
  const table = module.addVariable(
    freshName(module, fn, "jobs"),
    module.context.i8.array(bytes),
    AddressSpace.shared,
    RESULT_BYTES,
    "undef",
  );
  table.linkage = "internal";
  return table;
}

/** Turns records into registers, and takes what the items of a job have in common out of their loops. */
export function tidyScheduled({ target }: PassContext, fn: Fn): void {
  target.run(fn, `${TIDY},loop-mssa(licm<no-allowspeculation>),early-cse`);
}
