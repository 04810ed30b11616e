/**
 * Which sites' launches may leave their block, to be fused with other blocks' at the end of the grid.
 *
 * They are then made by another block, into its stream, so nothing that stays in this block's stream may have to come
 * before or after them. If a block's ordered launches all leave, they keep their order as numbered steps.
 */
import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { handOversIn, streamsOf } from "../../analysis/streams.js";
import type { Instruction } from "../../llvm/index.js";
import type { StreamPlan } from "./stream-order.js";

/** `free` launches leave in no particular order. A string says why a site's launches stay. */
export type Reach = "free" | "stepped" | { staysBecause: string };

/** Each ordered site adds a chain to every step of every ledger. */
const MOST_STEPPED_SITES = 8;

export interface Collectable {
  stream: StreamPlan;
  /** Whether the whole block meets at the site. */
  meets: boolean;
  /** Whether its launches can be recorded without meeting. */
  isDelayable: boolean;
}

export function planReach(facts: Facts, sites: ReadonlyMap<LaunchSite, Collectable>): Map<LaunchSite, Reach> {
  const { cfg } = facts;
  const { uses, hiddenUses } = streamsOf(facts);
  const unordered = new Set([...sites].filter(([, { stream }]) => !stream.isOrdered).map(([{ call }]) => call));
  const queued = [
    ...uses.filter(({ kind }) => kind !== "fireAndForget" && kind !== "tail").map(({ call }) => call),
    ...hiddenUses,
  ].filter((call) => !unordered.has(call));
  const [isBeforeWork, isAfterWork] = [cfg.leadsTo(queued), cfg.follows(queued)];
  const isObserved = cfg.leadsTo(facts.having(Effect.readsLastError | Effect.waitsForChildren));
  const hasLooseSync = handOversIn(facts).some((it) => isAfterWork(it));

  const obstacle = (call: Instruction, { stream, meets, isDelayable }: Collectable): string | undefined => {
    if (!facts.fn.isKernel || facts.having(Effect.exits).length > 0)
      return "not every thread is certain to return from the kernel";
    if (call.isUsed || isObserved(call)) return "the thread checks for errors or waits for its children afterwards";
    if (stream.kind === "private") return "a CDP1 stream belongs to its block";
    return meets || isDelayable ? undefined : "their order can be kept only by launching on the spot";
  };
  const stepped = [...sites].filter(
    ([{ call }, it]) => it.stream.isOrdered && it.stream.kind === "block" && it.meets && !obstacle(call, it),
  );
  const allLeave = stepped.length === queued.length && stepped.length <= MOST_STEPPED_SITES;
  const isAlone = (call: Instruction): boolean =>
    !isBeforeWork(call) && !isAfterWork(call) && !(hasLooseSync && queued.length > 1);
  const needsSteps = stepped.some(([{ call }]) => !isAlone(call));

  const reachOf = ({ call }: LaunchSite, collectable: Collectable): Reach => {
    const staysBecause = obstacle(call, collectable);
    if (staysBecause) return { staysBecause };
    if (!collectable.stream.isOrdered) return "free";
    if (allLeave && needsSteps) return "stepped";
    return isAlone(call)
      ? "free"
      : { staysBecause: "they must keep their order with other work in the block's stream" };
  };
  return new Map([...sites].map(([site, collectable]) => [site, reachOf(site, collectable)]));
}
