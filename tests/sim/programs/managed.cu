// Managed variables, as the host and the device share them.
#include "harness.h"

__managed__ int total = 5;
__managed__ double table[3] = {0.5, 1.5, 2.5};

__global__ void addTable() { atomicAdd(&total, int(2 * table[threadIdx.x])); }

SCENARIO(bothSidesReachThem) {
  EXPECT(total, 5);
  table[2] = 10;
  addTable<<<1, 3>>>();
  FINISH();
  EXPECT(total, 29);
}

SCENARIO(theyAreSymbolsAndManagedMemory) {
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
