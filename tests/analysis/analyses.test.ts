/** The analyses, on IR small enough to check by eye. */
import { describe, expect, test } from "vitest";
import { Effect } from "../../src/analysis/effect-kinds.js";
import { blocksBehindGuards } from "../../src/analysis/guards.js";
import { Builder, Context, Module } from "../../src/llvm/index.js";
import { Analyses } from "../../src/passes/pass.js";

function analyse(text, look) {
  Context.use((context) => {
    const module = Module.parse(context, Buffer.from(`target triple = "nvptx64-nvidia-cuda"\n${text}`), "test");
    const facts = new Analyses(module).of(module.findFunction("k"));
    const named = (name) => [...facts.cfg.blocks, ...facts.instructions].find((it) => it.name === name);
    look(facts, named, module);
  });
}
const names = (values) => [...values].map(({ name }) => name).sort();

const kernel = `
define ptx_kernel void @k(i32 %n, ptr noalias readonly %fixed, ptr %other) {
entry:
  %tid = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()
  %ctaid = call i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
  %scaled = mul i32 %ctaid, %n
  %constant = load i32, ptr %fixed
  %changing = load i32, ptr %other
  %low = icmp ult i32 %tid, 5
  %ballot = call i32 @llvm.nvvm.vote.ballot.sync(i32 -1, i1 %low)
  br i1 %low, label %left, label %right
left:
  br label %join
right:
  br label %join
join:
  %chosen = phi i32 [1, %left], [2, %right]
  br label %outer
outer:
  %round = phi i32 [0, %join], [%nextRound, %latch]
  br label %inner
inner:
  %i = phi i32 [0, %outer], [%next, %inner]
  %next = add i32 %i, 1
  %more = icmp ult i32 %next, %tid
  br i1 %more, label %inner, label %latch
latch:
  %trips = add i32 %next, 0
  %nextRound = add i32 %round, 1
  %again = icmp ult i32 %nextRound, %n
  br i1 %again, label %outer, label %exit
exit:
  ret void
}`;

describe("control flow", () => {
  test("dominators and post-dominators", () =>
    analyse(kernel, ({ dominators, postDominators }, block) => {
      expect([...dominators.chain(block("inner"))].map(({ name }) => name)).toEqual([
        "inner",
        "outer",
        "join",
        "entry",
      ]);
      expect(postDominators.parent(block("entry")).name).toBe("join");
      expect(postDominators.dominates(block("left"), block("entry"))).toBe(false);
    }));

  test("loops and their nesting", () =>
    analyse(kernel, ({ loops }, block) => {
      const around = loops.around(block("inner")).map(({ blocks }) => names(blocks));
      expect(around).toEqual([["inner"], ["inner", "latch", "outer"]]);
      expect(loops.irreducible).toBe(false);
    }));

  test("a cycle with two entries is irreducible", () =>
    analyse("define void @k(i1 %c) {\nbr i1 %c, label %a, label %b\na:\nbr label %b\nb:\nbr label %a\n}", ({ loops }) =>
      expect(loops.irreducible).toBe(true),
    ));

  test("control dependence", () =>
    analyse(kernel, ({ control }, block) => {
      expect(names(control.controlledBy([block("entry")]))).toEqual(["left", "right"]);
      expect(names(control.controlling([block("inner")]))).toEqual(["inner", "latch"]);
    }));
});

test.for([
  ["constant", "grid"],
  ["round", "grid"],
  ["next", "grid"],
  ["scaled", "block"],
  ["ballot", "warp"],
  ["tid", "thread"],
  ["changing", "thread"],
  ["chosen", "thread"],
  ["trips", "thread"],
])("%%%s is uniform over a %s", ([name, extent]) =>
  analyse(kernel, ({ uniformity }, value) => expect(uniformity.extentOf(value(name), value(name).block)).toBe(extent)),
);

describe("effects", () => {
  const calling = (body) => `
@tile = addrspace(3) global [10 x i32] undef, align 4
declare void @elsewhere()
define void @deep() {\n${body}\nret void\n}
define void @a() {\ncall void @b()\nret void\n}
define void @b() {\ncall void @a()\ncall void @deep()\nret void\n}
define ptx_kernel void @k() {\ncall void @a()\nret void\n}`;

  test.for([
    ["call void @llvm.nvvm.barrier.cta.sync.aligned.all(i32 0)", "alignedBarrier"],
    ['call void asm sideeffect "bar.sync 1, 64;", ""()', "otherBarrier"],
    ["call i32 @llvm.nvvm.shfl.sync.idx.i32(i32 -1, i32 0, i32 0, i32 31)", "warpSync"],
    ['call i32 asm "{ .reg .pred p; vote.sync.ballot.b32 $0, p, 1; }", "=r"()', "warpSync"],
    ['call i32 asm "mov.u32 $0, %ctaid.y;", "=r"()', "readsIndex"],
    ['call i32 asm "mov.u32 $0, %laneid;", "=r"()', "readsLane"],
    ['call i64 asm "mov.u64 $0, %gridid;", "=l"()', "readsGridIdentity"],
    ["call void @elsewhere()", "opaque"],
  ])("%s is seen through recursive callees", ([body, effect]) => {
    analyse(calling(body), ({ effects, fn }) => expect(effects.ofFunction(fn) & Effect[effect]).not.toBe(0));
    analyse(calling(""), ({ effects, fn }) => expect(effects.ofFunction(fn)).toBe(0));
  });

  test("the call graph, special registers and shared memory", () =>
    analyse(
      calling("%y = call i32 @llvm.nvvm.read.ptx.sreg.tid.y()\nstore i32 %y, ptr addrspace(3) @tile"),
      ({ effects, fn }, _, module) => {
        expect(names(effects.calls.closure(fn))).toEqual(["a", "b", "deep", "k"]);
        const isRecursive = (name) => effects.calls.isRecursive(module.findFunction(name));
        expect(["k", "a", "deep"].map(isRecursive)).toEqual([false, true, false]);
        expect([...effects.registersOf(fn)]).toEqual(["tid.y"]);
        expect(effects.sharedMemoryOf(fn)).toEqual({ staticBytes: 43, dynamic: false });
      },
    ));
});

test("building at an erased instruction is an error, and no write to freed memory", () =>
  analyse(kernel, (_, named, { context }) => {
    const unused = named("trips");
    const builder = Builder.before(context, unused);
    unused.erase();
    expect(() => builder.freeze(named("tid"))).toThrow("used after it was erased");
  }));

test.for([
  ["phi i32 [%n, %set], [0, %entry]", "icmp ne i32 %x, 0", ["set"]],
  ["phi i32 [%n, %set], [7, %entry]", "icmp ne i32 %x, 0", []],
  ["phi i32 [%n, %set], [0, %entry]", "icmp eq i32 %x, 0", []],
  ["phi i1 [%flag, %set], [false, %entry]", "and i1 %x, %flag", ["set"]],
  ["phi i1 [%flag, %set], [true, %entry]", "and i1 %x, %flag", []],
  ["phi i1 [%flag, %set], [false, %entry]", "or i1 %x, %flag", []],
])("after %s, a true %s shows a thread to have run %j", ([phi, condition, expected]) =>
  analyse(
    `define ptx_kernel void @k(i32 %n, i1 %first, i1 %flag) {
    entry: br i1 %first, label %set, label %join
    set: br label %join
    join: %x = ${phi}
      %go = ${condition}
      br i1 %go, label %guarded, label %exit
    guarded: br label %exit
    exit: ret void
    }`,
    (facts, named) => expect(names(blocksBehindGuards(facts, named("guarded")))).toEqual(expected),
  ),
);
