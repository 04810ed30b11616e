/**
 * Decides, for each site of one function, whether and how its launches are collected. It changes nothing.
 *
 * In order of preference:
 * 1. The group meets at the site and launches there (gather.ts). Nothing is delayed, so nothing is reordered.
 * 2. Threads record their launches and the last one out launches (ledger.ts). Nobody waits, but the launch comes late.
 *    This goes first where it can fuse a thread's several launches too.
 * 3. The lanes that happen to reach the site together launch there (gather.ts again). This is always possible.
 * Beyond the block, 1 and 2 collect a block's launches, and its ledger hands them on instead of launching (reach.ts).
 * A block that meets once at most does without the ledger (courier.ts).
 */

import type { Group } from "../../analysis/convergence.js";
import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { hasSingleThread, isInOneBlock } from "../../analysis/guards.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { TOGETHER } from "../../analysis/launch-sites.js";
import { type Itinerary, type Meeting, planMeetings, type Stop } from "../../analysis/meetings.js";
import { type StreamUse, streamsOf } from "../../analysis/streams.js";
import type { Block, Fn, Instruction, Value } from "../../llvm/index.js";
import { unpinnedAxes } from "../common/lone-launcher.js";
import type { StreamChange } from "../common/restream.js";
import type { Scope } from "../common/runtime-calls.js";
import { architectureRefusal, bodyRefusal, whyNoMeeting } from "../common/site-refusals.js";
import type { StreamRule } from "../common/stream-rule.js";
import { type Analyses, groupOf, type PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import type { Granularity, PassOptions } from "../settings.js";
import { suitsCourier } from "./courier.js";
import { type Fusion, planFusion } from "./fusion.js";
import { planReach, type Reach } from "./reach.js";
import { delayTest, planStream, type StreamPlan } from "./stream-order.js";

/** Sites whose launches go into the same fused launch. */
export interface Kind {
  sites: LaunchSite[];
  fusion: Fusion;
  /** Who meets at the one site; undefined where launches are recorded. */
  scope?: Scope;
  /** Whether the batch leaves its block, and if so whether as one of a sequence. */
  reach: "block" | "free" | "stepped";
  /** Whether to fuse only when the block has a single launch, as it is expected to. Two might rely on taking turns. */
  onlyIfLone: boolean;
  /** Recorded launches cannot be counted. They are lone if the block is one thread thick along these axes. */
  thinAxes: string[];
}

export function usesLedger({ scope, reach }: Kind): boolean {
  return scope === undefined || reach !== "block";
}

export interface Outcome {
  site: LaunchSite;
  options: PassOptions;
  refusal?: Refusal;
  granularity?: Granularity;
  isPacked?: boolean;
  /** Set when that is less than was asked for. */
  narrowedBecause?: string;
}

export interface ParentPlan {
  fn: Fn;
  /** Those of its first site: a function collects all its launches in one kind of group. */
  options: PassOptions;
  outcomes: Outcome[];
  streamChanges: StreamChange[];
  itineraries: Itinerary[];
  kinds: Kind[];
  /** Whether a block has one batch at most to hand on, and so needs no ledger of its own. */
  hasCourier: boolean;
  /** Whether the program may look at a thread's last error. */
  checksErrors: boolean;
}

interface Candidate {
  outcome: Outcome;
  stream: StreamPlan;
  isDelayable: boolean;
  /** Whether one thread may launch this child several times, in no particular order. */
  repeats: boolean;
  /** Why its children must not overlap; it is kept only because one thread of a block seems to launch. */
  overlap?: Refusal;
  /** With `overlap`, if a guard pins threadIdx.x: the axes that none pins. */
  thinAxes?: string[];
}

export function planParent(
  context: PassContext,
  analyses: Analyses,
  rule: StreamRule,
  fn: Fn,
  outcomes: Outcome[],
): ParentPlan {
  const [{ options }] = outcomes;
  const { aggregate } = options;
  const group = groupOf(aggregate);
  const facts = analyses.of(fn);
  let candidates = findCandidates(context, facts, rule, outcomes);

  // Turning a site down changes what the others may do, so go round until all that are left have something to gain.
  for (;;) {
    const { meetingAt, itineraries } = planMeetings(
      facts,
      group,
      candidates.filter((it) => !it.repeats).map(({ outcome }) => outcome.site),
    );
    const collectables = candidates.map(
      ({ outcome: { site }, stream, isDelayable }) =>
        [site, { stream, isDelayable, meets: meetingAt.has(site) }] as const,
    );
    const reach = aggregate === group ? new Map<LaunchSite, Reach>() : planReach(facts, new Map(collectables));
    for (const candidate of candidates) {
      const { site } = candidate.outcome;
      candidate.outcome.refusal = loneRefusal(facts, group, candidate, meetingAt.get(site), reach.get(site));
    }
    const kept = candidates.filter(({ outcome }) => !outcome.refusal);
    if (kept.length === candidates.length) {
      const kinds = planKinds(aggregate, analyses, facts, candidates, meetingAt, reach);
      const checksErrors = !fn.isKernel || facts.having(Effect.readsLastError).length > 0;
      return {
        fn,
        options,
        outcomes,
        streamChanges: candidates.flatMap(({ stream }) => stream.changes),
        itineraries,
        kinds,
        hasCourier: suitsCourier(facts, kinds.filter(usesLedger)),
        checksErrors,
      };
    }
    candidates = kept;
  }
}

/** The sites that may be fused; the others' outcomes get their refusals. */
function findCandidates({ target }: PassContext, facts: Facts, rule: StreamRule, outcomes: Outcome[]): Candidate[] {
  const mayDelay = delayTest(facts);
  const candidates = outcomes.flatMap((outcome): Candidate[] => {
    const { site, options } = outcome;
    const stream = architectureRefusal(target) ?? planStream(facts, site);
    outcome.refusal = stream instanceof Refusal ? stream : bodyRefusal(facts.effects, site.child);
    if (stream instanceof Refusal || outcome.refusal) return [];
    const overlap = stream.isShared ? rule.refusal(options, site) : undefined;
    const thinAxes = overlap && unpinnedAxes(facts, site.call.block);
    if (overlap && !thinAxes && !hasSingleThread(facts, site.call.block, "block")) outcome.refusal = overlap;
    if (outcome.refusal) return [];
    return [
      {
        outcome,
        stream,
        isDelayable: !site.call.attributes.has(TOGETHER) && mayDelay(site, stream),
        repeats: false,
        overlap,
        thinAxes,
      },
    ];
  });
  const unordered = candidates.filter(({ isDelayable, stream }) => isDelayable && !stream.isOrdered);
  const repeated = repeatedSites(
    facts,
    unordered.map(({ outcome }) => outcome.site),
  );
  return candidates.map((candidate) => ({ ...candidate, repeats: repeated.has(candidate.outcome.site) }));
}

/** One launcher in a group gains nothing, unless it launches again and again or other blocks' launches join it. */
function loneRefusal(
  facts: Facts,
  group: Group,
  candidate: Candidate,
  meeting: Meeting | undefined,
  reach: Reach | undefined,
): Refusal | undefined {
  const { overlap, thinAxes, repeats, isDelayable, outcome } = candidate;
  const { call } = outcome.site;
  if (!meeting && !isDelayable && group === "block" && hasSingleThread(facts, call.block, "warp")) {
    const why = whyNoMeeting(facts, group);
    return new Refusal("single-launcher", `only one thread of each warp launches here, and ${why}`);
  }
  const isSingle = hasSingleThread(facts, call.block, group);
  if (!overlap && (repeats || !isSingle)) return undefined;
  const refuse = (group: string, advice?: string): Refusal =>
    new Refusal("single-launcher", `only one thread of ${group} launches here, so there is nothing to fuse`, advice);
  const each = isSingle ? `each ${group}` : "each row of a block";
  if (isInOneBlock(facts, call.block)) return refuse(reach ? "the grid" : each);
  if (reach === undefined) return refuse(each, "--aggregate=grid fuses the launches of different blocks");
  if (typeof reach === "object") return refuse(each, `other blocks' launches cannot join it: ${reach.staysBecause}`);
  if (!overlap) return undefined;
  // Once out of the block's stream, the child would no longer take turns with other threads' work there.
  const { uses, hiddenUses } = streamsOf(facts);
  const mayShare = ({ call: other, kind }: StreamUse): boolean =>
    other !== call && kind !== "fireAndForget" && kind !== "tail";
  const keepsTurns = reach === "stepped" || (hiddenUses.length === 0 && !uses.some(mayShare));
  return keepsTurns && (meeting || thinAxes) ? undefined : overlap;
}

function planKinds(
  aggregate: Granularity,
  analyses: Analyses,
  facts: Facts,
  candidates: readonly Candidate[],
  meetingAt: Map<Stop, Meeting>,
  reaches: Map<LaunchSite, Reach>,
): Kind[] {
  const group = groupOf(aggregate);
  const isUniform = (value: Value, block: Block): boolean => facts.uniformity.isUniform(value, block, group);
  const isInvariant = (value: Value, block: Block): boolean => facts.uniformity.isInvariant(value, block, group);
  const byKind = new Map<unknown, Candidate[]>();
  for (const candidate of candidates) {
    const { site } = candidate.outcome;
    const isRecorded = !meetingAt.has(site) && candidate.isDelayable;
    const key = isRecorded
      ? [site.child.name, site.call.callee?.name, candidate.stream.kind, typeof reaches.get(site)].join()
      : site;
    byKind.set(key, [...(byKind.get(key) ?? []), candidate]);
  }
  return [...byKind.values()].map((members): Kind => {
    const sites = members.map(({ outcome }) => outcome.site);
    const [meeting, planned] = [meetingAt.get(sites[0]), reaches.get(sites[0])];
    const scope = meeting ? group : members[0].isDelayable ? undefined : "lanes";
    const reach = typeof planned === "string" ? planned : "block";
    // Only threads that meet once per pass are in the same iteration of every loop.
    const fusion = planFusion(
      members[0].outcome.options,
      analyses,
      sites,
      meeting && !meeting.inRounds ? isUniform : isInvariant,
      reach !== "block",
    );
    for (const { outcome } of members) {
      outcome.isPacked = fusion.packing !== undefined;
      outcome.granularity = scope === "lanes" ? "warp" : reach === "block" ? group : aggregate;
      if (scope === "lanes")
        outcome.narrowedBecause = `are fused only among lanes that arrive together: ${whyNoMeeting(facts, group)}`;
      else if (typeof planned === "object")
        outcome.narrowedBecause = `are fused only within each block: ${planned.staysBecause}`;
    }
    const { overlap, thinAxes = [] } = members[0];
    return { sites, fusion, scope, reach, onlyIfLone: overlap !== undefined, thinAxes };
  });
}

/** The sites at which a thread may launch a kernel that it also launches at another time, there or at another site. */
function repeatedSites(facts: Facts, sites: readonly LaunchSite[]): Set<LaunchSite> {
  const byChild = new Map<Fn, Instruction[]>();
  for (const { child, call } of sites) byChild.set(child, [...(byChild.get(child) ?? []), call]);
  const repeated = new Set<Instruction>();
  for (const calls of byChild.values()) {
    if (calls.length === 1 && !facts.cfg.inCycle(calls[0].block)) continue;
    const [leadsTo, follows] = [facts.cfg.leadsTo(calls), facts.cfg.follows(calls)];
    for (const call of calls) if (leadsTo(call) || follows(call)) repeated.add(call);
  }
  return new Set(sites.filter(({ call }) => repeated.has(call)));
}
