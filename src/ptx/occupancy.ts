/** How many blocks of a kernel a multiprocessor holds at once, and what stops it holding more. */
import { type MultiprocessorLimits, multiprocessorLimits } from "./architecture.js";

export const WARP_SIZE = 32;
const MAX_BLOCK_THREADS = 1024;
/** A warp's registers come in units of this many, all from one of the register file's partitions. */
const REGISTER_UNIT = 256;
const PARTITIONS = 4;

export interface KernelNeeds {
  /** For each thread. */
  registers: number;
  /** Static shared memory, for each block. */
  sharedBytes: number;
}

export interface Occupancy {
  /** Zero when the launch would fail. */
  blocks: number;
  warps: number;
  /** The share of the multiprocessor's warp slots in use, 0 to 1. */
  ratio: number;
  limitedBy: "warps" | "blocks" | "registers" | "shared memory";
}

/** An architecture's name, or the limits themselves. */
type Target = string | MultiprocessorLimits;

const limitsOf = (arch: Target) => (typeof arch === "string" ? multiprocessorLimits(arch) : arch);

export function occupancy(arch: Target, kernel: KernelNeeds, blockThreads: number, dynamicSharedBytes = 0): Occupancy {
  const limits = limitsOf(arch);
  const blockWarps = Math.ceil(blockThreads / WARP_SIZE);
  const validSize = blockThreads > 0 && blockThreads <= MAX_BLOCK_THREADS;
  const shared = roundUp(kernel.sharedBytes + dynamicSharedBytes + limits.reservedSharedBytes, limits.sharedUnit);
  const bounds: [Occupancy["limitedBy"], number][] = [
    ["warps", validSize ? limits.warps / blockWarps : 0],
    ["blocks", limits.blocks],
    ["registers", warpsInRegisters(limits.registers, kernel.registers) / blockWarps],
    ["shared memory", limits.sharedBytes / shared],
  ];
  const [limitedBy, bound] = bounds.reduce((least, next) =>
    Math.floor(next[1]) < Math.floor(least[1]) ? next : least,
  );
  const blocks = Math.floor(bound);
  return { blocks, warps: blocks * blockWarps, ratio: (blocks * blockWarps) / limits.warps, limitedBy };
}

/** The largest block that can be launched of a kernel with this many registers a thread. */
export function maxBlockThreads(arch: Target, registers: number): number {
  return Math.min(MAX_BLOCK_THREADS, warpsInRegisters(limitsOf(arch).registers, registers) * WARP_SIZE);
}

function warpsInRegisters(available: number, perThread: number): number {
  return Math.floor(available / PARTITIONS / roundUp(perThread * WARP_SIZE, REGISTER_UNIT)) * PARTITIONS;
}

function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}
