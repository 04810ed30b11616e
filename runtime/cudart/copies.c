// Copies and fills, in one to three dimensions, of linear memory, symbols and arrays.
#include "operations.h"

enum { kDeviceToDevice = 3 };

cudaError_t copy3D(Target target, const CopyParameters *parameters) {
  return submit(target, kCopy, parameters, sizeof *parameters).error;
}

static cudaError_t copy2D(Target target, const void *to, size_t toPitch, const void *from, size_t fromPitch,
                          size_t width, size_t height, int kind) {
  return copy3D(target, &(CopyParameters){.from.memory = {from, fromPitch, width, height},
                                          .to.memory = {to, toPitch, width, height},
                                          .extent = {width, height, 1},
                                          .kind = kind});
}

cudaError_t copy1D(Target target, const void *to, const void *from, size_t size, int kind) {
  return copy2D(target, to, size, from, size, size, 1, kind);
}

// Defines a call that waits, and its twin that takes a stream. The body names the place as `target`.
#define BOTH_APIS(name, placement, parameters, ...)                                                                    \
  STREAM_API(name, _ptds, parameters, ({                                                                               \
               Target target = {placement, defaultStream};                                                             \
               __VA_ARGS__;                                                                                            \
             }))                                                                                                       \
  STREAM_API(name##Async, _ptsz, (EXPAND parameters, cudaStream_t stream), ({                                          \
               Target target = IN_STREAM(stream);                                                                      \
               __VA_ARGS__;                                                                                            \
             }))
#define COPY_API(name, ...) BOTH_APIS(name, kInStreamAndWait, __VA_ARGS__)
#define FILL_API(name, ...) BOTH_APIS(name, kInStream, __VA_ARGS__)

COPY_API(cudaMemcpy, (void *to, const void *from, size_t size, int kind), copy1D(target, to, from, size, kind))
COPY_API(cudaMemcpy2D,
         (void *to, size_t toPitch, const void *from, size_t fromPitch, size_t width, size_t height, int kind),
         copy2D(target, to, toPitch, from, fromPitch, width, height, kind))
COPY_API(cudaMemcpy3D, (const CopyParameters *parameters), copy3D(target, parameters))
COPY_API(cudaMemcpyPeer, (void *to, int toDevice, const void *from, int fromDevice, size_t size),
         checkDevice(toDevice | fromDevice) ?: copy1D(target, to, from, size, kDeviceToDevice))

static cudaError_t locateInSymbol(const char **inside, const void *symbol, size_t size, size_t offset) {
  Reply variable = CALL("symbol", U(symbol));
  if (variable.error) return variable.error;
  if (offset > variable.extra || size > variable.extra - offset) return fail(kInvalidValue);
  return *inside = (char *)variable.value + offset, 0;
}

cudaError_t copyToSymbol(Target target, const void *symbol, const void *from, size_t size, size_t offset, int kind) {
  const char *to;
  return locateInSymbol(&to, symbol, size, offset) ?: copy1D(target, to, from, size, kind);
}

cudaError_t copyFromSymbol(Target target, void *to, const void *symbol, size_t size, size_t offset, int kind) {
  const char *from;
  return locateInSymbol(&from, symbol, size, offset) ?: copy1D(target, to, from, size, kind);
}

COPY_API(cudaMemcpyToSymbol, (const void *symbol, void *from, size_t size, size_t offset, int kind),
         copyToSymbol(target, symbol, from, size, offset, kind))
COPY_API(cudaMemcpyFromSymbol, (void *to, const void *symbol, size_t size, size_t offset, int kind),
         copyFromSymbol(target, to, symbol, size, offset, kind))

// An array's rows are dense. These declare `name`, whose value is the address of (x, y) and whose extra is the pitch.
#define LOCATE(name, request, ...)                                                                                     \
  Reply name = CALL(request, __VA_ARGS__);                                                                             \
  if (name.error) return name.error
