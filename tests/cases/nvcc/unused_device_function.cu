// A static device function that nothing calls may itself call a host function.
#include "check.h"

#include <unistd.h>

static __device__ int leftOver() { return getpid(); }

__global__ void store(int *out) { *out = 7; }

int main() {
  int *out = managed<int>(1);
  store<<<1, 1>>>(out);
  return verdict(out, {7});
}
