/**
 * One warp's time. A scoreboard holds when each register will be ready, so a load stalls the warp only where its value
 * is used. Within a basic block, an instruction starts as soon as its operands and the order of accesses allow, as if
 * the assembler had ordered them well.
 */
import type { Segment } from "../compile/segment.js";
import type { Kernel } from "../kernel.js";
import type { Frame, Warp } from "../warp.js";
import type { CallCost } from "./call-costs.js";
import { Kind, type Operation, type Plan } from "./plan.js";
import type { Partition, Processor } from "./processor.js";
import { Account } from "./shares.js";
import type { Timing } from "./timing.js";
import { UNROLL_FACTOR } from "./unrolling.js";

/** How far a warp may run ahead of the others, in cycles, where they cannot tell. */
const SLACK = 64;
/** A fraction, so that V8 stores every scoreboard as doubles from the start. */
const LONG_AGO = -0.5;

export class WarpTimer {
  /** When its next instruction can issue. */
  time: number;
  /** When its writes so far will have reached the shared cache. */
  drainedAt = 0;
  turns = 0;
  readonly partition: Partition;
  /** The earliest start in this basic block, and for a load from each space, which cannot pass a write to it. */
  private floor: number;
  private globalFloor = 0;
  private sharedFloor = 0;
  private localFloor = 0;
  private lastAccess = 0;
  /** In a loop that ptxas unrolls: the copies of the body that it has run since the last real branch. */
  private copies = 0;
  private hasPaidRemainder = false;
  private scoreboard: number[] = [];
  private plan: Plan | undefined = undefined;
  /** The cycles that it has added to `time` since it last settled, in all and for two of the accounts. */
  private settledAt: number;
  private markedCycles = 0;
  private launchCycles = 0;
  private reading = 0;
  private readonly kernel: Kernel;

  constructor(
    readonly warp: Warp,
    readonly processor: Processor,
    private readonly timing: Timing,
    start: number,
  ) {
    this.time = this.floor = this.settledAt = start;
    this.kernel = warp.block.grid.kernel;
    this.partition = processor.emptiestPartition();
  }

  /** Whether the warp must give way until `time` before it runs a segment. */
  mustWait(segment: Segment, frame: Frame): boolean {
    const plan = segment.plan as Plan;
    const { scoreboard } = this;
    this.plan = plan;
    while (scoreboard.length < frame.scoreboard + plan.scoreboardSize) scoreboard.push(LONG_AGO);
    if (!plan.isPunctual) return this.time > this.timing.now + SLACK;
    if (plan.operations.length > 0) {
      const { reads, account } = plan.operations[0];
      this.stall(this.readyAt(reads, frame.scoreboard), account);
    }
    return this.time > this.timing.now;
  }

  /** Adds the time of the segment that has just run for the lanes in `mask`, of which those in `taken` branch. */
  charge(frame: Frame, mask: number, taken: number): void {
    const plan = this.plan as Plan;
    if (plan.startsBlock && this.copies === 0) this.floor = this.time;
    const { operations, demands, firstTemporary } =
      plan.betweenCopies && this.entersNextCopy(mask, taken) ? plan.betweenCopies : plan;
    if (operations.length === 0) return;
    const { scoreboard } = this;
    const base = frame.scoreboard;
    const unitsDone = this.takeUnits(demands, operations[0].account);
    for (let index = 0; index < operations.length; index++) {
      const operation = operations[index];
      const { kind, writes } = operation;
      let ready = this.readyAt(operation.reads, base);
      if (kind !== Kind.Folded) {
        const before = this.time;
        if (this.floor > ready) ready = this.floor;
        if (kind === Kind.Arithmetic) {
          this.time = Math.max(ready, before) + operation.instructions;
          ready += operation.latency;
        } else {
          ready = this.perform(operation, ready);
        }
        if (operation.account === Account.Marked) this.markedCycles += this.time - before;
      }
      for (let write = 0; write < writes.length; write++) {
        const place = writes[write];
        // Lanes on another path may have a load on its way to the same register.
        if (place >= firstTemporary || place === 0 || ready > scoreboard[base + place])
          scoreboard[base + place] = ready;
      }
    }
    this.stall(unitsDone, operations[0].account);
  }

  /** What the clock register that the running segment reads holds. */
  readClock(): number {
    return this.plan?.readsNanoseconds ? this.timing.nanoseconds(this.time) : this.time;
  }

  sleep(nanoseconds: number): void {
    this.stall(this.time + this.timing.cycles(nanoseconds / 1000), this.plan?.operations[0].account ?? Account.Work);
  }

  /** Spends part of a call into the device runtime. */
  spend({ isLaunching }: CallCost, cycles: number): void {
    this.stall(this.time + cycles, isLaunching ? Account.Launch : (this.plan?.operations[0]?.account ?? Account.Work));
    this.floor = this.time;
  }

  /** Starts to collect a share of the device's time, having been blocked until `time`, or new. */
  activate(time: number): void {
    const { shares } = this.timing;
    shares.activeWarps++;
    this.reading = shares.perWarp;
    if (time <= this.time) return;
    this.settledAt += time - this.time;
    this.time = this.floor = time;
  }

