/**
 * Where everything lives in the one 4 GB WebAssembly memory, and what a 64-bit device pointer looks like.
 *
 *   0 ……… cells and scratch | thread stacks, shared memory, block records | global memory ……… 4 GB
 *
 * A pointer's high word says which space it is in. For global memory, the low word is the offset in this memory,
 * and the host program maps the same bytes at the same 64-bit address.
 */

export const WARP_SIZE = 32;

/** Words that compiled code updates and the scheduler reads. `changes` is not zero once a write has changed a value. */
export const Cell = { transactions: 16, atomics: 20, pollHash: 24, changes: 28, sectorStamp: 32 } as const;

/** Under --check: the bytes that a store replaced, and the bytes that a load gets in place of memory's. */
export const OLD_BYTES = 64;
export const STALE_BYTES = 128;

/** Where a texture or surface instruction puts one lane's operands, and finds its result. */
export const ImageStage = {
  handle: 256,
  layer: 264,
  level: 268,
  coordinates: 272,
  gradientX: 284,
  gradientY: 296,
  result: 308,
  end: 324,
} as const;

/** For each memory instruction of a segment, the sectors that its lanes touched; and a table to count them with. */
export const SECTOR_LISTS = 1024;
export const MAX_ACCESSES_PER_SEGMENT = 16;
export const SECTOR_TABLE = 4096;

/** Under --device, for each such instruction: the offset of the end of its list, and then the offset that each lane used. */
export function addressList(index: number): number {
  return 8192 + 4 * (WARP_SIZE + 1) * index;
}

export const PRIVATE_START = 0x1_0000;
export const GLOBAL_START = 0x4000_0000;
export const GLOBAL_END = 0xffff_0000;

export const GLOBAL_TAG = 0x2000;
export const FUNCTION_TAG = 0x1000;
/** Generic pointers to shared and local memory carry a block's number too, so that one that strays is noticed. */
export const SHARED_TAG = 0x1d_3000;
export const LOCAL_TAG = 0x1d_4000;
export const OWNER_MASK = 0xfff;

/** What a block's threads can read about it. Each `x` is followed by its y and z. */
export const BlockField = {
  ctaid: 0,
  ntid: 12,
  nctaid: 24,
  shared: 36,
  sharedSize: 40,
  sharedTable: 44,
  dynamicShared: 48,
  parameters: 52,
  gridId: 56,
  owner: 64,
  processor: 68,
  workspace: 72,
  processors: 76,
  warpSlots: 80,
  size: 84,
} as const;

/** The start of each thread's stack, where operands wait for an instruction that the scheduler carries out. */
export const Stage = { a: 0, b: 4, c: 8, members: 12, result: 16, flag: 20, size: 32 } as const;

export function pointerOf(tag: number, offset: number): number {
  return tag * 2 ** 32 + offset;
}

export function globalPointer(offset: number): number {
  return pointerOf(GLOBAL_TAG, offset);
}

/** The offset that a pointer to global memory stands for. */
export function globalOffset(pointer: number): number | undefined {
  const offset = pointer - globalPointer(0);
  return offset >= GLOBAL_START && offset < GLOBAL_END ? offset : undefined;
}

export function alignUp(value: number, alignment: number): number {
  return Math.ceil(value / alignment) * alignment;
}

export function hex(value: number): string {
  return `0x${value.toString(16)}`;
}
