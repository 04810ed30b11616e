// Allocation and symbols. Device, managed and pinned memory are all mapped into this process.
#include <unistd.h>

#include "operations.h"

enum { kPinned = 1, kDevice = 2, kManaged = 3, kPitchAlignment = 512 };

API cudaError_t cudaMalloc(void **pointer, size_t size) { return QUERY(pointer, "allocate", size, kDevice); }
API cudaError_t cudaMallocHost(void **pointer, size_t size) { return QUERY(pointer, "allocate", size, kPinned); }

API cudaError_t cudaHostAlloc(void **pointer, size_t size, unsigned flags) {
  return QUERY(pointer, "allocate", size, kPinned, flags);
}

API cudaError_t cudaMallocManaged(void **pointer, size_t size, unsigned flags) {
  return QUERY(pointer, "allocate", size, kManaged);
}

API cudaError_t cudaMallocPitch(void **pointer, size_t *pitch, size_t width, size_t height) {
  size_t size;
  if (!pitch) return fail(kInvalidValue);
  *pitch = (width + kPitchAlignment - 1) / kPitchAlignment * kPitchAlignment;
  return __builtin_mul_overflow(*pitch, height, &size) ? fail(kOutOfMemory) : cudaMalloc(pointer, size);
}

API cudaError_t cudaMalloc3D(PitchedPointer *box, Triple extent) {
  size_t rows;
  if (!box) return fail(kInvalidValue);
  if (__builtin_mul_overflow(extent.y, extent.z, &rows)) return fail(kOutOfMemory);
  box->width = extent.x, box->height = extent.y;
  return cudaMallocPitch((void **)&box->pointer, &box->pitch, extent.x, rows);
}

API cudaError_t cudaFree(void *pointer) { return CALL("free", U(pointer), kDevice).error; }
API cudaError_t cudaFreeHost(void *pointer) { return CALL("free", U(pointer), kPinned).error; }

API cudaError_t cudaMemGetInfo(size_t *available, size_t *total) {
  Reply reply = CALL("memoryInfo");
  if (available) *available = reply.value;
  if (total) *total = reply.extra;
  return reply.error;
}

API cudaError_t cudaPointerGetAttributes(void *attributes, const void *pointer) {
  return FETCH(attributes, SIZE_MAX, "pointerAttributes", U(pointer));
}

API cudaError_t cudaHostRegister(void *pointer, size_t size, unsigned flags) {
  return CALL("registerMemory", U(pointer), size, flags, sysconf(_SC_PAGESIZE)).error;
}

API cudaError_t cudaHostUnregister(void *pointer) { return CALL("unregisterMemory", U(pointer)).error; }
API cudaError_t cudaHostGetFlags(unsigned *flags, void *host) { return QUERY(flags, "hostFlags", U(host)); }

API cudaError_t cudaHostGetDevicePointer(void **device, void *host, unsigned flags) {
  return QUERY(device, "devicePointer", U(host));
}

// Hints about placement, which one flat memory has no use for.
API cudaError_t cudaMemAdvise(const void *pointer, size_t size) { return CALL("hint", U(pointer), size).error; }
STREAM_API(cudaMemPrefetchAsync, _ptsz, (const void *pointer, size_t size), cudaMemAdvise(pointer, size))
STREAM_API(cudaStreamAttachMemAsync, _ptsz, (cudaStream_t stream, const void *pointer, size_t size),
           CALL("streamFlags", STREAM(stream)).error ?: cudaMemAdvise(pointer, size ?: 1))

API cudaError_t cudaGetSymbolAddress(void **address, const void *symbol) { return QUERY(address, "symbol", U(symbol)); }

API cudaError_t cudaGetSymbolSize(size_t *size, const void *symbol) {
  Reply reply = CALL("symbol", U(symbol));
  if (!reply.error && !size) return fail(kInvalidValue);
  if (!reply.error) *size = reply.extra;
  return reply.error;
}
