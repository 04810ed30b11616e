/**
 * A warp: its lanes grouped into paths, and the loop that runs them.
 *
 * The path that is furthest behind runs first (see compile/order.ts), and paths that reach the same segment merge.
 * A path that spins steps aside for the others. Under a seed, paths also split and run out of turn.
 */
import type { Block } from "./block.js";
import type { WarpClocks } from "./check/ordering.js";
import { type CompiledFunction, End, type Segment, type Slot } from "./compile/segment.js";
import { CudaError } from "./cuda-errors.js";
import type { Device } from "./device.js";
import { countLanes, firstLane } from "./lanes.js";
import { Limit, MAX_STACK_BYTES } from "./limits.js";
import { alignUp, Cell, hex, Stage, WARP_SIZE } from "./memory/layout.js";
import { withCallers } from "./places.js";
import type { DeviceFunction } from "./program.js";
import type { Random } from "./random.js";
import { type DeviceFault, describeThread, fault, shortName } from "./reports.js";
import { stackAfterCall } from "./stack-limit.js";
import type { WarpTimer } from "./timing/warp-timer.js";
import { arriveAtWarpOperation, completeWarpOperations } from "./warp-operations.js";

/** One call. Its frame is at the same offset in the stack of every lane that made it. */
export interface Frame {
  code: CompiledFunction;
  offset: number;
  /** Under --device: where its registers start in the warp's scoreboard. */
  scoreboard: number;
  depth: number;
  /** What it and its callers count against cudaLimitStackSize. */
  stackUsed: number;
  /** Where the call was made. */
  caller: Path | undefined;
}

/** Lanes that are at the same point. */
export class Path {
  /** The mask that they named, while they wait at a warp operation. */
  members = 0;
  /** When it last joined the runnable paths, by its warp's count of such events. */
  since = 0;

  constructor(
    public segment: Segment,
    readonly frame: Frame,
    public mask: number,
  ) {}
}

/** A poll that has read the same values this many times in a row is a spin. */
const SPIN_REPEATS = 16;
/** A path that has kept others waiting for this many segments steps aside, in case it waits for them. */
const PATIENCE = 1 << 20;

export class Warp {
  /** Lanes that have not exited. */
  live: number;
  /** Paths that can run, with the furthest behind last. */
  readonly paths: Path[] = [];
  /** Paths at warp operations that their members have not all reached. */
  readonly meeting: Path[] = [];
  /** The path that runs, or that ran last. */
  running: Path;
  isQueued = false;
  stack = 0;
  stride = 0;
  /** Under a seed: the chance, at each segment, that lanes split or run out of turn. */
  unruliness = 0;
  /** Under a seed: the chance that it runs when its turn comes. */
  eagerness = 1;
  clocks: WarpClocks | undefined = undefined;
  timer: WarpTimer | undefined = undefined;
  lastErrors: Int32Array | undefined = undefined;
  readonly firstThread: number;
  private readonly device: Device;
  private readonly lanes: number;
  private readonly steppedAside: Path[] = [];
  private keptWaiting = 0;
  private insertions = 0;
  private polls: Map<Segment, { hash: number; repeats: number; since: number }> | undefined = undefined;

  constructor(
    readonly block: Block,
    readonly index: number,
    root: Frame,
  ) {
    this.device = block.device;
    this.firstThread = index * WARP_SIZE;
    this.lanes = Math.min(WARP_SIZE, block.threads - this.firstThread);
    this.live = (2 ** this.lanes - 1) | 0;
    this.growStacks(Math.max(block.grid.kernel.stackBytes, root.offset + root.code.frameSize));
    this.running = new Path(root.code.entry, root, this.live);
    this.paths.push(this.running);
  }

  get canRun(): boolean {
    return this.paths.length > 0 || this.steppedAside.length > 0;
  }

