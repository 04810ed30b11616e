/**
 * Finds a parent that reads what its child writes, and does not wait for it.
 *
 * Either may come first in a run. A read that comes second meets the write in the shadow. A read that comes first is
 * kept here, since the child's own reads would push it out of the shadow, and the write finds it.
 *
 * A read that expects a child's results follows that child's launch every time. The threads of a graph search also read
 * what children write, but sooner or later they meet a child whose launch they know nothing of. That clears the pair.
 */
import type { AccessSite } from "../compile/segment.js";
import type { Device } from "../device.js";
import { describeAccess } from "../faults.js";
import { describeLine, describePlace } from "../places.js";
import { describeThread } from "../reports.js";
import { type Knowledge, NOTHING } from "./clock.js";
import type { BlockIdentity, Launch, Ordering, WarpClocks } from "./ordering.js";
import { isTested } from "./uses.js";

export interface Access {
  site: AccessSite;
  thread: number;
}

interface Read extends Access, Knowledge {
  time: number;
  /** A bit for each byte of the word. */
  bytes: number;
  /** Tells the allocation from later ones in the same place. */
  generation: number;
  /** A read of the same word at another depth of nesting. */
  next: Read | undefined;
}

interface Pair {
  /** Set once the read has followed the launch that the write descends from. */
  details?: string[];
  /** Whether the write has come from a launch of the reader's block that the reader knew nothing of, or from elsewhere. */
  racesInBlock: boolean;
  races: boolean;
}

const MAX_REPORTS = 20;
const MAX_READS = 1 << 22;

export class MissingWaits {
  private readonly reads = new Map<number, Read>();
  private readonly pairs = new Map<AccessSite, Map<AccessSite, Pair>>();
  /** Loads that some thread ran before a launch of its own. */
  private readonly beforeLaunch = new Set<AccessSite>();

  constructor(
    private readonly device: Device,
    private readonly ordering: Ordering,
  ) {}

  deviceIdle(): void {
    this.reads.clear();
  }

  launched(clocks: WarpClocks, lane: number): void {
    for (const [site, lanes] of clocks.loads) if (lanes & (1 << lane)) this.beforeLaunch.add(site);
  }

  /** Keeps a load from global memory by a thread that follows some launch of its block. */
  keep(word: number, generation: number, bytes: number, site: AccessSite, clocks: WarpClocks, lane: number): void {
    const { ordering, reads } = this;
    const [thread, ordered, causal] = [clocks.key + lane, clocks.ordered[lane], clocks.causal[lane]];
    const read: Read = { site, thread, time: ordering.now, ordered, causal, bytes, generation, next: undefined };
    if (!this.followsAnyLaunch(read)) return;
    let last = read;
    for (let old = reads.get(word); old; old = old.next) {
      if (old.generation !== generation) continue;
      if (ordering.blockOf(old.thread).depth !== clocks.block.depth) last = last.next = old;
      else if (old.thread === thread && old.time === read.time) read.bytes |= old.bytes;
    }
    last.next = undefined;
    if (reads.size === MAX_READS) reads.clear();
    reads.set(word, read);
  }

  /** A write by a grid that was launched from the device has changed a word. */
  written(word: number, generation: number, bytes: number, site: AccessSite, clocks: WarpClocks, lane: number): void {
    const { ordering } = this;
    for (let read = this.reads.get(word); read; read = read.next) {
      if (read.generation !== generation || !(read.bytes & bytes)) continue;
      if (ordering.blockOf(read.thread).depth >= clocks.block.depth) continue;
      if (ordering.covers(clocks.ordered[lane], read.thread, read.time)) continue;
      // With a flag between them, all that is missing is a fence.
      if (ordering.covers(clocks.causal[lane], read.thread, read.time)) continue;
      this.conflict(read, read.time, read, { site, thread: clocks.key + lane });
    }
  }

  /** Judges a load that only the shadow remembers. What its thread knew then is lost, all but its own launches. */
  overwritten(read: Access, time: number, write: Access): void {
    this.conflict(read, time, NOTHING, write);
  }

