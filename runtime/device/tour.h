// A packed fused grid that would fill the device many times over gets fewer blocks, and each goes on a tour of several
// tiles: the 256 threads that would have been a block. It searches, and gives records back, once for each batch on its
// way. Generated code reads:
//
//   __dpir_start_tour(&tour, batch);
//   while (turns = __dpir_next_stop(&ticket, &tour, batch, ...)) {
//     read the arguments;
//     __dpir_leave_stop( &tour, batch, ...);
//     if (this thread exists in the original launch)
//       for (; turns--; ticket.block += 32) run the child's body;
//   }
//
// Warps come to a barrier after different numbers of stops, so it cannot be an aligned one.
#pragma once
#include "fused.h"

namespace dpir {

// What each thread keeps. The rest is read from shared memory when it is needed, which leaves registers to the child.
struct Tour {
  u32 tile, endTile; // Those that the block has yet to search for.
  u32 turnsLeft;     // In the batch in hand, one for each tile. A warp's turns take consecutive threads.
  u32 window;
};
static_assert(sizeof(Tour) == 16);

// The blocks to launch. As many as fill the device, and not a few more, which would make a wave of their own.
DPIR_EXPORT u32 __dpir_touring_blocks(u32 tiles) {
  constexpr u32 kBlocksPerProcessor = 8, kMostTiles = 32;
  const u32 enough = kBlocksPerProcessor * __nvvm_read_ptx_sreg_nsmid();
  return divideUp(tiles, min(max(divideUp(tiles, enough), 1), kMostTiles));
}

// No block's tour is empty, so the batch is not given back before each has read it.
DPIR_EXPORT void __dpir_start_tour(Tour *tour, Batch *launched) {
  const u32 tiles = launched->blocks, each = divideUp(tiles, __nvvm_read_ptx_sreg_nctaid_x());
  const u32 first = each * __nvvm_read_ptx_sreg_ctaid_x();
  *tour = {first, min(first + each, tiles), 0, 0};
}

// Every thread of the block calls it. Returns the turns for which the warp stays with these records, each lane moving
// on by 32 threads, or 0 at the tour's end. One barrier for each batch.
DPIR_EXPORT u32 __dpir_next_stop(Ticket *ticket, Tour *tour, Batch *launched, char *poolBase, u32 commonBytes,
                                 u32 recordBytes, u32 traits) {
  const Layout layout{commonBytes, recordBytes};
  const Pool pool{poolBase, 0};
  if (tour->turnsLeft == 0) {
    if (tour->tile == tour->endTile) return 0;
    findTogether(pool, launched, layout, traits, tour->tile, tour->endTile - tour->tile);
    syncBlock();
    tour->tile += tour->turnsLeft = found().tiles;
    tour->window = found().window;
  }
  PackedPlace place = found();
  const u32 warpEnd = (__nvvm_read_ptx_sreg_tid_x() | (kWarpSize - 1)) + 1;
  const u32 lowest = (place.block << packedShift(traits)) + warpEnd * found().tiles - kWarpSize * tour->turnsLeft;
  place.window = tour->window;
  const View view = locateThread(ticket, pool, place, layout, lowest);
  u32 turns = 1;
  if (view.from == view.to && view.to < kWarpSize - 1) {
    const u32 end = min(shuffle(kAllLanes, view.start, view.to + 1), place.lastThread + 1);
    turns = min((max(end, lowest + kWarpSize) - lowest) / kWarpSize, tour->turnsLeft);
  }
  tour->window = view.window + view.to;
  tour->turnsLeft -= turns;
  return turns;
}

// Every thread of the block calls it once it has read its arguments. One barrier for each batch.
DPIR_EXPORT void __dpir_leave_stop(Tour *tour, Batch *launched, char *poolBase, u32 poolBytes) {
  const Pool pool{poolBase, poolBytes};
  if (tour->turnsLeft != 0) return;
  const Stretch done = found();
  syncBlock();
  retire(pool, pool.at<Batch>(done.chain), launched, done.tiles);
}

} // namespace dpir
