// Fusing across blocks. Each block collects its launches in its ledger, and hands them to the ledger of its group, the
// grid or some consecutive blocks of it, as its last thread leaves. The last block launches. Generated code reads:
//
//   at a site:  __dpir_gather(...); write the arguments; __dpir_defer(&ticket, ledger, ...);   or __dpir_record(...)
//   on return:  if (__dpir_leave_block(ledger)) {
//                 group = __dpir_hand_over(ledger, ...);
//                 flush and close the block's ledger, which holds whatever could not be handed over;
//                 if (__dpir_leave_group(group, ...)) flush and close the group's;
//               }
//
// Groups are made of the hardware's blocks, so the blocks of a fused grid form one, and a recursion launches once a
// level.
#pragma once
#include "ledger.h"

namespace dpir {

struct GroupKey {
  u64 grid;
  u32 group, blocks;
};

DPIR_INLINE GroupKey groupOfThisBlock(u32 groupSize) {
  const u64 grid = gridId();
  const u64 width = __nvvm_read_ptx_sreg_nctaid_x(), height = __nvvm_read_ptx_sreg_nctaid_y();
  const u64 total = width * height * __nvvm_read_ptx_sreg_nctaid_z();
  const u64 block = (__nvvm_read_ptx_sreg_ctaid_z() * height + __nvvm_read_ptx_sreg_ctaid_y()) * width +
                    __nvvm_read_ptx_sreg_ctaid_x();
  if (total > ~0u) return {grid, 0, 0};
  const u32 group = u32(block) / groupSize;
  return {grid, group, min(groupSize, u32(total) - group * groupSize)};
}

DPIR_INLINE GridSlot *slotOf(Pool pool, GroupKey key) {
  return pool.slots() + (61 * u32(key.grid) + key.group) % pool.slotCount();
}

// A key that fits beside a ledger's offset in one word, so that one read can find both; 0 for one that does not.
DPIR_INLINE u64 badgeOf(GroupKey key) {
  const bool fits = (key.grid + (1ull << 31)) >> 32 == 0 && key.group < Pool::kUnit / 2;
  return fits ? key.grid << 32 | key.group << 1 | 1 : 0;
}
DPIR_INLINE Offset ledgerIn(u64 state) { return u32(state) & -Pool::kUnit; }

// Runs `change` while no other thread changes the slot, unless `isDone` says that another has. That test comes before
// the lock, so the blocks of a grid, which arrive together, do not queue up to find that the first has done the work.
// It waits only for a thread that is in here, and so is running.
template <class IsDone, class Change> DPIR_INLINE void changeSlot(GridSlot *slot, IsDone isDone, Change change) {
#pragma nounroll
  for (;;) {
    const u32 version = peek(&slot->version);
    if (version % 2) continue;
    fence(); // Acquire the slot.
    // Either way, an unchanged version shows that the test read one state and not parts of two.
    const bool seemsDone = isDone();
    fence();
    if (seemsDone && peek(&slot->version) == version) return;
    if (!seemsDone && compareAndSwap(&slot->version, version, version + 1)) break;
  }
  fence(); // Whoever sees a change sees the odd version.
  change();
  fence(); // Release the slot.
  atomicAdd(&slot->version, 1u);
}

// The group's ledger, made by its first block to come; null if the group has none. The caller must fence before it
// uses the ledger.
//
// The last block is found by counting, so all blocks of a group must get the same answer. A group that finds its slot
// taken, or the pool full, therefore leaves a mark that turns away its later blocks too, even when there is room by
// then. The mark is a bound on grid numbers, which turns some older grids away as well, and is harmless for them.
// Numbers may count up from zero or down from it, so there is a bound for each sign.
template <class Create> DPIR_INLINE Ledger *joinGroup(Pool pool, GroupKey key, Create create) {
  if (!pool.unitCount() || key.blocks < 2) return nullptr;
  GridSlot *slot = slotOf(pool, key);
  const u64 badge = badgeOf(key), seen = peek(&slot->state);
  if (badge && seen - ledgerIn(seen) == badge) return pool.at<Ledger>(ledgerIn(seen));
  u64 *refusedBelow = slot->refusedBelow + (key.grid >> 63);
  const u64 age = key.grid >> 63 ? ~key.grid : key.grid;
  Offset state = 0;
  bool isTaken = false, isMine = false;
  const auto isDecided = [&] {
    // All four reads are on their way before the first is used.
    const u64 grid = peek(&slot->grid), bound = peek(refusedBelow);
    const u32 group = peek(&slot->group), holder = ledgerIn(peek(&slot->state));
    isTaken = holder;
    state = (grid == key.grid) & (group == key.group) ? holder : 0;
    return (state != 0) | (age < bound);
  };
  changeSlot(slot, isDecided, [&] {
    state = isTaken ? 0 : create();
    if (!state) return poke(refusedBelow, age + 1);
    poke(&slot->grid, key.grid);
    poke(&slot->group, key.group);
    poke(&slot->state, u64(state));
    isMine = true;
  });
  // Only now is the ledger released. The slot stays this group's until this block has left.
  if (isMine) poke(&slot->state, badge | state);
  return state ? pool.at<Ledger>(state) : nullptr;
}

// Puts the batch of a gathering into the block's ledger. Every thread calls it. For an ordered site, it returns true in
// one thread if the ledger has no room for another step.
DPIR_EXPORT u32 __dpir_defer(Ticket *ticket, Ledger *ledger, u32 kind, u32 unordered, u32 ordered, char *poolBase) {
  if (!ticket->common) return false;
  const Offset batch = reinterpret_cast<char *>(ticket->batch) - poolBase;
  if (kind < unordered) return poke(headOf(ledger, kind), batch), false;
  const u32 step = ledger->steps++, first = chainCount({unordered, ordered}, step);
  emptyChains(ledger, first, first + ordered);
  *headOf(ledger, first + kind - unordered) = batch;
  return step + 1 == kMaxSteps;
}

// Before a thread launches into the block's stream itself, the ordered batches so far must go there. Every thread calls
// this with its vote. If any votes yes, it returns 1, except in one thread, where it returns 2: that one flushes.
// Then all must meet again, and that one calls __dpir_resume.
DPIR_EXPORT u32 __dpir_interrupt(Ledger *ledger, u32 vote) {
  if (!syncBlockAndCount(vote) || !ledger) return 0;
  if (!vote || !compareAndSwap(&ledger->isInterrupted, false, true)) return 1;
  ledger->flushed = ledger->chains.unordered; // Other threads may still add to the chains before that.
  return 2;
}

DPIR_EXPORT void __dpir_resume(Ledger *ledger) {
  ledger->steps = ledger->flushed = 0;
  ledger->isPrivate = true;
  poke(&ledger->isInterrupted, 0u);
}

// Every thread calls it once. True in one, which has acquired all that the block recorded.
DPIR_EXPORT u32 __dpir_leave_block(Ledger *ledger) {
  if (ledger) return __dpir_leave(ledger);
  // A block with no ledger has launched for itself, but must still be counted.
  return isFirstThread();
}

// The group's directory for a chain, with room for every block; made if need be, and 0 if the pool is full.
DPIR_INLINE Offset provideDirectory(Pool pool, GridSlot *slot, Ledger *group, u32 chain) {
  Offset directory = peek(headOf(group, chain));
  if (directory) return fence(), directory; // Acquire its header.
  changeSlot(
      slot, [&] { return directory = peek(headOf(group, chain)); },
      [&] {
        directory = createBatch(pool, kDirectoryLayout, kDirectory, group->size, {}, 0);
        fence(); // Release its header.
        poke(headOf(group, chain), directory);
      });
  return directory;
}

// Batches that wait for the end of a grid may fill only half the pool: the blocks still to run need the rest to fuse
// their own launches.
DPIR_INLINE bool hold(Pool pool, Ledger *group, u32 bytes) {
  if (atomicAdd(pool.heldBytes(), bytes) + bytes > pool.bytes / 2) return atomicAdd(pool.heldBytes(), -bytes), false;
  atomicAdd(&group->heldBytes, bytes);
  return true;
}

DPIR_INLINE void enter(Batch *directory, Offset chain, Shape shape) {
  const Tally start = reserve(directory, {0, tally(1, shape.blocks), shape.threads, shape.sharedBytes}, kBlocksDiffer);
  entryOf(directory, recordsIn(start)) = {blocksIn(start), chain};
}

// Moves the block's chains, from `firstChain` on, to the group's ledger, and returns that ledger if there is one.
// It moves all or none, since ordered batches must end up in one stream.
DPIR_EXPORT Ledger *__dpir_hand_over(Ledger *ledger, u32 firstChain, u32 groupSize, u32 unordered, u32 ordered,
                                     char *poolBase, u32 poolBytes) {
  const Pool pool{poolBase, poolBytes};
  const GroupKey key = groupOfThisBlock(groupSize);
  Ledger *group = joinGroup(pool, key, [&] { return createLedger(pool, key.blocks, {unordered, ordered}, kMaxSteps); });
  if (!group || !ledger) return group;
  fence(); // Acquire the group's ledger.
  const u32 end = chainCount({unordered, ordered}, ledger->isPrivate ? 0 : ledger->steps);
  u32 bytes = 0, lastChain = 0;
  Shape shape;
  Offset directory;
#pragma nounroll
  for (u32 chain = firstChain; chain < end; chain++) {
    const Offset head = peek(headOf(ledger, chain));
    if (!head) continue;
    const bool fits = !sealChain(pool, pool.at<Batch>(head), shape)->next && shape.blocks <= kMaxBlocksPerLaunch;
    if (!fits || !(directory = provideDirectory(pool, slotOf(pool, key), group, chain))) return group;
    lastChain = chain;
#pragma nounroll
    for (Offset at = head; at; at = pool.at<Batch>(at)->next) bytes += pool.at<Batch>(at)->bytes;
  }
  if (!bytes || !hold(pool, group, bytes)) return group;
  // Backwards, since the last chain's shape and directory are still at hand, and it is usually the only one.
#pragma nounroll
  for (u32 chain = lastChain + 1; chain-- > firstChain;) {
    const Offset head = peek(headOf(ledger, chain));
    if (!head) continue;
    if (chain != lastChain) {
      sealChain(pool, pool.at<Batch>(head), shape);
      directory = peek(headOf(group, chain));
    }
    enter(pool.at<Batch>(directory), head, shape);
    poke(headOf(ledger, chain), 0u);
  }
  return group;
}

// True in the group's last block, which then owns the group's ledger.
DPIR_EXPORT u32 __dpir_leave_group(Ledger *group, u32 groupSize, char *poolBase, u32 poolBytes) {
  if (!group || !checkOut(group, 1)) return false;
  const Pool pool{poolBase, poolBytes};
  atomicAdd(pool.heldBytes(), -peek(&group->heldBytes));
  // No lock: only its own group writes a state that is set, and another group may take the slot to be either taken or
  // free.
  poke(&slotOf(pool, groupOfThisBlock(groupSize))->state, u64(0));
  return true;
}

} // namespace dpir
