// Graphs: capture, nodes and their parameters, and executable graphs.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "operations.h"

enum { kOperatingSystem = 304, kUpdateFailure = 910, kConditional = 13 };

typedef struct {
  PoolProperties pool;
  const void *access;
  size_t accessCount, size;
  void *pointer;
} AllocationParameters;

// cudaGraphNodeParams.
typedef struct {
  int type, reserved[3];
  union {
    KernelParameters kernel;
    struct {
      int flags[4];
      CopyParameters copy;
    };
    FillParameters fill;
    HostParameters host;
    AllocationParameters allocation;
    void *handle;
  };
} NodeParameters;

Reply submit(Target target, int type, const void *parameters, size_t size) {
  if (!parameters || (target.placement == kNewNode && !target.newNode) ||
      (target.dependencyCount && !target.dependencies))
    return (Reply){fail(kInvalidValue)};
  Reply reply = call((Request){"operation",
                               {target.placement, target.handle, U(target.node), type, size},
                               parameters,
                               size,
                               .more = target.dependencies,
                               .moreSize = target.dependencyCount * sizeof(void *)});
  if (!reply.error && target.newNode) *target.newNode = (void *)reply.value;
  return reply;
}

static cudaError_t submitHandle(Target target, int type, const void *handle) {
  return submit(target, type, &handle, sizeof handle).error;
}

static cudaError_t submitAllocation(Target target, AllocationParameters *parameters) {
  Reply reply = submit(target, kAllocate, parameters, sizeof *parameters);
  if (!reply.error) parameters->pointer = (void *)reply.extra;
  return reply.error;
}

static cudaError_t submitAny(Target target, NodeParameters *parameters) {
  if (!parameters) return fail(kInvalidValue);
  switch (parameters->type) {
  case kKernel:
    return launch(target, &parameters->kernel, 0);
  case kCopy:
    return copy3D(target, &parameters->copy);
  case kFill:
    return fill3D(target, &parameters->fill, 1, 0);
  case kHost:
    return submit(target, kHost, &parameters->host, sizeof(HostParameters)).error;
  case kAllocate:
    return submitAllocation(target, &parameters->allocation);
  case kConditional:
    return __cudaUnsupported("a conditional graph node");
  default:
    return submitHandle(target, parameters->type, parameters->handle);
  }
}

// These define the calls that add a node, change it, and change it in an executable graph, around the same `target`.
#define WITH_TARGET(name, head, parameters, place, ...)                                                                \
  API cudaError_t name(EXPAND head, EXPAND parameters) {                                                               \
    Target target = {EXPAND place};                                                                                    \
    return __VA_ARGS__;                                                                                                \
  }
#define ADD_API(name, parameters, ...)                                                                                 \
  WITH_TARGET(name, (void **node, void *graph, void *const *dependencies, size_t count), parameters,                   \
              (kNewNode, U(graph), 0, node, dependencies, count), __VA_ARGS__)
#define SET_API(name, parameters, ...) WITH_TARGET(name, (void *node), parameters, (kNode, 0, node), __VA_ARGS__)
#define EXEC_API(name, parameters, ...)                                                                                \
  WITH_TARGET(name, (void *executable, void *node), parameters, (kExecutableNode, U(executable), node), __VA_ARGS__)
