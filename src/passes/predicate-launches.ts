/**
 * Turns the control flow around launches into data flow, so that a whole warp or block reaches each site together.
 *
 *   if (c) child<<<g, b>>>(x)   =>   all threads: child<<<c ? g : nothing, b>>>(x)
 *
 * Aggregation does this itself where it needs to. Alone, the pass gains nothing: it is there to be looked at and tested.
 * Legal when no thread can be waiting, before the site, for one that has reached it.
 */

import { planMeetings } from "../analysis/meetings.js";
import { bringTogether } from "./common/bring-together.js";
import { Runtime } from "./common/runtime-calls.js";
import { architectureRefusal, whyNoMeeting } from "./common/site-refusals.js";
import { Analyses, groupOf, type Pass, type PassContext, sitesFor } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";

export const predicateLaunches: Pass = {
  name: "predicate-launches",
  summary: "bring every thread of a warp or block to each launch site, the condition as an operand",
  run,
};

function run(context: PassContext): boolean {
  const { module, target, remarks, drafts } = context;
  const analyses = new Analyses(module);
  const tooOld = architectureRefusal(target);
  const plans = sitesFor(context, analyses, "predicate-launches").map(({ fn, sites: chosen }) => {
    const [facts, sites, group] = [
      analyses.of(fn),
      chosen.map(({ site }) => site),
      groupOf(chosen[0].options.aggregate),
    ];
    const { meetingAt, itineraries } = planMeetings(facts, group, tooOld ? [] : sites);
    for (const site of sites) {
      const { call, child } = site;
      if (meetingAt.has(site)) {
        remarks.add("predicate-launches", call, `the whole ${group} reaches the launch of '${displayName(child)}'`);
      } else remarks.declineLaunch(tooOld ?? new Refusal("cannot-meet", whyNoMeeting(facts, group)), call, child);
    }
    return { fn, group, itineraries };
  });
  const changed = plans.filter(({ itineraries }) => itineraries.length > 0);
  for (const { fn, group, itineraries } of changed) {
    drafts.keep(fn);
    bringTogether(new Runtime(context), target, fn, group, itineraries);
  }
  return changed.length > 0;
}
