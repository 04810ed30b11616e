// Graphs: capture and its rules, explicit nodes, updates, and memory that a graph owns.
#include <thread>

#include "harness.h"

#define OK(call) EXPECT(call, cudaSuccess)

__global__ void append(long long *number, int digit) { *number = *number * 10 + digit; }
__global__ void sum(long long *to, const long long *a, const long long *b) { *to += *a + *b; }
__global__ void appendTwice(long long *number, int digit) {
  append<<<1, 1>>>(number, digit);
  append<<<1, 1, 0, cudaStreamTailLaunch>>>(number, digit + 1);
}

static void appendOnHost(void *number) { *(long long *)number = *(long long *)number * 10 + 9; }

static cudaStream_t newStream(unsigned flags = 0) {
  cudaStream_t stream;
  return cudaStreamCreateWithFlags(&stream, flags), stream;
}

static cudaEvent_t newEvent() {
  cudaEvent_t event;
  return cudaEventCreate(&event), event;
}

static cudaGraphExec_t instantiate(cudaGraph_t graph, unsigned flags = 0) {
  cudaGraphExec_t executable = nullptr;
  OK(cudaGraphInstantiateWithFlags(&executable, graph, flags));
  return executable;
}

template <class F> cudaGraph_t capture(F record) {
  cudaGraph_t graph = nullptr;
  cudaStream_t stream = newStream();
  OK(cudaStreamBeginCapture(stream, cudaStreamCaptureModeGlobal));
  record(stream);
  OK(cudaStreamEndCapture(stream, &graph));
  return graph;
}

static void run(cudaGraphExec_t executable) {
  OK(cudaGraphLaunch(executable, 0));
  FINISH();
}

static cudaGraphNode_t addAppend(cudaGraph_t graph, long long *number, int digit, cudaGraphNode_t after = nullptr) {
  void *args[] = {&number, &digit};
  cudaKernelNodeParams launch = {(void *)append, 1, 1, 0, args, nullptr};
  cudaGraphNode_t node;
  OK(cudaGraphAddKernelNode(&node, graph, &after, after != nullptr, &launch));
  return node;
}

SCENARIO(replaysFollowEachOtherInAnyStream) {
  long long *number = managed<long long>(1);
  cudaGraph_t graph = capture([&](cudaStream_t stream) {
    append<<<1, 1, 0, stream>>>(number, 1);
    appendTwice<<<1, 1, 0, stream>>>(number, 2);
  });
  FINISH();
  EXPECT(*number, 0);
  cudaGraphExec_t executable = instantiate(graph);
  OK(cudaGraphDestroy(graph));
  for (int i = 0; i < 3; i++) OK(cudaGraphLaunch(executable, newStream(cudaStreamNonBlocking)));
  OK(cudaGraphExecDestroy(executable));
  FINISH();
  EXPECT(*number, 123123123);
  EXPECT(cudaGraphLaunch(executable, 0), cudaErrorInvalidValue);
  EXPECT(cudaGraphDestroy(graph), cudaErrorInvalidValue);
}

__global__ void noteGridId(long long *ids) { asm("mov.u64 %0, %%gridid;" : "=l"(ids[++*ids])); }

SCENARIO(replaysKeepTheirGridIds) {
  long long *ids = managed<long long>(5);
  cudaGraphExec_t executable = instantiate(capture([&](cudaStream_t stream) {
    for (int i = 0; i < 2; i++) noteGridId<<<1, 1, 0, stream>>>(ids);
  }));
  run(executable), run(executable);
  EXPECT(ids[1] != ids[2] && ids[1] == ids[3] && ids[2] == ids[4], true);
}

SCENARIO(eventsForkAndJoin) {
  long long *numbers = managed<long long>(3);
  cudaStream_t side = newStream();
  cudaEvent_t fork = newEvent(), join = newEvent();
  cudaGraph_t graph = capture([&](cudaStream_t stream) {
    cudaMemsetAsync(numbers, 0, 16, stream);
    cudaEventRecord(fork, stream);
    cudaStreamWaitEvent(side, fork);
    append<<<1, 1, 0, side>>>(numbers, 3);
    append<<<1, 1, 0, stream>>>(numbers + 1, 4);
    cudaEventRecord(join, side);
    cudaStreamWaitEvent(stream, join);
    sum<<<1, 1, 0, stream>>>(numbers + 2, numbers, numbers + 1);
  });
  size_t nodes, roots, edges;
  cudaGraphGetNodes(graph, nullptr, &nodes), cudaGraphGetRootNodes(graph, nullptr, &roots);
  cudaGraphGetEdges(graph, nullptr, nullptr, nullptr, &edges);
  EXPECT(100 * nodes + 10 * roots + edges, 414);
  cudaGraphExec_t executable = instantiate(graph);
  run(executable), run(executable);
  EXPECT(numbers[2], 14);
  OK(cudaStreamSynchronize(side));
}

