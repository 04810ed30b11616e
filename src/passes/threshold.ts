/**
 * Runs a small child in the thread that would have launched it (Olabi et al., CGO 2022).
 *
 *   child<<<g, b>>>(x)   =>   n < T ? for each of n threads: body(x) : child<<<g, b>>>(x)
 *
 * Legal when the child's threads do not cooperate, and nothing earlier in the stream must finish first. Once a thread
 * has put work into a stream, its later children go there too.
 */

import { intendedThreads } from "../analysis/thread-count.js";
import { Runtime } from "./common/runtime-calls.js";
import { StreamRule } from "./common/stream-rule.js";
import { Analyses, type Pass, type PassContext, sitesFor } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";
import { MOST_ITEMS } from "./schedule/job.js";
import { planTakeOver, type TakeOver } from "./take-over/plan.js";
import { type Assignment, takeOver } from "./take-over/rewrite.js";

export const threshold: Pass = {
  name: "threshold",
  summary: "run small children in the thread that would have launched them",
  run,
};

/** A grid's size rounds its intended threads up by less than this. */
const LARGEST_BLOCK = 1024;
const CYCLES_PER_NANOSECOND = 1.4;

function run(context: PassContext): boolean {
  const { module, remarks } = context;
  const analyses = new Analyses(module);
  const rule = new StreamRule(analyses);
  const sites = sitesFor(context, analyses, "threshold").flatMap((parent) => parent.sites);
  const assignments = sites.flatMap(({ site, options }): Assignment[] => {
    const plan = planTakeOver(context, options, rule, site);
    const subject = `small launches of '${displayName(site.child)}'`;
    if (plan instanceof Refusal) {
      remarks.add(plan.id, site.call, plan.describe(`${subject} not run in the parent`));
      return [];
    }
    const isAdaptive = options.given.threshold === "adaptive";
    const limit = isAdaptive ? "where a launch would take longer" : `below ${options.threshold} threads`;
    remarks.add("threshold", site.call, `${subject} run in the parent, ${limit}`);
    rule.accept(remarks, options, site);
    return [{ ...plan, scope: "thread", choose: isAdaptive ? byBacklog(context) : bySize(plan, options.threshold) }];
  });
  if (assignments.length > 0) takeOver(context, assignments);
  return assignments.length > 0;
}

function bySize({ site, count }: TakeOver, limit: number): Assignment["choose"] {
  return (builder, { wanted, total }) => {
    const hint = count ? undefined : intendedThreads(site.launch.grid[0]);
    if (!hint) return builder.compare("ult", wanted, limit, "small");
    const isSmall = builder.compare("ult", builder.resize(hint, wanted.type), limit);
    return builder.both(isSmall, builder.compare("ult", total, limit + LARGEST_BLOCK), "small");
  };
}

/** runtime/device/backlog.h decides. */
function byBacklog(context: PassContext): Assignment["choose"] {
  const runtime = new Runtime(context);
  return (builder, { wanted, exact, cycles }) => {
    // Threads that loop do more work than there are threads.
    const threads = builder.resize(builder.least(wanted, MOST_ITEMS), exact.type);
    const nanoseconds = Math.min(2 ** 30, Math.ceil(cycles / CYCLES_PER_NANOSECOND));
    return builder.not(runtime.ask(builder, "admit_launch", runtime.state("backlog_v1", 8), threads, nanoseconds));
  };
}
