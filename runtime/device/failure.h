// The end of a launch that dpir made in the place of the program's, once the threads that could have made their own
// have gone on. Waiting for room could deadlock, since no child need start before its parent ends. So the program
// stops.
#pragma once
#include "primitives.h"

// The driver's. Unlike printf before a trap, it is sure to deliver its message.
extern "C" __attribute__((device, noreturn)) void __assertfail(const char *message, const char *file, unsigned line,
                                                               const char *function, unsigned long charBytes);

namespace dpir {

// Values of cudaError_t. The Programming Guide gives kOutOfResources for the pending limit too.
enum LaunchError : u32 { kTooDeep = 65, kTooManyPending = 69, kOutOfResources = 701 };

DPIR_INLINE const char *explainFailure(u32 status) {
  if (status == kTooManyPending)
    return "a launch failed: too many are pending; raise cudaLimitDevRuntimePendingLaunchCount";
  if (status == kTooDeep) return "a launch failed: grids are nested too deeply; recurse less, or use tail launches";
  if (status == kOutOfResources)
    return "a launch failed for lack of resources; give the child __launch_bounds__, or raise "
           "cudaLimitDevRuntimePendingLaunchCount";
  return "a launch failed; build with --dpir-none and call cudaGetLastError after the launch to see why";
}

// Returns only if the status is success. Any thread may call it.
DPIR_EXPORT void __dpir_require_launch(u32 status) {
  if (__builtin_expect(status, 0)) __assertfail(explainFailure(status), "dpir", 0, "deferred launch", 1);
}

} // namespace dpir
