/** The things that code can do which matter to a pass, as bits. */
export const Effect = {
  /** `__syncthreads` and its voting forms: every live thread of the block, at the same instruction. */
  alignedBarrier: 1 << 0,
  /** Any other barrier: unaligned, counted, arrive-only or across a cluster. */
  otherBarrier: 1 << 1,
  /** A shuffle, vote, match, reduction or `__syncwarp`: it waits for the lanes in its mask. */
  warpSync: 1 << 2,
  /** Its result depends on the lane, or on which lanes run together. */
  readsLane: 1 << 3,
  /** A volatile or atomic read, which can see what another thread is doing. */
  polls: 1 << 4,
  /** A loop that polls, and so may be waiting for another thread. Only ever set for a whole function. */
  spins: 1 << 5,
  /** Ends the thread without returning from the kernel. */
  exits: 1 << 6,
  launches: 1 << 7,
  /** Creates or destroys a stream, or puts an event, copy or fill into one. */
  usesStream: 1 << 8,
  /** CDP1's device-side `cudaDeviceSynchronize`. */
  waitsForChildren: 1 << 9,
  readsLastError: 1 << 10,
  readsMemory: 1 << 11,
  writesMemory: 1 << 12,
  /** Reads one of `indexRegisters`. */
  readsIndex: 1 << 13,
  /** Reads a special register that tells its grid from others, or uses one in a way that cannot be rewritten. */
  readsGridIdentity: 1 << 14,
  /** Calls code that is not in this module, or has PTX that is not understood. That comes with all the other bits. */
  opaque: 1 << 15,
  /**
   * Inline PTX that traps, passes a carry to another statement or declares a name for the whole function. It runs in
   * its own thread, with no other thread's work in between, and no function may get two copies of it.
   */
  pinned: 1 << 16,
} as const;

export const ALL_EFFECTS = (1 << 17) - 1;
export const MEMORY = Effect.readsMemory | Effect.writesMemory;
export const SYNCHRONISES = Effect.alignedBarrier | Effect.otherBarrier | Effect.warpSync;
export const STREAM_WORK = Effect.launches | Effect.usesStream | Effect.waitsForChildren;
