/**
 * Which stream a fused launch goes into, and whether it may be made late.
 *
 * A fused launch is one thread's, so it can keep another thread's order only in a stream that both use. Work in a
 * thread's own stream therefore moves to the block's default stream, which orders it at least as strictly; a launch that
 * is alone in its stream needs no order at all.
 */
import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { handOversIn, type StreamUse, streamsOf } from "../../analysis/streams.js";
import { must } from "../../support/errors.js";
import type { StreamChange } from "../common/restream.js";
import { Refusal } from "../remarks.js";

export interface StreamPlan {
  /** The stream once the changes are made. */
  kind: "block" | "perThread" | "fireAndForget" | "private";
  /** Whether a later launch may have to run after this one. */
  isOrdered: boolean;
  /** Whether the program had other threads' launches in the same stream. */
  isShared: boolean;
  changes: StreamChange[];
}

export function planStream(facts: Facts, site: LaunchSite): StreamPlan | Refusal {
  const streams = streamsOf(facts);
  const use = must(streams.useAt(site.call), "a site's stream");
  const moveAll = (): StreamPlan => {
    const changes = streams.sharing(use).map((member): StreamChange => ({ use: member, to: "block" }));
    return { kind: "block", isOrdered: true, isShared: false, changes };
  };
  switch (use.kind) {
    case "block":
      return { kind: "block", isOrdered: true, isShared: true, changes: [] };
    case "fireAndForget":
      return { kind: "fireAndForget", isOrdered: false, isShared: false, changes: [] };
    case "private":
      if (!streams.isAlone(use)) return moveAll();
      if (use.api.generation === "cdp1") return { kind: "private", isOrdered: false, isShared: false, changes: [] };
      return { kind: "fireAndForget", isOrdered: false, isShared: false, changes: [{ use, to: "fireAndForget" }] };
    case "perThread":
      if (!facts.fn.isKernel || streams.hiddenUses.length > 0 || streams.uses.some(({ kind }) => kind === "unknown")) {
        return new Refusal(
          "unknown-stream",
          "they go into the thread's own stream, and code that dpir cannot see may use it too",
          "launch into cudaStreamFireAndForget if their order does not matter",
        );
      }
      return streams.isAlone(use) ? { kind: "perThread", isOrdered: true, isShared: false, changes: [] } : moveAll();
    case "tail":
      return new Refusal("tail-launch", "tail launches run one after another, each when the one before is complete");
    case "unknown":
      return new Refusal(
        "unknown-stream",
        "their stream comes from memory or another thread, so their order cannot be told",
        "create the stream in the launching thread, or launch into cudaStreamFireAndForget",
      );
  }
}

/** A test of whether a site's launches may be put off until the group has left the kernel. */
export function delayTest(facts: Facts): (site: LaunchSite, stream: StreamPlan) => boolean {
  const { cfg, fn } = facts;
  // The flush hangs on every thread returning from the kernel.
  if (!fn.isKernel || facts.having(Effect.exits).length > 0) return () => false;
  const streams = streamsOf(facts);
  const isObserved = cfg.leadsTo(facts.having(Effect.readsLastError | Effect.waitsForChildren));
  const mayQueue = ({ kind }: StreamUse): boolean => kind !== "fireAndForget" && kind !== "tail";
  // After a fence, a warp operation or an unaligned barrier, another thread may launch at any place in the code.
  const isOvertaken = cfg.leadsTo([
    ...streams.uses.filter(mayQueue).map(({ call }) => call),
    ...streams.hiddenUses,
    ...handOversIn(facts),
  ]);
  return ({ call }, { kind, isOrdered }) =>
    kind !== "private" && !call.isUsed && !isObserved(call) && !(isOrdered && isOvertaken(call));
}
