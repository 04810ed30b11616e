// The connection to dpir-sim: a socket for requests, and device memory mapped at the address that kernels use.
#define _GNU_SOURCE
#include "channel.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

typedef struct {
  char name[32];
  uint32_t process, thread;
  uint64_t payloadSize, args[12];
} RequestHeader;

typedef struct {
  int32_t error;
  uint32_t printedSize;
  uint64_t payloadSize, value, extra;
} ReplyHeader;

// In place of an error: this is no reply yet, but a task to perform first. dpir-sim waits to hear of the one kind only.
enum { kAwaitedTask = -1, kLastTask = -2 };

// Recursive, since a graph's host function runs inside a request and may make calls, if only to be refused.
static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static int channel = -1, memory;
static pid_t owner;
static uint32_t threadCount;
static _Thread_local uint32_t thread;
static _Thread_local cudaError_t lastError;

static _Noreturn void stop(const char *message) {
  fflush(stdout);
  if (message) fprintf(stderr, "%s: error: %s\n", program_invocation_short_name, message);
  _exit(1);
}

// dpir-sim closes the channel when it cannot go on, and says why itself.
static void sendAll(const void *data, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = send(channel, (const char *)data + done, size - done, MSG_NOSIGNAL);
    if (count < 0 && errno != EINTR) stop(NULL);
    if (count > 0) done += count;
  }
}

static void receiveAll(void *data, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = recv(channel, (char *)data + done, size - done, 0);
    if (count == 0 || (count < 0 && errno != EINTR)) stop(NULL);
    if (count > 0) done += count;
  }
}

// Writes `size` bytes from the channel to a file, or drops them.
static void forward(size_t size, FILE *file) {
  char chunk[4096];
  while (size) {
    size_t count = size < sizeof chunk ? size : sizeof chunk;
    receiveAll(chunk, count);
    if (file) fwrite(chunk, 1, count, file);
    size -= count;
  }
}

static void sendRequest(const Request *request) {
  RequestHeader header = {.process = getpid(), .thread = thread, .payloadSize = request->inSize + request->moreSize};
  strncpy(header.name, request->name, sizeof header.name - 1);
  memcpy(header.args, request->args, sizeof header.args);
  sendAll(&header, sizeof header);
  sendAll(request->in, request->inSize);
  sendAll(request->more, request->moreSize);
}

static Reply exchange(const Request *request) {
  sendRequest(request);
  ReplyHeader reply;
  for (receiveAll(&reply, sizeof reply); reply.error == kAwaitedTask || reply.error == kLastTask;
       receiveAll(&reply, sizeof reply)) {
    Task task;
    receiveAll(&task, sizeof task);
    forward(reply.printedSize, stdout);
    cudaError_t callersError = lastError;
    if (!perform(&task, memory)) stop("cannot share registered memory with dpir-sim's device");
    lastError = callersError;
    if (reply.error == kAwaitedTask) sendRequest(&(Request){"taskDone"});
  }
  size_t kept = reply.payloadSize < request->outSize ? reply.payloadSize : request->outSize;
  receiveAll(request->out, kept);
  forward(reply.payloadSize - kept, NULL);
  // Through the program's own stdout, so that host and device output keep their order.
  forward(reply.printedSize, stdout);
  return (Reply){reply.error, reply.value, reply.extra};
}

static void connectToSimulator(void) {
  const char *setting = getenv("DPIR_SIM_CHANNEL");
  unsigned long long address, offset, size;
  if (!setting || sscanf(setting, "%d,%d,%llu,%llu,%llu", &channel, &memory, &address, &offset, &size) != 5)
    stop("this program uses the simulator's CUDA runtime, so it needs dpir-sim: run it as 'dpir-sim -- PROGRAM'");
  void *wanted = (void *)(uintptr_t)address;
  if (mmap(wanted, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE, memory, offset) != wanted)
    stop("cannot map the memory of dpir-sim's device");
  fcntl(memory, F_SETFD, FD_CLOEXEC);
  fcntl(channel, F_SETFD, FD_CLOEXEC);
  owner = getpid();
}

cudaError_t fail(cudaError_t error) {
  if (error && error != kNotReady) lastError = error;
  return error;
}

Reply call(Request request) {
  if (owner && owner != getpid()) stop("CUDA cannot be used in a process that was forked after CUDA started");
  pthread_mutex_lock(&lock);
  if (!owner) connectToSimulator();
  if (!thread) thread = ++threadCount;
  Reply reply = exchange(&request);
  pthread_mutex_unlock(&lock);
  fail(reply.error);
  return reply;
}

// Work that the program never waited for still runs, and its output is printed.
__attribute__((destructor)) static void finish(void) {
  if (owner == getpid()) CALL("finish");
}

API cudaError_t cudaPeekAtLastError(void) { return lastError; }

API cudaError_t cudaGetLastError(void) {
  cudaError_t error = lastError;
  lastError = 0;
  return error;
}

API cudaError_t __cudaUnsupported(const char *what) {
  return call((Request){"unsupported", .in = what, strlen(what)}).error;
}
