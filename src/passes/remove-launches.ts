/**
 * Lets the parent's threads do the children's work (Chen and Shen, Free Launch, MICRO 2015).
 *
 *   each thread: child<<<g, b>>>(x)   =>   the thread, its warp, its block or the grid: for each child thread: body(x)
 *
 * With no scope named the site is tiered: the block does what it can, and launches its children, for aggregation to
 * fuse and pack, only when it has too much to do. Legal where a child may run in its parent (take-over/plan.ts).
 */

import type { Facts } from "../analysis/facts.js";
import type { LaunchSite } from "../analysis/launch-sites.js";
import type { Fn } from "../llvm/index.js";
import { planStream } from "./aggregate/stream-order.js";
import { restream, type StreamChange } from "./common/restream.js";
import { architectureRefusal } from "./common/site-refusals.js";
import { StreamRule } from "./common/stream-rule.js";
import { Analyses, type Pass, type PassContext, sitesFor } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";
import { blockCanShare } from "./schedule/index.js";
import type { PassOptions } from "./settings.js";
import { planTakeOver, type TakeOver } from "./take-over/plan.js";
import { type Assignment, takeOver } from "./take-over/rewrite.js";
import { MOST_SPILLED_VALUES } from "./take-over/spill.js";

export const removeLaunches: Pass = {
  name: "remove-launches",
  summary: "let the parent's threads do the children's work",
  run,
};

/** Where a tiered site must choose before its group has met, children of more threads than this are launched. */
const LARGEST_WITHOUT_SPILL = 4096;

function run(context: PassContext): boolean {
  const { module, drafts } = context;
  const analyses = new Analyses(module);
  const rule = new StreamRule(analyses);
  const parents = sitesFor(context, analyses, "remove-launches");
  const assignments = parents.flatMap(({ fn, sites }) => planParent(context, analyses, rule, fn, sites));
  if (assignments.length === 0) return false;
  // A stream that holds nothing else orders nothing, and costs much to create.
  const changes = assignments.flatMap(({ site }) => ownStreamChanges(analyses.of(site.call.fn), site));
  for (const { site } of assignments) drafts.keep(site.call.fn);
  restream(module, changes);
  takeOver(context, assignments);
  return true;
}

function planParent(
  context: PassContext,
  analyses: Analyses,
  rule: StreamRule,
  fn: Fn,
  sites: readonly { site: LaunchSite; options: PassOptions }[],
): Assignment[] {
  const { target, remarks } = context;
  const facts = analyses.of(fn);
  const planWith = (hasBlock: boolean) =>
    sites.map(({ site, options }) => {
      const scope = options.removeLaunches;
      const tooOld = scope === "thread" ? undefined : architectureRefusal(target);
      const mayUseBlock = hasBlock && (scope === "block" || scope === "grid");
      return { site, options, plan: tooOld ?? planTakeOver(context, options, rule, site, mayUseBlock) };
    });
  const blockFits = (verdicts: ReturnType<typeof planWith>): boolean => {
    const plans = verdicts.flatMap(({ plan, options }) =>
      plan instanceof Refusal || options.removeLaunches === "thread" ? [] : [plan],
    );
    const borrowed = plans.reduce((sum, { site }) => sum + facts.effects.sharedMemoryOf(site.child).staticBytes, 0);
    return blockCanShare(
      context,
      facts,
      plans.map(({ site }) => site),
      borrowed,
    );
  };
  let verdicts = planWith(true);
  if (!blockFits(verdicts)) verdicts = planWith(false);
  const hasBlock = blockFits(verdicts);

  return verdicts.flatMap(({ site, options, plan }) => {
    const subject = `launches of '${displayName(site.child)}'`;
    if (plan instanceof Refusal) {
      remarks.add(plan.id, site.call, plan.describe(`${subject} not removed`));
      return [];
    }
    const assignment = assign(facts, options, plan, hasBlock);
    const { scope, spills, choose } = assignment;
    const proviso = spills ? ", unless it has too much to do" : choose ? ", unless they are large" : "";
    remarks.add("remove-launches", site.call, `${subject} removed: the parent's ${scope} does their work${proviso}`);
    rule.accept(remarks, options, site);
    if (scope !== options.removeLaunches) {
      const reason =
        scope === "warp"
          ? "the block cannot meet at the launch, or has no shared memory to spare"
          : "the parent goes on to work that must wait for them";
      remarks.add("narrow-removal", site.call, `${subject} stay within the ${scope}: ${reason}`);
    }
    return [assignment];
  });
}

function assign(facts: Facts, options: PassOptions, plan: TakeOver, hasBlock: boolean): Assignment {
  const { site, repeat, earlier, isAwaited } = plan;
  let scope = options.removeLaunches;
  if (scope === "grid" && isAwaited) scope = "block";
  if ((scope === "grid" || scope === "block") && !hasBlock) scope = "warp";
  const isTiered = typeof options.given.removeLaunches !== "string" && options.given.launchAbove === undefined;
  const hasCommonStream = site.launch.stream.isConstant || ownStreamChanges(facts, site).length > 0;
  const spills =
    isTiered &&
    hasCommonStream &&
    site.launch.pieces.length <= MOST_SPILLED_VALUES &&
    !repeat &&
    !isAwaited &&
    earlier.length === 0;
  const limit = options.given.launchAbove ?? (isTiered && !spills ? LARGEST_WITHOUT_SPILL : undefined);
  const choose: Assignment["choose"] =
    limit === undefined ? undefined : (builder, { wanted }) => builder.compare("ule", wanted, limit);
  return { ...plan, scope, spills, choose, isIndivisible: options.removeUnit === "children" };
}

function ownStreamChanges(facts: Facts, site: LaunchSite): StreamChange[] {
  const stream = planStream(facts, site);
  return stream instanceof Refusal ? [] : stream.changes.filter(({ to }) => to === "fireAndForget");
}
