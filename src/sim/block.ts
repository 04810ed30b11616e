/** A resident block: its warps, its shared memory and its barriers. */
import { type Knowledge, merge, NOTHING } from "./check/clock.js";
import type { BarrierOperation } from "./compile/segment.js";
import { CudaError } from "./cuda-errors.js";
import type { Device } from "./device.js";
import { countLanes } from "./lanes.js";
import { volume } from "./limits.js";
import { alignUp, BlockField, OWNER_MASK, Stage, WARP_SIZE } from "./memory/layout.js";
import { coordinates, fault } from "./reports.js";
import { Path, Warp } from "./warp.js";
import type { Grid, Stream, Work } from "./work.js";

const BARRIERS = 16;

export interface Waiter {
  warp: Warp;
  path: Path;
}

/** A barrier counts whole warps: a warp arrives when all its live lanes have. */
class Barrier {
  waiters: Waiter[] = [];
  arrived: Warp[] = [];
  /** For each warp that has not arrived, the lanes that have. */
  readonly gathered = new Int32Array(WARP_SIZE);
  /** The threads that it waits for, or 0 for all. */
  expected = 0;
  /** Under --check: the first to arrive since it last completed, which may have gone on. */
  first: Waiter | undefined = undefined;
}

export class Block {
  readonly threads: number;
  readonly warps: Warp[] = [];
  /** The offsets of what its threads can read about it (see BlockField), and of its shared memory. */
  readonly record: number;
  readonly shared: number;
  readonly sharedSize: number;
  /** What its generic pointers to shared and local memory carry. */
  readonly owner: number;
  readonly defaultStream: Stream = {};
  threadStreams: Map<number, Stream> | undefined = undefined;
  /** Work that its threads enqueued and that is not complete, tail launches apart. */
  openChildren = 0;
  /** Threads in a device-side cudaDeviceSynchronize, and what they will then have seen. */
  readonly synchronizing: Waiter[] = [];
  childrenKnowledge: Knowledge = NOTHING;
  private liveWarps: number;
  private readonly barriers: Barrier[] = [];

  /** `index` is its place in the grid, x first; `share` is the part of a processor that it takes. */
  constructor(
    readonly device: Device,
    readonly grid: Grid,
    readonly index: number,
    readonly share: number,
    processor: number,
  ) {
    const { kernel, shape } = grid;
    const { memory } = device;
    const serial = device.blocksStarted++;
    this.threads = volume(shape.block);
    this.owner = serial & OWNER_MASK;
    this.sharedSize = shape.dynamicShared > 0 ? kernel.dynamicSharedStart + shape.dynamicShared : kernel.staticShared;
    this.record = memory.takePrivate(this.bytes);
    this.shared = this.record + alignUp(BlockField.size, 64);
    if (device.scrambles) memory.scramble(this.shared, this.sharedSize);
    this.writeRecord(processor);

    const code = device.compiler.compiled(kernel.entry);
    const root = {
      code,
      offset: alignUp(Stage.size, code.frameAlign),
      scoreboard: 0,
      depth: 0,
      stackUsed: code.machineFrameBytes,
      caller: undefined,
    };
    this.liveWarps = Math.ceil(this.threads / WARP_SIZE);
    for (let warp = 0; warp < this.liveWarps; warp++) this.warps.push(new Warp(this, warp, root));
    kernel.counters.blocks++;
    device.checker?.ordering.blockStarted(this);
  }

  arrive(warp: Warp, path: Path): void {
    warp.splitBy(path, Stage.a, (part, id) => {
      const expected = warp.stagedBy(part, Stage.b);
      if (id >>> 0 >= BARRIERS || expected % WARP_SIZE !== 0) {
        const problem = expected % WARP_SIZE ? `counts ${expected} threads, not whole warps` : "does not exist";
        throw fault(CudaError.IllegalInstruction, "bad-barrier", `barrier ${id >>> 0} ${problem}`, warp.describe(part));
      }
      this.barriers[id] ??= new Barrier();
      const barrier = this.barriers[id];
      const waiter = { warp, path: part };
      if (this.device.checker) {
        this.checkArrival(barrier, waiter, expected);
        this.checkOperation(barrier, waiter);
      }
      barrier.expected = expected;
      barrier.waiters.push(waiter);
      barrier.gathered[warp.index] |= part.mask;
      this.update(barrier, warp);
    });
  }

