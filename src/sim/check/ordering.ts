/**
 * Happens-before, as in PTX's memory model. Each thread has a clock of the accesses that are ordered before it.
 * Barriers, launches and completed grids hand clocks on. So does a location: a fence, then a strong write, puts the
 * writer's clock there; read-modify-writes keep it; a strong read, then a fence, takes it.
 *
 * A second, causal clock travels the same ways but needs no fences, and also follows shuffles and votes. An access
 * that is in a thread's causal clock and not in its ordered one was handed over without a fence.
 */
import type { Block, Waiter } from "../block.js";
import type { AccessSite, Place } from "../compile/segment.js";
import { firstLane, forEachLane } from "../lanes.js";
import { WARP_SIZE } from "../memory/layout.js";
import type { BlockName } from "../reports.js";
import type { Warp } from "../warp.js";
import type { Grid } from "../work.js";
import {
  advance,
  type Clock,
  EVERYONE,
  joinCausal,
  joinOrdered,
  type Knowledge,
  merge,
  NOTHING,
  reaches,
} from "./clock.js";

/** Each warp takes this many keys: one for each lane, and one each for the warp, its block and its grid. */
const KEYS_PER_WARP = 64;
const [WARP_KEY, BLOCK_KEY, GRID_KEY] = [32, 33, 34];

interface GridClocks {
  key: number;
  start: Knowledge;
  /** Whether a thread has read what another grid left at a location. If none has, the grid's key says all that they know. */
  hasNews: boolean;
}

/** What is kept of a block for as long as its accesses may matter. */
export interface BlockIdentity extends BlockName {
  firstKey: number;
  gridClocks: GridClocks;
  /** When it last passed a barrier of all its threads. */
  barrierTime: number;
  depth: number;
  /** The launch from the device that made its grid. */
  launch: Launch | undefined;
  /** The first launch that it made, and the threads that have made any. Tail launches do not count. */
  firstLaunch: Launch | undefined;
  launchers: Set<number> | undefined;
}

export interface Launch {
  thread: number;
  time: number;
  place: Place;
}

const perLane = (clock?: Clock): Clock[] => new Array<Clock>(WARP_SIZE).fill(clock);

export class WarpClocks {
  readonly ordered: Clock[];
  readonly causal: Clock[];
  /** Made when a lane first fences or reads a released location. */
  fencing: Fencing | undefined = undefined;
  /** The lanes that have run each load from global memory. */
  readonly loads = new Map<AccessSite, number>();

  /** A lane's key is `key` plus its number. */
  constructor(
    readonly key: number,
    readonly block: BlockIdentity,
    start: Knowledge,
  ) {
    this.ordered = perLane(start.ordered);
    this.causal = perLane(start.causal);
  }
}

/** For each lane: what its next fence will acquire, and what its last fence released; to the device or to the block. */
class Fencing {
  readonly seen = perLane();
  readonly seenInBlock = perLane();
  readonly released = perLane();
  readonly releasedInBlock = perLane();
}

interface Location {
  released: Clock;
  releasedInBlock: Map<BlockIdentity, Clock> | undefined;
  causal: Clock;
  /** The grid that has written it, unless there were several that overlapped; and when. */
  writer: GridClocks | undefined;
  time: number;
}

export class Ordering {
  /** Accesses are stamped with this. It advances whenever a clock records it. */
  now = 1;
  /** Accesses up to this time were made before the device was last idle, so everything sees them. */
  settled = 0;
  private blocks: BlockIdentity[] = [];
  private readonly asked = { clock: undefined as Clock, thread: 0, time: 0, answer: false };
  private readonly grids = new Map<Grid, GridClocks>();
  private readonly locations = new Map<number, Location>();
  private readonly atBarriers = new WeakMap<object, Knowledge>();

  deviceIdle(): void {
    this.settled = this.now++;
    this.blocks = [];
    this.grids.clear();
    this.locations.clear();
  }

  blockOf(thread: number): BlockIdentity {
    return this.blocks[thread >> 6];
  }

  /** A thread's number in its block. */
  indexOf(thread: number): number {
    return ((thread - this.blockOf(thread).firstKey) >> 6) * WARP_SIZE + (thread & 31);
  }

