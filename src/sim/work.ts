/** Grids, copies and event markers, and the order between them: streams, children and tail launches. */
import type { Block } from "./block.js";
import { type Knowledge, merge, NOTHING } from "./check/clock.js";
import type { Launch } from "./check/ordering.js";
import type { StreamLaunch } from "./check/shared-streams.js";
import type { Kernel } from "./kernel.js";
import { type Shape, volume } from "./limits.js";
import type { Allocation } from "./memory/memory.js";
import type { Region } from "./transfers.js";

export type Route = "toDevice" | "toHost" | "withinDevice" | "fill";

export class Work {
  done = false;
  waitingFor = 0;
  dependents: Work[] = [];
  /** Under --check: what it is sure to see when it starts and, once done, what it hands on. */
  knowledge: Knowledge = NOTHING;
  /** Under --check: the nearest launch into a block's default stream that it is, or descends from. */
  streamLaunch: StreamLaunch | undefined = undefined;
  /** The block that enqueued it, for work from the device. */
  origin: Block | undefined = undefined;
  isTail = false;
  /** What it moves, if it is a copy or a fill. */
  transfer: { route: Route; bytes: number } | undefined = undefined;
  /** What it reads and writes, if it is a copy or a fill within the device. */
  regions: { from?: Region; to: Region } | undefined = undefined;
  /** Under --device: the cycle before which it cannot start, and whether its time has passed. */
  earliest = 0;
  isDue = false;

  /** With no `action`, a marker that only waits. */
  constructor(readonly action?: () => void) {}
}

export class Grid extends Work {
  id = 0;
  /** 0 for a launch from the host. */
  depth = 0;
  /** Where a cooperative launch keeps its barrier. */
  workspace: Allocation | undefined = undefined;
  readonly blockCount: number;
  blocksStarted = 0;
  blocksFinished = 0;
  /** Work that its threads enqueued and that is not complete, tail launches apart. */
  openChildren = 0;
  readonly tails: Work[] = [];
  tailsStarted = 0;
  /** Under --check: what its blocks and children have done. */
  outcome: Knowledge = NOTHING;
  /** Under --check: the launch from the device that made it. A tail launch takes its parent's. */
  launch: Launch | undefined = undefined;
  /** Streams and events that its threads created, by handle. */
  handles: Map<number, Stream> | undefined = undefined;

  constructor(
    readonly kernel: Kernel,
    readonly shape: Shape,
    readonly parameters: Allocation | undefined,
  ) {
    super();
    this.blockCount = volume(shape.grid);
  }

  get hasEnded(): boolean {
    return this.blocksFinished === this.blockCount;
  }
}

/** A stream or an event: all that matters of either is the last work put there. */
export interface Stream {
  last?: Work;
}

export class WorkGraph {
  /** Work that is not complete. */
  open = 0;
  /** Device launches that hold a place in the launch queue. A grid gives its place up before its tail launches. */
  pendingLaunches = 0;
  private readonly released: Work[] = [];
  private isDraining = false;

  /** `delays` is asked about all other work that is ready. When it says yes, the work waits for `finish`. */
  constructor(
    private readonly onReady: (grid: Grid) => void,
    private readonly delays: (work: Work) => boolean,
  ) {}

  /** Puts work at the end of a stream, and also after `others`. */
  enqueue(work: Work, stream: Stream, others: readonly (Work | undefined)[] = []): void {
    this.admit(work);
    this.order(stream.last, work);
    for (const other of others) this.order(other, work);
    stream.last = work;
    if (work.waitingFor === 0) this.release(work);
  }

  enqueueTail(work: Work, parent: Grid): void {
    work.isTail = true;
    this.admit(work);
    parent.tails.push(work);
  }

  /** Called when a grid's last block has finished. */
  gridEnded(grid: Grid): void {
    if (grid.openChildren === 0) this.advance(grid);
    this.drain();
  }

  finish(work: Work): void {
    work.isDue = true;
    this.release(work);
  }

  private admit(work: Work): void {
    this.open++;
    if (!work.origin) return;
    if (work instanceof Grid) this.pendingLaunches++;
    if (work.isTail) return;
    work.origin.grid.openChildren++;
    work.origin.openChildren++;
  }

  private order(earlier: Work | undefined, later: Work): void {
    if (!earlier) return;
    if (earlier.done) {
      later.knowledge = merge(later.knowledge, earlier.knowledge);
    } else {
      earlier.dependents.push(later);
      later.waitingFor++;
    }
  }

  private release(work: Work): void {
    this.released.push(work);
    this.drain();
  }

  /** Completions cascade up chains of any length, so they go through a list and not down the call stack. */
  private drain(): void {
    if (this.isDraining) return;
    this.isDraining = true;
    for (const work of this.released) {
      if (work instanceof Grid && !work.hasEnded) this.onReady(work);
      else if (work instanceof Grid || work.isDue || !this.delays(work)) this.complete(work);
    }
    this.released.length = 0;
    this.isDraining = false;
  }

  /** Moves on a grid that has nothing running: to its next tail launch, or to its completion. */
  private advance(grid: Grid): void {
    if (grid.tailsStarted === 0 && grid.origin) this.pendingLaunches--;
    const next = grid.tails[grid.tailsStarted++] ?? grid;
    next.knowledge = merge(next.knowledge, grid.outcome);
    this.released.push(next);
  }

  private complete(work: Work): void {
    work.action?.();
    work.done = true;
    this.open--;
    for (const dependent of work.dependents.splice(0)) {
      dependent.knowledge = merge(dependent.knowledge, work.knowledge);
      if (--dependent.waitingFor === 0) this.released.push(dependent);
    }
    if (!work.origin) return;
    const parent = work.origin.grid;
    parent.outcome = merge(parent.outcome, work.knowledge);
    if (!work.isTail) work.origin.childCompleted(work);
    if (work.isTail || (--parent.openChildren === 0 && parent.hasEnded)) this.advance(parent);
  }
}
