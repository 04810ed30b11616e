// Calls that only a toolkit's headers declare.
#include <cuda_profiler_api.h>

#include "harness.h"

#define OK(call) EXPECT(call, cudaSuccess)

__managed__ int total = 5;
__managed__ double table[3] = {0.5, 1.5, 2.5};
__device__ int pair[2];

__global__ void addTable() { atomicAdd(&total, int(2 * table[threadIdx.x])); }
extern "C" __global__ void store(char value, int *to) { to[threadIdx.x] = value; }

SCENARIO(bothSidesReachManagedVariables) {
  EXPECT(total, 5);
  table[2] = 10;
  addTable<<<1, 3>>>();
  FINISH();
  EXPECT(total, 29);
}

SCENARIO(managedVariablesAreSymbolsAndManagedMemory) {
  int seven = 7;
  size_t size = 0;
  void *address = nullptr;
  cudaPointerAttributes attributes;
  EXPECT(cudaMemcpyToSymbol(total, &seven, sizeof seven), cudaSuccess);
  EXPECT(total, 7);
  EXPECT(cudaGetSymbolSize(&size, table) + size, sizeof table);
  EXPECT(cudaGetSymbolAddress(&address, table), cudaSuccess);
  EXPECT(address, &table[0]);
  cudaPointerGetAttributes(&attributes, &table[1]);
  EXPECT(attributes.type, cudaMemoryTypeManaged);
  EXPECT(cudaFree(&total), cudaErrorInvalidValue);
}

SCENARIO(kernels) {
  int *out = managed<int>(2), blocks;
  size_t offset, size, shared;
  const char *name = "";
  cudaLaunchAttribute cluster = {cudaLaunchAttributeClusterDimension};
  cluster.val.clusterDim = {1, 1, 1};
  cudaLaunchConfig_t configuration = {1, 2, 0, 0, &cluster, 1};
  OK(cudaProfilerStart());
  OK(cudaLaunchKernelEx(&configuration, store, 7, out));
  FINISH();
  EXPECT(out[1], 7);
  OK(cudaFuncGetName(&name, (void *)store));
  EXPECT(strcmp(name, "store"), 0);
  OK(cudaFuncGetParamInfo((void *)store, 1, &offset, &size));
  EXPECT(100 * offset + size, 808);
  OK(cudaOccupancyAvailableDynamicSMemPerBlock(&shared, store, 8, 64));
  cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, store, 64, shared);
  EXPECT(blocks, 8);
  cudaOccupancyMaxActiveBlocksPerMultiprocessor(&blocks, store, 64, shared + 1);
  EXPECT(blocks, 7);
}

SCENARIO(streams) {
  cudaStream_t stream;
  cudaStreamAttrValue set = {}, got = {};
  unsigned flags = 0;
  int *pinned, host[2] = {3, 4};
  cudaStreamCreate(&stream);
  set.accessPolicyWindow.num_bytes = 64;
  OK(cudaStreamSetAttribute(stream, cudaStreamAttributeAccessPolicyWindow, &set));
  OK(cudaStreamGetAttribute(stream, cudaStreamAttributeAccessPolicyWindow, &got));
  EXPECT(got.accessPolicyWindow.num_bytes, 64);
  cudaHostAlloc(&pinned, 8, cudaHostAllocMapped);
  EXPECT(cudaHostGetFlags(&flags, pinned) + flags, cudaHostAllocMapped);
  void *to[] = {pinned, pinned + 1};
  const void *from[] = {host + 1, host};
  size_t sizes[] = {4, 4}, first = 0;
  cudaMemcpyAttributes order = {cudaMemcpySrcAccessOrderStream};
  OK(cudaMemcpyBatchAsync(to, from, sizes, 2, &order, &first, 1, stream));
  OK(cudaLaunchHostFunc(stream, [](void *data) { ++*(int *)data; }, pinned));
  auto twice = [](cudaStream_t, cudaError_t, void *data) { *(int *)data *= 2; };
  OK(cudaStreamAddCallback(stream, twice, pinned, 0));
  FINISH();
  EXPECT(10 * pinned[0] + pinned[1], 103);
}

SCENARIO(nodesOfAnyType) {
  cudaGraph_t graph;
  cudaGraphExec_t executable;
  cudaGraphNode_t nodes[4];
  int host[2] = {};
  char value = 6;
  cudaGraphCreate(&graph, 0);
  cudaGraphNodeParams allocate = {cudaGraphNodeTypeMemAlloc}, launch = {cudaGraphNodeTypeKernel};
  allocate.alloc.poolProps.allocType = cudaMemAllocationTypePinned;
  allocate.alloc.poolProps.location.type = cudaMemLocationTypeDevice, allocate.alloc.bytesize = 8;
  OK(cudaGraphAddNode(nodes, graph, nullptr, nullptr, 0, &allocate));
  void *args[] = {&value, &allocate.alloc.dptr};
  launch.kernel.func = (void *)store, launch.kernel.gridDim = dim3(1), launch.kernel.blockDim = dim3(2);
  launch.kernel.kernelParams = args;
  OK(cudaGraphAddNode(nodes + 1, graph, nodes, nullptr, 1, &launch));
  OK(cudaGraphAddMemcpyNodeToSymbol(nodes + 2, graph, nodes + 1, 1, pair, allocate.alloc.dptr, 4, 4,
                                    cudaMemcpyDefault));
  OK(cudaGraphAddMemFreeNode(nodes + 3, graph, nodes + 2, 1, allocate.alloc.dptr));
  OK(cudaGraphInstantiate(&executable, graph));
  value = 8;
  OK(cudaGraphExecNodeSetParams(executable, nodes[1], &launch));
  OK(cudaGraphLaunch(executable, 0));
  cudaMemcpyFromSymbol(host, pair, 8);
  EXPECT(10 * host[0] + host[1], 8);
  EXPECT(cudaGraphClone(&graph, graph), cudaErrorNotSupported);
}

__global__ void fillAndCopy(cudaMemcpy3DParms copy) {
  cudaMemset3DAsync(copy.srcPtr, 9, {1, 2, 2}, 0);
  cudaMemcpy3DAsync(&copy, 0);
}

SCENARIO(boxesOnTheDevice) {
  char *from = managed<char>(12, 1), *to = managed<char>(12);
  cudaMemcpy3DParms copy = {};
  copy.srcPtr = {from, 2, 2, 3}, copy.dstPtr = {to, 2, 2, 3}, copy.dstPos = {0, 1, 0}, copy.extent = {2, 2, 2};
  copy.kind = cudaMemcpyDeviceToDevice;
  fillAndCopy<<<1, 1>>>(copy);
  FINISH();
  for (int i = 0; i < 12; i++) EXPECT(to[i], i % 6 < 2 ? 0 : i % 2 ? 1 : 9);
}
