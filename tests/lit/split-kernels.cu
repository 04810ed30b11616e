// RUN: %device-ir %S/../resources/programs/many_sites.cu -o %t.ll
// RUN: %dpir-opt %t.ll --auto | %FileCheck %s

// The kernel keeps its locals and its bound, and calls a part for each site. Its arguments cross as global pointers.
// CHECK-LABEL: define {{.*}} ptx_kernel void @{{.*}}parent
// CHECK-SAME: #[[KERNEL:[0-9]+]]
// CHECK: alloca
// CHECK-COUNT-3: call {{.*}}__dpir_part{{[0-9]*}}({{.*}}ptr addrspace(1)
// CHECK: {{^}}}

// A part is private, so that ptxas holds it to that bound, and convergent, so that no call of it is copied.
// CHECK: define internal {{.*}}__dpir_part({{.*}} #[[PART:[0-9]+]]
// CHECK-NOT: alloca
// CHECK: LaunchDevice
// CHECK-DAG: attributes #[[KERNEL]] = {{.*}}"nvvm.max{{ntid|nreg}}"
// CHECK-DAG: attributes #[[PART]] = { convergent noinline
