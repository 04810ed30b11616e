// What dpir-sim asks of this process in the middle of a request, since it cannot reach pageable memory or host code.
#define _GNU_SOURCE
#include <alloca.h>
#include <sys/mman.h>
#include <unistd.h>

#include "channel.h"

static void copyBox(const Task *task) {
  for (size_t z = 0; z < task->depth; z++)
    for (size_t y = 0; y < task->height; y++)
      memmove(task->to.pointer + z * task->to.slicePitch + y * task->to.pitch,
              task->from.pointer + z * task->from.slicePitch + y * task->from.pitch, task->width);
}

// Gives the pages at `to` other backing, with the same contents: the device's memory at `from`, or their own again.
__attribute__((noinline)) static int replacePages(const Task *task, int memory) {
  char *host = task->to.pointer, *device = task->from.pointer;
  size_t size = task->width;
  int access = PROT_READ | PROT_WRITE;
  if (task->kind == kSharePages) {
    memcpy(device, host, size);
    return mmap(host, size, access, MAP_SHARED | MAP_FIXED, memory, (uint32_t)U(device)) == host;
  }
  void *own = mmap(NULL, size, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return own != MAP_FAILED &&
         mremap(memcpy(own, device, size), size, size, MREMAP_MAYMOVE | MREMAP_FIXED, host) == host;
}

int perform(const Task *task, int memory) {
  if (task->kind == kCallFunction) return task->function(task->data), 1;
  if (task->kind == kCopyBox) return copyBox(task), 1;
  // The pages may be part of this thread's stack, so the frames that change while they are copied must lie beyond them.
  volatile char *gap = alloca(2 * sysconf(_SC_PAGESIZE));
  *gap = replacePages(task, memory);
  return *gap;
}