  lanesExited(warp: Warp): void {
    if (warp.live === 0) this.liveWarps--;
    for (const barrier of this.barriers) if (barrier) this.update(barrier, warp);
    if (this.liveWarps > 0) return;
    this.device.checker?.ordering.blockFinished(this);
    this.device.memory.givePrivate(this.record, this.bytes);
    this.warps.length = 0;
    this.device.scheduler.blockFinished(this);
  }

  childCompleted(work: Work): void {
    this.childrenKnowledge = merge(this.childrenKnowledge, work.knowledge);
    if (--this.openChildren > 0 || this.synchronizing.length === 0) return;
    this.device.scheduler.swapIn(this);
    for (const waiter of this.synchronizing.splice(0)) this.leaveSynchronize(waiter);
  }

  /** A block that waits for its children makes room for them. */
  synchronize(waiter: Waiter): void {
    if (this.openChildren === 0) this.leaveSynchronize(waiter);
    else if (this.synchronizing.push(waiter) === 1) this.device.scheduler.swapOut(this);
  }

  waitersAtBarriers(): Waiter[] {
    return this.barriers.flatMap((barrier) => barrier.waiters);
  }

  private get bytes(): number {
    return alignUp(BlockField.size, 64) + this.sharedSize;
  }

  private writeRecord(processor: number): void {
    const { kernel, shape, parameters, workspace, id } = this.grid;
    const { memory, hardware } = this.device;
    const { words } = memory;
    const at = this.record >> 2;
    const position = coordinates(this.index, shape.grid);
    for (let axis = 0; axis < 3; axis++) {
      words[at + (BlockField.ctaid >> 2) + axis] = position[axis];
      words[at + (BlockField.ntid >> 2) + axis] = shape.block[axis];
      words[at + (BlockField.nctaid >> 2) + axis] = shape.grid[axis];
    }
    words[at + (BlockField.shared >> 2)] = this.shared;
    words[at + (BlockField.sharedSize >> 2)] = this.sharedSize;
    words[at + (BlockField.sharedTable >> 2)] = kernel.sharedTable;
    words[at + (BlockField.dynamicShared >> 2)] = shape.dynamicShared;
    words[at + (BlockField.parameters >> 2)] = parameters?.offset ?? 0;
    words[at + (BlockField.owner >> 2)] = this.owner;
    words[at + (BlockField.processor >> 2)] = processor;
    words[at + (BlockField.processors >> 2)] = hardware.processors;
    words[at + (BlockField.warpSlots >> 2)] = hardware.warps;
    words[at + (BlockField.workspace >> 2)] = workspace?.offset ?? 0;
    memory.write64(this.record + BlockField.gridId, id);
  }

  private leaveSynchronize({ warp, path }: Waiter): void {
    this.device.checker?.ordering.learn(warp, path.mask, this.childrenKnowledge);
    warp.resume(path);
  }

  /** An aligned barrier must be one instruction for the whole block or, when it is counted, for each warp. */
  private checkArrival(barrier: Barrier, { warp, path }: Waiter, expected: number): void {
    const other = expected === 0 ? barrier.waiters[0] : barrier.waiters.find((waiter) => waiter.warp === warp);
    const isAligned = operationOf(path).aligned || (other && operationOf(other.path).aligned);
    const miscounted = barrier.waiters.length > 0 && barrier.expected !== expected;
    const rival = miscounted ? barrier.waiters[0] : other;
    if (!rival || (!miscounted && (!isAligned || isSamePoint(rival.path, path)))) return;
    this.device.reportOnce(path.segment, {
      severity: "error",
      id: miscounted ? "bad-barrier" : "divergent-barrier",
      message: miscounted
        ? "threads give one barrier different thread counts"
        : "threads reach an aligned barrier (__syncthreads) at different instructions or through different calls",
      details: [rival.warp.describe(rival.path), warp.describe(path)],
    });
  }