  /** Whether a clock holds what `thread` did at `time`. */
  covers(clock: Clock, thread: number, time: number): boolean {
    // The lanes of a warp tend to ask the same question in turn.
    const { asked } = this;
    if (asked.clock === clock && asked.thread === thread && asked.time === time) return asked.answer;
    const { firstKey, gridClocks } = this.blockOf(thread);
    asked.clock = clock;
    asked.thread = thread;
    asked.time = time;
    asked.answer =
      reaches(clock, EVERYONE, time) ||
      reaches(clock, gridClocks.key, time) ||
      reaches(clock, firstKey + BLOCK_KEY, time) ||
      reaches(clock, (thread & -KEYS_PER_WARP) + WARP_KEY, time) ||
      reaches(clock, thread, time);
    return asked.answer;
  }

  blockStarted({ grid, index, warps }: Block): void {
    const firstKey = this.blocks.length * KEYS_PER_WARP;
    const gridClocks = this.grids.get(grid) ?? { key: firstKey + GRID_KEY, start: grid.knowledge, hasNews: false };
    this.grids.set(grid, gridClocks);
    const { kernel, shape, depth, launch } = grid;
    const identity: BlockIdentity = {
      grid: { kernel, shape },
      index,
      firstKey,
      gridClocks,
      barrierTime: 0,
      depth,
      launch,
      firstLaunch: undefined,
      launchers: undefined,
    };
    for (const warp of warps) {
      warp.clocks = new WarpClocks(this.blocks.length * KEYS_PER_WARP, identity, grid.knowledge);
      this.blocks.push(identity);
    }
  }

  blockFinished(block: Block): void {
    if (!this.grids.get(block.grid)?.hasNews) return;
    for (const warp of block.warps) block.grid.outcome = merge(block.grid.outcome, gather(warp, -1));
  }

  gridEnded(grid: Grid): void {
    grid.outcome = this.including(merge(grid.outcome, grid.knowledge), this.grids.get(grid)?.key ?? 0, this.now++);
    this.grids.delete(grid);
  }

  /** All that a thread has done and seen, for work that it enqueues. */
  snapshot(warp: Warp, lane: number): Knowledge {
    return this.including(gather(warp, 1 << lane), clocksOf(warp).key + lane, this.now++);
  }

  learn(warp: Warp, mask: number, knowledge: Knowledge): void {
    assign(warp, mask, merge(gather(warp, mask), knowledge));
  }

  /** Notes the launch that a thread is about to take its snapshot for. */
  launching(warp: Warp, lane: number, place: Place): Launch {
    const { key, block } = clocksOf(warp);
    const launch = { thread: key + lane, time: this.now, place };
    block.firstLaunch ??= launch;
    block.launchers ??= new Set();
    block.launchers.add(launch.thread);
    return launch;
  }

  /** Threads that have exited count as having taken part, since the barrier does not wait for them. */
  synchronizeBlock({ warps }: Block): void {
    const { block } = clocksOf(warps[0]);
    const seen = warps.reduce((all, warp) => merge(all, gather(warp, -1)), NOTHING);
    block.barrierTime = this.now++;
    const all = this.including(seen, block.firstKey + BLOCK_KEY, block.barrierTime);
    for (const warp of warps) assign(warp, -1, all);
  }

  /** A warp arrives at a barrier of some of the block's warps. */
  arrive(warp: Warp, barrier: object): void {
    const own = this.including(gather(warp, -1), clocksOf(warp).key + WARP_KEY, this.now++);
    this.atBarriers.set(barrier, merge(this.atBarriers.get(barrier) ?? NOTHING, own));
  }

  leave(waiters: Waiter[], barrier: object): void {
    for (const { warp, path } of waiters) assign(warp, path.mask, this.atBarriers.get(barrier) ?? NOTHING);
    this.atBarriers.delete(barrier);
  }

  /** Lanes meet at a warp operation. Only __syncwarp orders memory. */
  meet(warp: Warp, mask: number, ordersMemory: boolean): void {
    const { key, causal } = clocksOf(warp);
    const time = this.now++;
    const isWhole = mask === warp.live;
    let lanes = isWhole ? advance(undefined, key + WARP_KEY, time) : undefined;
    if (!isWhole)
      for (let rest = mask; rest !== 0; rest &= rest - 1) lanes = advance(lanes, key + firstLane(rest), time);
    const all = merge(gather(warp, isWhole ? -1 : mask), { ordered: ordersMemory ? lanes : undefined, causal: lanes });
    if (ordersMemory) assign(warp, mask, all);
    else for (let rest = mask; rest !== 0; rest &= rest - 1) causal[firstLane(rest)] = all.causal;
  }

