// Launches, copies and fills are described in one way, whether they go into a stream or into a graph.
// src/sim/host/operations.ts reads these records, which are CUDA's own.
#pragma once
#include "channel.h"

typedef struct {
  size_t x, y, z;
} Triple;

typedef struct {
  const void *pointer;
  size_t pitch, width, height;
} PitchedPointer;

typedef struct {
  const void *array;
  Triple position;
  PitchedPointer memory;
} CopySide;

typedef struct {
  CopySide from, to;
  Triple extent;
  int kind;
} CopyParameters;

typedef struct {
  const void *to;
  size_t pitch;
  unsigned value, elementSize;
  size_t width, height;
} FillParameters;

typedef struct {
  const void *kernel;
  dim3 grid, block;
  unsigned shared;
  void **args, **extra;
} KernelParameters;

typedef struct {
  void (*function)(void *);
  void *data;
} HostParameters;

typedef struct {
  uint16_t offset, size;
} ParameterSlot;

enum { kMaxParameterBytes = 32768, kMaxParameters = 4096 };

// The values of cudaGraphNodeType.
enum { kKernel, kCopy, kFill, kHost, kChild, kEmpty, kWaitEvent, kRecordEvent, kAllocate = 10, kFree };

// Where an operation goes. `handle` is a stream, a graph or an executable graph.
typedef struct {
  enum { kInStream, kInStreamAndWait, kNewNode, kNode, kExecutableNode } placement;
  uint64_t handle;
  void *node, **newNode;
  void *const *dependencies;
  size_t dependencyCount;
} Target;

#define IN_STREAM(stream) ((Target){kInStream, STREAM(stream)})
#define AND_WAIT ((Target){kInStreamAndWait, defaultStream})

Reply submit(Target target, int type, const void *parameters, size_t size);

cudaError_t launch(Target target, const KernelParameters *parameters, int cooperative);
cudaError_t copy3D(Target target, const CopyParameters *parameters);
cudaError_t copy1D(Target target, const void *to, const void *from, size_t size, int kind);
cudaError_t copyToSymbol(Target target, const void *symbol, const void *from, size_t size, size_t offset, int kind);
cudaError_t copyFromSymbol(Target target, void *to, const void *symbol, size_t size, size_t offset, int kind);
cudaError_t fill3D(Target target, const FillParameters *parameters, size_t depth, size_t slicePitch);
