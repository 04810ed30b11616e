// The parent's bounds leave it 32 registers. Its child's function is light, but takes more than that if it may.
#include "work.h"

__global__ void child(const unsigned *in, unsigned *out) { out[threadIdx.x] = churn<18>(in + threadIdx.x, in[0] % 2); }

__global__ void __launch_bounds__(128, 16) parent(const unsigned *in, unsigned *out) {
  child<<<1, 2, 0, cudaStreamFireAndForget>>>(in + 2 * threadIdx.x, out + 2 * threadIdx.x);
}

int main() {
  unsigned *in = seeds(128), *out = managed<unsigned>(64);
  std::vector<unsigned> want(64);
  for (int i = 0; i < 64; i++) want[i] = churn<18>(in + i, 1);
  parent<<<1, 32>>>(in, out);
  return launched(out, want);
}
