/**
 * Speeds up the children of a block's default stream, which must act as if they ran one at a time.
 *
 *   each thread: child<<<g, b>>>(x)   =>   the block meets;
 *                                          if (no two children touch the same bytes) they overlap, inlined or fused;
 *                                          else for each small child: the block does its work; __syncthreads();
 *                                          the rest are launched
 *
 * Launches that meet have no order among them, so small children may go first. Once anything has gone into the stream,
 * no child runs in the parent. Legal when the whole block can meet at the site (plan.ts).
 */

import { markFinal } from "../common/launch-calls.js";
import { describeConflicts, StreamRule } from "../common/stream-rule.js";
import { Analyses, type Pass, type PassContext, sitesFor } from "../pass.js";
import { displayName, Refusal } from "../remarks.js";
import { type OrderedSite, planParent } from "./plan.js";
import { rewriteParents } from "./rewrite.js";

export const takeTurns: Pass = {
  name: "take-turns",
  summary: "overlap a stream's children if a test shows that they commute, else run them in turn",
  run,
};

function run(context: PassContext): boolean {
  const { module, remarks } = context;
  const analyses = new Analyses(module);
  const rule = new StreamRule(analyses);
  const plans = sitesFor(context, analyses, "take-turns").map(({ fn, sites }) => planParent(context, rule, fn, sites));
  for (const [site, verdict] of plans.flatMap(({ verdicts }) => [...verdicts])) {
    if (verdict instanceof Refusal) {
      remarks.declineLaunch(verdict, site.call, site.child);
      markFinal(site.call);
    } else remarks.add("take-turns", site.call, `launches of '${displayName(site.child)}' ${describe(verdict)}`);
  }
  const active = plans.filter(({ sites }) => sites.length > 0);
  if (active.length > 0) rewriteParents(context, active);
  return active.length > 0;
}

function describe({ conflicts, test, inlining }: OrderedSite): string {
  const inTurn = "take turns on the parent's block, unless they are large";
  if (!test) return `${inTurn}: ${describeConflicts(conflicts)}`;
  if (test.pairs.length === 0) return "overlap, after the stream's earlier work";
  return `overlap where a test at run time shows that they commute, and else ${inlining ? inTurn : "are launched"}`;
}
