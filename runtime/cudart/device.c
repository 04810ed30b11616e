// The device as a whole: its properties, limits and versions, and the names of errors.
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "channel.h"

enum { kVersion = 13000, kInvalidDevice = 101, kFourByteBanks = 1, kErrorCodes = 1024, kErrorTextSize = 128 };

static unsigned deviceFlags;
static int cachePreference;

cudaError_t checkDevice(int device) { return device ? fail(kInvalidDevice) : 0; }
static cudaError_t answer(int *result, int value) { return result ? (*result = value, 0) : fail(kInvalidValue); }

API cudaError_t cudaGetDeviceCount(int *count) { return answer(count, 1); }
API cudaError_t cudaGetDevice(int *device) { return answer(device, 0); }
API cudaError_t cudaSetDevice(int device) { return checkDevice(device); }
API cudaError_t cudaInitDevice(int device, unsigned initialFlags, unsigned flags) { return checkDevice(device); }
API cudaError_t cudaChooseDevice(int *device, const void *properties) { return answer(device, 0); }
API cudaError_t cudaDeviceCanAccessPeer(int *can, int device, int peer) { return answer(can, 0); }
API cudaError_t cudaDeviceEnablePeerAccess(int peer, unsigned flags) { return fail(kInvalidDevice); }
API cudaError_t cudaDeviceDisablePeerAccess(int peer) { return fail(kInvalidDevice); }
API cudaError_t cudaDeviceGetP2PAttribute(int *value, int attribute, int from, int to) { return fail(kInvalidDevice); }
API cudaError_t cudaDriverGetVersion(int *version) { return answer(version, kVersion); }
API cudaError_t cudaRuntimeGetVersion(int *version) { return answer(version, kVersion); }
API cudaError_t cudaSetDeviceFlags(unsigned flags) { return deviceFlags = flags, 0; }
API cudaError_t cudaGetDeviceFlags(int *flags) { return answer(flags, deviceFlags); }
API cudaError_t cudaDeviceSetCacheConfig(int preference) { return cachePreference = preference, 0; }
API cudaError_t cudaDeviceGetCacheConfig(int *preference) { return answer(preference, cachePreference); }
API cudaError_t cudaDeviceSetSharedMemConfig(int banks) { return 0; }
API cudaError_t cudaDeviceGetSharedMemConfig(int *banks) { return answer(banks, kFourByteBanks); }
API cudaError_t cudaCtxResetPersistingL2Cache(void) { return 0; }
API cudaError_t cudaProfilerStart(void) { return 0; }
API cudaError_t cudaProfilerStop(void) { return 0; }

API cudaError_t cudaSetValidDevices(const int *devices, int count) {
  if (count < 0 || (count && !devices)) return fail(kInvalidValue);
  return checkDevice(count > 1 || (count && *devices));
}

API cudaError_t cudaDeviceGetPCIBusId(char *text, int size, int device) {
  if (!text || size <= 0) return fail(kInvalidValue);
  return checkDevice(device) ?: (snprintf(text, size, "0000:00:00.0"), 0);
}

API cudaError_t cudaDeviceSynchronize(void) { return CALL("synchronize").error; }
API cudaError_t cudaDeviceReset(void) { return CALL("reset").error; }
API cudaError_t cudaDeviceSetLimit(int limit, size_t value) { return CALL("setLimit", limit, value).error; }
API cudaError_t cudaDeviceGetLimit(size_t *value, int limit) { return QUERY(value, "getLimit", limit); }

API cudaError_t cudaDeviceGetAttribute(int *value, int attribute, int device) {
  return checkDevice(device) ?: QUERY(value, "deviceAttribute", attribute);
}

API cudaError_t cudaGetDeviceProperties(void *properties, int device) {
  return checkDevice(device) ?: FETCH(properties, SIZE_MAX, "deviceProperties");
}

// Callers keep these strings, so each is fetched once and never freed.
static const char *errorText(unsigned error, int described) {
  static char *_Atomic texts[kErrorCodes][2];
  unsigned index = error < kErrorCodes ? error : kErrorCodes - 1;
  if (!texts[index][described]) {
    char *text = calloc(1, kErrorTextSize);
    if (!text) return "out of memory";
    call((Request){"errorText", {index, described}, .out = text, .outSize = kErrorTextSize - 1});
    texts[index][described] = text;
  }
  return texts[index][described];
}

API const char *cudaGetErrorName(cudaError_t error) { return errorText(error, 0); }
API const char *cudaGetErrorString(cudaError_t error) { return errorText(error, 1); }
