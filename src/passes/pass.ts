/** What a pass is, and what it is given. */

import type { Group } from "../analysis/convergence.js";
import { Effect } from "../analysis/effect-kinds.js";
import { Effects } from "../analysis/effects.js";
import { Facts } from "../analysis/facts.js";
import { type LaunchSite, launchingFunctions, sitesAmong } from "../analysis/launch-sites.js";
import type { Fn, Module, Target } from "../llvm/index.js";
import type { Drafts } from "./common/drafts.js";
import type { Remarks } from "./remarks.js";
import type { Granularity, PassOptions, Settings } from "./settings.js";

/** The threads that collect their launches together. Wider granularities join what blocks have collected. */
export function groupOf(granularity: Granularity): Group {
  return granularity === "warp" ? "warp" : "block";
}

/** On a function that was changed or made under `--auto`. Its loops and launches are dpir's, and a later run leaves them. */
export const SETTLED = "dpir-settled";

export interface PassContext {
  module: Module;
  target: Target;
  settings: Settings;
  /** The bytes of the pool that launch records come from. */
  poolSize: number;
  remarks: Remarks;
  /** A pass edits only functions that are open here, and says which ones it changed. */
  drafts: Drafts;
}

export interface Pass {
  name: string;
  /** One line for `--list-passes`. */
  summary: string;
  /** Returns whether it changed the module. */
  run(context: PassContext): boolean;
}

/** The analyses of a module as it is now. A pass plans with them, and rewrites only afterwards. */
export class Analyses {
  readonly effects: Effects;
  private readonly facts = new Map<Fn, Facts>();

  constructor(module: Module) {
    this.effects = new Effects(module);
  }

  readonly of = (fn: Fn): Facts => {
    const facts = this.facts.get(fn) ?? new Facts(fn, this.effects);
    this.facts.set(fn, facts);
    return facts;
  };
}

/** The sites at which a pass is on and that no pass has finished with, in the module's order, and their options. */
export function sitesFor(
  { module, settings }: PassContext,
  analyses: Analyses,
  pass: string,
): { fn: Fn; sites: { site: LaunchSite; options: PassOptions }[] }[] {
  return launchingFunctions(module).flatMap((fn) => {
    const sites = sitesAmong(analyses.of(fn).having(Effect.launches))
      .map((site) => ({ site, options: settings.of(fn, site.child) }))
      .filter(({ site, options }) => !site.isFinal && options.runs.has(pass));
    return sites.length > 0 ? [{ fn, sites }] : [];
  });
}

/** The kernels for which a pass is on, with their drafts open and their callees' branches in view. */
export function kernelsFor(
  { module, settings, drafts }: PassContext,
  pass: string,
  isWanted: (kernel: Fn) => boolean = () => true,
): Fn[] {
  const kernels = module.functions.filter(
    (fn) => fn.isKernel && fn.hasKnownBody && settings.of(fn).runs.has(pass) && isWanted(fn),
  );
  drafts.open(kernels);
  drafts.showBranches(kernels);
  return kernels;
}