#define RECTANGLE(name, array, x, y) LOCATE(name, "arrayRectangle", U(array), x, y, width, height)
#define RUN(name, array, x, y) LOCATE(name, "arrayRun", U(array), x, y, size)

COPY_API(cudaMemcpy2DToArray,
         (void *array, size_t x, size_t y, const void *from, size_t pitch, size_t width, size_t height, int kind),
         RECTANGLE(to, array, x, y);
         copy2D(target, (void *)to.value, to.extra, from, pitch, width, height, kind))
COPY_API(cudaMemcpy2DFromArray,
         (void *to, size_t pitch, void *array, size_t x, size_t y, size_t width, size_t height, int kind),
         RECTANGLE(from, array, x, y);
         copy2D(target, to, pitch, (void *)from.value, from.extra, width, height, kind))
COPY_API(cudaMemcpyToArray, (void *array, size_t x, size_t y, const void *from, size_t size, int kind),
         RUN(to, array, x, y);
         copy1D(target, (void *)to.value, from, size, kind))
COPY_API(cudaMemcpyFromArray, (void *to, void *array, size_t x, size_t y, size_t size, int kind),
         RUN(from, array, x, y);
         copy1D(target, to, (void *)from.value, size, kind))

STREAM_API(cudaMemcpy2DArrayToArray, _ptds,
           (void *toArray, size_t toX, size_t toY, void *fromArray, size_t fromX, size_t fromY, size_t width,
            size_t height, int kind),
           ({
             RECTANGLE(to, toArray, toX, toY);
             RECTANGLE(from, fromArray, fromX, fromY);
             copy2D(AND_WAIT, (void *)to.value, to.extra, (void *)from.value, from.extra, width, height, kind);
           }))
STREAM_API(cudaMemcpyArrayToArray, _ptds,
           (void *toArray, size_t toX, size_t toY, void *fromArray, size_t fromX, size_t fromY, size_t size, int kind),
           ({
             RUN(to, toArray, toX, toY);
             RUN(from, fromArray, fromX, fromY);
             copy1D(AND_WAIT, (void *)to.value, (void *)from.value, size, kind);
           }))

cudaError_t fill3D(Target target, const FillParameters *parameters, size_t depth, size_t slicePitch) {
  if (!parameters) return fail(kInvalidValue);
  struct {
    FillParameters slice;
    size_t depth, slicePitch;
  } box = {*parameters, depth, slicePitch};
  return submit(target, kFill, &box, sizeof box).error;
}

#define BYTES(to, pitch, width, height) (&(FillParameters){to, pitch, value & 0xff, 1, width, height})

FILL_API(cudaMemset, (void *to, int value, size_t size), fill3D(target, BYTES(to, size, size, 1), 1, 0))
FILL_API(cudaMemset2D, (void *to, size_t pitch, int value, size_t width, size_t height),
         fill3D(target, BYTES(to, pitch, width, height), 1, 0))
FILL_API(cudaMemset3D, (PitchedPointer to, int value, Triple extent),
         fill3D(target, BYTES(to.pointer, to.pitch, extent.x, extent.y), extent.z, to.pitch *to.height))

// The attributes only allow a batch's sources to be read early or late, so each copy is made in stream order.
static cudaError_t copyBatch(Target target, void *const *to, void *const *from, const size_t *sizes, size_t count) {
  enum { kLegacyStream = 1, kInferred = 4 };
  if (!to || !from || !sizes || !count || target.handle == kLegacyStream) return fail(kInvalidValue);
  cudaError_t error = 0;
  for (size_t i = 0; i < count && !error; i++) error = copy1D(target, to[i], from[i], sizes[i], kInferred);
  return error;
}

STREAM_API(cudaMemcpyBatchAsync, _ptsz,
           (void *const *to, void *const *from, const size_t *sizes, size_t count, void *attributes, size_t *starts,
            size_t attributeCount, cudaStream_t stream),
           copyBatch(IN_STREAM(stream), to, from, sizes, count))
