// Children that update one array without atomics must each run once, and the kernel must end, even if their arguments
// are more than a block can pass round in shared memory.
#include "../check.h"

struct Row {
  int values[1022];
};

__global__ void add(int *sums, Row row) { sums[threadIdx.x] += row.values[threadIdx.x * 31]; }

__global__ void parent(int *sums, const Row *rows) {
  if (threadIdx.x < 2) add<<<1, 32>>>(sums, rows[threadIdx.x]);
}

int main() {
  Row *rows = managed<Row>(2);
  int *sums = managed<int>(32);
  std::vector<int> want(32);
  for (int r = 0; r < 2; r++)
    for (int i = 0; i < 32; i++) want[i] += rows[r].values[i * 31] = mix(r * 32 + i) % 100;
  parent<<<1, 32>>>(sums, rows);
  return verdict(sums, want);
}
