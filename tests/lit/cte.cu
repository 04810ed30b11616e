// RUN: %device-ir %s | %dpir-opt --passes=cte --runtime=external | %FileCheck %s
#define ROW _Pragma("unroll 1") for (int e = rows[threadIdx.x], end = rows[threadIdx.x + 1]; e < end; e++)

// CHECK: @sums__dpir_jobs = internal addrspace(3) global
// CHECK-NOT: @staged__dpir_jobs

// The block decides together, and has all three schedulers. No local is left.
// CHECK-LABEL: define {{.*}} @sums(
// CHECK-NOT: alloca
// CHECK-DAG: @llvm.nvvm.barrier.cta.red.{{and|or}}.all(
// CHECK-DAG: @__dpir_take_chunk(
// CHECK-DAG: @llvm.nvvm.shfl.sync.bfly.i32(
// CHECK-DAG: @__dpir_find_lane(
// CHECK-DAG: @llvm.nvvm.bar.warp.sync(
extern "C" __global__ void sums(const int *rows, const int *a, int *out) {
  int sum = 0;
  ROW sum += a[e];
  out[threadIdx.x] = sum;
}

// A launch may use all the shared memory, so only the warp shares.
// CHECK-LABEL: define {{.*}} @staged(
// CHECK-NOT: barrier.cta
// CHECK: @__dpir_find_lane(
// CHECK-NOT: barrier.cta
extern "C" __global__ void staged(const int *rows, int *__restrict__ out) {
  extern __shared__ int table[];
  ROW out[e] = table[e % 8];
}

// An entry that the loop skips may hold any 64-bit number, so the test bounds the subscripts by 2^40.
// CHECK-LABEL: define {{.*}} @wide(
// CHECK: add i64 %{{.*}}, {{-?}}1099511627776
extern "C" __global__ void wide(const int *rows, const long long *from, const float *a, float *out) {
  ROW if (from[e] < 1000) out[e] = a[from[e]];
}

// Each field of a by-value argument is read once, also when the kernel starts with such a read.
// CHECK-LABEL: define {{.*}} @fields(
// CHECK: @__dpir_find_lane(
struct Lists {
  int *counts;
  const int *rows, *to;
};
extern "C" __global__ void fields(Lists lists) {
  atomicAdd(lists.counts, 1);
  const int *rows = lists.rows;
  ROW atomicAdd(&lists.counts[lists.to[e]], 1);
}
