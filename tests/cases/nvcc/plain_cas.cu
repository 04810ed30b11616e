// atomicCAS gives no ordering in CUDA, so it needs no fence. Each thread claims slots of its own.
#include "check.h"

__global__ void claim(int *owner, int *won, int each) {
  int t = blockIdx.x * blockDim.x + threadIdx.x, threads = gridDim.x * blockDim.x, count = 0;
  for (int i = 0; i < each; i++) count += atomicCAS(&owner[i * threads + t], -1, t) == -1;
  won[t] = count;
}

int main() {
  int threads = 2048, each = 32;
  int *owner = managed<int>(threads * each, -1), *won = managed<int>(threads);
  claim<<<threads / 128, 128>>>(owner, won, each);
  return verdict(won, std::vector<int>(threads, each));
}
