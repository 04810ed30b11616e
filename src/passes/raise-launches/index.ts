/**
 * Turns each launch's buffer, stores and launch call into one call with SSA operands (see analysis/launch-sites.ts).
 *
 *   p = GetParameterBuffer(); if (p) { p[0] = x; LaunchDevice(k, p, g, b, s, stream); }   =>   launch(k, g, b, s, stream, x)
 *
 * The buffer becomes a local, the arguments are loaded back by the child's signature, and SROA does the rest, whatever
 * the optimiser has made of the stores. Legal when buffers go only into launches, one at a time.
 */

import { withCallers } from "../../analysis/call-graph.js";
import { apiFunction, isLaunch } from "../../analysis/device-api.js";
import { FINAL_LAUNCH, launchingFunctions, sitesAmong } from "../../analysis/launch-sites.js";
import { type Fn, Instruction } from "../../llvm/index.js";
import type { Pass, PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { childrenOf, findWebs, webRefusal } from "./buffer-webs.js";
import { returnEarly } from "./early-returns.js";
import { raiseWeb } from "./rewrite.js";

export const raiseLaunches: Pass = {
  name: "raise-launches",
  summary: "turn each launch's buffer, stores and call into one launch site",
  run,
};

/** Normally a function whose sites no pass touches gets its original body back, which would hide a fault in raising. */
export const relowerLaunches: Pass = {
  name: "relower-launches",
  summary: "keep every raised launch, so that the output shows it lowered again",
  run({ module, drafts }) {
    const parents = launchingFunctions(module);
    for (const fn of parents) drafts.keep(fn);
    return parents.length > 0;
  },
};

function run(context: PassContext): boolean {
  const { module, target, drafts, remarks } = context;
  const parents = openParents(context);
  const children: Fn[] = [];
  for (const fn of parents) {
    // All are judged before any is rewritten.
    const verdicts = findWebs(fn).map((web) => ({ web, refusal: webRefusal(module, web) }));
    for (const { web, refusal } of verdicts) {
      if (!refusal) raiseWeb(module, web);
      else for (const call of web.launches) remarks.declineLaunch(refusal, call, childrenOf(web, call)?.[0]);
    }
    target.run(fn, "instsimplify,simplifycfg,sroa<modify-cfg>,early-cse,simplifycfg");
    if (fn.isKernel && returnEarly(module, fn)) target.run(fn, "mem2reg,instsimplify,simplifycfg");
    children.push(...sitesAmong(fn.instructions).map((site) => site.child));
  }
  drafts.open(children);
  const variadic = new Refusal("unknown-buffer", "their function takes variable arguments", "launch from another");
  for (const web of module.functions.filter((fn) => fn.valueType.isVariadic).flatMap(findWebs))
    for (const call of web.launches) remarks.declineLaunch(variadic, call, childrenOf(web, call)?.[0]);
  return parents.length > 0;
}

/** Opens the functions that launch, except those that are only ever called from others that are open. */
function openParents({ module, drafts }: PassContext): Fn[] {
  const { functions } = module;
  const calls = functions.filter((fn) => isLaunch(apiFunction(fn))).flatMap((fn) => fn.calls);
  const launching = withCallers(calls.filter((call) => !call.attributes.has(FINAL_LAUNCH)).map((call) => call.fn));
  const candidates = functions.filter((fn) => launching.has(fn));
  const isAddressTaken = (fn: Fn): boolean =>
    fn.users.some((user) => !(user instanceof Instruction && user.callee === fn));
  const isRoot = (fn: Fn): boolean =>
    fn.isKernel || fn.linkage === "external" || fn.linkage === "weak_odr" || isAddressTaken(fn);
  const isStillCalled = (fn: Fn): boolean =>
    !drafts.isOpen(fn) && drafts.callsOf(fn).some((call) => drafts.isOpen(call.fn));
  for (let next = candidates.filter(isRoot); drafts.open(next).length > 0; ) next = candidates.filter(isStillCalled);
  return candidates.filter((fn) => drafts.isOpen(fn));
}
