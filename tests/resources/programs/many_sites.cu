// One kernel with many launch sites: in a row, in a loop and after an early return, with arguments from a struct passed
// by value and from a local array. Each child's work must be done exactly once, in its thread's order.
#include <cstdio>

const int THREADS = 80, ROW = 24, LAPS = 2;

struct Plan {
  int factors[8];
};

template <int Site> __global__ void step(unsigned *row, int length, int factor) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < length) row[i] = row[i] * factor + Site;
}

__host__ __device__ int lengthOf(int thread, int site) {
  return (thread * 7 + site * 5) % 3 ? (thread + site) % ROW : 0;
}

template <int Site> __device__ __forceinline__ void launch(unsigned *row, int thread, int factor) {
  if (int length = lengthOf(thread, Site)) step<Site><<<(length + 7) / 8, 8>>>(row, length, factor);
}

template <int... Sites> __device__ __forceinline__ void launchEach(unsigned *row, int thread) {
  (launch<Sites>(row, thread, 2 * Sites + 1), ...);
}

__global__ void parent(unsigned *rows, Plan plan, int laps, int *sums) {
  int thread = blockIdx.x * blockDim.x + threadIdx.x;
  if (thread >= THREADS) return;
  unsigned *row = rows + thread * ROW;
  int own[4];
  for (int at = 0; at < 4; at++) own[at] = 2 * (thread + at) + 1;
  launch<0>(row, thread, plan.factors[thread % 8]);
  launch<1>(row, thread, own[thread % 4]);
#pragma unroll 1
  for (int lap = 0; lap < laps; lap++) {
    launch<2>(row, thread, own[(thread + lap) % 4]);
    launch<3>(row, thread, plan.factors[lap]);
  }
  sums[thread] = own[laps];
  if (thread % 5 == 0) return;
  launchEach<4, 5, 6, 7, 8, 9, 10, 11, 12>(row, thread);
}

int main() {
  unsigned *rows;
  int *sums;
  cudaMallocManaged(&rows, THREADS * ROW * sizeof *rows);
  cudaMallocManaged(&sums, THREADS * sizeof *sums);
  for (int at = 0; at < THREADS * ROW; at++) rows[at] = at;
  const Plan plan{{3, 5, 7, 9, 11, 13, 15, 17}};
  parent<<<2, 64>>>(rows, plan, LAPS, sums);
  if (cudaDeviceSynchronize()) return puts("FAIL: the launch"), 1;
  for (int at = 0; at < THREADS * ROW; at++) {
    const int thread = at / ROW;
    unsigned value = at;
    const auto own = [&](int index) { return 2 * (thread + index % 4) + 1; };
    const auto apply = [&](int site, int factor) {
      if (at % ROW < lengthOf(thread, site)) value = value * factor + site;
    };
    apply(0, plan.factors[thread % 8]), apply(1, own(thread));
    for (int lap = 0; lap < LAPS; lap++) apply(2, own(thread + lap)), apply(3, plan.factors[lap]);
    for (int site = 4; site <= 12 && thread % 5; site++) apply(site, 2 * site + 1);
    if (rows[at] != value || sums[thread] != own(LAPS)) return printf("FAIL: element %d\n", at), 1;
  }
  puts("PASS");
}
