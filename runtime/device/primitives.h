// The few hardware operations that the runtime needs, spelled with clang's built-ins so that it needs no CUDA toolkit.
//
// Atomics are relaxed and every ordering is an explicit fence, because the PTX back end drops the ordering of an
// atomic read-modify-write. Nothing in the runtime may read the thread's or block's index for its meaning: its callers
// may be blocks of a fused grid, whose indices are not the hardware's. Lanes are the same in both.
#pragma once

#define DPIR_INLINE __attribute__((device, always_inline)) static inline
#define DPIR_EXPORT extern "C" __attribute__((device))

namespace dpir {

using u32 = unsigned;
using u64 = unsigned long long;

constexpr u32 kWarpSize = 32, kAllLanes = ~0u;

DPIR_INLINE u32 lane() { return __nvvm_read_ptx_sreg_laneid(); }
DPIR_INLINE u32 lanesBelow() { return (1u << lane()) - 1; }
DPIR_INLINE u32 countLanes(u32 mask) { return __builtin_popcount(mask); }
DPIR_INLINE u32 highestLane(u32 mask) { return 31 - __builtin_clz(mask); }
DPIR_INLINE u32 lowestLane(u32 mask) { return highestLane(mask & -mask); }

DPIR_INLINE bool isFirstThread() {
  return !(__nvvm_read_ptx_sreg_tid_x() | __nvvm_read_ptx_sreg_tid_y() | __nvvm_read_ptx_sreg_tid_z());
}

DPIR_INLINE u32 activeLanes() { return __nvvm_activemask(); }
DPIR_INLINE u32 ballot(u32 mask, bool vote) { return __nvvm_vote_ballot_sync(mask, vote); }
DPIR_INLINE u32 shuffle(u32 mask, u32 value, u32 from) { return __nvvm_shfl_sync_idx_i32(mask, value, from, 31); }
DPIR_INLINE void syncLanes(u32 mask) { __nvvm_bar_warp_sync(mask); }

// Block barriers. These are the unaligned forms: the lanes of a warp may arrive one after another.
__attribute__((device, convergent)) u32 barrierCount(u32, bool) __asm("llvm.nvvm.barrier.cta.red.popc.all");
DPIR_INLINE void syncBlock() { __nvvm_barrier_sync(0); }
DPIR_INLINE u32 syncBlockAndCount(bool vote) { return barrierCount(0, vote); }

// The aligned form, for a barrier under no condition that differs among threads. It saves ptxas about eight registers.
DPIR_INLINE void syncWholeWarps() { __syncthreads(); }

DPIR_INLINE u64 gridId() {
  u64 grid; // LLVM's intrinsic reads only half of it.
  asm("mov.u64 %0, %%gridid;" : "=l"(grid));
  return grid;
}

// Every hand-over here is a fence and a write on one side, and a read and a fence on the other, for which acq_rel is
// enough. It does not order a write before a later read: two threads that each set a flag and then test the other's
// would need fence.sc. The runtime's build gives fences and swaps the device's scope.
DPIR_INLINE void fence() { __atomic_thread_fence(__ATOMIC_ACQ_REL); }

template <class T> DPIR_INLINE T peek(const T *address) { return *static_cast<const volatile T *>(address); }
template <class T> DPIR_INLINE void poke(T *address, T value) { *static_cast<volatile T *>(address) = value; }
template <class T> DPIR_INLINE T atomicAdd(T *address, T n) { return __atomic_fetch_add(address, n, __ATOMIC_RELAXED); }
DPIR_INLINE u32 atomicMax(u32 *address, u32 n) { return __atomic_fetch_max(address, n, __ATOMIC_RELAXED); }
DPIR_INLINE u32 atomicOr(u32 *address, u32 bits) { return __atomic_fetch_or(address, bits, __ATOMIC_RELAXED); }
DPIR_INLINE u32 atomicAnd(u32 *address, u32 bits) { return __atomic_fetch_and(address, bits, __ATOMIC_RELAXED); }
DPIR_INLINE bool compareAndSwap(u32 *address, u32 expected, u32 desired) {
  return __atomic_compare_exchange_n(address, &expected, desired, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

DPIR_INLINE u32 min(u32 a, u32 b) { return a < b ? a : b; }
DPIR_INLINE u32 max(u32 a, u32 b) { return a > b ? a : b; }
DPIR_INLINE u32 divideUp(u32 a, u32 b) { return (a + b - 1) / b; }

} // namespace dpir