  /** PTX calls it unpredictable to mix a reduction with another operation on one active barrier. */
  private checkOperation(barrier: Barrier, { warp, path }: Waiter): void {
    barrier.first ??= { warp, path: new Path(path.segment, path.frame, path.mask) };
    const { first } = barrier;
    const [earlier, later] = [operationOf(first.path), operationOf(path)];
    if (earlier.mode === later.mode || !(reduces(earlier) || reduces(later))) return;
    const name = (operation: BarrierOperation): string =>
      `barrier.${reduces(operation) ? "red." : ""}${operation.mode}`;
    this.device.reportOnce(later, {
      severity: "error",
      id: "mixed-barrier",
      message: `threads mix ${name(earlier)} and ${name(later)} on one barrier, and the result is unpredictable`,
      details: [`${name(earlier)} by ${first.warp.describe(first.path)}`, `${name(later)} by ${warp.describe(path)}`],
    });
  }

  private update(barrier: Barrier, warp: Warp): void {
    const gathered = barrier.gathered[warp.index];
    if (gathered !== 0 && (warp.live & ~gathered) === 0) {
      barrier.gathered[warp.index] = 0;
      barrier.arrived.push(warp);
      if (barrier.expected > 0) {
        this.device.checker?.ordering.arrive(warp, barrier);
        this.release(barrier, (waiter) => waiter.warp === warp && operationOf(waiter.path).mode === "arrive");
      }
    }
    const { arrived, expected } = barrier;
    if (arrived.length === 0 || arrived.length < (expected / WARP_SIZE || this.liveWarps)) return;
    barrier.arrived = [];
    barrier.first = undefined;
    this.grid.kernel.counters.barriers++;
    const isReleased = (waiter: Waiter) => barrier.gathered[waiter.warp.index] === 0;
    const released = barrier.waiters.filter(isReleased);
    if (expected > 0) this.device.checker?.ordering.leave(released, barrier);
    else this.device.checker?.ordering.synchronizeBlock(this);
    if (released.some(({ path }) => reduces(operationOf(path)))) this.reduce(released);
    this.release(barrier, isReleased);
  }

  private release(barrier: Barrier, isReleased: (waiter: Waiter) => boolean): void {
    const { waiters } = barrier;
    barrier.waiters = [];
    for (const waiter of waiters) {
      if (isReleased(waiter)) waiter.warp.resume(waiter.path);
      else barrier.waiters.push(waiter);
    }
  }

  private reduce(waiters: Waiter[]): void {
    let threads = 0;
    let votes = 0;
    for (const { warp, path } of waiters) {
      threads += countLanes(path.mask);
      votes += countLanes(path.mask & ~warp.lanesWith(path.mask, Stage.c, 0));
    }
    for (const { warp, path } of waiters) {
      const { mode } = operationOf(path);
      warp.answer(
        path.mask,
        Stage.result,
        mode === "popc" ? votes : Number(mode === "and" ? votes === threads : votes > 0),
      );
    }
  }
}

function operationOf(path: Path): BarrierOperation {
  return path.segment.barrier as BarrierOperation;
}

function reduces({ mode }: BarrierOperation): boolean {
  return mode !== "sync" && mode !== "arrive";
}

/** The same instruction, reached through the same calls. */
function isSamePoint(a: Path | undefined, b: Path | undefined): boolean {
  let [left, right] = [a, b];
  while (left && right && left.segment === right.segment) [left, right] = [left.frame.caller, right.frame.caller];
  return left === right;
}
