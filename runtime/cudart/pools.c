// Allocation in stream order, and its pools.
#include "channel.h"

typedef struct {
  int type, id;
} Location;

typedef struct {
  Location location;
  int flags;
} Access;

enum { kOnDevice = 1, kReadWrite = 3, kFirstWideAttribute = 4 };

STREAM_API(cudaMallocAsync, _ptsz, (void **pointer, size_t size, cudaStream_t stream),
           QUERY(pointer, "allocateInStream", size, STREAM(stream)))
STREAM_API(cudaMallocFromPoolAsync, _ptsz, (void **pointer, size_t size, void *pool, cudaStream_t stream),
           pool ? QUERY(pointer, "allocateInStream", size, STREAM(stream), U(pool)) : fail(kInvalidValue))
STREAM_API(cudaFreeAsync, _ptsz, (void *pointer, cudaStream_t stream),
           CALL("freeInStream", U(pointer), STREAM(stream)).error)

API cudaError_t cudaDeviceGetDefaultMemPool(void **pool, int device) {
  return checkDevice(device) ?: QUERY(pool, "defaultPool");
}

API cudaError_t cudaDeviceGetMemPool(void **pool, int device) {
  return checkDevice(device) ?: QUERY(pool, "currentPool");
}

API cudaError_t cudaDeviceSetMemPool(int device, void *pool) {
  return checkDevice(device) ?: CALL("choosePool", U(pool)).error;
}

API cudaError_t cudaMemPoolCreate(void **pool, const PoolProperties *properties) {
  if (!properties) return fail(kInvalidValue);
  return QUERY(pool, "createPool", properties->type, properties->location, properties->id, properties->maxSize);
}

API cudaError_t cudaMemPoolDestroy(void *pool) { return CALL("destroyPool", U(pool)).error; }
API cudaError_t cudaMemPoolTrimTo(void *pool, size_t kept) { return CALL("trimPool", U(pool), kept).error; }

static size_t sizeOf(unsigned attribute) { return attribute < kFirstWideAttribute ? sizeof(int) : sizeof(uint64_t); }

API cudaError_t cudaMemPoolGetAttribute(void *pool, unsigned attribute, void *value) {
  return FETCH(value, sizeOf(attribute), "poolAttribute", U(pool), attribute);
}

API cudaError_t cudaMemPoolSetAttribute(void *pool, unsigned attribute, const void *value) {
  if (!value) return fail(kInvalidValue);
  uint64_t wide = 0;
  memcpy(&wide, value, sizeOf(attribute));
  return call((Request){"setPoolAttribute", {U(pool), attribute}, &wide, sizeof wide}).error;
}

// The one device can always reach a pool, and that cannot be taken away.
API cudaError_t cudaMemPoolGetAccess(int *flags, void *pool, const Location *location) {
  if (!flags || !location || location->type != kOnDevice) return fail(kInvalidValue);
  return CALL("poolAttribute", U(pool), 1).error ?: checkDevice(location->id) ?: (*flags = kReadWrite, 0);
}

API cudaError_t cudaMemPoolSetAccess(void *pool, const Access *list, size_t count) {
  if (count && !list) return fail(kInvalidValue);
  for (size_t i = 0; i < count; i++) {
    int flags;
    cudaError_t error = cudaMemPoolGetAccess(&flags, pool, &list[i].location);
    if (error || list[i].flags != flags) return error ?: fail(kInvalidValue);
  }
  return 0;
}

API cudaError_t cudaDeviceGraphMemTrim(int device) { return checkDevice(device) ?: CALL("trimGraphMemory").error; }
