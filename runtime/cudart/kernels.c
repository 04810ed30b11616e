// Registration of device code, as compilers call it at start-up, and kernel launches.
#include <limits.h>

#include "operations.h"

typedef struct {
  uint32_t magic;
  uint16_t version, headerSize;
  uint64_t size;
} Fatbin;

typedef struct {
  int magic, version;
  const Fatbin *data;
  const Fatbin *const *units; // In version 2, what a device link was made from.
} FatbinWrapper;

typedef struct {
  dim3 grid, block;
  size_t shared;
  cudaStream_t stream;
} Configuration;

typedef struct {
  Configuration configuration;
  struct {
    int id, padding, value[16];
  } *attributes;
  unsigned attributeCount;
} ExtendedConfiguration;

enum { kMaxNesting = 16, kCooperative = 2, kClusterShape = 4 };

static void sendFatbin(const FatbinWrapper *wrapper, const Fatbin *fatbin) {
  call((Request){"registerFatbin", {U(wrapper)}, fatbin, fatbin->headerSize + fatbin->size});
}

API void **__cudaRegisterFatBinary(FatbinWrapper *wrapper) {
  sendFatbin(wrapper, wrapper->data);
  if (wrapper->version == 2)
    for (const Fatbin *const *unit = wrapper->units; unit && *unit; unit++) sendFatbin(wrapper, *unit);
  return (void **)wrapper;
}

API void __cudaRegisterFatBinaryEnd(void **handle) {}
API void __cudaUnregisterFatBinary(void **handle) {}
API char __cudaInitModule(void **handle) { return 1; }

static void registerSymbol(void **handle, const void *host, const char *name) {
  call((Request){"registerSymbol", {U(handle), U(host), U(name)}, name, strlen(name)});
}

API void __cudaRegisterFunction(void **handle, const void *host, char *device, const char *name) {
  registerSymbol(handle, host, name);
}

API void __cudaRegisterVar(void **handle, void *host, char *device, const char *name) {
  registerSymbol(handle, host, name);
}

API void __cudaRegisterManagedVar(void **handle, void **host, char *device, const char *name) {
  registerSymbol(handle, host, name);
  *host = (void *)CALL("manageSymbol", U(host)).value;
}

// A launch's arguments may themselves launch, so configurations nest.
static _Thread_local Configuration configurations[kMaxNesting];
static _Thread_local int nesting;

API unsigned __cudaPushCallConfiguration(dim3 grid, dim3 block, size_t shared, cudaStream_t stream) {
  if (nesting == kMaxNesting) return fail(kInvalidValue);
  configurations[nesting++] = (Configuration){grid, block, shared, stream};
  return 0;
}

API cudaError_t __cudaPopCallConfiguration(dim3 *grid, dim3 *block, size_t *shared, cudaStream_t *stream) {
  if (!nesting) return fail(kMissingConfiguration);
  Configuration top = configurations[--nesting];
  *grid = top.grid, *block = top.block, *shared = top.shared, *stream = top.stream;
  return 0;
}

// A kernel's handle is the address of its host stub.
API cudaError_t __cudaGetKernel(const void **handle, const void *kernel) { return *handle = kernel, 0; }
API cudaError_t cudaGetKernel(const void **handle, const void *kernel) { return __cudaGetKernel(handle, kernel); }
API cudaError_t cudaGetFuncBySymbol(const void **handle, const void *kernel) { return __cudaGetKernel(handle, kernel); }

// `extra` is a list of keys and values that gives the arguments already packed.
static int unpackExtra(char *buffer, size_t size, void **extra) {
  enum { kEnd, kBuffer, kBufferSize };
  const void *values[3] = {0};
  for (; U(*extra) == kBuffer || U(*extra) == kBufferSize; extra += 2) values[U(*extra)] = extra[1];
  if (*extra || !values[kBuffer] || !values[kBufferSize] || *(size_t *)values[kBufferSize] < size) return 0;
  return memcpy(buffer, values[kBuffer], size), 1;
}