#define NODE_API(kind, form, setter, ...)                                                                              \
  ADD_API(cudaGraphAdd##kind##Node##form, __VA_ARGS__)                                                                 \
  SET_API(cudaGraph##kind##Node##setter##form, __VA_ARGS__)                                                            \
  EXEC_API(cudaGraphExec##kind##Node##setter##form, __VA_ARGS__)

NODE_API(Kernel, , SetParams, (const KernelParameters *parameters), launch(target, parameters, 0))
NODE_API(Memcpy, , SetParams, (const CopyParameters *parameters), copy3D(target, parameters))
NODE_API(Memcpy, 1D, SetParams, (void *to, const void *from, size_t size, int kind),
         copy1D(target, to, from, size, kind))
NODE_API(Memcpy, ToSymbol, SetParams, (const void *symbol, const void *from, size_t size, size_t offset, int kind),
         copyToSymbol(target, symbol, from, size, offset, kind))
NODE_API(Memcpy, FromSymbol, SetParams, (void *to, const void *symbol, size_t size, size_t offset, int kind),
         copyFromSymbol(target, to, symbol, size, offset, kind))
NODE_API(Memset, , SetParams, (const FillParameters *parameters), fill3D(target, parameters, 1, 0))
NODE_API(Host, , SetParams, (const HostParameters *parameters),
         submit(target, kHost, parameters, sizeof *parameters).error)
NODE_API(EventRecord, , SetEvent, (cudaEvent_t event), submitHandle(target, kRecordEvent, event))
NODE_API(EventWait, , SetEvent, (cudaEvent_t event), submitHandle(target, kWaitEvent, event))
ADD_API(cudaGraphAddChildGraphNode, (void *child), submitHandle(target, kChild, child))
EXEC_API(cudaGraphExecChildGraphNodeSetParams, (void *child), submitHandle(target, kChild, child))
ADD_API(cudaGraphAddMemAllocNode, (AllocationParameters * parameters), submitAllocation(target, parameters))
ADD_API(cudaGraphAddMemFreeNode, (void *pointer), submitHandle(target, kFree, pointer))
SET_API(cudaGraphNodeSetParams, (NodeParameters * parameters), submitAny(target, parameters))
EXEC_API(cudaGraphExecNodeSetParams, (NodeParameters * parameters), submitAny(target, parameters))

API cudaError_t cudaGraphAddEmptyNode(void **node, void *graph, void *const *dependencies, size_t count) {
  return submitHandle((Target){kNewNode, U(graph), 0, node, dependencies, count}, kEmpty, 0);
}

// Edge data can only let a kernel start early, so every edge is taken as a full dependency.
API cudaError_t cudaGraphAddNode(void **node, void *graph, void *const *dependencies, const void *edgeData,
                                 size_t count, NodeParameters *parameters) {
  return submitAny((Target){kNewNode, U(graph), 0, node, dependencies, count}, parameters);
}

#define GET_API(name, type, Parameters)                                                                                \
  API cudaError_t name(void *node, Parameters *parameters) {                                                           \
    return FETCH(parameters, sizeof *parameters, "nodeParameters", U(node), type);                                     \
  }
GET_API(cudaGraphMemcpyNodeGetParams, kCopy, CopyParameters)
GET_API(cudaGraphMemsetNodeGetParams, kFill, FillParameters)
GET_API(cudaGraphHostNodeGetParams, kHost, HostParameters)
GET_API(cudaGraphChildGraphNodeGetGraph, kChild, void *)
GET_API(cudaGraphEventRecordNodeGetEvent, kRecordEvent, cudaEvent_t)
GET_API(cudaGraphEventWaitNodeGetEvent, kWaitEvent, cudaEvent_t)
GET_API(cudaGraphMemAllocNodeGetParams, kAllocate, AllocationParameters)
GET_API(cudaGraphMemFreeNodeGetParams, kFree, void *)

// Memory that a call lends to the program. It stays where it is until the same handle needs more.
static void *lend(uint64_t handle, size_t size) {
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  static struct Loan {
    struct Loan *next;
    uint64_t handle;
    size_t size;
    void *data;
  } *loans;
  pthread_mutex_lock(&lock);
  struct Loan *loan = loans;
  while (loan && loan->handle != handle) loan = loan->next;
  if (!loan && (loan = malloc(sizeof *loan))) *loan = (struct Loan){loans, handle}, loans = loan;
  if (loan && (!loan->data || loan->size < size)) free(loan->data), loan->data = malloc(loan->size = size + 1);
  pthread_mutex_unlock(&lock);
  return loan ? loan->data : NULL;
}

API cudaError_t cudaGraphKernelNodeGetParams(void *node, KernelParameters *parameters) {
  ParameterSlot slots[kMaxParameters];
  cudaError_t error = FETCH(parameters, sizeof *parameters, "nodeParameters", U(node), kKernel);
  if (error) return error;
  Reply layout = call((Request){"parameters", {U(parameters->kernel)}, .out = slots, .outSize = sizeof slots});
  size_t count = layout.value, size = layout.extra, padded = (size + 7) / 8 * 8;
  char *values = lend(U(node), padded + count * sizeof(void *));
  if (!values) return fail(kOutOfMemory);
  parameters->args = (void **)(values + padded), parameters->extra = NULL;
  for (size_t i = 0; i < count; i++) parameters->args[i] = values + slots[i].offset;
  return FETCH(values, size, "nodeArguments", U(node));
}

API cudaError_t cudaGraphCreate(void **graph, unsigned flags) { return QUERY(graph, "createGraph", flags); }
API cudaError_t cudaGraphClone(void **clone, void *graph) { return QUERY(clone, "cloneGraph", U(graph)); }
API cudaError_t cudaGraphDestroy(void *graph) { return CALL("destroyGraph", U(graph)).error; }
API cudaError_t cudaGraphDestroyNode(void *node) { return CALL("destroyNode", U(node)).error; }
API cudaError_t cudaGraphNodeGetType(void *node, int *type) { return QUERY(type, "nodeType", U(node)); }

API cudaError_t cudaGraphNodeFindInClone(void **found, void *node, void *clone) {
  return QUERY(found, "findInClone", U(node), U(clone));
}

// With no array, this only counts. An array that is too long is filled up with nulls.
static cudaError_t list(const char *request, void *handle, void **items, void *edgeData, size_t *count) {
  if (!count) return fail(kInvalidValue);
  size_t size = items ? *count * sizeof(void *) : 0;
  if (items) memset(items, 0, size);
  if (edgeData) memset(edgeData, 0, size);
  Reply reply = call((Request){request, {U(handle)}, .out = items, .outSize = size});
  if (!reply.error && (!items || reply.value < *count)) *count = reply.value;
  return reply.error;
}

API cudaError_t cudaGraphGetNodes(void *graph, void **nodes, size_t *count) {
  return list("nodes", graph, nodes, NULL, count);
}

API cudaError_t cudaGraphGetRootNodes(void *graph, void **nodes, size_t *count) {
  return list("rootNodes", graph, nodes, NULL, count);
}

API cudaError_t cudaGraphNodeGetDependencies(void *node, void **nodes, void *edgeData, size_t *count) {
  return list("dependencies", node, nodes, edgeData, count);
}

API cudaError_t cudaGraphNodeGetDependentNodes(void *node, void **nodes, void *edgeData, size_t *count) {
  return list("dependents", node, nodes, edgeData, count);
}

API cudaError_t cudaGraphGetEdges(void *graph, void **from, void **to, void *edgeData, size_t *count) {
  if (!count || !from != !to) return fail(kInvalidValue);
  size_t room = *count;
  return list("edgeSources", graph, from, edgeData, &room) ?: list("edgeTargets", graph, to, NULL, count);
}

static cudaError_t changeEdges(const char *request, void *graph, void *const *from, void *const *to, size_t count) {
  if (count && (!from || !to)) return fail(kInvalidValue);
  size_t size = count * sizeof(void *);
  return call((Request){request, {U(graph)}, from, size, .more = to, .moreSize = size}).error;
}

API cudaError_t cudaGraphAddDependencies(void *graph, void **from, void **to, const void *edgeData, size_t count) {
  return changeEdges("addEdges", graph, from, to, count);
}

API cudaError_t cudaGraphRemoveDependencies(void *graph, void **from, void **to, const void *edgeData, size_t count) {
  return changeEdges("removeEdges", graph, from, to, count);
}

API cudaError_t cudaGraphDebugDotPrint(void *graph, const char *path, unsigned flags) {
  Reply reply = CALL("drawGraph", U(graph));
  if (reply.error || !path) return reply.error ?: fail(kInvalidValue);
  char *text = lend(U(graph), reply.value);
  FILE *file = text && !FETCH(text, reply.value, "drawGraph", U(graph)) ? fopen(path, "w") : NULL;
  if (!file) return fail(kOperatingSystem);
  size_t written = fwrite(text, 1, reply.value, file);
  return fclose(file) || written < reply.value ? fail(kOperatingSystem) : 0;
}

API cudaError_t cudaGraphInstantiate(void **executable, void *graph, uint64_t flags) {
  return QUERY(executable, "instantiate", U(graph), flags);
}

API cudaError_t cudaGraphInstantiateWithFlags(void **executable, void *graph, uint64_t flags) {
  return cudaGraphInstantiate(executable, graph, flags);
}

typedef struct {
  uint64_t flags;
  void *uploadStream, *errorNode;
  int result;
} InstantiateParameters;

static cudaError_t instantiateWith(void **executable, void *graph, InstantiateParameters *parameters) {
  if (!parameters) return fail(kInvalidValue);
  cudaError_t error = cudaGraphInstantiate(executable, graph, parameters->flags);
  parameters->errorNode = NULL, parameters->result = error != 0;
  return error;
}

API cudaError_t cudaGraphInstantiateWithParams(void **executable, void *graph, InstantiateParameters *parameters) {
  return instantiateWith(executable, graph, parameters);
}

API cudaError_t cudaGraphInstantiateWithParams_ptsz(void **executable, void *graph, InstantiateParameters *parameters) {
  return instantiateWith(executable, graph, parameters);
}

API cudaError_t cudaGraphExecDestroy(void *executable) { return CALL("destroyExecutable", U(executable)).error; }

API cudaError_t cudaGraphExecGetFlags(void *executable, uint64_t *flags) {
  return QUERY(flags, "executableFlags", U(executable));
}

STREAM_API(cudaGraphLaunch, _ptsz, (void *executable, cudaStream_t stream),
           CALL("launchGraph", U(executable), STREAM(stream)).error)
STREAM_API(cudaGraphUpload, _ptsz, (void *executable, cudaStream_t stream),
           CALL("executableFlags", U(executable)).error ?: CALL("streamFlags", STREAM(stream)).error)

typedef struct {
  int result;
  void *errorNode, *errorFromNode;
} UpdateResult;

API cudaError_t cudaGraphExecUpdate(void *executable, void *graph, UpdateResult *update) {
  if (!update) return fail(kInvalidValue);
  Reply reply = CALL("updateExecutable", U(executable), U(graph));
  *update = (UpdateResult){reply.error ? 1 : reply.value, (void *)reply.extra};
  return reply.error ?: reply.value ? fail(kUpdateFailure) : 0;
}

API cudaError_t cudaGraphNodeSetEnabled(void *executable, void *node, unsigned isEnabled) {
  return CALL("enableNode", U(executable), U(node), isEnabled).error;
}

API cudaError_t cudaGraphNodeGetEnabled(void *executable, void *node, unsigned *isEnabled) {
  return QUERY(isEnabled, "isNodeEnabled", U(executable), U(node));
}

static cudaError_t withNodes(Request request, void *const *nodes, size_t count) {
  request.in = nodes, request.inSize = count * sizeof(void *);
  return count && !nodes ? fail(kInvalidValue) : call(request).error;
}

STREAM_API(cudaStreamBeginCapture, _ptsz, (cudaStream_t stream, unsigned mode),
           CALL("beginCapture", STREAM(stream), mode).error)
STREAM_API(cudaStreamBeginCaptureToGraph, _ptsz,
           (cudaStream_t stream, void *graph, void *const *nodes, const void *edgeData, size_t count, unsigned mode),
           graph ? withNodes((Request){"beginCapture", {STREAM(stream), mode, U(graph)}}, nodes, count)
                 : fail(kInvalidValue))
STREAM_API(cudaStreamUpdateCaptureDependencies, _ptsz,
           (cudaStream_t stream, void *const *nodes, const void *edgeData, size_t count, unsigned replaces),
           withNodes((Request){"updateCapture", {STREAM(stream), replaces}}, nodes, count))

// A capture that fails gives a null graph.
static cudaError_t endCapture(uint64_t stream, void **graph) {
  Reply reply = CALL("endCapture", stream);
  if (graph) *graph = (void *)reply.value;
  return reply.error;
}

STREAM_API(cudaStreamEndCapture, _ptsz, (cudaStream_t stream, void **graph), endCapture(STREAM(stream), graph))

static cudaError_t captureInfo(uint64_t stream, int *status, uint64_t *id, void **graph, void ***nodes, void **edgeData,
                               size_t *count) {
  struct {
    uint64_t status, id, graph, count;
  } info;
  cudaError_t error = status ? FETCH(&info, sizeof info, "captureInfo", stream) : fail(kInvalidValue);
  if (error) return error;
  *status = info.status;
  if (id) *id = info.id;
  if (graph) *graph = (void *)info.graph;
  if (count) *count = info.count;
  if (!nodes) return edgeData ? fail(kInvalidValue) : 0;
  size_t room = info.count;
  if (!(*nodes = lend(stream, 2 * room * sizeof(void *)))) return fail(kOutOfMemory);
  if (edgeData) *edgeData = *nodes + room;
  return list("captureDependencies", (void *)stream, *nodes, *nodes + room, &room);
}

STREAM_API(cudaStreamIsCapturing, _ptsz, (cudaStream_t stream, int *status),
           captureInfo(STREAM(stream), status, NULL, NULL, NULL, NULL, NULL))
STREAM_API(cudaStreamGetCaptureInfo, _ptsz,
           (cudaStream_t stream, int *status, uint64_t *id, void **graph, void ***nodes, void **edgeData,
            size_t *count),
           captureInfo(STREAM(stream), status, id, graph, nodes, edgeData, count))

API cudaError_t cudaThreadExchangeStreamCaptureMode(unsigned *mode) {
  return QUERY(mode, "exchangeCaptureMode", *mode);
}