  /** Runs up to `budget` segments, or until its timer says to wait. Returns true when it stopped early, because it spins. */
  run(budget: number, random: Random | undefined): boolean {
    const { paths, block, timer } = this;
    let left = budget;
    let unused = 0;
    let warpInstructions = 0;
    let threadInstructions = 0;
    if (paths.length === 0 || this.keptWaiting >= PATIENCE) this.rotate();
    while (left > 0 && paths.length > 0) {
      const unruly = random !== undefined && this.unruliness > 0;
      const path = unruly ? this.pickUnruly(random) : (paths.pop() as Path);
      this.running = path;
      const { mask, frame } = path;
      const rival = paths.length > 0 ? paths[paths.length - 1] : undefined;
      const limit = unruly ? 0 : rival?.frame === frame ? rival.segment.order : 1 << 30;
      let segment = path.segment;
      let count = 0;
      for (;;) {
        if (timer?.mustWait(segment, frame)) {
          path.segment = segment;
          this.insert(path);
          unused = left;
          left = 0;
          break;
        }
        const { code, end } = segment;
        const taken = code ? code(mask, this.stack, this.stride, frame.offset, block.record, this.firstThread) : 0;
        timer?.charge(frame, mask, taken);
        count += segment.count;
        left--;
        if (segment.polls && this.isSpinning(segment)) left = -1;
        if (end === End.Goto || (end === End.Branch && taken === 0)) segment = segment.next;
        else if (end === End.Branch && taken === mask) segment = segment.targets[0];
        else {
          path.segment = segment;
          this.finishSegment(path, taken);

          break;
        }
        if (segment.order >= limit || left <= 0) {
          path.segment = segment;
          this.insert(path);
          break;
        }
      }
      warpInstructions += count;
      threadInstructions += count * countLanes(mask);
    }
    if (left <= 0 && paths.length + this.steppedAside.length > 1) this.keptWaiting += budget - unused;
    this.device.account(block.grid.kernel, warpInstructions, threadInstructions);
    return left < 0;
  }

  /** Lets a path that waited at its segment's end go on. */
  resume(path: Path): void {
    path.segment = path.segment.next;
    this.insert(path);
    this.device.scheduler.wake(this);
  }

  /** The index in `memory.words` of a word that a lane has staged. */
  staged(lane: number, slot: number): number {
    return (this.stack + lane * this.stride + slot) >> 2;
  }

  /** Those of `lanes` that have staged `value`. */
  lanesWith(lanes: number, slot: number, value: number): number {
    const { words } = this.device.memory;
    const step = this.stride >> 2;
    let found = 0;
    let lane = firstLane(lanes);
    for (let at = this.staged(lane, slot), end = 32 - Math.clz32(lanes); lane < end; lane++, at += step) {
      if (words[at] === value) found |= 1 << lane;
    }
    return found & lanes;
  }

  /** Gives each of `lanes` the same result. */
  answer(lanes: number, slot: number, value: number): void {
    const { words } = this.device.memory;
    const step = this.stride >> 2;
    for (let rest = lanes, at = this.staged(0, slot); rest !== 0; rest >>>= 1, at += step) {
      if (rest & 1) words[at] = value;
    }
  }

  /** Takes from a path the lanes that have staged the same word as its first. Returns the path itself when that is all. */
  private takeAlike(path: Path, slot: number): Path {
    const alike = this.lanesWith(path.mask, slot, this.stagedBy(path, slot));
    if (alike === path.mask) return path;
    path.mask &= ~alike;
    return new Path(path.segment, path.frame, alike);
  }

  /** The word that a path's first lane has staged. */
  stagedBy(path: Path, slot: number): number {
    return this.device.memory.words[this.staged(firstLane(path.mask), slot)];
  }

  /** Splits a path by the word that each lane has staged. */
  splitBy(path: Path, slot: number, visit: (part: Path, value: number) => void): void {
    for (let part: Path | undefined; part !== path; ) {
      part = this.takeAlike(path, slot);
      visit(part, this.stagedBy(part, slot));
    }
  }

  /** Names the first of `lanes`, where it is, and the innermost calls that led there. */
  describe(path: Path, lanes = path.mask, place = path.segment.place): string {
    return describeThread(this.block, this.firstThread + firstLane(lanes), withCallers(place, path.frame));
  }

