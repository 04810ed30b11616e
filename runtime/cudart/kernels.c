// Registration of device code, as compilers call it at start-up, and kernel launches.
#include <stdlib.h>
#include <string.h>

#include "channel.h"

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
    int id, padding, value, rest[15];
  } *attributes;
  unsigned attributeCount;
} ExtendedConfiguration;

enum { kMaxParameterBytes = 32768, kMaxParameters = 4096, kMaxNesting = 16, kCooperative = 2, kClusterShape = 4 };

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
  call((Request){"registerSymbol", {U(handle), U(host)}, name, strlen(name)});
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

static cudaError_t launch(const void *kernel, dim3 grid, dim3 block, void **args, size_t shared, uint64_t stream,
                          int cooperative) {
  struct {
    uint16_t offset, size;
  } layout[kMaxParameters];
  Reply parameters = call((Request){"parameters", {U(kernel)}, .out = layout, .outSize = sizeof layout});
  if (parameters.error) return parameters.error;
  size_t count = parameters.value, size = parameters.extra;
  if (count > kMaxParameters || size > kMaxParameterBytes || (count && !args)) return fail(kInvalidValue);
  char buffer[kMaxParameterBytes];
  memset(buffer, 0, size);
  for (size_t i = 0; i < count; i++) memcpy(buffer + layout[i].offset, args[i], layout[i].size);
  return call((Request){"launch",
                        {U(kernel), grid.x, grid.y, grid.z, block.x, block.y, block.z, shared, stream, cooperative},
                        buffer,
                        size})
      .error;
}

#define LAUNCH_API(name, cooperative)                                                                                  \
  STREAM_API(name, _ptsz,                                                                                              \
             (const void *kernel, dim3 grid, dim3 block, void **args, size_t shared, cudaStream_t stream),             \
             launch(kernel, grid, block, args, shared, STREAM(stream), cooperative))
LAUNCH_API(cudaLaunchKernel, 0)
LAUNCH_API(__cudaLaunchKernel, 0)
LAUNCH_API(cudaLaunchCooperativeKernel, 1)

static cudaError_t launchExtended(const ExtendedConfiguration *extended, const void *kernel, void **args,
                                  uint64_t stream) {
  int cooperative = 0;
  for (unsigned i = 0; i < extended->attributeCount; i++) {
    if (extended->attributes[i].id == kClusterShape) return fail(kNotSupported);
    if (extended->attributes[i].id == kCooperative) cooperative = extended->attributes[i].value;
  }
  Configuration shape = extended->configuration;
  return launch(kernel, shape.grid, shape.block, args, shape.shared, stream, cooperative);
}

STREAM_API(cudaLaunchKernelExC, _ptsz, (const ExtendedConfiguration *extended, const void *kernel, void **args),
           launchExtended(extended, kernel, args, STREAM(extended->configuration.stream)))

API cudaError_t cudaFuncGetAttributes(void *attributes, const void *kernel) {
  if (!attributes) return fail(kInvalidValue);
  return call((Request){"kernelAttributes", {U(kernel)}, .out = attributes, .outSize = SIZE_MAX}).error;
}

API cudaError_t cudaFuncSetAttribute(const void *kernel, int attribute, int value) {
  return CALL("setKernelAttribute", U(kernel), attribute, (unsigned)value).error;
}

API cudaError_t cudaFuncSetCacheConfig(const void *kernel, int preference) {
  return CALL("parameters", U(kernel)).error;
}

API cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessor(int *blocks, const void *kernel, int threads,
                                                              size_t shared) {
  return QUERY(blocks, "occupancy", U(kernel), (unsigned)threads, shared);
}

API cudaError_t cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags(int *blocks, const void *kernel, int threads,
                                                                       size_t shared, unsigned flags) {
  return cudaOccupancyMaxActiveBlocksPerMultiprocessor(blocks, kernel, threads, shared);
}
