// Threads claim slots with atomicCAS and append the winners to a list, as a frontier search does. The time of --check
// must grow in step with the argument, the number of slots.
#include "check.h"

#include <cstdlib>

__global__ void claim(int *owner, int slots, int *list, int *length, int round) {
  int slot = mix(blockIdx.x * blockDim.x + threadIdx.x + round * 7919) % slots;
  if (atomicCAS(&owner[slot], 0, 1) == 0) list[atomicAdd(length, 1)] = slot;
}

int main(int argc, char **argv) {
  int slots = argc > 1 ? atoi(argv[1]) : 6000;
  int *owner = managed<int>(slots), *list = managed<int>(slots), *length = managed<int>(1);
  for (int round = 0; round < 4; round++) claim<<<slots * 3 / 256, 256>>>(owner, slots, list, length, round);
  cudaDeviceSynchronize();
  int claimed = 0;
  for (int slot = 0; slot < slots; slot++) claimed += owner[slot];
  return verdict(length, {claimed});
}
