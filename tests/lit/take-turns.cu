// RUN: %device-ir %s -o %t.ll
// RUN: %dpir-opt %t.ll --take-turns --runtime=external | %FileCheck %s
extern "C" __global__ void add(int *sums, int amount) { sums[threadIdx.x] += amount ^ 1234; }

// All children update one place, so there is nothing to test: each has its turn, and a barrier after it.
// The launch stays for the children that are too large.
// CHECK-LABEL: define {{.*}} @same_place(
// CHECK-NOT: @__dpir_spans_meet
// CHECK: store i32
// CHECK: @llvm.nvvm.barrier.cta.sync
// CHECK-NOT: @__dpir_spans_meet
// CHECK: LaunchDevice(ptr {{.*}}@add,
// CHECK: {{^}}}
extern "C" __global__ void same_place(int *sums) { add<<<1, 32>>>(sums, threadIdx.x); }

// The stride decides, at run time, whether the children's windows meet.
// CHECK-LABEL: define {{.*}} @strided(
// CHECK-DAG: @__dpir_spans_meet(
// CHECK-DAG: LaunchDevice(ptr {{.*}}@add,
// CHECK: {{^}}}
extern "C" __global__ void strided(int *sums, int stride) { add<<<1, 32>>>(sums + threadIdx.x * stride, 1); }
