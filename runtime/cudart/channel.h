// What the files of the simulator's libcudart share: the API's types, and the call into dpir-sim.
// The library holds no GPU state. src/sim/host/channel.ts is the other end of the channel.
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef int cudaError_t;
typedef void *cudaStream_t;
typedef void *cudaEvent_t;
typedef struct {
  unsigned x, y, z;
} dim3;

// cudaMemPoolProps.
typedef struct {
  unsigned type, handleTypes, location, id;
  void *security;
  size_t maxSize, reserved[7];
} PoolProperties;

enum { kInvalidValue = 1, kOutOfMemory = 2, kMissingConfiguration = 52, kNotReady = 600, kNotSupported = 801 };

#define API __attribute__((visibility("default")))
#define EXPAND(...) __VA_ARGS__
#define U(value) ((uint64_t)(uintptr_t)(value))

// A request by name. `in` and then `more` go with it, and up to `outSize` bytes of the answer land in `out`.
typedef struct {
  const char *name;
  uint64_t args[12];
  const void *in;
  size_t inSize;
  void *out;
  size_t outSize;
  const void *more;
  size_t moreSize;
} Request;

typedef struct {
  cudaError_t error;
  uint64_t value, extra;
} Reply;

// Sends a request, prints what the device printed, and records a failure as this thread's last error.
Reply call(Request request);
#define CALL(request, ...) call((Request){.name = request, .args = {__VA_ARGS__}})

// Records a failure that the library found by itself.
cudaError_t fail(cudaError_t error);
cudaError_t checkDevice(int device);

// Stops the run. The stand-ins for the calls that this library lacks come here too (src/driver/sim-runtime.ts).
API cudaError_t __cudaUnsupported(const char *what);

// Sends a request and puts up to `size` bytes of the answer in `record`.
#define FETCH(record, size, request, ...)                                                                              \
  ((record) != NULL ? call((Request){request, {__VA_ARGS__}, .out = (record), .outSize = (size)}).error                \
                    : fail(kInvalidValue))

// Sends a request and stores its value through `result`.
#define QUERY(result, ...)                                                                                             \
  ({                                                                                                                   \
    Reply reply = (result) ? CALL(__VA_ARGS__) : (Reply){.error = fail(kInvalidValue)};                                \
    if (!reply.error) *(result) = (__typeof__(*(result)))reply.value;                                                  \
    reply.error;                                                                                                       \
  })

// Defines a function and its twin for per-thread default streams. The body names a stream as STREAM(handle).
#define STREAM(handle) ((handle) ? U(handle) : defaultStream)
#define WITH_DEFAULT_STREAM(name, handle, parameters, ...)                                                             \
  API cudaError_t name parameters {                                                                                    \
    const uint64_t defaultStream = handle;                                                                             \
    return __VA_ARGS__;                                                                                                \
  }
#define STREAM_API(name, suffix, parameters, ...)                                                                      \
  WITH_DEFAULT_STREAM(name, 1, parameters, __VA_ARGS__) WITH_DEFAULT_STREAM(name##suffix, 2, parameters, __VA_ARGS__)

enum { kCallFunction, kCopyBox, kSharePages, kUnsharePages };

typedef struct {
  uint64_t kind;
  void (*function)(void *);
  void *data;
  struct {
    char *pointer;
    size_t pitch, slicePitch;
  } to, from;
  size_t width, height, depth;
} Task;

// Returns whether it worked. `memory` is the file that holds the device's memory.
int perform(const Task *task, int memory);
