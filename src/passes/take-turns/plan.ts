/** Which of a kernel's launches into the default stream can be tested, or run in turn. It changes nothing. */

import type { Conflicts } from "../../analysis/child-conflicts.js";
import { Convergence } from "../../analysis/convergence.js";
import { Effect, STREAM_WORK } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { Guard } from "../../analysis/guards.js";
import { Dependence } from "../../analysis/independence.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { type Itinerary, planMeetings } from "../../analysis/meetings.js";
import { streamsOf } from "../../analysis/streams.js";
import { threadBound } from "../../analysis/thread-count.js";
import type { Fn, Instruction } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import type { CountPlan } from "../common/child-threads.js";
import { type LaunchLimits, limitsOf } from "../common/launch-limits.js";
import { architectureRefusal, bodyRefusal, whyNoMeeting } from "../common/site-refusals.js";
import { describeConflicts, orderRefusal, type StreamRule } from "../common/stream-rule.js";
import type { PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { blockCanShare } from "../schedule/index.js";
import type { PassOptions } from "../settings.js";
import {
  borrowingRefusal,
  countFor,
  planInlining,
  postingRefusal,
  type TakeOver,
  workBeside,
} from "../take-over/plan.js";
import { MOST_SPILLED_VALUES } from "../take-over/spill.js";
import { SCRATCH_BYTES } from "./conflict-test.js";

export interface OrderedSite {
  site: LaunchSite;
  limits: LaunchLimits;
  count?: CountPlan;
  /** The child's guard, which the threads that are counted pass. */
  guard?: Guard;
  conflicts: Conflicts | Dependence;
  /** The same, if they can be tested. */
  test?: Conflicts;
  /** Set if the parent's block can do a child's work. */
  inlining?: TakeOver;
  /** Whether a block with too many commuting children's work may launch it after all. */
  overflows: boolean;
  /** Whether the stream may hold work already. */
  followsWork: boolean;
}

export interface ParentPlan {
  fn: Fn;
  verdicts: Map<LaunchSite, OrderedSite | Refusal>;
  sites: OrderedSite[];
  itineraries: Itinerary[];
  /** All that goes into the block's stream, those sites among it. */
  work: Instruction[];
}

export function planParent(
  context: PassContext,
  rule: StreamRule,
  fn: Fn,
  all: readonly { site: LaunchSite; options: PassOptions }[],
): ParentPlan {
  const facts = rule.analyses.of(fn);
  const streams = streamsOf(facts);
  const shared = all.filter(({ site }) => streams.useAt(site.call)?.kind === "block");
  const work = shared.flatMap(({ site }, at) =>
    at > 0 ? [] : workBeside(facts, must(streams.useAt(site.call), "a use")),
  );
  const verdicts = new Map(shared.map(({ site, options }) => [site, planSite(context, rule, options, site, work)]));
  const accepted = (): OrderedSite[] => [...verdicts.values()].flatMap((it) => (it instanceof Refusal ? [] : [it]));
  const decline = (isOut: (site: LaunchSite) => boolean, why: string): void => {
    for (const { site, options } of shared.filter(
      (it) => !(verdicts.get(it.site) instanceof Refusal) && isOut(it.site),
    ))
      verdicts.set(site, orderRefusal(options, why));
  };
  const stops = (): LaunchSite[] => accepted().map(({ site }) => site);

  const { meetingAt } = planMeetings(facts, "block", stops());
  decline((site) => !meetingAt.has(site), whyNoMeeting(facts, "block"));
  if (fn.isKernel && new Convergence(facts, "block").losesThreads)
    decline(() => true, "some of the block's threads may have exited");
  if (!blockCanShare(context, facts, stops(), borrowedBytes(facts, accepted())))
    decline(() => true, facts.having(Effect.opaque).length > 0 ? whyNoMeeting(facts, "block") : NO_ROOM);
  return { fn, verdicts, sites: accepted(), itineraries: planMeetings(facts, "block", stops()).itineraries, work };
}

const NO_ROOM = "the kernel has no shared memory to spare for a test or for turns";

function borrowedBytes({ effects }: Facts, sites: readonly OrderedSite[]): number {
  const children = sites.flatMap(({ inlining, site }) => (inlining ? [site.child] : []));
  return children.reduce((sum, child) => sum + effects.sharedMemoryOf(child).staticBytes, SCRATCH_BYTES);
}

function planSite(
  { target }: PassContext,
  rule: StreamRule,
  options: PassOptions,
  site: LaunchSite,
  work: readonly Instruction[],
): OrderedSite | Refusal {
  const { analyses } = rule;
  const { call, child, launch } = site;
  const refusal = architectureRefusal(target) ?? bodyRefusal(analyses.effects, child);
  if (refusal) return refusal;
  const count = countFor(analyses, site);
  const guard = count && threadBound(analyses.of(child))?.guard;
  const conflicts = rule.conflictsAt(site, guard?.compare);
  // The next child would have to wait for this one's children, which a block cannot.
  if (analyses.effects.ofFunction(child) & STREAM_WORK) return orderRefusal(options, describeConflicts(conflicts));

  const verdict =
    borrowingRefusal(analyses, site, false) ?? postingRefusal(analyses, site) ?? planInlining(analyses, site, true);
  if (conflicts instanceof Dependence && verdict instanceof Refusal) {
    const why = `${describeConflicts(conflicts)}; the parent cannot do their work, as ${verdict.reason}`;
    return orderRefusal(options, why);
  }
  const test = conflicts instanceof Dependence ? undefined : conflicts;
  const inlining = verdict instanceof Refusal ? undefined : verdict;
  // Once the block meets at each site, what another thread does at any other may come before.
  const hasCompany = work.length > 1 || analyses.of(call.fn).cfg.inCycle(call.block);
  const overflows =
    Boolean(test && inlining && !inlining.repeat && !inlining.isAwaited) &&
    !hasCompany &&
    launch.pieces.length <= MOST_SPILLED_VALUES;
  const limits = limitsOf(analyses.effects, child);
  return { site, limits, count, guard, conflicts, test, inlining, overflows, followsWork: hasCompany };
}
