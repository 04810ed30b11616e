// The start of a fused kernel. Here the hardware's indices do count: the grid and its blocks are one-dimensional, and
// the blocks are whole warps. Generated code reads:
//
//   __dpir_locate(&ticket, batch, ...);
//   read the arguments;
//   __dpir_retire(&ticket, batch, ...);
//   if (this thread exists in the original launch) run the child's body;
#pragma once
#include "batch.h"

namespace dpir {

constexpr u32 kNoThread = ~0u;

// The record that holds a block, or with packing a thread. All lanes of the warp call it with the same arguments.
DPIR_INLINE u32 findRecord(Batch *batch, Layout layout, u32 target) {
  const u32 count = recordsIn(batch->granted);
  return count == 1 ? 0 : warpSearch(count, target, [&](u32 at) { return firstBlockOf(recordOf(batch, layout, at)); });
}

// A record at most `step` before the one that holds a block or thread. The lanes then load the 32 from there on, which
// ends the search and fetches what it found in one trip. Called as findRecord is.
DPIR_INLINE u32 findWindow(Batch *batch, Layout layout, u32 step, u32 target) {
  const u32 count = recordsIn(batch->granted);
  if (count <= kWarpSize) return 0;
  return step * warpSearch(divideUp(count, step), target,
                           [&](u32 at) { return firstBlockOf(recordOf(batch, layout, step * at)); });
}

// Where a fused block's work lies.
struct Place {
  Offset chain, batch;
  u32 block; // Counted from the start of that batch.
};

// The entries of a directory that may hold a block, one in each lane. The first try is where they would be if all were
// of one size. It often hits, and saves a search that reads a line for each lane.
DPIR_INLINE Entry findEntries(Batch *directory, u32 count, u32 blocks, u32 block) {
  const auto entriesFrom = [&](u32 window) { return entryOf(directory, min(window + lane(), count - 1)); };
  const u32 guess = u32(__nvvm_div_approx_ftz_f(float(block) * float(count), float(blocks)));
  const u32 window = max(min(guess, count), kWarpSize / 2) - kWarpSize / 2;
  const Entry entry = entriesFrom(window);
  const u32 begun = ballot(kAllLanes, entry.firstBlock <= block);
  if (begun && (begun != kAllLanes || window + kWarpSize >= count)) return entry;
  return entriesFrom(findWindow(directory, kDirectoryLayout, kWarpSize, block));
}

// All lanes of the warp call it.
DPIR_INLINE Place findPlace(Pool pool, Batch *launched, u32 traits, u32 block) {
  Place place{pool.offsetOf(launched), 0, block};
  const Tally granted = launched->granted; // Read along with the traits, and not a trip to L2 after them.
  if (traits & kSpansBlocks && ((launched->traits & kDirectory) != 0) & (granted != 0)) {
    const Entry entry = findEntries(launched, recordsIn(granted), blocksIn(granted), block);
    const u32 holder = highestLane(ballot(kAllLanes, entry.firstBlock <= block));
    place.chain = shuffle(kAllLanes, entry.chain, holder);
    place.block -= shuffle(kAllLanes, entry.firstBlock, holder);
  }
  place.batch = place.chain;
#pragma nounroll
  for (u32 blocks; place.block >= (blocks = blocksOf(pool.at<Batch>(place.batch)->granted, traits));
       place.block -= blocks)
    place.batch = pool.at<Batch>(place.batch)->next;
  return place;
}

// The same for a packed block. Its records are among those from `window` up to `end`.
struct PackedPlace : Place {
  u32 window, end, lastThread;
};

DPIR_INLINE PackedPlace findPackedPlace(Pool pool, Batch *launched, Layout layout, u32 traits, u32 block) {
  const Place place = findPlace(pool, launched, traits, block);
  Batch *batch = pool.at<Batch>(place.batch);
  const u32 window = findWindow(batch, layout, kWarpSize / 2, place.block << packedShift(traits));
  return {place, window, recordsIn(batch->granted), blocksIn(batch->granted) - 1};
}

// A window's records, one in each lane.
struct View {
  u32 window;
  u32 start; // The first thread of this lane's record.
             // The lanes whose records hold the lowest and the highest thread. The last lane stands for any later one.
  u32 from, to;
};

DPIR_INLINE View look(Batch *batch, Layout layout, u32 window, u32 end, u32 lowest, u32 highest) {
  const u32 mine = window + lane();
  const u32 start = firstBlockOf(recordOf(batch, layout, min(mine, end - 1))) | (mine < end ? 0 : ~0u);
  return {window, start, highestLane(ballot(kAllLanes, start <= lowest)),
          highestLane(ballot(kAllLanes, start <= highest))};
}

// The window that holds the records of the 32 threads from `lowest` on. Every record has a thread, so one does.
DPIR_INLINE View findView(Batch *batch, Layout layout, PackedPlace place, u32 lowest) {
  const u32 highest = min(lowest + kWarpSize - 1, place.lastThread);
  const View view = look(batch, layout, place.window, place.end, lowest, highest);
  if (view.to < kWarpSize - 1) return view;
  const u32 window = view.from < view.to ? place.window + view.from : findRecord(batch, layout, lowest);
  return look(batch, layout, window, place.end, lowest, highest);
}

// The lane of the view whose record holds a thread. All lanes call it, each with its own.
DPIR_INLINE u32 holderOf(View view, u32 thread) {
  u32 found = view.from;
  if (found == view.to) return found;
#pragma nounroll
  for (u32 step = 1u << highestLane(view.to - found); step; step /= 2) {
    const u32 probe = min(found + step, view.to);
    if (shuffle(kAllLanes, view.start, probe) <= thread) found = probe;
  }
  return found;
}

// Fills the ticket for the 32 threads from `lowest` on. A thread past the end reads some record all the same.
DPIR_INLINE View locateThread(Ticket *ticket, Pool pool, PackedPlace place, Layout layout, u32 lowest) {
  Batch *batch = pool.at<Batch>(place.batch);
  const u32 thread = lowest + lane();
  const View view = lowest <= place.lastThread ? findView(batch, layout, place, lowest) : View{place.window, 0, 0, 0};
  ticket->batch = pool.at<Batch>(place.chain);
  ticket->common = commonOf(batch);
  ticket->record = recordOf(batch, layout, view.window + holderOf(view, thread));
  ticket->block = (thread - firstBlockOf(ticket->record)) | (thread <= place.lastThread ? 0 : kNoThread);
  return view;
}

DPIR_INLINE void locateOwnThread(Ticket *ticket, Pool pool, PackedPlace place, Layout layout, u32 traits) {
  const u32 warpStart = __nvvm_read_ptx_sreg_tid_x() & -kWarpSize;
  locateThread(ticket, pool, place, layout, (place.block << packedShift(traits)) + warpStart);
}

// Finds the launch that this block, or with packing this thread, works for. Every thread of the block calls it.
DPIR_EXPORT void __dpir_locate(Ticket *ticket, Batch *launched, char *poolBase, u32 commonBytes, u32 recordBytes,
                               u32 traits) {
  const Layout layout{commonBytes, recordBytes};
  const Pool pool{poolBase, 0};
  const u32 block = __nvvm_read_ptx_sreg_ctaid_x();
  if (traits & kPacked)
    return locateOwnThread(ticket, pool, findPackedPlace(pool, launched, layout, traits, block), layout, traits);
  const Place place = findPlace(pool, launched, traits, block);
  Batch *batch = pool.at<Batch>(place.batch);
  ticket->batch = pool.at<Batch>(place.chain);
  ticket->common = commonOf(batch);
  ticket->record = recordOf(batch, layout, findRecord(batch, layout, place.block));
  ticket->block = place.block - firstBlockOf(ticket->record);
}

// The place of some consecutive packed blocks, which lie in one batch.
struct Stretch : PackedPlace {
  u32 tiles;
};

// A packed child has no shared memory, so these few bytes cannot make its launch fail.
DPIR_INLINE Stretch &found() {
  __attribute__((shared)) Stretch stretch;
  return stretch;
}

// Sets found() to as many as it can of `count` blocks from `block` on. One warp searches for all: a search touches many
// more lines than it uses. Every thread calls it, between two barriers.
DPIR_INLINE void findTogether(Pool pool, Batch *launched, Layout layout, u32 traits, u32 block, u32 count) {
  if (__nvvm_read_ptx_sreg_tid_x() < kWarpSize) {
    PackedPlace place = findPackedPlace(pool, launched, layout, traits, block);
    // A narrower window saves every warp the loads of records that are not this block's.
    const u32 lowest = place.block << packedShift(traits), highest = lowest + (count << packedShift(traits)) - 1;
    const View view = look(pool.at<Batch>(place.batch), layout, place.window, place.end, lowest, highest);
    if (view.to < kWarpSize - 1) place.end = place.window + view.to + 1;
    place.window += view.from;
    if (lane() == 0) found() = {place, min(count, (place.lastThread >> packedShift(traits)) + 1 - place.block)};
  }
}

// As __dpir_locate for a packed block, with one barrier.
DPIR_EXPORT void __dpir_locate_together(Ticket *ticket, Batch *launched, char *poolBase, u32 commonBytes,
                                        u32 recordBytes, u32 traits) {
  const Layout layout{commonBytes, recordBytes};
  const Pool pool{poolBase, 0};
  findTogether(pool, launched, layout, traits, __nvvm_read_ptx_sreg_ctaid_x(), 1);
  syncWholeWarps();
  locateOwnThread(ticket, pool, found(), layout, traits);
}

// Counts blocks that are done with a chain, and gives it back after the last. Returns how many it had, if so.
DPIR_INLINE u32 finishWith(Pool pool, Batch *chain, u32 count) {
  const u32 blocks = chain->blocks;
  fence(); // Release: the reads of these blocks are over.
  if (atomicAdd(&chain->finishedBlocks, count) + count != blocks) return 0;
  releaseChain(pool, pool.offsetOf(chain)); // Its fence also acquires the other blocks' releases.
  return blocks;
}

// Every thread calls it, after a barrier. The last makes one fence and atomic: the first often has most else to do.
DPIR_INLINE void retire(Pool pool, Batch *chain, Batch *launched, u32 count) {
  if (__nvvm_read_ptx_sreg_tid_x() + 1 != __nvvm_read_ptx_sreg_ntid_x()) return;
  const u32 blocks = finishWith(pool, chain, count);
  if (blocks && launched != chain) finishWith(pool, launched, blocks);
}

// Every thread of the block calls it once it has read its arguments. So records are held until their blocks start, not
// until they end.
DPIR_EXPORT void __dpir_retire(Ticket *ticket, Batch *launched, char *poolBase, u32 poolBytes) {
  syncWholeWarps();
  retire({poolBase, poolBytes}, ticket->batch, launched, 1);
}

} // namespace dpir
