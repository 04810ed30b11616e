/** Whether a child may run in its parent's grid. It changes nothing. */

import { alignUp } from "../../analysis/argument-layout.js";
import { Convergence } from "../../analysis/convergence.js";
import { apiFunction } from "../../analysis/device-api.js";
import { Effect, STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import { LaunchSite, sitesAmong } from "../../analysis/launch-sites.js";
import { handOversIn, type StreamUse, streamsOf } from "../../analysis/streams.js";
import type { Fn, Instruction } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { type CountPlan, cooperationRefusal, planCount } from "../common/child-threads.js";
import { type LaunchLimits, limitsOf } from "../common/launch-limits.js";
import { unpinnedAxes } from "../common/lone-launcher.js";
import { cacheRefusal, parentCacheRefusal } from "../common/read-only-cache.js";
import { planRepeat, type RepeatPlan } from "../common/repeat-body.js";
import { bodyRefusal } from "../common/site-refusals.js";
import type { StreamRule } from "../common/stream-rule.js";
import type { Analyses, PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import type { PassOptions } from "../settings.js";

export interface TakeOver {
  site: LaunchSite;
  limits: LaunchLimits;
  /** What the child's guard proves, where the launch is certain to have the shape that it needs. */
  count?: CountPlan;
  /** Set for a child whose threads cooperate, and which so needs a whole block. */
  repeat?: RepeatPlan;
  /** The work that this thread may have put into the same stream before. */
  earlier: Instruction[];
  /** Whether anything that the parent does later must wait for the child, or can tell how its launch went. */
  isAwaited: boolean;
  /** Whether the program can tell that a launch failed. */
  isChecked: boolean;
  /** The axes along which the block must be one thread thick, for one thread alone to launch. */
  thinAxes: string[];
}

/** The block's table then holds several launches. */
const MOST_POSTED_BYTES = 1024;

/** @param hasBlock whether a block could take a child whose threads cooperate */
export function planTakeOver(
  { settings }: PassContext,
  options: PassOptions,
  rule: StreamRule,
  site: LaunchSite,
  hasBlock = false,
): TakeOver | Refusal {
  const { analyses } = rule;
  const { call, child } = site;
  const facts = analyses.of(call.fn);
  const streams = streamsOf(facts);
  const use = must(streams.useAt(call), "a site's stream");
  if (use.kind === "tail") return new Refusal("tail-launch", "a tail launch runs only when the whole grid is complete");
  if (use.kind === "unknown") {
    return new Refusal(
      "unknown-stream",
      "their stream comes from memory or another thread, and may hold earlier work",
      "create the stream in the launching thread",
    );
  }
  const plan = planInlining(analyses, site, hasBlock);
  if (plan instanceof Refusal) return plan;

  const isShared = use.kind === "block";
  const others = workBeside(facts, use);
  const syncsAfterWork = facts.having(SYNCHRONISES).filter(facts.cfg.follows(others));
  const followsOthers = facts.cfg.follows(syncsAfterWork)(call) || mayBeHandedOver(facts, others, call);
  if (isShared ? !call.fn.isKernel || followsOthers : use.kind === "perThread" && !call.fn.isKernel) {
    return new Refusal(
      "earlier-work",
      "other threads, or the caller, may have put work into the stream that must run first",
    );
  }
  const overlap = rule.refusal(options, site);
  // One thread's children keep their turns, if no other thread uses the stream.
  const sharers = others.map(({ block }) => block);
  const thinAxes = overlap ? unpinnedAxes(facts, call.block, sharers) : [];
  if (overlap && !thinAxes) return overlap;
  const refusal = borrowingRefusal(analyses, site, facts.cfg.leadsTo(others)(call));
  if (refusal) return refusal;
  // The child's threads leave their blocks, and so their blocks' streams.
  const needsOwnStream = ({ kind, call }: StreamUse): boolean => {
    const inner = LaunchSite.at(call);
    return kind === "block" && (!inner || rule.refusal(settings.of(child, inner.child), inner) !== undefined);
  };
  if (streamsOf(analyses.of(child)).uses.some(needsOwnStream))
    return new Refusal("child-launches", "the kernel's own launches take turns in its blocks' streams");
  return { ...plan, thinAxes: thinAxes ?? [] };
}

/** The part of a plan that does not depend on what other threads put into the stream. See also `borrowingRefusal`. */
export function planInlining(analyses: Analyses, site: LaunchSite, hasBlock: boolean): TakeOver | Refusal {
  const { call, child } = site;
  const refusal =
    bodyRefusal(analyses.effects, child) ??
    cacheRefusal(analyses.of(child), "its parent") ??
    parentCacheRefusal(analyses.of(call.fn), site);
  if (refusal) return refusal;
  const cooperation = cooperationRefusal(analyses.of(child));
  const repeat = cooperation && (hasBlock ? planBlockWork(analyses, site) : cooperation);
  if (repeat instanceof Refusal) return repeat;

  const facts = analyses.of(call.fn);
  const use = must(streamsOf(facts).useAt(call), "a site's stream");
  const others = workBeside(facts, use);
  const isChecked = call.isUsed || !call.fn.isKernel || facts.cfg.leadsTo(facts.having(Effect.readsLastError))(call);
  const isWaitedFor = facts.cfg.leadsTo([...others, ...facts.having(Effect.waitsForChildren)])(call);
  return {
    site,
    limits: limitsOf(analyses.effects, child),
    count: repeat ? undefined : countFor(analyses, site),
    repeat,
    earlier: others.filter(facts.cfg.leadsTo([call])),
    isAwaited: isWaitedFor || isChecked || (use.kind === "block" && mayBeFollowed(facts, others, call)),
    isChecked,
    thinAxes: [],
  };
}

/** All that may go into the same stream, the use itself included; nothing if no order holds there. */
export function workBeside(facts: Facts, use: StreamUse): Instruction[] {
  const streams = streamsOf(facts);
  if (use.kind === "fireAndForget" || (use.kind === "private" && streams.isAlone(use))) return [];
  const unseen = [...streams.hiddenUses, ...streams.uses.filter(({ kind }) => kind === "unknown").map((it) => it.call)];
  return [...streams.sharing(use).map((it) => it.call), ...(use.kind === "private" ? [] : unseen)];
}

export function countFor(analyses: Analyses, { child, launch: { grid, block } }: LaunchSite): CountPlan | undefined {
  const count = planCount(analyses.of(child));
  const flat = [grid[1], grid[2], block[1], block[2], ...(count?.index === "thread" ? [grid[0]] : [])];
  return flat.every(({ integer }) => integer === 1) ? count : undefined;
}

/** Whether another thread may wait for this one, and then put work into the stream at some other place in the code. */
function mayBeFollowed(facts: Facts, work: readonly Instruction[], call: Instruction): boolean {
  return work.length > 1 && facts.cfg.leadsTo(handOversIn(facts))(call);
}

/** The parent's threads beyond the child's block stand by, as threads that have returned do. */
function planBlockWork(analyses: Analyses, site: LaunchSite): RepeatPlan | Refusal {
  const { call, child } = site;
  const { effects } = analyses;
  const theirs = effects.sharedVariablesOf(child);
  if (theirs.some((it) => it.isDeclaration || effects.sharedVariablesOf(call.fn).includes(it)))
    return new Refusal(
      "child-cooperates",
      "the kernel has dynamic shared memory, or shared variables that its parent uses too",
    );
  if (new Convergence(analyses.of(call.fn), "block").losesThreads)
    return new Refusal(
      "child-cooperates",
      "the kernel needs a whole block, and some of the parent's threads may have exited",
    );
  const repeat = postingRefusal(analyses, site) ?? planRepeat(analyses.of(child));
  return repeat instanceof Refusal ? repeat : { ...repeat, barriers: "counted" };
}

/** A child that takes the whole block has no other way to run, so its arguments must fit in the block's table. */
export function postingRefusal({ effects }: Analyses, { launch }: LaunchSite): Refusal | undefined {
  // Each fills whole words there.
  const sizes = launch.pieces.map(({ type }) => alignUp(effects.module.layout.storeSizeOf(type), 4));
  if (sizes.reduce((a, b) => a + b, 0) <= MOST_POSTED_BYTES) return undefined;
  return new Refusal("child-cooperates", "the kernel needs a whole block, and its arguments are too large to share");
}

/** Fences, warp operations and unaligned barriers order threads that are at different places in the code. */
function mayBeHandedOver(facts: Facts, work: readonly Instruction[], call: Instruction): boolean {
  const loose = handOversIn(facts);
  return loose.some(facts.cfg.follows(work)) && facts.cfg.follows(loose)(call);
}

/** A child that runs in its parent uses the parent's thread, streams and last error. Why that would show, if it would. */
export function borrowingRefusal(
  analyses: Analyses,
  { call, child }: LaunchSite,
  hasLaterWork: boolean,
): Refusal | undefined {
  const { effects } = analyses;
  const own = effects.ofFunction(child);
  if (own & Effect.exits)
    return new Refusal("thread-exit", "the kernel ends threads with inline PTX", "return instead");
  // Anywhere in the parent, since a thread may help with a child that it did not launch.
  const isWatched = !call.fn.isKernel || analyses.of(call.fn).having(Effect.readsLastError).length > 0;
  const mayFail =
    own & STREAM_WORK || effects.sourcesOf(child, Effect.writesMemory).some((it) => apiFunction(it.callee));
  if (own & Effect.readsLastError || (isWatched && mayFail)) {
    return new Refusal("last-error", "the kernel and its parent would share one last error, which one of them reads");
  }
  if (!(own & STREAM_WORK)) return undefined;
  const launched = (fn: Fn): Fn[] =>
    [...effects.calls.closure(fn)].flatMap((it) => sitesAmong(effects.calls.callsIn(it)).map((site) => site.child));
  if (reachableFrom(launched(child), launched).has(child))
    return new Refusal("recursive-child", "the kernel launches itself, to no known depth");
  const { uses, hiddenUses } = streamsOf(analyses.of(child));
  if (
    hasLaterWork ||
    own & Effect.waitsForChildren ||
    hiddenUses.length > 0 ||
    uses.some(({ kind }) => kind === "tail" || kind === "unknown")
  ) {
    return new Refusal(
      "child-launches",
      "the kernel's own launches would belong to the parent's grid, and change what waits for them",
    );
  }
  return undefined;
}
