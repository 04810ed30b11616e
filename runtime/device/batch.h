// A batch holds the launches that one fused grid will carry out:
//
//   | Batch | arguments common to all the launches | record | record | ... |
//
// A record starts with the number of the first fused block that works for it, and those numbers ascend. The compiler
// lays out the rest. When launches keep coming, batches form a chain, and one grid serves the whole chain.
#pragma once
#include "pool.h"
#include "warp.h"

namespace dpir {

// Larger launches are made directly: they gain nothing, and so a batch's or a directory's blocks always fit in a grid.
constexpr u32 kMaxBlocksPerLaunch = 0xffff, kMaxRecords = 2048, kMaxBlocksPerGrid = 0x7fffffff;

// What the compiler knows of a site, as bits.
enum Traits : u32 {
  kBlocksDiffer = 1, // Launches may differ in their threads per block or their shared memory.
  kPacked = 2,       // Records count threads, not blocks, and a fused block holds threads of several launches.
  kSpansBlocks = 4,  // Other blocks' launches will join these, so even a lone one gets a record.
  kDirectory = 8,    // Not of a site: the batch's records are other batches, from several blocks.
  kWide = 16,        // Packed blocks have 256 threads and not 64. Each block costs a fence, and its turn to be started.
};

DPIR_INLINE u32 packedShift(u32 traits) { return traits & kWide ? 8 : 6; }

// How large the parts of a batch are, in bytes; `common` is a multiple of 16.
struct Layout {
  u32 common, record;
};

// One thread's launch, or the fused one. A block is flattened to its number of threads.
struct Shape {
  u32 blocks, threads, sharedBytes;
};

// Records in the low half, blocks in the high half: one atomic addition hands out both in the same order.
using Tally = u64;
DPIR_INLINE Tally tally(u32 records, u32 blocks) { return Tally(blocks) << 32 | records; }
DPIR_INLINE u32 recordsIn(Tally tally) { return u32(tally); }
DPIR_INLINE u32 blocksIn(Tally tally) { return u32(tally >> 32); }

struct alignas(16) Batch {
  Tally requested;          // Runs past the capacity once the batch is full.
  Tally granted;            // What the batch holds: set when it overflows, or else when it is sealed.
  u32 threads, sharedBytes; // The most that any of its launches asks for.
  u32 capacity, bytes;
  Offset next;
  u32 traits;
  // In the first batch of a chain: its fused blocks, and how many have read their record.
  u32 blocks, finishedBlocks;
};

// The fused blocks that a batch needs for what it has granted.
DPIR_INLINE u32 blocksOf(Tally granted, u32 traits) {
  const u32 shift = traits & kPacked ? packedShift(traits) : 0;
  return (blocksIn(granted) + (1 << shift) - 1) >> shift;
}

DPIR_INLINE char *commonOf(Batch *batch) { return reinterpret_cast<char *>(batch + 1); }
DPIR_INLINE char *recordOf(Batch *batch, Layout layout, u32 index) {
  return commonOf(batch) + layout.common + index * layout.record;
}
DPIR_INLINE u32 &firstBlockOf(char *record) { return *reinterpret_cast<u32 *>(record); }

// What the launches of some lanes of a warp come to.
struct Request {
  Tally before, total; // Of the members below this lane, and of all.
  u32 threads, sharedBytes;
};

// All members call it, and no others. One scan, and two reductions more if the blocks may differ.
DPIR_INLINE Request combine(u32 members, Shape shape, u32 traits) {
  const bool blocksDiffer = traits & kBlocksDiffer;
  const u32 upToHere = warpScan<Sum>(members, shape.blocks);
  return {tally(countLanes(members & lanesBelow()), upToHere - shape.blocks),
          tally(countLanes(members), shuffle(members, upToHere, highestLane(members))),
          blocksDiffer ? warpReduce<Max>(members, shape.threads) : shape.threads,
          blocksDiffer ? warpReduce<Max>(members, shape.sharedBytes) : shape.sharedBytes};
}

DPIR_INLINE u32 batchBytes(Layout layout, u32 capacity) {
  return sizeof(Batch) + layout.common + capacity * layout.record;
}

// The batch starts with room taken for `request`.
DPIR_INLINE void startBatch(Batch *batch, Layout layout, u32 traits, u32 capacity, Request request, Offset next) {
  *batch = {request.total,
            0,
            request.threads,
            request.sharedBytes,
            capacity,
            batchBytes(layout, capacity),
            next,
            traits,
            0,
            0};
}

// Any one thread calls it.
DPIR_INLINE Offset createBatch(Pool pool, Layout layout, u32 traits, u32 capacity, Request request, Offset next) {
  const Offset offset = allocate(pool, batchBytes(layout, capacity));
  if (offset) startBatch(pool.at<Batch>(offset), layout, traits, capacity, request, next);
  return offset;
}

// Takes room for a warp's request, and returns what lies before it. One lane calls it; together with combine() this
// is the scan over a block, in whatever order its warps arrive. One atomic, and two more if the blocks may differ.
DPIR_INLINE Tally reserve(Batch *batch, Request request, u32 traits) {
  if (traits & kBlocksDiffer) {
    atomicMax(&batch->threads, request.threads);
    atomicMax(&batch->sharedBytes, request.sharedBytes);
  }
  return atomicAdd(&batch->requested, request.total);
}

// Ends the filling of a batch and adds it to the shape of the fused launch, unless that would overflow the grid.
// One thread calls it, after it has synchronised with all that filled the batch.
DPIR_INLINE bool seal(Batch *batch, Shape &fused) {
  // All the reads are on their way before the first is used.
  const Tally requested = peek(&batch->requested), earlier = peek(&batch->granted);
  const u32 threads = peek(&batch->threads), sharedBytes = peek(&batch->sharedBytes);
  const Tally granted = recordsIn(requested) <= batch->capacity ? requested : earlier;
  const u32 blocks = blocksOf(granted, batch->traits);
  batch->granted = granted;
  if (blocks > kMaxBlocksPerGrid - fused.blocks) return false;
  // Whole warps, because the search takes all 32 lanes. The hardware would have spent them anyway.
  fused = {fused.blocks + blocks, max(fused.threads, divideUp(threads, kWarpSize) * kWarpSize),
           max(fused.sharedBytes, sharedBytes)};
  return true;
}

// Seals as much of a chain as fits in one grid, and returns the last batch of that part.
DPIR_INLINE Batch *sealChain(Pool pool, Batch *first, Shape &fused) {
  fused = {};
  Batch *last = first;
  Offset next = first->next;
  seal(first, fused);
#pragma nounroll
  for (; next && seal(pool.at<Batch>(next), fused); next = last->next) last = pool.at<Batch>(next);
  first->blocks = fused.blocks;
  return last;
}

// A directory's record.
struct Entry {
  u32 firstBlock;
  Offset chain;
};
constexpr Layout kDirectoryLayout{0, sizeof(Entry)};
DPIR_INLINE Entry &entryOf(Batch *directory, u32 index) {
  return reinterpret_cast<Entry *>(commonOf(directory))[index];
}

DPIR_INLINE void releaseChain(Pool pool, Offset offset) {
#pragma nounroll
  while (offset) {
    const Batch *batch = pool.at<Batch>(offset);
    const Offset next = batch->next;
    release(pool, offset, batch->bytes);
    offset = next;
  }
}

// What the runtime hands back to generated code, which reads these fields by their offsets.
struct Ticket {
  char *record; // Where this thread writes its arguments; null if it must make its own launch.
  char *common; // Where the common arguments go, in the one thread that is to write them.
  Batch *batch; // The argument of the fused kernel.
  Shape fused;  // Its launch configuration.
  u32 members;  // The lanes of this warp that hold records.
  u32 block;    // In a fused block: its number within the launch that it works for. If packed, the thread's.
};
static_assert(sizeof(Ticket) == 48);

// Hands a lane its record, given what lies before its warp's.
DPIR_INLINE void issue(Ticket *ticket, Batch *batch, Layout layout, Tally position) {
  ticket->record = recordOf(batch, layout, recordsIn(position));
  ticket->common = recordsIn(position) == 0 ? commonOf(batch) : nullptr;
  firstBlockOf(ticket->record) = blocksIn(position);
}

DPIR_INLINE Tally shuffleTally(u32 members, Tally value, u32 from) {
  return tally(shuffle(members, recordsIn(value), from), shuffle(members, blocksIn(value), from));
}

} // namespace dpir