SCENARIO(hostMemoryIsReadAtEachLaunch) {
  long long host = 0, *device;
  cudaMalloc(&device, sizeof host);
  cudaGraphExec_t executable = instantiate(capture([&](cudaStream_t stream) {
    cudaMemcpyAsync(device, &host, sizeof host, cudaMemcpyHostToDevice, stream);
    append<<<1, 1, 0, stream>>>(device, 1);
    cudaMemcpyAsync(&host, device, sizeof host, cudaMemcpyDeviceToHost, stream);
    cudaLaunchHostFunc(stream, appendOnHost, &host);
    cudaLaunchHostFunc(stream, [](void *) { EXPECT(cudaFree(nullptr), cudaErrorNotPermitted); }, nullptr);
  }));
  host = 5;
  run(executable), run(executable);
  EXPECT(host, 51919);
  OK(cudaGetLastError());
}

SCENARIO(explicitNodes) {
  long long *number = managed<long long>(1), result = 0;
  short *rows = managed<short>(8);
  cudaGraph_t graph, child, clone;
  cudaGraphNode_t fill, empty, inner, host, copy, found, recorded;
  cudaEvent_t event = newEvent();
  cudaGraphCreate(&graph, 0), cudaGraphCreate(&child, 0);
  addAppend(child, number, 3, addAppend(child, number, 2));
  cudaMemsetParams pattern = {rows, 8, 0x1234, 2, 3, 2};
  cudaHostNodeParams call = {appendOnHost, number};
  OK(cudaGraphAddMemcpyNode1D(&copy, graph, nullptr, 0, &result, number, sizeof result, cudaMemcpyDefault));
  OK(cudaGraphAddMemsetNode(&fill, graph, nullptr, 0, &pattern));
  cudaGraphNode_t both[] = {fill, addAppend(graph, number, 1)};
  OK(cudaGraphAddEmptyNode(&empty, graph, both, 2));
  OK(cudaGraphAddChildGraphNode(&inner, graph, &empty, 1, child));
  OK(cudaGraphAddHostNode(&host, graph, &inner, 1, &call));
  OK(cudaGraphAddEventRecordNode(&recorded, graph, &host, 1, event));
  OK(cudaGraphAddDependencies(graph, &host, &copy, nullptr, 1));
  addAppend(child, number, 7);
  OK(cudaGraphClone(&clone, graph));
  OK(cudaGraphLaunch(instantiate(graph), newStream()));
  OK(cudaEventSynchronize(event));
  EXPECT(*number, 1239);
  FINISH();
  EXPECT(result, 1239);
  for (int i = 0; i < 8; i++) EXPECT(rows[i], i % 4 < 3 ? 0x1234 : 0);

  OK(cudaGraphNodeFindInClone(&found, both[1], clone));
  OK(cudaGraphDestroyNode(found));
  run(instantiate(clone));
  EXPECT(result, 1239239);

  cudaGraphExec_t cyclic;
  EXPECT(cudaGraphAddDependencies(graph, &host, &copy, nullptr, 1), cudaErrorInvalidValue);
  EXPECT(cudaGraphAddEmptyNode(&empty, clone, &host, 1), cudaErrorInvalidValue);
  OK(cudaGraphAddDependencies(graph, &copy, &fill, nullptr, 1));
  EXPECT(cudaGraphInstantiate(&cyclic, graph, 0), cudaErrorInvalidValue);
  OK(cudaGraphRemoveDependencies(graph, &copy, &fill, nullptr, 1));
  OK(cudaGraphInstantiate(&cyclic, graph, nullptr, nullptr, 0));
}

