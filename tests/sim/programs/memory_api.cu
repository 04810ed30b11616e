// Boxes of memory, pools, and the host's own memory.
#include "harness.h"

#define OK(call) EXPECT(call, cudaSuccess)

__global__ void increment(int *values) { values[threadIdx.x]++; }

SCENARIO(boxes) {
  unsigned char in[4][3][5], out[4][3][5];
  for (int i = 0; i < 60; i++) (&in[0][0][0])[i] = i;
  cudaExtent whole = make_cudaExtent(5, 3, 4);
  cudaPitchedPtr first, second;
  OK(cudaMalloc3D(&first, whole));
  OK(cudaMalloc3D(&second, whole));
  cudaMemcpy3DParms copy = {};
  copy.srcPtr = make_cudaPitchedPtr(in, 5, 5, 3), copy.dstPtr = first, copy.extent = whole;
  copy.kind = cudaMemcpyDefault;
  OK(cudaMemcpy3D(&copy));
  OK(cudaMemset3D(second, 99, whole));
  OK(cudaMemset3DAsync(second, 77, make_cudaExtent(1, 2, 2)));

  cudaMemcpy3DParms part = copy;
  part.srcPtr = first, part.srcPos = make_cudaPos(2, 0, 1), part.extent = make_cudaExtent(3, 2, 2);
  part.dstPtr = second, part.dstPos = make_cudaPos(1, 1, 2);
  OK(cudaMemcpy3DAsync(&part));
  copy.srcPtr = second, copy.dstPtr = make_cudaPitchedPtr(out, 5, 5, 3);
  OK(cudaMemcpy3D(&copy));
  for (int z = 0; z < 4; z++)
    for (int y = 0; y < 3; y++)
      for (int x = 0; x < 5; x++) {
        bool isCopied = z >= 2 && y >= 1 && x >= 1 && x < 4;
        EXPECT(out[z][y][x], isCopied ? in[z - 1][y - 1][x + 1] : x < 1 && y < 2 && z < 2 ? 77 : 99);
      }

  part.dstPos.z = 3;
  EXPECT(cudaMemcpy3D(&part), cudaErrorInvalidValue);
  part.dstPos = make_cudaPos(0, 2, 0);
  EXPECT(cudaMemcpy3D(&part), cudaErrorInvalidValue);
  copy.dstPtr.pitch = 4;
  EXPECT(cudaMemcpy3D(&copy), cudaErrorInvalidPitchValue);
  EXPECT(cudaMemcpy3D(nullptr), cudaErrorInvalidValue);
  EXPECT(cudaMemset3D(first, 0, make_cudaExtent(5, 3, 5)), cudaErrorInvalidValue);
}

static uint64_t attribute(cudaMemPool_t pool, cudaMemPoolAttr which) {
  uint64_t value = -1;
  OK(cudaMemPoolGetAttribute(pool, which, &value));
  return value;
}

SCENARIO(pools) {
  cudaMemPool_t standard, own, current;
  cudaMemPoolProps properties = {};
  int *a, *b;
  uint64_t everything = UINT64_MAX;
  EXPECT(cudaMemPoolCreate(&own, &properties), cudaErrorInvalidValue);
  properties.allocType = cudaMemAllocationTypePinned, properties.location.type = cudaMemLocationTypeDevice;
  properties.maxSize = 64 << 20;
  OK(cudaMemPoolCreate(&own, &properties));
  OK(cudaDeviceGetDefaultMemPool(&standard, 0));
  OK(cudaMemPoolSetAttribute(own, cudaMemPoolAttrReleaseThreshold, &everything));
  EXPECT(attribute(own, cudaMemPoolAttrReleaseThreshold), everything);
  OK(cudaMallocAsync(&a, 400, 0));
  OK(cudaMallocFromPoolAsync(&b, 800, own, 0));
  EXPECT(cudaMallocFromPoolAsync(&b, 65 << 20, own, 0), cudaErrorMemoryAllocation);
  EXPECT(attribute(standard, cudaMemPoolAttrUsedMemCurrent), 400);
  increment<<<1, 100>>>(a);
  OK(cudaFreeAsync(a, 0));
  EXPECT(cudaFreeAsync(a, 0), cudaErrorInvalidValue);
  OK(cudaFree(b));
  FINISH();
  EXPECT(attribute(own, cudaMemPoolAttrUsedMemCurrent), 0);
  EXPECT(attribute(own, cudaMemPoolAttrUsedMemHigh), 800);
  EXPECT(attribute(standard, cudaMemPoolAttrReservedMemCurrent), 0);
  EXPECT(attribute(own, cudaMemPoolAttrReservedMemCurrent) >= 800, true);
  OK(cudaMemPoolTrimTo(own, 0));
  EXPECT(attribute(own, cudaMemPoolAttrReservedMemCurrent), 0);

  OK(cudaDeviceSetMemPool(0, own));
  OK(cudaMallocAsync(&a, 4, 0));
  EXPECT(attribute(own, cudaMemPoolAttrUsedMemCurrent), 4);
  EXPECT(cudaMemPoolDestroy(standard), cudaErrorInvalidValue);
  OK(cudaMemPoolDestroy(own));
  increment<<<1, 1>>>(a);
  OK(cudaDeviceGetMemPool(&current, 0));
  EXPECT(current, standard);
  FINISH();
}

SCENARIO(_queuedFreesMakeRoom) {
  for (int i = 0; i < 8; i++) {
    int *block;
    OK(cudaMallocAsync(&block, 1 << 30, 0));
    increment<<<1, 1>>>(block);
    OK(cudaFreeAsync(block, 0));
  }
  FINISH();
}

SCENARIO(registeredMemory) {
  int onStack[4] = {1, 2, 3, 4};
  std::vector<int> onHeap(5000, 1);
  for (int *host : {onStack, onHeap.data()}) {
    int *device;
    cudaPointerAttributes attributes;
    EXPECT(cudaHostGetDevicePointer(&device, host, 0), cudaErrorInvalidValue);
    OK(cudaHostRegister(host, 16, cudaHostRegisterDefault));
    EXPECT(cudaHostRegister(host + 1, 4, cudaHostRegisterDefault), cudaErrorHostMemoryAlreadyRegistered);
    cudaPointerGetAttributes(&attributes, host + 1);
    EXPECT(attributes.type, cudaMemoryTypeHost);
    OK(cudaHostGetDevicePointer(&device, host, 0));
    host[1] = 10;
    increment<<<1, 4>>>(device);
    FINISH();
    EXPECT(host[0] + host[1], 13);
    OK(cudaHostUnregister(host));
    EXPECT(host[0] + host[1], 13);
    EXPECT(cudaHostUnregister(host), cudaErrorHostMemoryNotRegistered);
  }
}

SCENARIO(hintsNeedManagedMemory) {
  int *shared = managed<int>(4), *device;
  cudaMemLocation location = {cudaMemLocationTypeDevice, 0};
  cudaMalloc(&device, 16);
  OK(cudaMemAdvise(shared, 16, cudaMemAdviseSetReadMostly, location));
  OK(cudaMemPrefetchAsync(shared, 16, location, 0));
  EXPECT(cudaMemPrefetchAsync(device, 16, location, 0), cudaErrorInvalidValue);
}
