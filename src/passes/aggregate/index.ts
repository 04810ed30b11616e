/**
 * Fuses the launches that a warp, a block or several blocks make at one site into one launch (El Hajj et al., KLAP, MICRO 2016).
 *
 *   each thread: child<<<g, b>>>(x)   =>   each thread: record (g, b, x);   one thread: fused<<<sum of g, max of b>>>(records)
 *
 * A block of `fused` finds its record, and runs the child's body with the indices that it would have had.
 * Legal when the child can be given a virtual body, and when every order that the stream promises is kept. Different
 * threads' launches into the block's default stream overlap, so common/stream-rule.ts must allow that.
 * Any launch that is invalid, huge or finds the pool full is made as it was, by its own thread.
 */

import { bringTogether } from "../common/bring-together.js";
import { restream } from "../common/restream.js";
import { Runtime } from "../common/runtime-calls.js";
import { StreamRule } from "../common/stream-rule.js";
import { Analyses, groupOf, type Pass, type PassContext, sitesFor } from "../pass.js";
import { displayName } from "../remarks.js";
import { buildCourier } from "./courier.js";
import { FusedKernels } from "./fused-kernel.js";
import { gatherAt } from "./gather.js";
import { Ledger } from "./ledger.js";
import { type ParentPlan, planParent, usesLedger } from "./plan.js";

export const aggregate: Pass = {
  name: "aggregate",
  summary: "fuse the launches of a warp, a block, several blocks or a grid into one",
  run,
};

function run(context: PassContext): boolean {
  const { module, target, drafts } = context;
  const analyses = new Analyses(module);
  const rule = new StreamRule(analyses);
  const plans = sitesFor(context, analyses, "aggregate").map(({ fn, sites }) =>
    planParent(context, analyses, rule, fn, sites),
  );
  report(context, rule, plans);

  const runtime = new Runtime(context);
  const kernels = new FusedKernels(context, runtime);
  const active = plans.filter(({ kinds }) => kinds.length > 0);
  for (const { fn, options, streamChanges, itineraries, kinds, hasCourier, checksErrors } of active) {
    drafts.keep(fn);
    restream(module, streamChanges);
    bringTogether(runtime, target, fn, groupOf(options.aggregate), itineraries);
    for (const kind of kinds.filter((it) => !usesLedger(it)).reverse())
      gatherAt(runtime, kind, kernels.for(kind.fusion), checksErrors);
    const late = kinds.filter(usesLedger);
    if (hasCourier) buildCourier(runtime, options, fn, late[0], kernels);
    else if (late.length > 0) new Ledger(runtime, options, fn, late, kernels).build();
  }
  // Last, so that a child that launches is copied with its own sites aggregated.
  kernels.define();
  if (active.length > 0) drafts.inlineBodies();
  return active.length > 0;
}

function report({ remarks, drafts }: PassContext, rule: StreamRule, plans: readonly ParentPlan[]): void {
  // With -fgpu-rdc a device function stays behind, for other files, after it has been inlined into its kernels.
  const inKernels = new Set(
    plans.filter(({ fn }) => fn.isKernel).flatMap(({ outcomes }) => outcomes.map(({ site }) => site.child)),
  );
  for (const { fn, options, outcomes } of plans) {
    const isLeftOver = !fn.isKernel && drafts.callsOf(fn).length === 0;
    for (const { site, options: own, refusal, granularity, isPacked, narrowedBecause } of outcomes) {
      const { call, child } = site;
      if (isLeftOver && inKernels.has(child)) continue;
      if (refusal) {
        remarks.declineLaunch(refusal, call, child);
        continue;
      }
      const subject = `launches of '${displayName(child)}'`;
      const group = granularity === "multiblock" ? `${options.groupSize} blocks` : granularity;
      remarks.add("aggregate", call, `${subject} aggregated per ${group}`);
      rule.accept(remarks, own, site);
      if (isPacked)
        remarks.add("pack", call, `${subject} packed: each takes only as many lanes as it has threads at work`);
      if (narrowedBecause) remarks.add("narrow-aggregation", call, `${subject} ${narrowedBecause}`);
    }
  }
}
