// The entry points that clang's OpenMP code calls, over GCC's libgomp. A program then has one OpenMP runtime, whichever
// compiler made each object. What an object needs of this is linked into it, and is private to it.
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef unsigned long long Count;

int omp_get_thread_num(void);
int omp_get_num_threads(void);
int omp_get_level(void);
void GOMP_parallel(void (*body)(void *), void *data, unsigned threads, unsigned binding);
void GOMP_parallel_start(void (*body)(void *), void *data, unsigned threads);
void GOMP_parallel_end(void);
void GOMP_barrier(void);
bool GOMP_single_start(void);
void GOMP_critical_start(void);
void GOMP_critical_end(void);
void GOMP_critical_name_start(void *lock);
void GOMP_critical_name_end(void *lock);
void GOMP_ordered_start(void);
void GOMP_ordered_end(void);
typedef bool LoopStart(bool up, Count start, Count end, Count step, Count chunk, Count *first, Count *after);
LoopStart GOMP_loop_ull_static_start, GOMP_loop_ull_dynamic_start, GOMP_loop_ull_guided_start;
LoopStart GOMP_loop_ull_ordered_static_start, GOMP_loop_ull_ordered_dynamic_start, GOMP_loop_ull_ordered_guided_start;
bool GOMP_loop_ull_runtime_start(bool up, Count start, Count end, Count step, Count *first, Count *after);
bool GOMP_loop_ull_ordered_runtime_start(bool up, Count start, Count end, Count step, Count *first, Count *after);
bool GOMP_loop_ull_runtime_next(Count *first, Count *after);
bool GOMP_loop_ull_ordered_runtime_next(Count *first, Count *after);
void GOMP_loop_end_nowait(void);
void GOMP_task(void (*body)(void *), void *data, void (*copy)(void *, void *), long size, long alignment, bool defers,
               unsigned flags, void **dependences, int priority, void *event);
void GOMP_taskwait(void);
void GOMP_taskyield(void);
void GOMP_taskgroup_start(void);
void GOMP_taskgroup_end(void);

// Nearly every entry point starts with a source location and a thread's number. libgomp keeps its own.
#define WHERE void *location, int32_t thread

static _Noreturn void fail(const char *message) {
  fprintf(stderr, "dpir's OpenMP support: %s\n", message);
  abort();
}

int32_t __kmpc_global_thread_num(void *location) { return 0; }

// Parallel regions

enum { kFewCaptures = 16, kMostCaptures = 256 };

typedef struct {
  void *body;
  int count;
  void *captures[kMostCaptures];
} Region;

// The clauses of the region that this thread starts next.
static _Thread_local unsigned nextThreads, nextBinding;

void __kmpc_push_num_threads(WHERE, int32_t threads) { nextThreads = threads; }
void __kmpc_push_proc_bind(WHERE, int binding) { nextBinding = binding <= 4 ? binding : 0; }

#define FOUR(each, at) each(at), each(at + 1), each(at + 2), each(at + 3)
#define SIXTEEN(each, at) FOUR(each, at), FOUR(each, at + 4), FOUR(each, at + 8), FOUR(each, at + 12)
#define SIXTY_FOUR(each, at) SIXTEEN(each, at), SIXTEEN(each, at + 16), SIXTEEN(each, at + 32), SIXTEEN(each, at + 48)
#define ALL(each) SIXTY_FOUR(each, 0), SIXTY_FOUR(each, 64), SIXTY_FOUR(each, 128), SIXTY_FOUR(each, 192)
#define WORD(at) void *
#define CAPTURE(at) region->captures[at]

// The body takes one word for each capture, and the ABI lets a caller pass more. LLVM must not see which body it is.
static void runRegion(void *data) {
  Region *region = data;
  void *volatile body = region->body;
  int32_t global = 0, inTeam = omp_get_thread_num();
  if (region->count <= kFewCaptures)
    ((void (*)(int32_t *, int32_t *, SIXTEEN(WORD, 0)))body)(&global, &inTeam, SIXTEEN(CAPTURE, 0));
  else
    ((void (*)(int32_t *, int32_t *, ALL(WORD)))body)(&global, &inTeam, ALL(CAPTURE));
}

void __kmpc_fork_call(void *location, int32_t count, void *body, ...) {
  if (count > kMostCaptures) fail("a parallel region uses more than 256 variables of its function");
  Region region = {body, count};
  va_list captures;
  va_start(captures, body);
  for (int at = 0; at < count; at++) region.captures[at] = va_arg(captures, void *);
  va_end(captures);
  unsigned threads = nextThreads, binding = nextBinding;
  nextThreads = nextBinding = 0;
  GOMP_parallel(runRegion, &region, threads, binding);
}

// A team of one has no other thread that would run a body.
void __kmpc_serialized_parallel(WHERE) {
  nextThreads = nextBinding = 0;
  GOMP_parallel_start(NULL, NULL, 1);
}
void __kmpc_end_serialized_parallel(WHERE) { GOMP_parallel_end(); }

// Loops. Clang counts their iterations upwards by one, and its upper bounds are inclusive.

