/** What `--auto` does with a function's launches of one child. */

import { hasSingleThread } from "../../analysis/guards.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { unpinnedAxes } from "../common/lone-launcher.js";
import type { StreamRule } from "../common/stream-rule.js";
import type { PassContext } from "../pass.js";
import { isLoopableChain } from "../promote/index.js";
import { Refusal } from "../remarks.js";
import type { KernelOptions, PassOptions } from "../settings.js";
import { planTakeOver } from "../take-over/plan.js";

export interface Choice {
  options: KernelOptions;
  reason: string;
}

export function chooseForSites(
  context: PassContext,
  options: PassOptions,
  rule: StreamRule,
  sites: readonly LaunchSite[],
): Choice {
  const { analyses } = rule;
  if (sites.every((site) => isLoopableChain(context.target, analyses, site)))
    return { options: { promote: "loop" }, reason: "they form a chain, and a loop needs no launch" };
  const verdicts = sites.map((site) => planTakeOver(context, options, rule, site));
  const [refusal] = verdicts.filter((it) => it instanceof Refusal);
  if (!refusal) {
    return {
      options: { removeLaunches: true, aggregate: "block" },
      reason: "the child's threads are independent, so the parent's can do their work",
    };
  }
  const facts = analyses.of(sites[0].call.fn);
  const why = `the parent cannot do their work, as ${refusal.reason}`;
  // A block's launches are then few, and only other blocks' can join them.
  const isLone = ({ call }: LaunchSite): boolean =>
    hasSingleThread(facts, call.block, "block") || unpinnedAxes(facts, call.block) !== undefined;
  const isUnproved = options.streams === "strict" && sites.some((site) => rule.refusal(options, site));
  const isAboutOrder = refusal.id === "serial-children" || refusal.id === "strict-streams";
  if (isUnproved && (isAboutOrder || !sites.every(isLone))) {
    const reason = "they share the block's default stream, and are not proved to commute";
    return { options: { takeTurns: true, aggregate: "block" }, reason };
  }
  if (sites.every(isLone)) return { options: { aggregate: "grid" }, reason: `${why}; one thread of a block launches` };
  if (sites[0].child === facts.fn)
    return { options: { aggregate: "grid" }, reason: `${why}; a recursion then makes one launch a level` };
  return { options: { aggregate: "block" }, reason: why };
}