  /** Credits its share of the time since its last turn to what it did in that turn. */
  settle(): void {
    const { shares } = this.timing;
    const { kernel } = this;
    let share = shares.perWarp - this.reading;
    if (this.markedCycles + this.launchCycles > 0) {
      const scale = share / (this.time - this.settledAt);
      shares.credit(kernel, Account.Marked, scale * this.markedCycles);
      shares.credit(kernel, Account.Launch, scale * this.launchCycles);
      share = Math.max(0, share - scale * (this.markedCycles + this.launchCycles));
    }
    shares.credit(kernel, Account.Work, share);
    this.reading = shares.perWarp;
    this.settledAt = this.time;
    this.markedCycles = this.launchCycles = 0;
  }

  /** Lanes that leave an unrolled loop part-way through its body run a remainder apart, which costs one more trip. */
  private entersNextCopy(mask: number, taken: number): boolean {
    const isInside = taken !== 0 && this.copies + 1 < UNROLL_FACTOR;
    const paysRemainder = isInside && taken !== mask && !this.hasPaidRemainder;
    this.hasPaidRemainder = taken !== 0 && (this.hasPaidRemainder || paysRemainder);
    this.copies = isInside && !paysRemainder ? this.copies + 1 : 0;
    return this.copies > 0;
  }

  private readyAt(places: number[], base: number): number {
    let ready = 0;
    for (let index = 0; index < places.length; index++) {
      const time = this.scoreboard[base + places[index]];
      if (time > ready) ready = time;
    }
    return ready;
  }

  private stall(until: number, account: Account): void {
    if (until <= this.time) return;
    if (account === Account.Marked) this.markedCycles += until - this.time;
    else if (account === Account.Launch) this.launchCycles += until - this.time;
    this.time = until;
  }

  /** Waits behind the other warps of its scheduler. Returns when the units will have taken the whole segment. */
  private takeUnits(demands: number[], account: Account): number {
    const { units } = this.partition;
    let granted = 0;
    let done = 0;
    for (let index = 0; index < demands.length; index += 2) {
      const unit = units[demands[index] | 0];
      granted = Math.max(granted, unit.take(this.timing.now, demands[index + 1]));
      done = Math.max(done, unit.freeAt);
    }
    if (granted > this.time) this.floor += granted - this.time;
    this.stall(granted, account);
    return done;
  }

  /** Issues anything but arithmetic, no earlier than `ready`. Returns when its results are. */
  private perform(operation: Operation, ready: number): number {
    const { memory, now } = this.timing;
    const inOrder = Math.max(ready, this.time);
    this.time = inOrder + operation.instructions;
    switch (operation.kind) {
      case Kind.Access:
        return this.access(operation, this.inTurn(operation, ready));
      case Kind.Shuffle:
        return memory.occupy(this.processor, 1, now, ready) + operation.latency;
      case Kind.Local: {
        const start = this.inTurn(operation, Math.max(ready, this.localFloor));
        if (!operation.isMovable) this.localFloor = start;
        const served = memory.occupy(this.processor, operation.words, now, start);
        this.holdBack();
        return served + operation.latency;
      }
      case Kind.Spill: {
        const done = memory.spill(operation, this.processor, now, ready);
        this.holdBack();
        return done;
      }
      case Kind.Fence:
        this.fence();
        break;
      case Kind.Drain:
        this.time = Math.max(this.time, this.drainedAt);
        break;
      default:
        this.time = Math.max(this.time, inOrder + operation.latency);
    }
    this.floor = this.time;
    return this.time;
  }

  /** Only a plain load may start before an earlier access has. */
  private inTurn({ isMovable }: Operation, ready: number): number {
    this.lastAccess = Math.max(this.lastAccess, ready);
    return isMovable ? ready : this.lastAccess;
  }

  private access(operation: Operation, ready: number): number {
    const { memory, now } = this.timing;
    const { space, kind, releases, acquires, blockScope } = operation.site as NonNullable<Operation["site"]>;
    let start = ready;
    if (releases && !blockScope) {
      this.fence();
      start = this.time;
    }
    if (!operation.isMovable) {
      if (space !== "shared") this.globalFloor = start;
      if (space !== "global") this.sharedFloor = start;
      if (space === "generic") this.localFloor = start;
    } else if (!operation.isReadOnly) {
      if (space !== "shared") start = Math.max(start, this.globalFloor);
      if (space !== "global") start = Math.max(start, this.sharedFloor);
      if (space === "generic") start = Math.max(start, this.localFloor);
    }
    this.lastAccess = Math.max(this.lastAccess, start);
    const done = memory.access(operation, this.processor, this.warp.block, now, start);
    if (kind !== "load") this.drainedAt = Math.max(this.drainedAt, memory.visibleAt);
    this.holdBack();
    if (acquires) {
      if (!blockScope) this.processor.cache.invalidate();
      this.time = this.floor = Math.max(this.time, done);
    }
    return done;
  }

  /** Queues are finite: a warp does not go on while its last access is further than a trip to DRAM from being taken. */
  private holdBack(): void {
    const until = this.timing.memory.acceptedAt - this.timing.profile.dramLatency;
    if (until > this.time) this.time = this.floor = until;
  }

  private fence(): void {
    this.time = this.floor = Math.max(this.time, this.drainedAt) + this.timing.profile.fenceLatency;
    this.processor.cache.invalidate();
  }
}