enum { kStaticChunks = 33, kStatic, kDynamic, kGuided, kRuntime, kAuto, kSimdChunks = 45 };
enum { kOrdered = 32, kModifiers = 3 << 29, kMostLevels = 32 };

typedef struct {
  Count first, after, end;
  bool isOrdered, isFresh, hasWork;
} Loop;

// A thread is in at most one loop at each level of nested regions.
static Loop *currentLoop(void) {
  static _Thread_local Loop loops[kMostLevels];
  int level = omp_get_level();
  if (level >= kMostLevels) fail("a loop is inside 32 parallel regions");
  return &loops[level];
}

static void startLoop(int schedule, Count start, Count end, Count chunk) {
  Loop *loop = currentLoop();
  schedule &= ~kModifiers;
  bool isOrdered = schedule >= kStaticChunks + kOrdered;
  if (isOrdered) schedule -= kOrdered;
  LoopStart *begin = schedule == kDynamic
                         ? isOrdered ? GOMP_loop_ull_ordered_dynamic_start : GOMP_loop_ull_dynamic_start
                     : schedule == kGuided ? isOrdered ? GOMP_loop_ull_ordered_guided_start : GOMP_loop_ull_guided_start
                     : isOrdered           ? GOMP_loop_ull_ordered_static_start
                                           : GOMP_loop_ull_static_start;
  *loop = (Loop){.end = end, .isOrdered = isOrdered, .isFresh = true};
  if (schedule == kStatic || schedule == kAuto) chunk = 0;
  if (schedule != kRuntime)
    loop->hasWork = begin(true, start, end, 1, chunk, &loop->first, &loop->after);
  else if (isOrdered)
    loop->hasWork = GOMP_loop_ull_ordered_runtime_start(true, start, end, 1, &loop->first, &loop->after);
  else
    loop->hasWork = GOMP_loop_ull_runtime_start(true, start, end, 1, &loop->first, &loop->after);
}

// The loop with its next chunk, or null at its end. The runtime forms follow whichever schedule was started.
static Loop *nextChunk(void) {
  Loop *loop = currentLoop();
  if (!loop->isFresh)
    loop->hasWork =
        (loop->isOrdered ? GOMP_loop_ull_ordered_runtime_next : GOMP_loop_ull_runtime_next)(&loop->first, &loop->after);
  loop->isFresh = false;
  if (loop->hasWork) return loop;
  GOMP_loop_end_nowait();
  return NULL;
}

typedef struct {
  Count first, size, stride;
  bool hasLast;
} Share;

// Divides a loop as GCC does. A thread with nothing to do starts at the end.
static Share staticShare(int schedule, Count total, Count chunk) {
  Count self = omp_get_thread_num(), threads = omp_get_num_threads();
  schedule &= ~kModifiers;
  if (schedule != kStaticChunks && schedule != kSimdChunks) {
    Count each = total / threads, extra = total % threads;
    Count first = self * each + (self < extra ? self : extra), size = each + (self < extra);
    return (Share){first, size, total, size > 0 && first + size == total};
  }
  if (total == 0) return (Share){0, 0, 1, false};
  if (chunk > total) chunk = total;
  Count chunks = (total - 1) / chunk + 1;
  if (self >= chunks) return (Share){total, 0, total, false};
  return (Share){self * chunk, chunk, (chunks < threads ? chunks : threads) * chunk, (chunks - 1) % threads == self};
}

#define LOOP_ENTRIES(suffix, Index, Step)                                                                              \
  void __kmpc_for_static_init_##suffix(WHERE, int32_t schedule, int32_t *isLast, Index *lower, Index *upper,           \
                                       Step *stride, Step step, Step chunk) {                                          \
    Share share = staticShare(schedule, *upper < *lower ? 0 : (Count)(*upper - *lower) + 1, chunk < 1 ? 1 : chunk);    \
    *lower += share.first;                                                                                             \
    *upper = *lower + share.size - 1;                                                                                  \
    *stride = share.stride;                                                                                            \
    *isLast = share.hasLast;                                                                                           \
  }                                                                                                                    \
  void __kmpc_dispatch_init_##suffix(WHERE, int32_t schedule, Index lower, Index upper, Step step, Step chunk) {       \
    startLoop(schedule, lower, upper < lower ? (Count)lower : (Count)upper + 1, chunk < 1 ? 1 : chunk);                \
  }                                                                                                                    \
  int __kmpc_dispatch_next_##suffix(WHERE, int32_t *isLast, Index *lower, Index *upper, Step *stride) {                \
    Loop *loop = nextChunk();                                                                                          \
    if (!loop) return 0;                                                                                               \
    *lower = loop->first;                                                                                              \
    *upper = loop->after - 1;                                                                                          \
    *stride = 1;                                                                                                       \
    *isLast = loop->after == loop->end;                                                                                \
    return 1;                                                                                                          \
  }                                                                                                                    \
  void __kmpc_dispatch_fini_##suffix(WHERE) {}
