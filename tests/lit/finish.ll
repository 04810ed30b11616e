; RUN: %dpir-opt %s --emit=ptx | %FileCheck %s
target triple = "nvptx64-nvidia-cuda"

; relax-swaps
; CHECK-LABEL: .entry swap(
; CHECK-NOT: fence
; CHECK: atom.relaxed.gpu.global.cas.b32
define ptx_kernel void @swap(ptr %p) #0 {
  %pair = cmpxchg ptr %p, i32 1, i32 2 seq_cst seq_cst
  ret void
}

; split-block-moves: 136 bytes are two chunks and a rest.
; CHECK-LABEL: .entry clear(
; CHECK-NOT: st.global.b8
; CHECK: st.global.b64 [{{.*}}+128], 0
; CHECK-NOT: st.global.b8
define ptx_kernel void @clear(ptr %p) #0 {
  call void @llvm.memset.p0.i64(ptr align 8 %p, i8 0, i64 136, i1 false)
  ret void
}

; lay-out-blocks
; CHECK-LABEL: .entry count(
; CHECK: [[HEAD:\$L__BB[0-9_]+]]:
; CHECK: @%p{{[0-9]+}} bra [[HEAD]];
; CHECK-NOT: bra
; CHECK: ret;
define ptx_kernel void @count(ptr %p, i32 %n) #0 {
entry:
  br label %head
done:
  ret void
head:
  %i = phi i32 [ 0, %entry ], [ %next, %head ]
  store volatile i32 %i, ptr %p
  %next = add i32 %i, 1
  %ends = icmp eq i32 %next, %n
  br i1 %ends, label %done, label %head
}

attributes #0 = { "target-cpu"="sm_80" "target-features"="+ptx80" }
