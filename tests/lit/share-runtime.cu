// RUN: %device-ir %s -o %t.ll
// RUN: %dpir-opt %t.ll --aggregate=block --streams=relaxed | %FileCheck %s
extern "C" __global__ void child(int *sums, int amount) { atomicAdd(sums + threadIdx.x, amount); }

#define SITE(n)                                                                                                        \
  if (counts[threadIdx.x + n]) __syncwarp(counts[n]), child<<<1, 32>>>(sums, n), __syncwarp(counts[n]);

// The block cannot meet here, so the lanes that arrive together work together. Lanes of two sites may meet
// in the shared copy, and only a site can say which are its own.
// CHECK-LABEL: define {{.*}} @parent(
// CHECK: [[MASK:%[0-9]+]] = call i32 @llvm.nvvm.activemask()
// CHECK-NEXT: call void @parent__dpir_{{gather|record}}({{.*}}, i32 [[MASK]])
// CHECK-LABEL: define internal void @parent__dpir_{{gather|record}}(
// CHECK-NOT: activemask
// CHECK: {{^}}}
extern "C" __global__ void parent(int *sums, const int *counts) {
  SITE(0) SITE(1) SITE(2) SITE(3) SITE(4) SITE(5) SITE(6) SITE(7)
}
