// A parent with no bounds is launched with 1024 threads, so it must not come to call its child's heavy function.
#include "work.h"

__global__ void child(const unsigned *in, unsigned *out) { out[threadIdx.x] = churn<80>(in + threadIdx.x, in[0] % 2); }

__global__ void parent(const unsigned *in, unsigned *out) {
  if (threadIdx.x % 64 == 0) child<<<1, 4, 0, cudaStreamFireAndForget>>>(in + threadIdx.x / 16, out + threadIdx.x / 16);
}

int main() {
  unsigned *in = seeds(256), *out = managed<unsigned>(64);
  std::vector<unsigned> want(64);
  for (int i = 0; i < 64; i++) want[i] = churn<80>(in + i, 1);
  parent<<<1, 1024>>>(in, out);
  return launched(out, want);
}