cudaError_t launch(Target target, const KernelParameters *parameters, int cooperative) {
  if (!parameters) return fail(kInvalidValue);
  ParameterSlot slots[kMaxParameters];
  Reply layout = call((Request){"parameters", {U(parameters->kernel)}, .out = slots, .outSize = sizeof slots});
  if (layout.error) return layout.error;
  size_t count = layout.value, size = layout.extra;
  void **args = parameters->args, **extra = parameters->extra;
  if (count > kMaxParameters || size > kMaxParameterBytes || (count && !args == !extra)) return fail(kInvalidValue);
  struct {
    KernelParameters head;
    uint64_t cooperative;
    char args[kMaxParameterBytes];
  } record;
  record.head = *parameters, record.cooperative = cooperative != 0;
  memset(record.args, 0, size);
  if (count && extra && !unpackExtra(record.args, size, extra)) return fail(kInvalidValue);
  for (size_t i = 0; args && i < count; i++) memcpy(record.args + slots[i].offset, args[i], slots[i].size);
  return submit(target, kKernel, &record, sizeof record - sizeof record.args + size).error;
}

static cudaError_t launchInStream(const void *kernel, dim3 grid, dim3 block, void **args, size_t shared,
                                  uint64_t stream, int cooperative) {
  KernelParameters parameters = {kernel, grid, block, shared < UINT_MAX ? shared : UINT_MAX, args};
  return launch((Target){kInStream, stream}, &parameters, cooperative);
}

#define LAUNCH_API(name, cooperative)                                                                                  \
  STREAM_API(name, _ptsz,                                                                                              \
             (const void *kernel, dim3 grid, dim3 block, void **args, size_t shared, cudaStream_t stream),             \
             launchInStream(kernel, grid, block, args, shared, STREAM(stream), cooperative))
LAUNCH_API(cudaLaunchKernel, 0)
LAUNCH_API(__cudaLaunchKernel, 0)
LAUNCH_API(cudaLaunchCooperativeKernel, 1)

static cudaError_t launchExtended(const ExtendedConfiguration *extended, const void *kernel, void **args,
                                  uint64_t stream) {
  int cooperative = 0;
  for (unsigned i = 0; i < extended->attributeCount; i++) {
    const int *shape = extended->attributes[i].value;
    if (extended->attributes[i].id == kClusterShape && (shape[0] > 1 || shape[1] > 1 || shape[2] > 1))
      return fail(kNotSupported);
    if (extended->attributes[i].id == kCooperative) cooperative = *extended->attributes[i].value;
  }
  Configuration shape = extended->configuration;
  return launchInStream(kernel, shape.grid, shape.block, args, shape.shared, stream, cooperative);
}

STREAM_API(cudaLaunchKernelExC, _ptsz, (const ExtendedConfiguration *extended, const void *kernel, void **args),
           extended ? launchExtended(extended, kernel, args, STREAM(extended->configuration.stream))
                    : fail(kInvalidValue))

API cudaError_t cudaFuncGetAttributes(void *attributes, const void *kernel) {
  return FETCH(attributes, SIZE_MAX, "kernelAttributes", U(kernel));
}

API cudaError_t cudaFuncSetAttribute(const void *kernel, int attribute, int value) {
  return CALL("setKernelAttribute", U(kernel), attribute, (unsigned)value).error;
}

API cudaError_t cudaFuncSetCacheConfig(const void *kernel, int preference) {
  return CALL("parameters", U(kernel)).error;
}

API cudaError_t cudaFuncSetSharedMemConfig(const void *kernel, int banks) {
  return CALL("parameters", U(kernel)).error;
}

API cudaError_t cudaFuncGetParamInfo(const void *kernel, size_t index, size_t *offset, size_t *size) {
  ParameterSlot slots[kMaxParameters];
  Reply layout = call((Request){"parameters", {U(kernel)}, .out = slots, .outSize = sizeof slots});
  if (layout.error) return layout.error;
  if (index >= layout.value || index >= kMaxParameters || !offset) return fail(kInvalidValue);
  *offset = slots[index].offset;
  if (size) *size = slots[index].size;
  return 0;
}

API cudaError_t cudaFuncGetName(const char **name, const void *kernel) { return QUERY(name, "kernelName", U(kernel)); }

API cudaError_t cudaOccupancyAvailableDynamicSMemPerBlock(size_t *shared, const void *kernel, int blocks, int threads) {
  return blocks > 0 && threads > 0 ? QUERY(shared, "availableShared", U(kernel), blocks, threads) : fail(kInvalidValue);
}

API cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, const void *kernel, int threads,
                                                              size_t shared) {
  return QUERY(blocks, "occupancy", U(kernel), (unsigned)threads, shared);
}

API cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int *blocks, const void *kernel, int threads,
                                                                       size_t shared, unsigned flags) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessor(blocks, kernel, threads, shared);
}
