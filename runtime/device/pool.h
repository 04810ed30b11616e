// The pool that launch records come from. dpir-opt defines it as one zero-filled variable, and all zeros is an empty
// pool. Its layout follows from its size:
//
//   | cursor | held bytes | grid slots | mailboxes | one bit for each unit | units of 128 bytes ... |
//
// Nothing here waits: an allocation that finds no room fails, and the caller does without.
#pragma once
#include "primitives.h"

namespace dpir {

// The distance in bytes from the start of the pool, which fits in one shuffle. 0 is no allocation.
using Offset = u32;

// Where the blocks of one grid find their common state. See grid.h.
struct GridSlot {
  u32 version; // Odd while a thread changes the slot.
  u32 group;
  u64 grid;
  u64 state; // 0 if the slot is free. Else the group's ledger, and soon its badge too.
  u64 refusedBelow[2];
};

struct Pool {
  static constexpr u32 kUnit = 128, kAttempts = 12;
  char *base;
  u32 bytes;

  __attribute__((device)) u32 mailboxCount() const { return bytes / 1024 + 1; }
  __attribute__((device)) u32 *cursor() const { return reinterpret_cast<u32 *>(base); }
  __attribute__((device)) u32 *heldBytes() const { return cursor() + 1; }
  __attribute__((device)) u32 slotCount() const { return bytes / 8192 + 1; }
  __attribute__((device)) GridSlot *slots() const { return reinterpret_cast<GridSlot *>(cursor() + 2); }
  __attribute__((device)) u32 *mailboxes() const { return reinterpret_cast<u32 *>(slots() + slotCount()); }
  __attribute__((device)) u32 *bitmap() const { return mailboxes() + mailboxCount(); }
  __attribute__((device)) u32 firstUnit() const {
    return divideUp(slotCount() * sizeof(GridSlot) + 4 * (3 + mailboxCount() + bytes / kUnit / 32), kUnit);
  }
  __attribute__((device)) u32 unitCount() const { return bytes / kUnit - min(firstUnit(), bytes / kUnit); }
  template <class T> __attribute__((device)) T *at(Offset offset) const { return reinterpret_cast<T *>(base + offset); }
  __attribute__((device)) Offset offsetOf(const void *address) const {
    return static_cast<const char *>(address) - base;
  }
};

// The bits of units [from, end) that lie in the same word of the bitmap as `from`.
DPIR_INLINE u32 bitsInWord(u32 from, u32 end) { return ~0u >> (32 - min(end - from, 32 - from % 32)) << from % 32; }

DPIR_INLINE void clearUnits(Pool pool, u32 from, u32 end) {
#pragma nounroll
  for (; from < end; from = (from | 31) + 1) atomicAnd(pool.bitmap() + from / 32, ~bitsInWord(from, end));
}

// Takes all of units [first, end), or none.
DPIR_INLINE bool claimUnits(Pool pool, u32 first, u32 end) {
#pragma nounroll
  for (u32 from = first; from < end; from = (from | 31) + 1) {
    const u32 bits = bitsInWord(from, end), taken = atomicOr(pool.bitmap() + from / 32, bits) & bits;
    if (taken) {
      atomicAnd(pool.bitmap() + from / 32, ~bits | taken);
      clearUnits(pool, first, from);
      return false;
    }
  }
  return true;
}

// Any one thread calls it. The cursor goes round the pool, and strides further each time that it meets live records.
// Two atomics and a fence when the first place is free.
DPIR_INLINE Offset allocate(Pool pool, u32 bytes) {
  const u32 units = divideUp(bytes, Pool::kUnit), total = pool.unitCount();
  if (units > total) return 0;
#pragma nounroll
  for (u32 attempt = 0; attempt < Pool::kAttempts; attempt++) {
    const u32 stride = units + (attempt ? total / Pool::kAttempts : 0);
    const u32 first = min(atomicAdd(pool.cursor(), stride) % total, total - units);
    if (claimUnits(pool, first, first + units)) {
      fence(); // Acquire: the last owner's reads are over before we write.
      return (pool.firstUnit() + first) * Pool::kUnit;
    }
  }
  return 0;
}

// Any one thread calls it, once it has synchronised with every thread that used the memory.
DPIR_INLINE void release(Pool pool, Offset offset, u32 bytes) {
  const u32 first = offset / Pool::kUnit - pool.firstUnit();
  fence(); // Release: our reads are over before the next owner writes.
  clearUnits(pool, first, first + divideUp(bytes, Pool::kUnit));
}

} // namespace dpir
