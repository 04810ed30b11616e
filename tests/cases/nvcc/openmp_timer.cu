// Host code that times a kernel with OpenMP's clock, from the header and library that come with g++.
#include "check.h"

#include <omp.h>

__global__ void store(int *out) { *out = 7; }

int main() {
  int *out = managed<int>(1);
  double start = omp_get_wtime();
  store<<<1, 1>>>(out);
  cudaDeviceSynchronize();
  return omp_get_wtime() >= start ? verdict(out, {7}) : 1;
}
