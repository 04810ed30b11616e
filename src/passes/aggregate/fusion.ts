/** How the values of a launch travel to the fused kernel: built into it, once for the group, or in each record. */

import { alignUp, argumentLayout } from "../../analysis/argument-layout.js";
import { Effect, STREAM_WORK } from "../../analysis/effect-kinds.js";
import type { Effects } from "../../analysis/effects.js";
import type { Facts } from "../../analysis/facts.js";
import { type LaunchSite, Operand } from "../../analysis/launch-sites.js";
import type { Block, Fn, Module, Type, Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { type CountPlan, cooperationRefusal, planCount } from "../common/child-threads.js";
import { type LaunchLimits, limitsOf } from "../common/launch-limits.js";
import type { Analyses } from "../pass.js";
import type { PassOptions } from "../settings.js";

export type Field = { operand: number; type: Type } & (
  | { home: "constant"; value: Value }
  | { home: "common" | "record"; offset: number }
);

export interface Fusion extends LaunchLimits {
  child: Fn;
  /** The grid's and block's x, y and z, the shared bytes, then the pieces of the arguments. */
  fields: Field[];
  commonBytes: number;
  recordBytes: number;
  /** Whether launches may differ in their threads per block or their shared memory. */
  blocksDiffer: boolean;
  /** Set when threads are fused instead of blocks, so that a launch takes only as many lanes as it has work for. */
  packing?: {
    count: CountPlan | undefined;
    threads: number;
    /** Whether a block of a large fused grid takes several blocks' threads in turn. */
    tours: boolean;
  };
  /** Whether batches from several blocks are launched together. */
  spansBlocks: boolean;
}

/** Packed blocks. A warp's launches seldom fill a wide one, and a narrow one is the least that gives full occupancy. */
export const WIDE_BLOCK = 256;
const NARROW_BLOCK = 64;
/** A record starts with the number of its first block. */
const RECORD_HEADER = 4;

/** @param isCommon whether all launches that are fused agree on a value, used in the given block */
export function planFusion(
  options: PassOptions,
  analyses: Analyses,
  sites: readonly LaunchSite[],
  isCommon: (value: Value, block: Block) => boolean,
  spansBlocks: boolean,
): Fusion {
  const { effects } = analyses;
  const { module } = effects;
  const { context, layout } = module;
  const { child, call } = sites[0];
  const agreed = (operand: number): Value | undefined => {
    const value = call.operand(operand);
    return sites.every((site) => site.call.operand(operand) === value && isCommon(value, site.call.block))
      ? value
      : undefined;
  };
  const needed = neededOperands(module, effects, child, (operand) => agreed(operand)?.integer === 1);
  const fields = [...call.args.keys()]
    .filter((operand) => operand >= Operand.grid && operand !== Operand.stream)
    .map((operand): Field => {
      const { type } = call.operand(operand);
      const value = agreed(operand) ?? (needed(operand) ? undefined : context.undef(type));
      if (value?.isConstant) return { operand, type, home: "constant", value };
      if (!needed(operand)) return { operand, type, home: "constant", value: context.undef(type) };
      return { operand, type, home: value ? "common" : "record", offset: 0 };
    });

  const place = (home: "common" | "record", start: number, leastAlignment: number): number => {
    const members = fields.filter((field) => field.home === home) as (Field & { offset: number })[];
    let [end, alignment] = [start, leastAlignment];
    for (const field of members.sort((a, b) => layout.alignmentOf(a.type) - layout.alignmentOf(b.type))) {
      alignment = Math.max(alignment, layout.alignmentOf(field.type));
      field.offset = alignUp(end, layout.alignmentOf(field.type));
      end = field.offset + layout.sizeOf(field.type);
    }
    return alignUp(end, alignment);
  };
  const sizes = [0, 1, 2].map((axis) => agreed(Operand.block + axis)?.integer ?? 1);
  const width = options.aggregate === "warp" ? NARROW_BLOCK : WIDE_BLOCK;
  const packing = options.pack
    ? planPacking(analyses.of(child), sizes[0] * sizes[1] * sizes[2], width, spansBlocks)
    : undefined;
  return {
    child,
    fields,
    commonBytes: place("common", 0, 16),
    recordBytes: place("record", RECORD_HEADER, 4),
    blocksDiffer: !packing && [0, 1, 2, 3].some((index) => !agreed(Operand.block + index)),
    packing,
    spansBlocks,
    ...limitsOf(effects, child),
  };
}

/** The runtime's `Traits`. */
export function traitsOf({ blocksDiffer, packing, spansBlocks }: Fusion): number {
  return (
    (blocksDiffer ? 1 : 0) | (packing ? 2 : 0) | (spansBlocks ? 4 : 0) | (packing?.threads === WIDE_BLOCK ? 16 : 0)
  );
}

/**
 * Packing gains where a guard shows some threads to be idle, or where blocks may end in a partial warp.
 * @param knownThreads the product of the block's sizes that are constant
 */
function planPacking(child: Facts, knownThreads: number, threads: number, spansBlocks: boolean): Fusion["packing"] {
  if (cooperationRefusal(child) || child.effects.ofFunction(child.fn) & STREAM_WORK) return undefined;
  const count = planCount(child);
  // One block's launches seldom fill the device, and neither an exit nor an error may reach the next turn.
  const tours = spansBlocks && !(child.effects.ofFunction(child.fn) & (Effect.exits | Effect.readsLastError));
  return count || knownThreads % WARP_SIZE !== 0 ? { count, threads, tours } : undefined;
}

/** A test of whether the fused kernel has any use for an operand of the launch. */
function neededOperands(
  module: Module,
  effects: Effects,
  child: Fn,
  isOne: (operand: number) => boolean,
): (operand: number) => boolean {
  const registers = effects.registersOf(child);
  const { pieces } = argumentLayout(module, child);
  const { parameters } = child;
  const isFlat = isOne(Operand.grid + 1) && isOne(Operand.grid + 2);
  return (operand) => {
    if (operand === Operand.grid) return !isFlat || registers.has("nctaid.x");
    if (operand === Operand.sharedBytes) return registers.has("dynamic_smem_size");
    return operand < Operand.pieces || parameters[pieces[operand - Operand.pieces].parameter].isUsed;
  };
}
