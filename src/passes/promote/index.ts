/**
 * Launch promotion (El Hajj et al., MICRO 2016), for a kernel of one block that launches itself.
 *
 *   link(x) { prologue; if (launcher && more) link<<<1, b>>>(y); epilogue; }
 *     =>  loop:      do { prologue; note y; epilogue; barrier; x = y; } while (noted)
 *     =>  the rest:  launch the links ahead; wait for x; prologue; send y; epilogue
 *
 * Legal when one thread launches, at most once, and no other work is ordered against the next link (chain.ts).
 */
import type { Facts } from "../../analysis/facts.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import type { Target } from "../../llvm/index.js";
import { architectureRefusal } from "../common/site-refusals.js";
import { Analyses, type Pass, type PassContext, sitesFor } from "../pass.js";
import { displayName, Refusal } from "../remarks.js";
import type { PassOptions } from "../settings.js";
import { findChain } from "./chain.js";
import { type LoopPlan, makeLoops, planLoop } from "./loop.js";
import { makeRelays, planRelay, type RelayPlan } from "./relay.js";

export const promote: Pass = {
  name: "promote",
  summary: "start a chain of self-launches early, or turn it into a loop",
  run,
};

/** Whether `--promote=loop` takes this site. It changes nothing. */
export function isLoopableChain(target: Target, analyses: Analyses, site: LaunchSite): boolean {
  const { call, child, isFinal } = site;
  return child === call.fn && !isFinal && !(plan(target, analyses.of(child)) instanceof Refusal);
}

function run(context: PassContext): boolean {
  const { module, target, remarks } = context;
  const analyses = new Analyses(module);
  const [loops, relays]: [LoopPlan[], RelayPlan[]] = [[], []];
  for (const { fn, sites } of sitesFor(context, analyses, "promote")) {
    const own = sites.find(({ site }) => site.child === fn);
    const verdict = own && plan(target, analyses.of(fn), own.options);
    if (!own || !verdict || verdict instanceof Refusal) {
      const other = new Refusal("not-a-chain", "the kernel is not launching itself");
      for (const { call, child } of sites.map(({ site }) => site)) {
        const refusal = child === fn && verdict instanceof Refusal ? verdict : other;
        remarks.add(refusal.id, call, refusal.describe(`launches of '${displayName(child)}' not promoted`));
      }
      continue;
    }
    const subject = `the chain of '${displayName(fn)}'`;
    if ("repeat" in verdict) {
      remarks.add("promote", own.site.call, `${subject} runs as a loop in one block`);
      loops.push(verdict);
      continue;
    }
    remarks.add("promote", own.site.call, `${subject} ${describeRelay(verdict)}`);
    if (!verdict.boundary && ["overlap", "both"].includes(own.options.promote))
      remarks.add("no-overlap", own.site.call, `the links of ${subject} do not overlap: ${whyNoOverlap(verdict)}`);
    relays.push(verdict);
  }
  makeLoops(context, loops);
  makeRelays(context, relays);
  return loops.length + relays.length > 0;
}

function plan(target: Target, facts: Facts, options?: PassOptions): LoopPlan | RelayPlan | Refusal {
  const chain = architectureRefusal(target) ?? findChain(facts);
  if (chain instanceof Refusal) return chain;
  return options && options.promote !== "loop" ? planRelay(facts, chain, options) : planLoop(facts, chain);
}

function describeRelay({ poolLinks, route, boundary }: RelayPlan): string {
  const how = route ? "ahead" : "speculatively";
  return `is launched ${how}, ${poolLinks ?? 1} at a time${boundary ? ", and its links overlap" : ""}`;
}

function whyNoOverlap({ route }: RelayPlan): string {
  return route
    ? "a link's first step may depend on the links before it; use __restrict__, or mark the end of the independent part with DPIR_CHAIN_BOUNDARY()"
    : "whether there is a next link depends on this one's work";
}
