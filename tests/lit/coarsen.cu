// RUN: %device-ir %s -o %t.ll
// RUN: %dpir-opt %t.ll --passes=coarsen --coarsen=4 | %FileCheck %s
// RUN: %dpir-opt %t.ll --coarsen=4 --aggregate=block --runtime=external | %FileCheck %s --check-prefix=FUSED
extern "C" __global__ void child(int *row) {
  __shared__ int tile[32];
  tile[threadIdx.x] = blockIdx.x;
  __syncthreads();
  row[blockIdx.x * 32 + threadIdx.x] = tile[31 - threadIdx.x];
}

// CHECK-LABEL: define {{.*}} @parent(
// CHECK: add {{.*}}i32 %{{.*}}, 3
// CHECK: LaunchDevice(ptr {{.*}}@child__dpir_coarse,
extern "C" __global__ void parent(int *rows, const int *sizes) {
  child<<<sizes[threadIdx.x], 32>>>(rows + 999 * threadIdx.x);
}

// A barrier keeps one turn's shared memory from the next.
// CHECK-LABEL: define internal ptx_kernel void @child__dpir_coarse(ptr {{.*}}, i32
// CHECK: turn.body:
// CHECK: barrier.cta.sync.all
// CHECK: barrier.cta.sync.aligned.all

// The search for the parent is outside the loop.
// FUSED-LABEL: define {{.*}} @child__dpir_coarse__dpir_fused(
// FUSED: @__dpir_locate(
// FUSED: turn.body{{.*}}:
// FUSED-NOT: @__dpir_locate(ptr %
// FUSED: ret void

// A block's only launch needs no order, and would otherwise wait for the turn before. 4 is cudaStreamFireAndForget.
// CHECK-LABEL: define internal ptx_kernel void @tree__dpir_coarse(
// CHECK: LaunchDevice(ptr {{.*}}@tree__dpir_coarse, {{.*}}inttoptr (i64 4 to ptr))
extern "C" __global__ void tree(int depth) {
  if (threadIdx.x == 0 && depth > 0) tree<<<4, 32>>>(depth - 1);
}