LOOP_ENTRIES(4, int32_t, int32_t)
LOOP_ENTRIES(4u, uint32_t, int32_t)
LOOP_ENTRIES(8, int64_t, int64_t)
LOOP_ENTRIES(8u, uint64_t, int64_t)

void __kmpc_for_static_fini(WHERE) {}
void __kmpc_dispatch_deinit(WHERE) {}

// Synchronisation

void __kmpc_barrier(WHERE) { GOMP_barrier(); }
void __kmpc_flush(void *location) { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
void __kmpc_ordered(WHERE) { GOMP_ordered_start(); }
void __kmpc_end_ordered(WHERE) { GOMP_ordered_end(); }
int32_t __kmpc_single(WHERE) { return GOMP_single_start(); }
void __kmpc_end_single(WHERE) {}
int32_t __kmpc_master(WHERE) { return omp_get_thread_num() == 0; }
void __kmpc_end_master(WHERE) {}
int32_t __kmpc_masked(WHERE, int32_t chosen) { return omp_get_thread_num() == chosen; }
void __kmpc_end_masked(WHERE) {}

// Clang's lock for critical sections with no name. GCC's is inside libgomp.
extern int32_t unnamedLock[8] __asm__(".gomp_critical_user_.var") __attribute__((weak));

void __kmpc_critical(WHERE, void *lock) {
  lock == unnamedLock ? GOMP_critical_start() : GOMP_critical_name_start(lock);
}
void __kmpc_critical_with_hint(WHERE, void *lock, uint32_t hint) { __kmpc_critical(location, thread, lock); }
void __kmpc_end_critical(WHERE, void *lock) {
  lock == unnamedLock ? GOMP_critical_end() : GOMP_critical_name_end(lock);
}

// The answer 1 has each thread add its own part, which it does under the lock.
int32_t __kmpc_reduce_nowait(WHERE, int32_t count, size_t size, void *parts, void *combine, void *lock) {
  GOMP_critical_name_start(lock);
  return 1;
}
int32_t __kmpc_reduce(WHERE, int32_t count, size_t size, void *parts, void *combine, void *lock) {
  return __kmpc_reduce_nowait(location, thread, count, size, parts, combine, lock);
}
void __kmpc_end_reduce_nowait(WHERE, void *lock) { GOMP_critical_name_end(lock); }
void __kmpc_end_reduce(WHERE, void *lock) {
  GOMP_critical_name_end(lock);
  GOMP_barrier();
}

// Tasks without dependences

enum { kFinal = 2, kHasDestructor = 8, kTaskAlignment = 128 };

// Clang lays this out, and the task's private variables after it.
typedef struct Task {
  void *shared;
  int32_t (*entry)(int32_t, struct Task *);
  int32_t part;
  int32_t (*destructor)(int32_t, struct Task *);
} Task;

// What lies before each task.
typedef struct {
  int32_t flags;
  bool hasStarted, hasNextPart;
} TaskState;

static TaskState *stateOf(Task *task) { return (TaskState *)((char *)task - kTaskAlignment); }
static size_t aligned(size_t bytes) { return (bytes + kTaskAlignment - 1) / kTaskAlignment * kTaskAlignment; }

Task *__kmpc_omp_task_alloc(WHERE, int32_t flags, size_t bytes, size_t sharedBytes, int32_t (*entry)(int32_t, Task *)) {
  char *memory = aligned_alloc(kTaskAlignment, kTaskAlignment + aligned(bytes) + aligned(sharedBytes));
  if (!memory) fail("there is no memory for a task");
  Task *task = (Task *)(memory + kTaskAlignment);
  *stateOf(task) = (TaskState){flags};
  *task = (Task){(char *)task + aligned(bytes), entry};
  return task;
}

static void finishTask(void *data) {
  Task *task = *(Task **)data;
  TaskState *state = stateOf(task);
  state->hasStarted = true;
  while (state->hasNextPart) {
    state->hasNextPart = false;
    task->entry(0, task);
  }
  if (state->flags & kHasDestructor) task->destructor(0, task);
  free(state);
}

// An untied task submits itself again for each of its parts. Here they run one after another, on one thread.
int32_t __kmpc_omp_task(WHERE, Task *task) {
  TaskState *state = stateOf(task);
  state->hasNextPart = true;
  if (!state->hasStarted)
    GOMP_task(finishTask, &task, NULL, sizeof task, _Alignof(Task *), true, state->flags & kFinal, NULL, 0, NULL);
  return 0;
}

// Between these two, clang calls the task itself.
void __kmpc_omp_task_begin_if0(WHERE, Task *task) { stateOf(task)->hasStarted = true; }
void __kmpc_omp_task_complete_if0(WHERE, Task *task) { finishTask(&task); }

int32_t __kmpc_omp_taskwait(WHERE) {
  GOMP_taskwait();
  return 0;
}
int32_t __kmpc_omp_taskyield(WHERE, int isAtEnd) {
  GOMP_taskyield();
  return 0;
}
void __kmpc_taskgroup(WHERE) { GOMP_taskgroup_start(); }
void __kmpc_end_taskgroup(WHERE) { GOMP_taskgroup_end(); }
