// Record and flush, for launches at which a group cannot meet. Threads record their launches in a ledger and go on;
// the last thread to leave the kernel launches them all. Generated code reads:
//
//   on entry:   ledger = __dpir_open(...);
//   at a site:  __dpir_record(&ticket, ledger, chain, ...);
//               if (ticket.record) write the arguments; else make the original launch;
//   on return:  if (__dpir_leave(ledger)) {
//                 while (kind = __dpir_flush(&ticket, ledger, ...)) __dpir_require_launch(launch that kind's fused
//                 kernel);
//                 __dpir_close(ledger, ...);
//               }
//
// After the entry, where all threads still are, no thread waits for another.
#pragma once
#include "batch.h"
#include "group.h"

namespace dpir {

// A ledger's chains. Some are for launches in no particular order. The others are filled only at grid scope, one step
// at a time, with batches that must run in order; each step has a chain for each of the sites that take part.
struct Chains {
  u32 unordered, ordered;
};
constexpr u32 kMaxSteps = 16, kLoneCapacity = 4;

// In the pool, followed by the Offset of the newest batch of each chain.
struct Ledger {
  u32 present; // Members that have not left: threads, or blocks in the ledger of a grid.
  u32 size;    // Members in all.
  Chains chains;
  u32 steps;
  u32 flushed;       // Chains known to be empty.
  u32 isPrivate;     // Ordered launches have gone into this block's own stream, so the rest must follow them there.
  u32 isInterrupted; // A thread is flushing the ordered chains early.
  u32 heldBytes;     // In the ledger of a grid: what its blocks have handed over.
};

DPIR_INLINE u32 chainCount(Chains chains, u32 steps) { return chains.unordered + steps * chains.ordered; }
DPIR_INLINE u32 ledgerBytes(Chains chains) { return sizeof(Ledger) + chainCount(chains, kMaxSteps) * sizeof(Offset); }
DPIR_INLINE Offset *headOf(Ledger *ledger, u32 chain) { return reinterpret_cast<Offset *>(ledger + 1) + chain; }

DPIR_INLINE void emptyChains(Ledger *ledger, u32 from, u32 end) {
#pragma nounroll
  for (; from < end; from++) *headOf(ledger, from) = 0;
}

DPIR_INLINE void startLedger(Ledger *ledger, u32 size, Chains chains, u32 steps) {
  *ledger = {size, size, chains, steps, 0, false, false, 0};
  emptyChains(ledger, 0, chainCount(chains, steps));
}

// Any one thread calls it.
DPIR_INLINE Offset createLedger(Pool pool, u32 size, Chains chains, u32 steps) {
  const Offset offset = allocate(pool, ledgerBytes(chains));
  if (offset) startLedger(pool.at<Ledger>(offset), size, chains, steps);
  return offset;
}

// Every live thread of the group calls it. Null, in all of them, when the pool is full.
DPIR_EXPORT Ledger *__dpir_open(Scope scope, char *poolBase, u32 poolBytes, u32 unordered, u32 ordered) {
  const Pool pool{poolBase, poolBytes};
  const u32 members = ballot(kAllLanes, true), size = scope == kBlock ? syncBlockAndCount(true) : countLanes(members);
  const auto create = [&] { return createLedger(pool, size, {unordered, ordered}, 0); };
  const Offset offset =
      scope == kBlock ? blockShare(pool, !(members & lanesBelow()), create) : warpShare(members, create);
  return offset ? pool.at<Ledger>(offset) : nullptr;
}

// Takes room for a warp's request in the newest batch of a chain, or puts a larger batch in front of it.
// One lane calls it. It tries again only when another warp has just added a batch.
DPIR_INLINE Offset append(Pool pool, Ledger *ledger, u32 chain, Layout layout, Request request, u32 traits,
                          Tally &start) {
  const u32 records = recordsIn(request.total);
  for (;;) {
    const Offset head = peek(headOf(ledger, chain));
    // A lone launcher is often the block's only one, and at grid scope every block's batch waits in the pool.
    u32 capacity = records == 1 ? kLoneCapacity : ledger->size;
    if (head) {
      fence(); // Acquire the batch's header.
      Batch *batch = pool.at<Batch>(head);
      capacity = batch->capacity;
      // A full batch is left alone, so that its count cannot wrap round however long the pool stays full.
      if (recordsIn(peek(&batch->requested)) <= capacity) {
        start = reserve(batch, request, traits);
        if (recordsIn(start) + records <= capacity) return head;
        if (recordsIn(start) <= capacity) batch->granted = start; // Only the first request to overflow.
      }
      capacity = max(ledger->size, min(2 * capacity, kMaxRecords));
    }
    start = 0;
    const Offset fresh = createBatch(pool, layout, traits, capacity, request, head);
    if (!fresh) return 0;
    fence(); // Release the new header.
    if (compareAndSwap(headOf(ledger, chain), head, fresh)) return fresh;
    release(pool, fresh, pool.at<Batch>(fresh)->bytes);
  }
}

// Any threads may call it; lanes that arrive together share the work. There is no record for a launch of 0 blocks.
DPIR_EXPORT void __dpir_record(Ticket *ticket, Ledger *ledger, u32 chain, char *poolBase, u32 poolBytes,
                               u32 commonBytes, u32 recordBytes, u32 blocks, u32 threads, u32 sharedBytes, u32 traits) {
  *ticket = {};
  if (!ledger) return;
  const u32 members = electLanes(kLanes, blocks);
  if (!blocks) return;
  const Pool pool{poolBase, poolBytes};
  const Layout layout{commonBytes, recordBytes};
  const Request request = combine(members, {blocks, threads, sharedBytes}, traits);
  Tally start = 0;
  const Offset offset = warpShare(members, [&] { return append(pool, ledger, chain, layout, request, traits, start); });
  start = shuffleTally(members, start, lowestLane(members));
  if (offset) issue(ticket, pool.at<Batch>(offset), layout, start + request.before);
}

// Takes `count` members out of a ledger. True for the last, which has then acquired all that the others wrote.
DPIR_INLINE bool checkOut(Ledger *ledger, u32 count) {
  fence(); // Release the records, and what the children will read.
  if (atomicAdd(&ledger->present, -count) != count) return false;
  fence(); // Acquire them.
  return true;
}

// Every thread calls it once. True in the last one.
DPIR_EXPORT u32 __dpir_leave(Ledger *ledger) {
  if (!ledger) return false;
  const u32 leaving = activeLanes();
  syncLanes(leaving);
  return !(leaving & lanesBelow()) && checkOut(ledger, countLanes(leaving));
}

// Takes as much of the next chain as fits in one grid, and describes its launch. Returns 1 plus the chain's kind, the
// ordered kinds counting after the others, or 0 when nothing is left. One thread calls it.
DPIR_EXPORT u32 __dpir_flush(Ticket *ticket, Ledger *ledger, char *poolBase, u32 poolBytes) {
  if (!ledger) return 0;
  const Pool pool{poolBase, poolBytes};
  const Chains chains = ledger->chains;
#pragma nounroll
  for (u32 chain = ledger->flushed; chain < chainCount(chains, ledger->steps); chain++) {
    const Offset head = peek(headOf(ledger, chain));
    if (!head) continue;
    *ticket = {};
    ticket->batch = pool.at<Batch>(head);
    Batch *last = sealChain(pool, ticket->batch, ticket->fused);
    poke(headOf(ledger, chain), last->next);
    last->next = 0;
    ledger->flushed = chain;
    if (ticket->fused.blocks)
      return 1 + (chain < chains.unordered ? chain : chains.unordered + (chain - chains.unordered) % chains.ordered);
    releaseChain(pool, head); // A directory that no block came to use.
  }
  return 0;
}

// Gives back the batches of a flush whose launch failed. Only objects of earlier releases call it.
DPIR_EXPORT void __dpir_abandon(Ticket *ticket, char *poolBase, u32 poolBytes) {
  const Pool pool{poolBase, poolBytes};
  Batch *batch = ticket->batch;
#pragma nounroll
  for (u32 index = 0; batch->traits & kDirectory && index < recordsIn(batch->granted); index++)
    releaseChain(pool, entryOf(batch, index).chain);
  releaseChain(pool, pool.offsetOf(batch));
}

DPIR_EXPORT void __dpir_close(Ledger *ledger, char *poolBase, u32 poolBytes) {
  if (!ledger) return;
  const Pool pool{poolBase, poolBytes};
  release(pool, pool.offsetOf(ledger), ledgerBytes(ledger->chains));
}

} // namespace dpir
