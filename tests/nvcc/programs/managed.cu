// Managed variables of every kind, written by each side and read by the other.
#include "check.h"

struct Pair {
  int first;
  double second;
};

__managed__ int scalar = 5, unset;
__device__ __managed__ int row[4] = {1, 2, 3, 4};
static __managed__ Pair pair = {6, 0.5};
namespace deep {
__managed__ int *pointer;
}
namespace {
__managed__ long hidden = 7;
}
template <class T> __managed__ T each = T(8);
__device__ int ordinary = 9;

__global__ void change(int *throughArgument) {
  static __managed__ int calls;
  scalar += ordinary + ++calls;
  row[2] *= 10;
  pair.second += pair.first;
  *deep::pointer += 100;
  *throughArgument += 1000;
  hidden++;
  each<short> += 2;
}

#ifndef __CUDACC_RDC__
int *atStart = &row[3], &alias = scalar;
#endif

int main(int argc, char **) {
#ifdef __CUDACC_RDC__
  int *atStart = &row[3], &alias = scalar;
#endif
  int *addresses[] = {&scalar, &row[1], &unset};
  static int *kept = &row[0];
  int before = scalar + row[3], eleven = 11;
  deep::pointer = argc > 5 ? &scalar : &unset;
  pair.first++;
  cudaMemcpyToSymbol(row, &eleven, sizeof(int));
  change<<<1, 1>>>(addresses[1]);
  cudaDeviceSynchronize();
  int got[] = {before,      alias,       *addresses[2], *kept, row[1], row[2], *atStart, int(pair.second * 2),
               int(hidden), each<short>, sizeof row};
  return verdict(got, {9, 15, 100, 11, 1002, 30, 4, 15, 8, 10, 16});
}
