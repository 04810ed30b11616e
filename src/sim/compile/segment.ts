/**
 * What the compiler gives the scheduler. A function is cut into segments: runs of instructions that WebAssembly
 * executes for each active lane in turn, each ended by one step that involves the warp as a whole.
 */
import type { Instruction } from "../../ptx/parse-ast.js";
import type { DeviceFunction } from "../program.js";
import type { Plan } from "../timing/plan.js";

/** What follows a segment's code. */
export enum End {
  Goto,
  /** The code returns the lanes that take the branch. */
  Branch,
  Switch,
  Call,
  Return,
  Exit,
  WarpOperation,
  Barrier,
  Trap,
  Unsupported,
}

/** An instruction in its function. */
export interface Place {
  owner: DeviceFunction;
  instruction: Instruction;
  /** The calls that led to its function, innermost first, where they are known. */
  callers?: Place[];
}

/** Bytes in a frame. */
export interface Slot {
  offset: number;
  size: number;
}

export interface CallSite {
  /** A name that no module defines belongs to the device runtime. With neither, the pointer is staged. */
  callee?: DeviceFunction | string;
  args: Slot[];
  results: Slot[];
}

export interface WarpOperation {
  kind: "sync" | "shfl" | "vote" | "match" | "redux" | "elect";
  /** Such as "bfly", "ballot" or "min.s32". */
  mode: string;
  /** Lanes meet only at operations with the same name. */
  name: string;
}

export interface BarrierOperation {
  mode: "sync" | "arrive" | "popc" | "and" | "or";
  aligned: boolean;
}

/** A memory instruction, as the checks see it. */
export interface AccessSite extends Place {
  kind: "load" | "store" | "atomic";
  space: "global" | "shared" | "local" | "generic";
  size: number;
  /** Atomic, volatile or otherwise meant to be seen by other threads. */
  strong: boolean;
  acquires: boolean;
  releases: boolean;
  /** A `red` reads nothing, as far as the memory model goes. */
  reads: boolean;
  /** The thread looks at what it read. */
  observes: boolean;
  blockScope: boolean;
}

export type SegmentCode = (
  mask: number,
  stack: number,
  stride: number,
  frame: number,
  block: number,
  firstThread: number,
) => number;

export class Segment {
  /** Of the lanes that wait in one function, those at the lowest order run first. */
  order = 0;
  code: SegmentCode | undefined = undefined;
  /** The PTX instructions that it stands for. */
  count = 0;
  end = End.Goto;
  next: Segment = this;
  /** A branch's one target, or a switch's. */
  targets: Segment[] = [];

  /** Reads memory as a spin loop would. */
  polls = false;
  call: CallSite | undefined = undefined;
  warpOperation: WarpOperation | undefined = undefined;
  barrier: BarrierOperation | undefined = undefined;
  isLabelled = false;
  /** Under --device. */
  plan: Plan | undefined = undefined;
  /** Why the last instruction cannot run. */
  problem = "";

  /** `place` is its last instruction. */
  constructor(public place: Place) {}

  successors(): Segment[] {
    return this.next === this ? this.targets : [...this.targets, this.next];
  }
}

export interface CompiledFunction {
  entry: Segment;
  frameSize: number;
  frameAlign: number;
  /** The size of its frame on a GPU. */
  machineFrameBytes: number;
  scoreboardSize: number;
  parameters: Slot[];
  results: Slot[];
}