  runnablePaths(): Path[] {
    return [...this.paths, ...this.steppedAside];
  }

  private insert(path: Path): void {
    const { paths } = this;
    let index = paths.length;
    while (index > 0 && compare(paths[index - 1], path) <= 0) {
      const other = paths[--index];
      if (other.segment === path.segment && other.frame === path.frame) {
        other.mask |= path.mask;
        return;
      }
    }
    path.since = ++this.insertions;
    paths.push(path);
    for (let at = paths.length - 1; at > index; at--) paths[at] = paths[at - 1];
    paths[index] = path;
  }

  /** Gives the other side a turn: brings back the paths that stepped aside, or else makes the first one do so. */
  private rotate(): void {
    this.keptWaiting = 0;
    if (this.paths.length > 1) this.steppedAside.push(this.paths.pop() as Path);
    else for (const path of this.steppedAside.splice(0)) this.insert(path);
  }

  private pickUnruly(random: Random): Path {
    const { paths, unruliness } = this;
    const path = random.chance(unruliness) ? paths.splice(random.below(paths.length), 1)[0] : (paths.pop() as Path);
    const leaving = random.chance(unruliness) ? path.mask & random.bits() : 0;
    if (leaving === 0 || leaving === path.mask) return path;
    path.mask &= ~leaving;
    this.insert(new Path(path.segment, path.frame, leaving));
    return path;
  }

  /** Judges the poll that has just run. A spin that has kept other lanes waiting all along gives them the next turn. */
  private isSpinning(segment: Segment): boolean {
    const { words } = this.device.memory;
    const hash = words[Cell.pollHash >> 2];
    words[Cell.pollHash >> 2] = 0;
    this.polls ??= new Map();
    const last = this.polls.get(segment);
    if (last?.hash !== hash) {
      this.polls.set(segment, { hash, repeats: 0, since: this.insertions });
      return false;
    }
    if (++last.repeats % SPIN_REPEATS !== 0) return false;
    if (this.steppedAside.length > 0 || this.paths.some(({ since }) => since <= last.since))
      this.keptWaiting = PATIENCE;
    last.since = this.insertions;
    return true;
  }

  private finishSegment(path: Path, taken: number): void {
    const { segment, frame } = path;
    switch (segment.end) {
      case End.Branch:
        this.insert(new Path(segment.targets[0], frame, taken));
        path.mask &= ~taken;
        path.segment = segment.next;
        this.insert(path);
        return;
      case End.Switch:
        this.splitBy(path, Stage.a, (part, index) => {
          if (!segment.targets[index]) throw this.fault(part, CudaError.InvalidPc, `jump table has no entry ${index}`);
          part.segment = segment.targets[index];
          this.insert(part);
        });
        return;
      case End.Call:
        this.call(path);
        return;
      case End.Return: {
        const caller = frame.caller as Path;
        this.copy(path.mask, frame.offset, frame.code.results, caller.frame.offset, caller.segment.call?.results ?? []);
        this.insert(new Path(caller.segment.next, caller.frame, path.mask));
        return;
      }
      case End.Exit:
        this.exit(path.mask);
        return;
      case End.WarpOperation:
        arriveAtWarpOperation(this, path);
        return;
      case End.Barrier:
        this.block.arrive(this, path);
        return;
      case End.Trap:
        throw this.device.aborted(CudaError.LaunchFailure, "trap", "a thread executed a trap", this.describe(path));
      default:
        throw this.device.unsupported(segment.place, segment.problem);
    }
  }

  private call(path: Path): void {
    const callee = path.segment.call?.callee;
    if (typeof callee === "string") this.device.runtime.call(callee, this, path);
    else if (callee) this.enter(path, callee);
    else {
      this.splitBy(path, Stage.a, (part) => {
        const pointer = this.device.memory.read64(4 * this.staged(firstLane(part.mask), Stage.a));
        const target = this.device.program.functionAt(pointer);
        if (target && !target.ptx.isKernel) this.enter(part, target);
        else
          throw this.fault(part, CudaError.InvalidPc, `call through ${hex(pointer)}, which is not a device function`);
      });
    }
  }

