// Fusing across blocks, where a block meets at one site, once at most. It then has one batch and needs no ledger of its
// own: its first thread, the courier, carries the batch to the group's. Generated code reads:
//
//   at the site:  __dpir_collect(&ticket, ...); write the arguments; __dpir_count(kBlock, 0); batch = ticket.batch;
//   on return:    if (__dpir_leave_block(nullptr)) {
//                   group = __dpir_deliver(&ticket, batch, ...);
//                   if (ticket.batch) launch the fused kernel;
//                   if (__dpir_leave_group(group, ...)) flush and close the group's ledger;
//                 }
#pragma once
#include "gather.h"
#include "grid.h"

namespace dpir {

// As __dpir_gather for a block, but only the courier is sure to learn the batch. If it has already left the kernel,
// nobody gets a record.
DPIR_EXPORT void __dpir_collect(Ticket *ticket, char *poolBase, u32 poolBytes, u32 commonBytes, u32 recordBytes,
                                u32 blocks, u32 threads, u32 sharedBytes, u32 traits) {
  const Pool pool{poolBase, poolBytes};
  const Layout layout{commonBytes, recordBytes};
  *ticket = {};
  if (!syncBlockAndCount(isFirstThread())) return;
  if (syncBlockAndCount(blocks && !isFirstThread())) {
    ticket->members = electLanes(kBlock, blocks);
    return gatherBlock(ticket, pool, layout, {blocks, threads, sharedBytes}, traits);
  }
  const Offset offset =
      blocks ? createBatch(pool, layout, traits, 1, {0, tally(1, blocks), threads, sharedBytes}, 0) : 0;
  if (offset) issue(ticket, ticket->batch = pool.at<Batch>(offset), layout, 0);
}

// A group of up to this many blocks gets its directory with its ledger: they arrive together, and would all wait for it
// next. The pool takes the two back separately.
constexpr u32 kSmallGroup = 1024;

DPIR_INLINE Offset createGroup(Pool pool, u32 blocks) {
  if (blocks > kSmallGroup) return createLedger(pool, blocks, {1, 0}, kMaxSteps);
  const Offset offset = allocate(pool, Pool::kUnit + batchBytes(kDirectoryLayout, blocks));
  if (!offset) return 0;
  startLedger(pool.at<Ledger>(offset), blocks, {1, 0}, kMaxSteps);
  startBatch(pool.at<Batch>(offset + Pool::kUnit), kDirectoryLayout, kDirectory, blocks, {}, 0);
  *headOf(pool.at<Ledger>(offset), 0) = offset + Pool::kUnit;
  return offset;
}
static_assert(sizeof(Ledger) + sizeof(Offset) <= Pool::kUnit);

// The courier calls it, with the block's batch or null. Returns the group's ledger if there is one. If the batch could
// not go there, the ticket describes its launch.
DPIR_EXPORT Ledger *__dpir_deliver(Ticket *ticket, Batch *batch, u32 groupSize, char *poolBase, u32 poolBytes) {
  const Pool pool{poolBase, poolBytes};
  *ticket = {};
  ticket->batch = batch;
  const u32 bytes = batch ? batch->bytes : 0;
  if (batch) {
    seal(batch, ticket->fused);
    batch->blocks = ticket->fused.blocks;
  }
  const GroupKey key = groupOfThisBlock(groupSize);
  Ledger *group = joinGroup(pool, key, [&] { return createGroup(pool, key.blocks); });
  if (!group || !batch || ticket->fused.blocks > kMaxBlocksPerLaunch) return group;
  fence(); // Acquire the group's ledger.
  const Offset directory = key.blocks <= kSmallGroup ? pool.offsetOf(group) + Pool::kUnit
                                                     : provideDirectory(pool, slotOf(pool, key), group, 0);
  if (!directory || !hold(pool, group, bytes)) return group;
  enter(pool.at<Batch>(directory), pool.offsetOf(batch), ticket->fused);
  ticket->batch = nullptr;
  return group;
}

} // namespace dpir
