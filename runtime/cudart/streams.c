// Streams, events and host callbacks.
#include "operations.h"

API cudaError_t cudaStreamCreateWithPriority(cudaStream_t *stream, unsigned flags, int priority) {
  return QUERY(stream, "createStream", flags);
}

API cudaError_t cudaStreamCreateWithFlags(cudaStream_t *stream, unsigned flags) {
  return cudaStreamCreateWithPriority(stream, flags, 0);
}

API cudaError_t cudaStreamCreate(cudaStream_t *stream) { return cudaStreamCreateWithFlags(stream, 0); }
API cudaError_t cudaStreamDestroy(cudaStream_t stream) { return CALL("destroyStream", U(stream)).error; }

STREAM_API(cudaStreamSynchronize, _ptsz, (cudaStream_t stream), CALL("synchronizeStream", STREAM(stream), 1).error)
STREAM_API(cudaStreamQuery, _ptsz, (cudaStream_t stream), CALL("synchronizeStream", STREAM(stream), 0).error)
STREAM_API(cudaStreamGetFlags, _ptsz, (cudaStream_t stream, unsigned *flags),
           QUERY(flags, "streamFlags", STREAM(stream)))
STREAM_API(cudaStreamWaitEvent, _ptsz, (cudaStream_t stream, cudaEvent_t event, unsigned flags),
           CALL("waitForEvent", STREAM(stream), U(event), flags).error)

// There is one device and one priority, so each of these answers is zero.
STREAM_API(cudaStreamGetDevice, _ptsz, (cudaStream_t stream, int *device), *device = 0)
STREAM_API(cudaStreamGetPriority, _ptsz, (cudaStream_t stream, int *priority), *priority = 0)

STREAM_API(cudaStreamGetId, _ptsz, (cudaStream_t stream, uint64_t *id), QUERY(id, "streamId", STREAM(stream)))

// A stream's attributes are hints to the scheduler and the cache. They are kept, and change nothing.
enum { kAttributeBytes = 64 };
STREAM_API(cudaStreamSetAttribute, _ptsz, (cudaStream_t stream, unsigned attribute, const void *value),
           value ? call((Request){"setStreamAttribute", {STREAM(stream), attribute}, value, kAttributeBytes}).error
                 : fail(kInvalidValue))
STREAM_API(cudaStreamGetAttribute, _ptsz, (cudaStream_t stream, unsigned attribute, void *value),
           FETCH(value, kAttributeBytes, "streamAttribute", STREAM(stream), attribute))

API cudaError_t cudaDeviceGetStreamPriorityRange(int *least, int *greatest) {
  if (least) *least = 0;
  if (greatest) *greatest = 0;
  return 0;
}

// A callback runs on the calling thread, once the stream has drained. In a capture it becomes a node.
static cudaError_t launchHostFunction(uint64_t stream, HostParameters host) {
  int isCapturing;
  cudaError_t error = host.function ? QUERY(&isCapturing, "isCapturing", stream) : fail(kInvalidValue);
  if (error || isCapturing) return error ?: submit((Target){kInStream, stream}, kHost, &host, sizeof host).error;
  return CALL("synchronizeStream", stream, 1).error ?: (host.function(host.data), 0);
}

// Unlike a host function, this kind is told of a fault, and cannot be captured.
static cudaError_t addCallback(cudaStream_t stream, uint64_t handle,
                               void (*callback)(cudaStream_t, cudaError_t, void *), void *data) {
  enum { kInvalidHandle = 400, kFirstCaptureError = 900 };
  cudaError_t status = callback ? CALL("synchronizeStream", handle, 1).error : fail(kInvalidValue);
  if (!callback || status == kInvalidHandle || status >= kFirstCaptureError) return status;
  return callback(stream, status, data), 0;
}

STREAM_API(cudaLaunchHostFunc, _ptsz, (cudaStream_t stream, void (*callback)(void *), void *data),
           launchHostFunction(STREAM(stream), (HostParameters){callback, data}))
STREAM_API(cudaStreamAddCallback, _ptsz,
           (cudaStream_t stream, void (*callback)(cudaStream_t, cudaError_t, void *), void *data, unsigned flags),
           addCallback(stream, STREAM(stream), callback, data))

API cudaError_t cudaEventCreateWithFlags(cudaEvent_t *event, unsigned flags) {
  return QUERY(event, "createEvent", flags);
}

API cudaError_t cudaEventCreate(cudaEvent_t *event) { return cudaEventCreateWithFlags(event, 0); }
API cudaError_t cudaEventDestroy(cudaEvent_t event) { return CALL("destroyEvent", U(event)).error; }
API cudaError_t cudaEventSynchronize(cudaEvent_t event) { return CALL("synchronizeEvent", U(event), 1).error; }
API cudaError_t cudaEventQuery(cudaEvent_t event) { return CALL("synchronizeEvent", U(event), 0).error; }

STREAM_API(cudaEventRecord, _ptsz, (cudaEvent_t event, cudaStream_t stream),
           CALL("recordEvent", U(event), STREAM(stream)).error)
STREAM_API(cudaEventRecordWithFlags, _ptsz, (cudaEvent_t event, cudaStream_t stream, unsigned flags),
           CALL("recordEvent", U(event), STREAM(stream), flags).error)

API cudaError_t cudaEventElapsedTime(float *milliseconds, cudaEvent_t start, cudaEvent_t end) {
  return FETCH(milliseconds, sizeof(float), "elapsedTime", U(start), U(end));
}