  private enter(path: Path, callee: DeviceFunction): void {
    const code = this.device.compiler.compiled(callee);
    const { frame, mask } = path;
    const offset = alignUp(frame.offset + frame.code.frameSize, code.frameAlign);
    // Even an empty frame takes room, so that endless recursion ends.
    const needed = offset + code.frameSize + 16 * frame.depth;
    const limit = this.device.limits[Limit.StackSize];
    const stackUsed = stackAfterCall(frame, code, limit);
    if (needed > MAX_STACK_BYTES || stackUsed > limit) {
      const cause = stackUsed > limit ? `: the frames take ${stackUsed} bytes, and cudaLimitStackSize is ${limit}` : "";
      const message = `stack overflow in '${shortName(callee.ptx.name)}', ${frame.depth} calls deep${cause}`;
      throw fault(CudaError.HardwareStackError, "stack-overflow", message, this.describe(path));
    }
    if (needed > this.stride) this.growStacks(Math.min(MAX_STACK_BYTES, Math.max(needed, 1.5 * this.stride)));
    this.copy(mask, frame.offset, path.segment.call?.args ?? [], offset, code.parameters);
    const scoreboard = frame.scoreboard + frame.code.scoreboardSize;
    this.insert(
      new Path(code.entry, { code, offset, scoreboard, depth: frame.depth + 1, stackUsed, caller: path }, mask),
    );
  }

  private copy(mask: number, fromFrame: number, from: Slot[], toFrame: number, to: Slot[]): void {
    const { words } = this.device.memory;
    for (let index = 0; index < from.length && index < to.length; index++) {
      const length = (Math.min(from[index].size, to[index].size) + 3) >> 2;
      const distance = (toFrame + to[index].offset - fromFrame - from[index].offset) >> 2;
      for (let rest = mask; rest !== 0; rest &= rest - 1) {
        const source = this.staged(firstLane(rest), fromFrame + from[index].offset);
        for (let at = source; at < source + length; at++) words[at + distance] = words[at];
      }
    }
  }

  /** A local address is an offset in its thread's stack, so stacks can move. */
  private growStacks(bytes: number): void {
    const { memory, scrambles } = this.device;
    // An odd number of cache lines, so that the lanes' frames do not compete for the same sets.
    const stride = alignUp(bytes, 64) | 64;
    const stack = memory.takePrivate(this.lanes * stride);
    if (scrambles) memory.scramble(stack, this.lanes * stride);
    if (this.stride > 0) {
      for (let lane = 0, from = this.stack; lane < this.lanes; lane++, from += this.stride) {
        memory.bytes.copyWithin(stack + lane * stride, from, from + this.stride);
      }
      memory.givePrivate(this.stack, this.lanes * this.stride);
    }
    this.stack = stack;
    this.stride = stride;
    // One deep recursion must not make every later warp large.
    if (stride <= 8192) this.block.grid.kernel.stackBytes = stride;
  }

  private exit(mask: number): void {
    this.live &= ~mask;
    this.device.scheduler.watchdog.noteProgress();
    if (this.live === 0) this.device.memory.givePrivate(this.stack, this.lanes * this.stride);
    else if (this.meeting.length > 0) completeWarpOperations(this);
    this.block.lanesExited(this);
  }

  private fault(path: Path, error: CudaError, message: string): DeviceFault {
    return fault(error, "bad-jump", message, this.describe(path));
  }
}

/** Negative when `a` is behind `b`. Lanes inside a call are just past the segment that made it. */
function compare(a: Path, b: Path): number {
  let [left, right] = [a, b];
  while (left.frame !== right.frame) {
    if (left.frame.depth >= right.frame.depth) left = left.frame.caller as Path;
    else right = right.frame.caller as Path;
  }
  return left.segment.order - right.segment.order || Number(left !== a) - Number(right !== b);
}