  fence(warp: Warp, lane: number, blockScope: boolean, acquires: boolean, releases: boolean): void {
    const clocks = clocksOf(warp);
    const { seen, seenInBlock, released, releasedInBlock } = fencingOf(clocks);
    if (acquires) {
      clocks.ordered[lane] = joinOrdered(
        clocks.ordered[lane],
        joinOrdered(seenInBlock[lane], blockScope ? undefined : seen[lane]),
      );
      seenInBlock[lane] = undefined;
      if (!blockScope) seen[lane] = undefined;
    }
    if (!releases) return;
    releasedInBlock[lane] = advance(clocks.ordered[lane], clocks.key + lane, this.now++);
    if (!blockScope) released[lane] = releasedInBlock[lane];
  }

  strongRead(clocks: WarpClocks, lane: number, at: number, site: AccessSite): void {
    const location = this.locationFor(clocks, at);
    if (!location) return;
    const { gridClocks } = clocks.block;
    if (location.writer !== gridClocks && (site.observes || location.released)) gridClocks.hasNews = true;
    if (site.observes) clocks.causal[lane] = joinCausal(clocks.causal[lane], location.causal);
    const fromDevice = site.blockScope ? undefined : location.released;
    const fromBlock = location.releasedInBlock?.get(clocks.block);
    if (site.acquires) {
      clocks.ordered[lane] = joinOrdered(clocks.ordered[lane], joinOrdered(fromDevice, fromBlock));
    } else if (fromDevice || fromBlock) {
      const { seen, seenInBlock } = fencingOf(clocks);
      seen[lane] = joinOrdered(seen[lane], fromDevice);
      seenInBlock[lane] = joinOrdered(seenInBlock[lane], fromBlock);
    }
  }

  strongWrite(clocks: WarpClocks, lane: number, at: number, site: AccessSite): void {
    const kept = site.kind === "atomic" ? this.locationFor(clocks, at) : undefined;
    const writer = clocks.block.gridClocks;
    const location = kept ?? { released: undefined, releasedInBlock: undefined, causal: undefined, writer, time: 0 };
    if (!kept) this.locations.set(at, location);
    const [key, time] = [clocks.key + lane, this.now++];
    location.time = time;
    if (location.writer !== writer) location.writer = undefined;
    location.causal = advance(joinCausal(location.causal, clocks.causal[lane]), key, time);

    const own = site.releases ? advance(clocks.ordered[lane], key, time) : undefined;
    const toBlock = own ?? clocks.fencing?.releasedInBlock[lane];
    if (!toBlock) return;
    if (!site.blockScope) location.released = joinOrdered(location.released, own ?? clocks.fencing?.released[lane]);
    location.releasedInBlock ??= new Map();
    location.releasedInBlock.set(clocks.block, joinOrdered(location.releasedInBlock.get(clocks.block), toBlock));
  }

  /** A plain write ends whatever was released through a location. */
  forget(at: number): void {
    this.locations.delete(at);
  }

  /** What a grid left at a location is no news to one that started after its end, and gives way to that one's start. */
  private locationFor({ block: { gridClocks } }: WarpClocks, at: number): Location | undefined {
    const location = this.locations.get(at);
    if (!location?.writer || location.writer === gridClocks) return location;
    const { ordered } = gridClocks.start;
    if (!reaches(ordered, location.writer.key, location.time)) return location;
    location.released &&= ordered;
    location.releasedInBlock = undefined;
    location.causal = undefined;
    location.writer = gridClocks;
    return location;
  }

  private including({ ordered, causal }: Knowledge, key: number, time: number): Knowledge {
    return { ordered: advance(ordered, key, time), causal: advance(causal, key, time) };
  }
}

function clocksOf(warp: Warp): WarpClocks {
  return warp.clocks as WarpClocks;
}

function fencingOf(clocks: WarpClocks): Fencing {
  clocks.fencing ??= new Fencing();
  return clocks.fencing;
}

function gather(warp: Warp, mask: number): Knowledge {
  const clocks = clocksOf(warp);
  let previous = firstLane(mask);
  let ordered = clocks.ordered[previous];
  let causal = clocks.causal[previous];
  for (let rest = mask & (mask - 1); rest !== 0; rest &= rest - 1) {
    const lane = firstLane(rest);
    if (clocks.ordered[lane] !== clocks.ordered[previous]) ordered = joinOrdered(ordered, clocks.ordered[lane]);
    if (clocks.causal[lane] !== clocks.causal[previous]) causal = joinCausal(causal, clocks.causal[lane]);
    previous = lane;
  }
  return { ordered, causal };
}

function assign(warp: Warp, mask: number, { ordered, causal }: Knowledge): void {
  const clocks = clocksOf(warp);
  forEachLane(mask, (lane) => {
    clocks.ordered[lane] = ordered;
    clocks.causal[lane] = causal;
  });
}
