/** What a changed function may need, if all that could launch or call the original is still to. */
import { computeCapability } from "../../ptx/architecture.js";
import {
  losesOccupancy,
  MAX_BLOCK_THREADS,
  MAX_REGISTERS,
  registersForSameBlock,
  registersForSameOccupancy,
} from "../../ptx/occupancy.js";
import { MAX_STATIC_BYTES } from "../common/shared-budget.js";
import { Refusal } from "../remarks.js";
import { type Change, newCallees } from "./changes.js";

/** What ptxas and nvlink say of a function together with its callees. */
export interface Usage {
  registers: number;
  sharedBytes: number;
  /** The stack frames of all those functions. */
  frameBytes: number;
  hasUnknownStack: boolean;
}

export type Measurement = (name: string, callees?: readonly string[]) => Usage | undefined;

/** A change that breaks a promise. The refusal's reason has the changed function as its subject. */
export interface Regression {
  change: Change;
  refusal: Refusal;
}

/** Launch bounds can leave a thread this few registers, and no fewer. */
const LEAST_REGISTERS = 32;
const REGISTER_STEP = 8;

/** One run of the pipeline's knowledge of resources. The driver fills it in before `keep-launchable`, and reads it after. */
export class ResourceBudget {
  changes: Change[] = [];
  readonly regressions: Regression[] = [];
  /** Whether the output will be measured, so that nothing need be assumed of it. */
  isMeasured = false;
  /** The input's figures. Getting them takes a run of ptxas, so they are there only if some change needs them. */
  original: Measurement | undefined;
  /** The user's `-maxrregcount`. */
  registerCap: number | undefined;

  refuse(change: Change, refusal: Refusal): void {
    this.regressions.push({ change, refusal });
  }
}

export function resourceLimit(reason: string, advice?: string): Refusal {
  return new Refusal("resource-limit", reason, advice);
}

/** Older multiprocessors have as many registers, and the passes that add shared memory leave them alone. */
export function limitsFor(arch: string): string {
  return computeCapability(arch) < 70 ? "sm_70" : arch;
}

/** Whether the bound that is safe whatever the original needed could make a function spill, or be refused. */
export function needsOriginal(change: Change, arch: string): boolean {
  return (
    change.waits ||
    change.after.pointsTo.length > 0 ||
    (change.heavy.length > 0 && allowedRegisters(change, arch) < MAX_REGISTERS)
  );
}

/** @param had the registers of the original; without them, the answer holds whatever they were */
export function allowedRegisters({ kind, waits, threads }: Change, arch: string, had = 1): number {
  if (kind === "exported") return Math.max(LEAST_REGISTERS, Math.ceil(had / REGISTER_STEP) * REGISTER_STEP);
  if (waits) return registersForSameOccupancy(limitsFor(arch), had);
  // ptxas itself holds a kernel to its bounds.
  return threads === undefined ? registersForSameBlock(limitsFor(arch), had) : MAX_REGISTERS;
}

/** The regressions that the IR shows. */
export function visibleRegression(change: Change, arch: string, isMeasured: boolean): Refusal | undefined {
  const { before, after, waits, threads = MAX_BLOCK_THREADS } = change;
  if (newCallees(change, "recursive").length > 0)
    return resourceLimit("would call a recursive function, and its stack could no longer be computed");
  if (after.callsUnknown && !before.callsUnknown)
    return resourceLimit("would call code whose needs are not known here");
  if (after.sharedBytes <= before.sharedBytes) return undefined;
  const most = after.sharedBytes + after.sharedPadding;
  if (most > MAX_STATIC_BYTES) return resourceLimit("would need more than 48 KB of static shared memory");
  // A relay whose launch fails leaves the chain to its own launches.
  const mayBeFull = after.hasDynamicShared && !/__dpir_relay\d*$/.test(change.name);
  if (mayBeFull || after.callsUnknown || change.kind === "exported")
    return resourceLimit("would need more shared memory, and a launch may use all that there is");
  const [was, is] = [before.sharedBytes, most].map((sharedBytes) => ({ registers: 1, sharedBytes }));
  return waits && !isMeasured && losesOccupancy(limitsFor(arch), was, is, threads)
    ? fewerBlocks("shared memory")
    : undefined;
}

/** The regressions that the tools show. @param was the original's usage; without it, any that there could be */
export function measuredRegression(change: Change, arch: string, is: Usage, was?: Usage): Refusal | undefined {
  const { kind, before, after, waits, threads = MAX_BLOCK_THREADS } = change;
  const allowed = allowedRegisters(change, arch, was?.registers);
  if (is.registers > allowed) {
    if (waits) return fewerBlocks("registers");
    const needs = `would need ${is.registers} registers instead of ${was?.registers ?? `at most ${allowed}`}`;
    return kind === "exported"
      ? resourceLimit(`${needs}, more than a kernel in another file may allow`, "make it static")
      : resourceLimit(`${needs}, too many for its largest block`, "state the block's size with __launch_bounds__");
  }
  if (waits && losesOccupancy(limitsFor(arch), was ?? { registers: 1, sharedBytes: 0 }, is, threads))
    return fewerBlocks("shared memory");
  if (!is.hasUnknownStack && !after.hasDynamicStack) return undefined;
  if (!was || !(was.hasUnknownStack || before.hasDynamicStack))
    return resourceLimit("would have a stack that can no longer be computed");
  if (is.frameBytes <= was.frameBytes) return undefined;
  return resourceLimit(
    `would have ${is.frameBytes - was.frameBytes} bytes more in its frames, in a stack whose size is fixed`,
  );
}

export function fewerBlocks(resource: string): Refusal {
  return resourceLimit(
    `would need more ${resource}, and its blocks may wait for one another, so as many must stay resident`,
  );
}
