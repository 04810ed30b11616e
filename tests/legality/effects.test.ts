/** What is known of inline PTX, intrinsics and library functions, and what happens to the rest. */
import { describe, expect, test } from "vitest";
import { usesBlockScope } from "../../src/analysis/atomics.js";
import { ALL_EFFECTS, Effect, MEMORY } from "../../src/analysis/effect-kinds.js";
import type { Facts } from "../../src/analysis/facts.js";
import { Context, dropPromises, Module } from "../../src/llvm/index.js";
import { Analyses } from "../../src/passes/pass.js";

function analyse<T>(body: string, look: (facts: Facts) => T, declarations = ""): T {
  return Context.use((context) => {
    const text = `target triple = "nvptx64-nvidia-cuda"
      ${declarations}
      define ptx_kernel void @k(ptr %p, float %x) {\n${body}\nret void\n}`;
    const module = Module.parse(context, Buffer.from(text), "test");
    return look(new Analyses(module).of(module.functions.filter(({ name }) => name === "k")[0]));
  });
}

const effectsOf = (body: string, declarations = ""): number =>
  analyse(body, ({ effects, fn }) => effects.ofFunction(fn), declarations);
const ofPtx = (text: string): number => effectsOf(`call i32 asm sideeffect "${text}", "=r,r,l"(i32 1, ptr %p)`);
const UNIQUE = ["$", "{:uid}"].join("");

describe("inline PTX", () => {
  test.for<[string, number]>([
    ["", 0],
    ["// a comment; trap;", 0],
    ["bfe.u32 $0, $1, 8, 0x4; prmt.b32 $0, $0, $1, 0x0123;", 0],
    ["mov.b32 $0, 0f3F800000; vadd.u32.u32.u32.sat $0, $1.b0, $1.h1;", 0],
    ["{ .reg .pred %p; .reg.b32 t<2>; setp.ne.u32 %p, $1, WARP_SZ; @!%p mov.b32 t1, $1; mov.b32 $0, t1; }", 0],
    ["{.reg .f16 low,high; mov.b32 {low,high}, $1; mov.b32 $0, {high,low};}\\0A", 0],
    ["{ .reg .pred p; AGAIN: setp.eq.u32 p, $1, 0; @p bra OUT; bra.uni AGAIN; OUT: }", 0],
    [`bra L${UNIQUE}; L${UNIQUE}:`, 0],
    ["add.cc.u32 $0, $1, $1; addc.u32 $0, $0, 0;", 0],
    ["ld.global.L1::no_allocate.u32 $0, [$2+4];", Effect.readsMemory],
    ["st.global.cs.u32 [$2], $1;", MEMORY],
    ["mov.u32 $0, %laneid;", Effect.readsLane],
    ["cp.async.wait_all;", Effect.readsLane | MEMORY],
  ])("is understood: %s", ([text, effects]) => expect(ofPtx(text)).toBe(effects));

  test.for([
    "trap;",
    "{ .reg .pred p; setp.eq.u32 p, $1, 0; @p trap; }",
    "brkpt;",
    "add.cc.u32 $0, $1, $1;",
    "madc.hi.u32 $0, $1, $1, 0;",
    "sub.cc.u32 $0, $1, 1; subc.cc.u32 $0, $0, 0;",
    ".reg .u32 t; mov.u32 t, $1; mov.u32 $0, t;",
    "bra OUT; OUT:",
  ])("pins its code: %s", (text) => expect(ofPtx(text)).toBe(Effect.pinned | MEMORY));

  test.for([
    "frobnicate.u32 $0;",
    "mov.u32 $0, t;",
    "{ .reg .u32 t; } mov.u32 $0, t;",
    "mov.u32 $0, %r1;",
    "ld.param.u32 $0, [k_param_0];",
    "@p bra ELSEWHERE;",
    "{ .shared .u32 cell; ld.shared.u32 $0, [cell]; }",
    "{ .reg .u32 t;",
    "}",
    "add.u32 $0, $1,",
    "ret;",
  ])("may do anything: %s", (text) => expect(ofPtx(text)).toBe(ALL_EFFECTS));
});

test.for<[string, string, number]>([
  ["float @llvm.nvvm.ex2.approx.f32", "float", 0],
  ["float @__nv_fast_log2f", "float", 0],
  ["i32 @__nv_float2int_rz", "float", 0],
  ["void @llvm.trap", "", Effect.writesMemory],
  ["i64 @llvm.readcyclecounter", "", Effect.readsLane],
  ["void @llvm.nvvm.cp.async.wait.all", "", Effect.readsLane | MEMORY],
  ["void @llvm.nvvm.of.a.later.release", "", ALL_EFFECTS],
  ["void @__nv_cluster_barrier_wait_impl", "", ALL_EFFECTS],
])("the effects of %s", ([callee, type, effects]) =>
  expect(effectsOf(`call ${callee}(${type && `${type} %x`})`, `declare ${callee}(${type})`)).toBe(effects),
);

test.for([true, false])("a copy polls if it is volatile: %s", (isVolatile) => {
  const effects = effectsOf(`call void @llvm.memmove.p0.p0.i64(ptr %p, ptr %p, i64 8, i1 ${isVolatile})`);
  expect(effects).toBe(MEMORY | (isVolatile ? Effect.polls : 0));
});

test.for<[string, boolean]>([
  ['fence syncscope("block") acq_rel', true],
  ['atomicrmw add ptr %p, i32 1 syncscope("block") monotonic', true],
  ['cmpxchg ptr %p, i32 0, i32 1 syncscope("cluster") monotonic monotonic', true],
  ['load atomic i32, ptr %p syncscope("device") acquire, align 4', false],
  ["atomicrmw add ptr %p, i32 1 seq_cst", false],
  ["store i32 0, ptr %p", false],
])("%s works only within a block: %s", ([body, expected]) => expect(analyse(body, usesBlockScope)).toBe(expected));

test("a minimum that is to start from infinity no longer promises to be finite", () => {
  const text = analyse("call reassoc nnan ninf float @llvm.minnum.f32(float %x, float 1.0)", ({ instructions }) => {
    dropPromises(instructions[0]);
    return String(instructions[0]);
  });
  expect(text).toContain("call reassoc float");
});
