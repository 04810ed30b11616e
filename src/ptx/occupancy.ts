/** How many blocks of a kernel a multiprocessor holds at once, and what stops it holding more. */
import { type MultiprocessorLimits, multiprocessorLimits } from "./architecture.js";

export const WARP_SIZE = 32;
export const MAX_BLOCK_THREADS = 1024;
export const MAX_REGISTERS = 255;
/** With no more than this, a block of the largest size launches. */
export const REGISTERS_FOR_ANY_BLOCK = 64;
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

/** The most registers with which a kernel still takes as large a block as with these. */
export function registersForSameBlock(arch: Target, registers: number): number {
  return mostRegisters(registers, (count) => maxBlockThreads(arch, count));
}

/** The most registers with which a multiprocessor still holds as many blocks, of any size, as with these. */
export function registersForSameOccupancy(arch: Target, registers: number): number {
  const limits = limitsOf(arch);
  return mostRegisters(registers, (count) => Math.min(limits.warps, warpsInRegisters(limits.registers, count)));
}

/** Whether a multiprocessor holds fewer blocks of some size, up to `mostThreads`, after a change than before it. */
export function losesOccupancy(arch: Target, before: KernelNeeds, after: KernelNeeds, mostThreads: number): boolean {
  const sizes = Array.from({ length: Math.ceil(mostThreads / WARP_SIZE) }, (_, index) => (index + 1) * WARP_SIZE);
  return sizes.some((threads) => occupancy(arch, after, threads).blocks < occupancy(arch, before, threads).blocks);
}

/** The most registers with which a multiprocessor holds this many blocks of this size. */
export function registersForBlocks(arch: Target, threads: number, blocks: number): number {
  const warps = blocks * Math.ceil(threads / WARP_SIZE);
  return mostRegisters(1, (count) => Number(warpsInRegisters(limitsOf(arch).registers, count) >= warps));
}

function mostRegisters(least: number, keep: (registers: number) => number): number {
  let registers = least;
  while (registers < MAX_REGISTERS && keep(registers + 1) === keep(least)) registers++;
  return registers;
}

function warpsInRegisters(available: number, perThread: number): number {
  return Math.floor(available / PARTITIONS / roundUp(perThread * WARP_SIZE, REGISTER_UNIT)) * PARTITIONS;
}

function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}