SCENARIO(argumentsChange) {
  long long *number = managed<long long>(1);
  auto record = [&](int digit, int launches) {
    return capture([&](cudaStream_t stream) {
      for (int i = 0; i < launches; i++) append<<<1, 1, 0, stream>>>(number, digit);
    });
  };
  cudaGraph_t graph = record(1, 1);
  cudaGraphExec_t executable = instantiate(graph);
  cudaGraphNode_t nodes[2];
  cudaKernelNodeParams launch;
  cudaGraphExecUpdateResultInfo info;
  size_t count = 2;
  OK(cudaGraphGetNodes(graph, nodes, &count));
  EXPECT(count == 1 && !nodes[1], true);
  OK(cudaGraphKernelNodeGetParams(nodes[0], &launch));
  EXPECT(*(long long **)launch.kernelParams[0], number);
  // Neither a queued launch nor the executable graph sees a later change to the graph.
  cudaGraphLaunch(executable, 0);
  int digit = 2;
  void *args[] = {&number, &digit};
  launch.kernelParams = args;
  OK(cudaGraphKernelNodeSetParams(nodes[0], &launch));
  cudaGraphLaunch(executable, 0);
  digit = 3;
  OK(cudaGraphExecKernelNodeSetParams(executable, nodes[0], &launch));
  cudaGraphLaunch(executable, 0);
  OK(cudaGraphExecUpdate(executable, record(4, 1), &info));
  cudaGraphLaunch(executable, 0);
  OK(cudaGraphNodeSetEnabled(executable, nodes[0], 0));
  cudaGraphLaunch(executable, 0);
  OK(cudaGraphNodeSetEnabled(executable, nodes[0], 1));

  EXPECT(cudaGraphExecUpdate(executable, record(5, 2), &info), cudaErrorGraphExecUpdateFailure);
  EXPECT(info.result, cudaGraphExecUpdateErrorTopologyChanged);
  cudaGraphExecUpdate(executable, capture([&](cudaStream_t stream) { cudaMemsetAsync(number, 0, 8, stream); }), &info);
  EXPECT(info.result, cudaGraphExecUpdateErrorNodeTypeChanged);
  launch.blockDim = 2048;
  EXPECT(cudaGraphExecKernelNodeSetParams(executable, nodes[0], &launch) != cudaSuccess, true);
  cudaGraphLaunch(executable, 0);
  cudaGraphLaunch(instantiate(graph), 0);
  FINISH();
  EXPECT(*number, 113442);
}

SCENARIO(aNodeJoinsACapture) {
  long long *number = managed<long long>(1);
  run(instantiate(capture([&](cudaStream_t stream) {
    cudaStreamCaptureStatus status;
    cudaGraph_t graph;
    const cudaGraphNode_t *last;
    size_t count;
    append<<<1, 1, 0, stream>>>(number, 1);
    OK(cudaStreamGetCaptureInfo(stream, &status, nullptr, &graph, &last, nullptr, &count));
    EXPECT(status == cudaStreamCaptureStatusActive && count == 1, true);
    cudaGraphNode_t node = addAppend(graph, number, 2, *last);
    OK(cudaStreamUpdateCaptureDependencies(stream, &node, nullptr, 1, cudaStreamSetCaptureDependencies));
    append<<<1, 1, 0, stream>>>(number, 3);
  })));
  EXPECT(*number, 123);
}