  /** Judges a load and a write with nothing between them. `seen` is what the reader knew at that `time`. */
  conflict(read: Access, time: number, seen: Knowledge, write: Access): void {
    if (read.site.kind !== "load" || (read.site.strong && write.site.strong)) return;
    const { ordering } = this;
    const [reader, writer] = [ordering.blockOf(read.thread), ordering.blockOf(write.thread)];
    const pair = this.pairOf(read.site, write.site);
    if (pair.races) return;
    const launch = this.launchBy(reader, writer);
    if (launch && this.follows(read.thread, time, seen, launch)) {
      pair.details ??= this.describe(read, write, launch);
    } else if (launch && ordering.blockOf(launch.thread) === reader) {
      pair.racesInBlock ||= seen !== NOTHING || !mayFollow(reader, launch, time);
    } else {
      // A sum that all children add to is of no use before they end, whoever launched them.
      const awaitsSum = isSum(write.site) && (reader.firstLaunch?.time ?? time) < time;
      // Where a recursion lacks its wait, ancestors write too early as well.
      pair.races = !awaitsSum && (launch !== undefined || !this.launchBy(writer, reader));
    }
  }

  /** Returns whether there was anything to report. */
  finish(): boolean {
    const all = [...this.pairs].flatMap(([read, writes]) =>
      [...writes].map(([write, pair]) => ({ read, pair, key: `${nameOf(read)}\n${nameOf(write)}` })),
    );
    const polls = (read: AccessSite): boolean => read.strong && isTested(read);
    // Within a block, a read that stands after every launch is meant to follow them, with or without a barrier.
    const deliberate = all.filter(({ read, pair }) => pair.races || (pair.racesInBlock && this.beforeLaunch.has(read)));
    const settled = new Set(deliberate.map(({ key }) => key));
    let count = 0;
    for (const { read, pair, key } of all) {
      if (!pair.details || settled.has(key) || polls(read) || count++ >= MAX_REPORTS) continue;
      settled.add(key);
      const message =
        "a parent reads what its child writes, and nothing makes it wait; move the read to a kernel launched into cudaStreamTailLaunch";
      this.device.report({ severity: "error", id: "missing-wait", message, details: pair.details });
    }
    return count > 0;
  }

  private pairOf(read: AccessSite, write: AccessSite): Pair {
    const writes = this.pairs.get(read) ?? new Map<AccessSite, Pair>();
    const pair = writes.get(write) ?? { races: false, racesInBlock: false };
    if (!writes.has(write)) this.pairs.set(read, writes.set(write, pair));
    return pair;
  }

  /** The launch, by a thread of `parent`'s grid, that `block` descends from. */
  private launchBy(parent: BlockIdentity, block: BlockIdentity): Launch | undefined {
    for (let { launch } = block; launch; ) {
      const launcher = this.ordering.blockOf(launch.thread);
      if (launcher.gridClocks === parent.gridClocks) return launch;
      launch = launcher.launch;
    }
    return undefined;
  }

  private followsAnyLaunch(read: Read): boolean {
    const { firstLaunch, launchers } = this.ordering.blockOf(read.thread);
    if (!firstLaunch) return false;
    return launchers?.has(read.thread) || this.follows(read.thread, read.time, read, firstLaunch);
  }

  private follows(thread: number, time: number, seen: Knowledge, launch: Launch): boolean {
    const { ordering } = this;
    if (launch.time >= time) return false;
    if (launch.thread === thread) return true;
    return [seen.ordered, seen.causal].some((clock) => ordering.covers(clock, launch.thread, launch.time));
  }

  private describe(read: Access, write: Access, launch: Launch): string[] {
    const who = (thread: number): string =>
      describeThread(this.ordering.blockOf(thread), this.ordering.indexOf(thread));
    return [
      ...[read, write].map(
        ({ site, thread }) => `${describeAccess(site)} by ${who(thread)}, at ${describePlace(site)}`,
      ),
      `which runs under the launch by ${who(launch.thread)}, at ${describeLine(launch.place)}`,
    ];
  }
}

/** Whether a barrier may have come between a launch and a read of the same block at `time`. */
function mayFollow(block: BlockIdentity, launch: Launch, time: number): boolean {
  return launch.time < time && launch.time < block.barrierTime;
}

function isSum({ kind, instruction }: AccessSite): boolean {
  return kind === "atomic" && instruction.modifiers.includes("add");
}

/** What the copies that a compiler makes of an access have in common. */
function nameOf(site: AccessSite): string {
  return site.instruction.source ? describeLine(site) : site.owner.ptx.name;
}
