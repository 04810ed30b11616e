// Graphs and stream capture.
#pragma once
#include "memory_api.h"

typedef struct CUgraph_st *cudaGraph_t;
typedef struct CUgraphNode_st *cudaGraphNode_t;
typedef struct CUgraphExec_st *cudaGraphExec_t;
typedef struct cudaGraphEdgeData_st cudaGraphEdgeData;

enum cudaStreamCaptureMode {
  cudaStreamCaptureModeGlobal,
  cudaStreamCaptureModeThreadLocal,
  cudaStreamCaptureModeRelaxed
};

enum cudaStreamCaptureStatus {
  cudaStreamCaptureStatusNone,
  cudaStreamCaptureStatusActive,
  cudaStreamCaptureStatusInvalidated
};

enum cudaStreamUpdateCaptureDependenciesFlags { cudaStreamAddCaptureDependencies, cudaStreamSetCaptureDependencies };
enum cudaGraphInstantiateFlags { cudaGraphInstantiateFlagAutoFreeOnLaunch = 1 };

enum cudaGraphNodeType {
  cudaGraphNodeTypeKernel,
  cudaGraphNodeTypeMemcpy,
  cudaGraphNodeTypeMemset,
  cudaGraphNodeTypeHost,
  cudaGraphNodeTypeGraph,
  cudaGraphNodeTypeEmpty,
  cudaGraphNodeTypeWaitEvent,
  cudaGraphNodeTypeEventRecord,
  cudaGraphNodeTypeMemAlloc = 10,
  cudaGraphNodeTypeMemFree
};

enum cudaGraphExecUpdateResult {
  cudaGraphExecUpdateSuccess,
  cudaGraphExecUpdateError,
  cudaGraphExecUpdateErrorTopologyChanged,
  cudaGraphExecUpdateErrorNodeTypeChanged,
  cudaGraphExecUpdateErrorFunctionChanged,
  cudaGraphExecUpdateErrorParametersChanged,
  cudaGraphExecUpdateErrorNotSupported,
  cudaGraphExecUpdateErrorUnsupportedFunctionChange,
  cudaGraphExecUpdateErrorAttributesChanged
};

typedef struct cudaGraphExecUpdateResultInfo_st {
  enum cudaGraphExecUpdateResult result;
  cudaGraphNode_t errorNode, errorFromNode;
} cudaGraphExecUpdateResultInfo;

struct cudaKernelNodeParams {
  void *func;
  dim3 gridDim, blockDim;
  unsigned sharedMemBytes;
  void **kernelParams, **extra;
};

struct cudaMemsetParams {
  void *dst;
  size_t pitch;
  unsigned value, elementSize;
  size_t width, height;
};

struct cudaHostNodeParams {
  cudaHostFn_t fn;
  void *userData;
};

#define cudaEventRecordDefault 0
#define cudaEventRecordExternal 1
#define cudaEventWaitDefault 0
#define cudaEventWaitExternal 1

#ifdef __cplusplus
extern "C" {
#endif

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, enum cudaStreamCaptureMode mode)
    DPIR_PER_THREAD(cudaStreamBeginCapture, ptsz);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t *graph) DPIR_PER_THREAD(cudaStreamEndCapture, ptsz);
cudaError_t cudaStreamIsCapturing(cudaStream_t stream, enum cudaStreamCaptureStatus *status)
    DPIR_PER_THREAD(cudaStreamIsCapturing, ptsz);
cudaError_t cudaStreamGetCaptureInfo(cudaStream_t stream, enum cudaStreamCaptureStatus *status,
                                     unsigned long long *id DPIR_DEFAULT(0), cudaGraph_t *graph DPIR_DEFAULT(0),
                                     const cudaGraphNode_t **dependencies DPIR_DEFAULT(0),
                                     const cudaGraphEdgeData **edges DPIR_DEFAULT(0), size_t *count DPIR_DEFAULT(0))
    DPIR_PER_THREAD(cudaStreamGetCaptureInfo, ptsz);
cudaError_t cudaStreamUpdateCaptureDependencies(cudaStream_t stream, cudaGraphNode_t *dependencies,
                                                const cudaGraphEdgeData *edges, size_t count,
                                                unsigned flags DPIR_DEFAULT(0))
    DPIR_PER_THREAD(cudaStreamUpdateCaptureDependencies, ptsz);
cudaError_t cudaThreadExchangeStreamCaptureMode(enum cudaStreamCaptureMode *mode);

