/** Recognises a chain: a kernel in which one thread launches one more block of the same kernel, at most once. */

import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { type Launch, type LaunchSite, sitesAmong } from "../../analysis/launch-sites.js";
import { commonPins, type Pin } from "../../analysis/lone-thread.js";
import { type StreamUse, streamsOf } from "../../analysis/streams.js";
import { type Builder, type Fn, type Instruction, setFlag, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { inlinePtxRefusal } from "../common/pinned-code.js";
import { cacheRefusal, INVARIANT } from "../common/read-only-cache.js";
import { bodyRefusal } from "../common/site-refusals.js";
import type { Indices } from "../common/virtual-body.js";
import { Refusal } from "../remarks.js";

export interface Chain {
  kernel: Fn;
  /** The kernel's launches of itself. One thread makes them, and no link makes two. */
  sites: LaunchSite[];
  /** What picks that thread. Along any other axis, a block must be one thread wide. */
  pins: Pin[];
  isTail: boolean;
  readsLastError: boolean;
  /** Whether a link could tell that it has more dynamic shared memory than it was launched with. */
  readsSharedSize: boolean;
}

export function selfLaunches(facts: Facts): LaunchSite[] {
  return sitesAmong(facts.having(Effect.launches)).filter((site) => site.child === facts.fn && !site.isFinal);
}

/** The function must launch itself. */
export function findChain(facts: Facts): Chain | Refusal {
  const { fn: kernel, effects, cfg } = facts;
  const sites = selfLaunches(facts);
  const calls = sites.map(({ call }) => call);
  if (sites.some(({ launch }) => launch.grid.some((size) => size.integer !== 1)))
    return new Refusal("not-a-chain", "the grid may have more than one block");
  if (calls.some(cfg.follows(calls)))
    return new Refusal("not-a-chain", "a thread may launch the kernel more than once");
  const pins = commonPins(
    facts,
    calls.map(({ block }) => block),
  );
  // An unknown height or depth is nearly always 1, and is tested when the kernel runs.
  const isLone = (size: Value, axis: number): boolean =>
    pins.some((pin) => pin.axis === axis) || (size.integer ?? Math.sign(axis)) === 1;
  if (!sites.every(({ launch }) => launch.block.every(isLone))) {
    return new Refusal(
      "many-launchers",
      "several threads of a block may launch",
      "launch under a test such as threadIdx.x == 0",
    );
  }
  const refusal =
    inlinePtxRefusal(effects, facts.having(Effect.pinned), "the kernel") ??
    bodyRefusal(effects, kernel) ??
    streamRefusal(facts, calls, pins) ??
    cacheRefusal(facts, "an earlier link");
  if (refusal) return refusal;
  if (facts.having(Effect.exits).length > 0)
    return new Refusal("thread-exit", "the kernel ends threads with inline PTX", "return instead");
  return {
    kernel,
    sites,
    pins,
    isTail: calls.some((call) => streamsOf(facts).useAt(call)?.kind === "tail"),
    readsLastError: facts.having(Effect.readsLastError).length > 0,
    readsSharedSize: effects.registersOf(kernel).has("dynamic_smem_size"),
  };
}

/** The next link leaves its stream, and links come to share a grid, so no other work may be ordered against either. */
function streamRefusal(facts: Facts, calls: readonly Instruction[], pins: readonly Pin[]): Refusal | undefined {
  const streams = streamsOf(facts);
  const own = calls.map((call) => must(streams.useAt(call), "a launch's stream"));
  if (own.some(({ kind }) => kind === "unknown"))
    return new Refusal("unknown-stream", "the stream is not known", "launch into the default stream");
  const [before, after] = [facts.cfg.leadsTo(calls), facts.cfg.follows(calls)];
  const blocks = calls.map(({ block }) => block);
  const isInLastLink = ({ call }: StreamUse): boolean =>
    !before(call) && !after(call) && commonPins(facts, [...blocks, call.block]).length === pins.length;
  const isUnordered = (use: StreamUse): boolean =>
    use.kind !== "tail" &&
    use.kind !== "unknown" &&
    own.every((it) => it.kind !== "tail" && (it.kind === "fireAndForget" || !streams.sharing(it).includes(use)));
  const others = streams.uses.filter((use) => !own.includes(use));
  const isHidden = streams.hiddenUses.length > 0 || facts.having(Effect.waitsForChildren).length > 0;
  if (!isHidden && others.every((use) => isInLastLink(use) || isUnordered(use))) return undefined;
  return new Refusal(
    "ordered-work",
    "a link waits for its children, or starts other work that is ordered against the next link",
    "launch that work into cudaStreamFireAndForget, or only in place of the next link",
  );
}

/** Drops what holds for one link but not for the chain: that memory is not written, or has no other pointer to it. */
export function forgetLinkPromises(kernel: Fn): void {
  for (const { attributes } of kernel.parameters) {
    if (!attributes.has("byval")) attributes.remove("noalias", "readonly", "readnone", "writeonly", "captures");
  }
  for (const it of kernel.instructions) if (it.opcode === "load") setFlag(it, INVARIANT, false);
}

/** Whether this block is the whole of its grid and has one launcher. A host may start a chain with any shape. */
export function buildIsLink(builder: Builder, { pins }: Chain, { ntid, nctaid }: Indices): Value {
  const unpinned = ntid.filter((_, axis) => !pins.some((pin) => pin.axis === axis));
  return [...nctaid, ...unpinned].map((size) => builder.compare("eq", size, 1)).reduce((a, b) => builder.both(a, b));
}

/** Whether a launch asks for a block like this one, and so is certain to be valid. */
export function buildIsAlike(
  builder: Builder,
  { readsSharedSize }: Chain,
  { when, block, sharedBytes }: Pick<Launch, "when" | "block" | "sharedBytes">,
  own: Indices,
): Value {
  const hasRoom = builder.compare(readsSharedSize ? "eq" : "ule", sharedBytes, own.sharedBytes);
  const sizes = block.map((size, axis) => builder.compare("eq", size, own.ntid[axis]));
  return [when, hasRoom, ...sizes].reduce((a, b) => builder.both(a, b));
}
