// RUN: %device-ir %s -o %t.ll
// RUN: %dpir-opt %t.ll --aggregate=warp --runtime=external | %FileCheck %s --check-prefixes=CHECK,LOCAL -DSCOPE=1
// RUN: %dpir-opt %t.ll --aggregate=block --runtime=external --pack=off \
// RUN:   | %FileCheck %s --check-prefixes=CHECK,LOCAL,BLOCKS -DSCOPE=2
// RUN: %dpir-opt %t.ll --aggregate=grid --runtime=external | %FileCheck %s --check-prefixes=CHECK,GRID,PACKED
// RUN: %dpir-opt %t.ll --aggregate=block | %FileCheck %s --check-prefix=INLINE

// CHECK: @__dpir_pool_v2_16777216 = weak addrspace(1) global
// INLINE: @__dpir_pool_v2_16777216 = weak addrspace(1) global
// INLINE-NOT: call {{.*}}@__dpir_
// INLINE: fence syncscope("device") acq_rel
// INLINE-NOT: call {{.*}}@__dpir_

// The host may launch it too, so it stays.
// CHECK: define dso_local ptx_kernel void @child(
extern "C" __global__ void child(int *row, const int *__restrict__ table, int n, int scale) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) row[i] = table[i] * scale;
}

// `table` goes once for the group (16 bytes), `row` and `n` in each record (16 bytes), and the constant nowhere.
// CHECK-LABEL: define {{.*}} @meets(
// LOCAL: call void @__dpir_gather(ptr {{.*}}, i32 [[SCOPE]], {{.*}}, i32 16777216, i32 16, i32 16,
// LOCAL: call i32 @__dpir_publish(
// LOCAL: LaunchDevice(ptr {{.*}}@child__dpir_fused,
// LOCAL: call i32 @__dpir_settle(
// LOCAL: LaunchDevice(ptr {{.*}}@child,
// GRID-NOT: @__dpir_open(
// GRID: call void @__dpir_collect(
// GRID: call ptr @__dpir_deliver(
// GRID: call i32 @__dpir_leave_group(
extern "C" __global__ void meets(int *rows, const int *table, const int *sizes) {
  int n = sizes[threadIdx.x];
  if (n > 0) child<<<(n + 31) / 32, 32>>>(rows + 100 * threadIdx.x, table, n, 77);
}

// A loop's launches are recorded, and the last thread out makes them. The stream is no longer needed.
// CHECK-LABEL: define {{.*}} @records(
// CHECK-NOT: StreamCreate
// CHECK: call ptr @__dpir_open(
// CHECK-DAG: call void @__dpir_record(
// CHECK-DAG: call i32 @__dpir_flush(
extern "C" __global__ void records(int *rows, const int *table) {
#pragma unroll 1
  for (int i = 0; i < threadIdx.x; i++) {
    cudaStream_t stream;
    cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
    child<<<1, 32, 0, stream>>>(rows + 32 * i, table, i, 77);
    cudaStreamDestroy(stream);
  }
}

// CHECK-LABEL: define internal ptx_kernel void @child__dpir_fused(ptr %batch)
// LOCAL: call void @__dpir_locate{{(_together)?}}(
// LOCAL: call void @__dpir_retire(
// GRID: call i32 @__dpir_next_stop(
// GRID: call void @__dpir_leave_stop(
// CHECK-NOT: sreg.ctaid
// CHECK: mul nsw i32 %{{.*}}, 77
// BLOCKS: "nvvm.maxntid"="32"
// PACKED: "nvvm.maxntid"="256"
