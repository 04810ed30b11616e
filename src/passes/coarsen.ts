/**
 * Gives each block of a child the work of N of its blocks (Olabi et al., CGO 2022).
 *
 *   child<<<g, b>>>(x)   =>   coarse<<<ceil(g / N), b>>>(x, g), where coarse runs the child's body for N block indices
 *
 * The coarse kernel is an ordinary child to aggregation, so a fused block searches for its parent once, outside the loop.
 * Legal when the child can be given a virtual body and that body can be run in turns (common/repeat-body.ts).
 */

import { argumentLayout } from "../analysis/argument-layout.js";
import { Effect } from "../analysis/effect-kinds.js";
import type { Facts } from "../analysis/facts.js";
import { LaunchSite, Operand, TOGETHER } from "../analysis/launch-sites.js";
import { streamsOf } from "../analysis/streams.js";
import {
  Builder,
  buildCountedLoop,
  buildIf,
  type Fn,
  type Instruction,
  type Module,
  type Value,
} from "../llvm/index.js";
import { must } from "../support/errors.js";
import { buildLaunch, markFinal } from "./common/launch-calls.js";
import { limitsOf, MAX_ARGUMENT_BYTES } from "./common/launch-limits.js";
import { unpinnedAxes } from "./common/lone-launcher.js";
import { buildTurn, planRepeat, type RepeatPlan, repeatableBodies } from "./common/repeat-body.js";
import { restream } from "./common/restream.js";
import { architectureRefusal, bodyRefusal } from "./common/site-refusals.js";
import { declareVariant, ownIndices } from "./common/virtual-body.js";
import { Analyses, type Pass, type PassContext, sitesFor } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";
import type { PassOptions } from "./settings.js";

export const coarsen: Pass = {
  name: "coarsen",
  summary: "give each block of a child the work of several",
  run,
};

/** On a coarse kernel, so that a later run does not coarsen it again. */
const COARSE = "dpir-coarse";

interface Child {
  child: Fn;
  options: PassOptions;
  repeat: RepeatPlan;
  maxSharedBytes: number;
  sites: LaunchSite[];
}

function run(context: PassContext): boolean {
  const { module, target, drafts, remarks } = context;
  const analyses = new Analyses(module);
  const byKind = new Map<string, Child>();
  for (const { site, options } of sitesFor(context, analyses, "coarsen").flatMap(({ sites }) => sites)) {
    const { child, call } = site;
    if (child.attributes.has(COARSE)) continue;
    const repeat = plan(context, analyses, site);
    const subject = `launches of '${displayName(child)}'`;
    if (repeat instanceof Refusal) {
      remarks.add(repeat.id, call, repeat.describe(`${subject} not coarsened`));
      continue;
    }
    remarks.add("coarsen", call, `${subject} coarsened by ${options.coarsen}`);
    const { maxSharedBytes } = limitsOf(analyses.effects, child);
    const key = [child.name, options.coarsen, options.coarsenStrategy].join();
    byKind.set(key, { child, options, repeat, maxSharedBytes, sites: [...(byKind.get(key)?.sites ?? []), site] });
  }
  if (byKind.size === 0) return false;

  const lone = [...new Set([...byKind.values()].map(({ child }) => child))].filter((child) =>
    launchesAlone(
      analyses.of(child),
      [...byKind.values()].flatMap((it) => (it.child === child ? it.sites : [])),
    ),
  );
  // Sites first, so that a child that launches is copied with its own sites coarsened.
  const children = [...byKind.values()].map((it) => ({ ...it, kernel: declareCoarse(context, it.child) }));
  for (const { sites, kernel, options, maxSharedBytes } of children) {
    for (const site of sites) redirect(context, options, site, kernel, maxSharedBytes);
  }
  const bodies = repeatableBodies(context, new Map(children.map(({ child, repeat }) => [child, repeat])));
  for (const child of lone) unorderLaunches(module, must(bodies.get(child), "a virtual body"));
  for (const { child, kernel, options, repeat } of children) {
    defineCoarse(context, options, kernel, must(bodies.get(child), "a virtual body"), repeat);
  }
  drafts.inlineBodies();
  for (const { kernel } of children) target.run(kernel, "sroa<modify-cfg>,early-cse");
  return true;
}

function plan(
  { module, target }: PassContext,
  analyses: Analyses,
  { child, launch }: LaunchSite,
): RepeatPlan | Refusal {
  const refusal = architectureRefusal(target) ?? bodyRefusal(analyses.effects, child);
  if (refusal) return refusal;
  if (launch.grid[0].integer === 1) return new Refusal("single-block", "the grid has one block along x");
  if (argumentLayout(module, child).bytes + 8 > MAX_ARGUMENT_BYTES) {
    return new Refusal(
      "large-arguments",
      "the arguments leave no room for the grid's size",
      "pass large structs by pointer",
    );
  }
  return planRepeat(analyses.of(child));
}