// What `call` returns in a capture of `stream`, and then what ending the capture does.
#define IN_CAPTURE(mode, call, error, atEnd)                                                                           \
  do {                                                                                                                 \
    cudaGraph_t graph;                                                                                                 \
    OK(cudaStreamBeginCapture(stream, cudaStreamCaptureMode##mode));                                                   \
    EXPECT(call, error);                                                                                               \
    EXPECT(cudaStreamEndCapture(stream, &graph), atEnd);                                                               \
    EXPECT(graph != nullptr, atEnd == cudaSuccess);                                                                    \
  } while (0)
#define SPOILS(call, error) IN_CAPTURE(Global, call, cudaError##error, cudaErrorStreamCaptureInvalidated)

template <class F> cudaError_t inThread(F call) {
  cudaError_t error;
  std::thread([&] { error = call(); }).join();
  return error;
}

SCENARIO(captureRules) {
  cudaStream_t stream = newStream(), other = newStream();
  cudaEvent_t event = newEvent(), outside = newEvent();
  cudaGraph_t ended;
  int *data = managed<int>(1);
  auto allocate = [&] { return cudaMalloc(&data, 4); };
  auto fork = [&] { return cudaEventRecord(event, stream), cudaStreamWaitEvent(other, event); };
  cudaEventRecord(outside, other);
  EXPECT(cudaStreamBeginCapture(cudaStreamLegacy, cudaStreamCaptureModeGlobal), cudaErrorStreamCaptureUnsupported);
  EXPECT(cudaStreamEndCapture(stream, &ended), cudaErrorIllegalState);
  IN_CAPTURE(Global, cudaStreamBeginCapture(stream, cudaStreamCaptureModeGlobal), cudaErrorIllegalState, cudaSuccess);
  SPOILS(cudaStreamSynchronize(stream), StreamCaptureUnsupported);
  SPOILS(cudaDeviceSynchronize(), StreamCaptureUnsupported);
  SPOILS(allocate(), StreamCaptureUnsupported);
  SPOILS(inThread(allocate), StreamCaptureUnsupported);
  IN_CAPTURE(ThreadLocal, inThread(allocate), cudaSuccess, cudaSuccess);
  IN_CAPTURE(Relaxed, allocate(), cudaSuccess, cudaSuccess);
  SPOILS(cudaMemset(data, 0, 4), StreamCaptureImplicit);
  SPOILS((cudaStreamQuery(stream), cudaMemsetAsync(data, 0, 4, stream)), StreamCaptureInvalidated);
  SPOILS((cudaEventRecord(event, stream), cudaEventQuery(event)), CapturedEvent);
  SPOILS(cudaStreamWaitEvent(stream, outside), StreamCaptureIsolation);
  IN_CAPTURE(Global, cudaStreamWaitEvent(stream, outside, cudaEventWaitExternal), cudaSuccess, cudaSuccess);
  SPOILS((fork(), cudaStreamEndCapture(other, &ended)), StreamCaptureUnmatched);
  SPOILS(inThread([&] { return cudaStreamEndCapture(stream, &ended); }), StreamCaptureWrongThread);
  IN_CAPTURE(Global, (fork(), cudaMemsetAsync(data, 0, 4, other)), cudaSuccess, cudaErrorStreamCaptureUnjoined);
  SPOILS((cudaStreamBeginCapture(other, cudaStreamCaptureModeGlobal), fork()), StreamCaptureMerge);
  EXPECT(cudaStreamEndCapture(other, &ended), cudaErrorStreamCaptureInvalidated);
  stream = newStream(cudaStreamNonBlocking);
  IN_CAPTURE(Global, cudaMemset(data, 0, 4), cudaSuccess, cudaSuccess);
  FINISH();
}

SCENARIO(graphsAllocate) {
  long long *total = managed<long long>(1), *scratch;
  auto record = [&](bool frees) {
    return capture([&](cudaStream_t stream) {
      OK(cudaMallocAsync(&scratch, 8, stream));
      cudaMemsetAsync(scratch, 0, 8, stream);
      append<<<1, 1, 0, stream>>>(scratch, 2);
      sum<<<1, 1, 0, stream>>>(total, scratch, scratch);
      if (frees) OK(cudaFreeAsync(scratch, stream));
    });
  };
  cudaGraphExec_t tidy = instantiate(record(true));
  run(tidy), run(tidy);
  EXPECT(cudaFree(scratch), cudaErrorInvalidValue);
  cudaGraphExec_t keeping = instantiate(record(false));
  run(keeping);
  EXPECT(cudaGraphLaunch(keeping, 0), cudaErrorInvalidValue);
  OK(cudaFree(scratch));
  run(keeping);
  cudaGraphExec_t automatic = instantiate(record(false), cudaGraphInstantiateFlagAutoFreeOnLaunch);
  run(automatic), run(automatic);
  EXPECT(*total, 24);
}

// Faults for --check.
SCENARIO(_graphMemoryAfterItsFree) {
  long long *scratch;
  run(instantiate(capture([&](cudaStream_t stream) {
    cudaMallocAsync(&scratch, 8, stream);
    cudaFreeAsync(scratch, stream);
  })));
  append<<<1, 1>>>(scratch, 1);
}

SCENARIO(_poolMemoryAfterItsFree) {
  long long *scratch;
  cudaMallocAsync(&scratch, 8, 0);
  cudaFreeAsync(scratch, 0);
  append<<<1, 1>>>(scratch, 1);
}
