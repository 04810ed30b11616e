/**
 * Chooses the other passes' options, for each launch site and each kernel. It changes no code.
 *
 * It asks the passes' own plans what is legal, so it assumes nothing that they do not. Where the user has chosen how a
 * site's launches or a kernel's divergence are to be treated, it adds nothing.
 */

import { launchingFunctions, sitesAmong } from "../../analysis/launch-sites.js";
import type { Fn } from "../../llvm/index.js";
import { formLoops } from "../common/loop-form.js";
import { StreamRule } from "../common/stream-rule.js";
import { Analyses, type Pass, type PassContext, SETTLED, sitesFor } from "../pass.js";
import { displayName } from "../remarks.js";
import { formatKernelOptions, type KernelOptions, namesLaunchPass } from "../settings.js";
import { chooseForKernel } from "./kernels.js";
import { chooseForSites } from "./sites.js";

export const auto: Pass = { name: "auto", summary: "choose the passes for each site and kernel", run };

function run(context: PassContext): boolean {
  const { module, target, settings, remarks, drafts } = context;
  const isNew = (fn: Fn): boolean => settings.of(fn).runs.has("auto") && !fn.attributes.has(SETTLED);
  const kernels = module.functions.filter((fn) => fn.isKernel && fn.hasKnownBody && isNew(fn));
  const analyses = new Analyses(module);
  const rule = new StreamRule(analyses);
  const settled = launchingFunctions(module).filter((fn) => fn.attributes.has(SETTLED));
  const nested = new Set(settled.flatMap((fn) => sitesAmong(fn.instructions).map(({ child }) => child)));
  for (const { fn, sites } of sitesFor(context, analyses, "auto").filter((it) => !settled.includes(it.fn))) {
    const chosen = new Set<Fn>();
    for (const { site, options } of sites) {
      nested.add(fn).add(site.child);
      if (namesLaunchPass(options.given) || options.given.takeTurns || chosen.has(site.child)) continue;
      const own = sites.filter((it) => it.site.child === site.child).map((it) => it.site);
      const { options: choice, reason } = chooseForSites(context, options, rule, own);
      settings.choose(choice, fn, site.child);
      // For the launches that come into the function with the children that it takes over.
      if (choice.removeLaunches) settings.choose({ aggregate: "block" }, fn);
      chosen.add(site.child);
      remarks.add(
        "auto",
        site.call,
        `${flagsOf(choice)} chosen for the launches of '${displayName(site.child)}': ${reason}`,
      );
    }
  }

  drafts.open(kernels);
  const flat = kernels.filter((kernel) => !nested.has(kernel));
  drafts.showBranches(flat);
  const looping = flat.filter((kernel) => kernel.blocks.length > 1);
  for (const kernel of looping) formLoops(context, kernel);
  const prepared = new Analyses(module);
  for (const kernel of kernels) {
    const { given } = settings.of(kernel);
    const choices = chooseForKernel(target, prepared.of(kernel), given, !nested.has(kernel));
    for (const { options, reason } of choices) {
      settings.choose(options, kernel);
      remarks.add("auto", kernel, `${flagsOf(options)} chosen for '${displayName(kernel)}': ${reason}`);
    }
  }
  return false;
}

function flagsOf(options: KernelOptions): string {
  return formatKernelOptions(options).replaceAll(/^|,/g, " --").trim();
}