/** Whether each block of the child, as these sites launch it, puts one launch at most into its default streams. */
function launchesAlone(child: Facts, sites: readonly LaunchSite[]): boolean {
  const { uses, hiddenUses } = streamsOf(child);
  if (uses.length !== 1 || hiddenUses.length > 0 || child.having(Effect.waitsForChildren).length > 0) return false;
  const [{ call, kind, api }] = uses;
  if (!LaunchSite.at(call) || api.generation === "cdp1" || child.cfg.inCycle(call.block)) return false;
  const axes = kind === "block" || kind === "perThread" ? unpinnedAxes(child, call.block) : undefined;
  return sites.every(({ launch }) => axes?.every((axis) => launch.block["xyz".indexOf(axis)].integer === 1));
}

/** Turns share their block's streams, so each turn's launch would wait for all that the one before has started. */
function unorderLaunches(module: Module, body: Fn): void {
  const { uses } = streamsOf(new Analyses(module).of(body));
  restream(
    module,
    uses.map((use) => ({ use, to: "fireAndForget" })),
  );
}

function declareCoarse({ module }: PassContext, child: Fn): Fn {
  const kernel = declareVariant(module, child, "coarse", [module.context.i32]);
  kernel.attributes.add(COARSE);
  return kernel;
}

function redirect(
  { module, drafts }: PassContext,
  options: PassOptions,
  site: LaunchSite,
  kernel: Fn,
  maxSharedBytes: number,
): void {
  const { call, launch, abi } = site;
  const { when, grid, sharedBytes, pieces } = launch;
  const builder = Builder.before(module.context, call);
  drafts.keep(call.fn);
  // A size that was out of range must still be.
  const shrunk = builder.binary(
    "udiv",
    builder.binary("add", grid[0], options.coarsen - 1),
    module.context.int(options.coarsen),
  );
  const blocks = builder.select(builder.compare("slt", grid[0], 0), grid[0], shrunk, "coarse");
  // The host's opt-in to more shared memory names the original kernel.
  const fits = builder.compare("ule", sharedBytes, maxSharedBytes);
  const status = buildLaunch(module, builder, abi, {
    ...launch,
    when: builder.both(fits, when),
    child: kernel,
    grid: [blocks, grid[1], grid[2]],
    pieces: [...pieces, grid[0]],
  });
  status.attributes.copyStringsFrom(call.attributes, (name) => name === TOGETHER);
  if (fits.integer) {
    call.replaceWith(status);
    call.erase();
    return;
  }
  call.setOperand(Operand.when, builder.both(builder.not(fits), when));
  markFinal(call);
  if (!call.isUsed) return;
  const either = builder.at(must(call.next, "a terminator")).binary("or", status, status) as Instruction;
  call.replaceWith(either);
  either.setOperand(1, call);
}

/** The paper's three strategies differ in which blocks a coarse block takes, and in whether the loop's length is fixed. */
function defineCoarse(
  { module, drafts }: PassContext,
  options: PassOptions,
  kernel: Fn,
  body: Fn,
  repeat: RepeatPlan,
): void {
  const { context } = module;
  const end = Builder.atEnd(context, kernel.addBlock("entry")).return();
  const builder = Builder.before(context, end);
  const own = ownIndices(module, builder);
  const [args, extent] = [kernel.parameters.slice(0, -1), must(kernel.parameters.at(-1), "the grid's size")];
  const turn = (before: Instruction, block: Value): undefined => {
    const indices = { ...own, ctaid: [block, ...own.ctaid.slice(1)], nctaid: [extent, ...own.nctaid.slice(1)] };
    buildTurn(module, before, repeat, body, args, indices);
  };
  const { coarsen: factor, coarsenStrategy: strategy } = options;
  const [step, first] =
    strategy === "strided"
      ? [own.nctaid[0], own.ctaid[0]]
      : [context.int(1), builder.binary("mul", own.ctaid[0], factor)];
  const left = builder.binary(
    "add",
    builder.binary("udiv", builder.binary("sub", builder.binary("sub", extent, first), 1), step),
    1,
  );
  const most = context.int(factor);
  const turns = strategy === "counted" ? most : builder.select(builder.compare("ult", left, most), left, most, "turns");
  buildCountedLoop(context, end, turns, "turn", (inner, count, next) => {
    const block = inner.binary("add", first, inner.binary("mul", count, step), "block");
    if (strategy === "counted")
      buildIf(context, next, inner.compare("ult", block, extent), "exists", (_, at) => turn(at, block));
    else turn(next, block);
  });
  kernel.linkage = "internal";
  drafts.keep(kernel);
}