cudaError_t cudaGraphCreate(cudaGraph_t *graph, unsigned flags);
cudaError_t cudaGraphClone(cudaGraph_t *clone, cudaGraph_t graph);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphDestroyNode(cudaGraphNode_t node);
cudaError_t cudaGraphGetNodes(cudaGraph_t graph, cudaGraphNode_t *nodes, size_t *count);
cudaError_t cudaGraphGetRootNodes(cudaGraph_t graph, cudaGraphNode_t *nodes, size_t *count);
cudaError_t cudaGraphGetEdges(cudaGraph_t graph, cudaGraphNode_t *from, cudaGraphNode_t *to, cudaGraphEdgeData *edges,
                              size_t *count);
cudaError_t cudaGraphAddDependencies(cudaGraph_t graph, const cudaGraphNode_t *from, const cudaGraphNode_t *to,
                                     const cudaGraphEdgeData *edges, size_t count);
cudaError_t cudaGraphRemoveDependencies(cudaGraph_t graph, const cudaGraphNode_t *from, const cudaGraphNode_t *to,
                                        const cudaGraphEdgeData *edges, size_t count);
cudaError_t cudaGraphNodeGetType(cudaGraphNode_t node, enum cudaGraphNodeType *type);
cudaError_t cudaGraphNodeFindInClone(cudaGraphNode_t *found, cudaGraphNode_t node, cudaGraph_t clone);

#define DPIR_NEW_NODE cudaGraphNode_t *node, cudaGraph_t graph, const cudaGraphNode_t *dependencies, size_t count
#define DPIR_NODE_API(kind, Parameters)                                                                                \
  cudaError_t cudaGraphAdd##kind##Node(DPIR_NEW_NODE, const struct Parameters *parameters);                            \
  cudaError_t cudaGraph##kind##NodeGetParams(cudaGraphNode_t node, struct Parameters *parameters);                     \
  cudaError_t cudaGraph##kind##NodeSetParams(cudaGraphNode_t node, const struct Parameters *parameters);               \
  cudaError_t cudaGraphExec##kind##NodeSetParams(cudaGraphExec_t executable, cudaGraphNode_t node,                     \
                                                 const struct Parameters *parameters)
DPIR_NODE_API(Kernel, cudaKernelNodeParams);
DPIR_NODE_API(Memcpy, cudaMemcpy3DParms);
DPIR_NODE_API(Memset, cudaMemsetParams);
DPIR_NODE_API(Host, cudaHostNodeParams);
cudaError_t cudaGraphAddMemcpyNode1D(DPIR_NEW_NODE, void *to, const void *from, size_t bytes, enum cudaMemcpyKind kind);
cudaError_t cudaGraphAddEmptyNode(DPIR_NEW_NODE);
cudaError_t cudaGraphAddChildGraphNode(DPIR_NEW_NODE, cudaGraph_t child);
cudaError_t cudaGraphAddEventRecordNode(DPIR_NEW_NODE, cudaEvent_t event);
cudaError_t cudaGraphAddEventWaitNode(DPIR_NEW_NODE, cudaEvent_t event);
#undef DPIR_NODE_API
#undef DPIR_NEW_NODE

cudaError_t cudaGraphInstantiate(cudaGraphExec_t *executable, cudaGraph_t graph,
                                 unsigned long long flags DPIR_DEFAULT(0));
cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t *executable, cudaGraph_t graph,
                                          unsigned long long flags DPIR_DEFAULT(0));
cudaError_t cudaGraphExecUpdate(cudaGraphExec_t executable, cudaGraph_t graph, cudaGraphExecUpdateResultInfo *result);
cudaError_t cudaGraphNodeSetEnabled(cudaGraphExec_t executable, cudaGraphNode_t node, unsigned isEnabled);
cudaError_t cudaGraphUpload(cudaGraphExec_t executable, cudaStream_t stream) DPIR_PER_THREAD(cudaGraphUpload, ptsz);
cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) DPIR_PER_THREAD(cudaGraphLaunch, ptsz);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable);

#ifdef __cplusplus
}

// The form from before CUDA 12.
inline cudaError_t cudaGraphInstantiate(cudaGraphExec_t *executable, cudaGraph_t graph, cudaGraphNode_t *, char *,
                                        size_t) {
  return cudaGraphInstantiate(executable, graph, 0);
}
#endif
