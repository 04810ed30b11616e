// Arrays, texture objects and surface objects. src/sim/host/texture-api.ts reads CUDA's records as they are.
#include "operations.h"

typedef struct {
  int x, y, z, w, kind;
} ChannelFormat;

enum { kResourceBytes = 144, kSamplerBytes = 72, kLayered = 1, kCubemap = 4 };

API ChannelFormat cudaCreateChannelDesc(int x, int y, int z, int w, int kind) {
  return (ChannelFormat){x, y, z, w, kind};
}

static cudaError_t create(void **handle, const char *request, const ChannelFormat *format, Triple extent,
                          unsigned flags, unsigned levels) {
  if (!handle || !format) return fail(kInvalidValue);
  Reply reply = call((Request){request, {extent.x, extent.y, extent.z, flags, levels}, format, sizeof *format});
  if (!reply.error) *handle = (void *)reply.value;
  return reply.error;
}

API cudaError_t cudaMalloc3DArray(void **array, const ChannelFormat *format, Triple extent, unsigned flags) {
  return create(array, "createArray", format, extent, flags, 1);
}

API cudaError_t cudaMallocArray(void **array, const ChannelFormat *format, size_t width, size_t height,
                                unsigned flags) {
  if (flags & (kLayered | kCubemap)) return fail(kInvalidValue);
  return cudaMalloc3DArray(array, format, (Triple){width, height, 0}, flags);
}

API cudaError_t cudaMallocMipmappedArray(void **mipmap, const ChannelFormat *format, Triple extent, unsigned levels,
                                         unsigned flags) {
  return create(mipmap, "createMipmap", format, extent, flags, levels);
}

API cudaError_t cudaGetMipmappedArrayLevel(void **array, void *mipmap, unsigned level) {
  return QUERY(array, "mipmapLevel", U(mipmap), level);
}

API cudaError_t cudaFreeArray(void *array) { return CALL("freeArray", U(array)).error; }
API cudaError_t cudaFreeMipmappedArray(void *mipmap) { return CALL("freeMipmap", U(mipmap)).error; }

API cudaError_t cudaArrayGetInfo(ChannelFormat *format, Triple *extent, unsigned *flags, void *array) {
  struct {
    Triple extent;
    uint64_t flags;
    ChannelFormat format;
  } info;
  cudaError_t error = FETCH(&info, sizeof info, "arrayInfo", U(array));
  if (!error && format) *format = info.format;
  if (!error && extent) *extent = info.extent;
  if (!error && flags) *flags = info.flags;
  return error;
}

API cudaError_t cudaGetChannelDesc(ChannelFormat *format, void *array) {
  return format ? cudaArrayGetInfo(format, NULL, NULL, array) : fail(kInvalidValue);
}

API cudaError_t cudaDeviceGetTexture1DLinearMaxWidth(size_t *width, const ChannelFormat *format, int device) {
  enum { kMaxTexture1DLinearWidth = 69 };
  return checkDevice(device) ?: QUERY(width, "deviceAttribute", kMaxTexture1DLinearWidth);
}

static cudaError_t createObject(uint64_t *object, const char *request, const void *resource, const void *sampler) {
  if (!object || !resource) return fail(kInvalidValue);
  Reply reply = call(
      (Request){request, .in = resource, kResourceBytes, .more = sampler, .moreSize = sampler ? kSamplerBytes : 0});
  if (!reply.error) *object = reply.value;
  return reply.error;
}

API cudaError_t cudaCreateTextureObject(uint64_t *texture, const void *resource, const void *sampler,
                                        const void *view) {
  if (view) return __cudaUnsupported("a texture with a resource view");
  return sampler ? createObject(texture, "createTexture", resource, sampler) : fail(kInvalidValue);
}

API cudaError_t cudaCreateSurfaceObject(uint64_t *surface, const void *resource) {
  return createObject(surface, "createSurface", resource, NULL);
}

API cudaError_t cudaDestroyTextureObject(uint64_t texture) { return CALL("destroyTexture", texture).error; }
API cudaError_t cudaDestroySurfaceObject(uint64_t surface) { return CALL("destroySurface", surface).error; }

API cudaError_t cudaGetTextureObjectResourceDesc(void *resource, uint64_t texture) {
  return FETCH(resource, kResourceBytes, "textureResource", texture);
}

API cudaError_t cudaGetTextureObjectTextureDesc(void *sampler, uint64_t texture) {
  return FETCH(sampler, kSamplerBytes, "textureSampler", texture);
}

API cudaError_t cudaGetSurfaceObjectResourceDesc(void *resource, uint64_t surface) {
  return FETCH(resource, kResourceBytes, "surfaceResource", surface);
}
