// Whether the children that a block's threads are about to launch touch the same bytes. Each thread gives the span of
// its own child. All threads of the block call these, and none may have exited.
//
// `rank` is the thread's number in its block of `threads`. `scratch` is 32 spans of shared memory, free again on
// return.
#pragma once
#include "primitives.h"

namespace dpir {

// The addresses from `from` up to `to`. An empty one runs from the highest number to the lowest.
struct Span {
  long long from, to;
};

DPIR_INLINE bool meet(Span a, Span b) { return (a.from < b.to) & (b.from < a.to); }
DPIR_INLINE Span hull(Span a, Span b) { return {a.from < b.from ? a.from : b.from, a.to > b.to ? a.to : b.to}; }

// From the lane that far below, or this lane's own if there is none.
DPIR_INLINE long long shuffleUp(long long value, u32 distance) {
  const u32 low = __nvvm_shfl_sync_up_i32(kAllLanes, value, distance, 0);
  return u64(__nvvm_shfl_sync_up_i32(kAllLanes, value >> 32, distance, 0)) << 32 | low;
}

// Leaves each warp's hull in `scratch`, and returns that of the lanes up to this one. Twenty shuffles and a barrier.
DPIR_INLINE Span postHulls(Span *scratch, u32 rank, u32 threads, Span span) {
#pragma unroll
  for (u32 step = 1; step < kWarpSize; step *= 2)
    span = hull(span, {shuffleUp(span.from, step), shuffleUp(span.to, step)});
  if (lane() == kWarpSize - 1 || rank == threads - 1) scratch[rank / kWarpSize] = span;
  syncBlock();
  return span;
}

// Widens each thread's span to the least that holds those of all. Two barriers.
DPIR_EXPORT void __dpir_block_hull(Span *scratch, u32 rank, u32 threads, Span *span) {
  Span all = postHulls(scratch, rank, threads, *span);
#pragma unroll 4
  for (u32 warp = 0; warp < divideUp(threads, kWarpSize); warp++) all = hull(all, scratch[warp]);
  syncBlock();
  *span = all;
}

// Whether some thread's first span meets another thread's second. Two barriers if the threads' spans ascend, as the
// rows of a matrix do. Otherwise each warp in turn shows its spans to all, at two barriers a warp.
DPIR_EXPORT u32 __dpir_spans_meet(Span *scratch, u32 rank, u32 threads, const Span *first, const Span *second) {
  const Span both = hull(*first, *second);
  const long long reached = shuffleUp(postHulls(scratch, rank, threads, both).to, 1);
  bool isOutOfOrder = lane() != 0 && both.from < reached;
#pragma unroll 4
  for (u32 warp = 0; warp < rank / kWarpSize; warp++) isOutOfOrder |= meet(both, scratch[warp]);
  if (!syncBlockAndCount(isOutOfOrder)) return false;

#pragma nounroll
  for (u32 start = 0; start < threads; start += kWarpSize) {
    const bool shows = rank - start < kWarpSize;
    if (shows) scratch[lane()] = *second;
    if (!syncBlockAndCount(shows && second->from < second->to)) continue;
    bool meets = false;
    if (first->from < first->to) {
#pragma unroll 4
      for (u32 at = 0; at < min(kWarpSize, threads - start); at++)
        meets |= meet(*first, scratch[at]) & (start + at != rank);
    }
    if (syncBlockAndCount(meets)) return true;
  }
  return false;
}

} // namespace dpir
