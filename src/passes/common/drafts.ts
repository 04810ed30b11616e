/**
 * Lets passes study and prepare a function without committing to it.
 *
 * Opening a function sets its body aside and gives it a draft: a copy in SSA form, with the callees that matter
 * inlined and its rounding settled. Unless a pass keeps the draft, the original body comes back, and the output shows no trace of it.
 */
import { Effect, STREAM_WORK, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import { Effects } from "../../analysis/effects.js";
import { inlinePtxOf } from "../../analysis/inline-ptx.js";
import { type Fn, type Instruction, type Module, moveBody, type Target } from "../../llvm/index.js";
import { settleContraction } from "./contraction.js";
import { callThrough, setBodyAside } from "./copy-bodies.js";

/** Analyses need to see these where they happen. */
const MATTERS = STREAM_WORK | SYNCHRONISES | Effect.readsLastError | Effect.readsIndex;
/** In instructions, a callee's own callees included. Larger ones stay calls, which analyses treat cautiously. */
const LARGEST_INLINED = 20_000;
const LARGEST_WITH_BRANCHES = 5000;
/** At -O0 every accessor and constructor is a call, and hides values in memory. */
const LARGEST_UNOPTIMISED_HELPER = 400;

const TO_SSA = "sroa<modify-cfg>,early-cse,simplifycfg";

/** What LLVM inferred from a body, and so no longer knows once a pass has added to it. */
const INFERRED = ["memory", "nosync", "nofree", "norecurse", "willreturn", "speculatable", "nocallback"];

export class Drafts {
  /** Each open function, and the holder of its original body. */
  private readonly originals = new Map<Fn, Fn>();
  private readonly showsBranches = new Set<Fn>();
  /** The functions that will differ from the input, generated ones among them. */
  readonly kept = new Set<Fn>();
  private readonly inputNames: Set<string>;

  constructor(
    private readonly module: Module,
    private readonly target: Target,
  ) {
    this.inputNames = new Set(module.functions.map(({ name }) => name));
  }

  isOpen(fn: Fn): boolean {
    return this.originals.has(fn);
  }

  /** The calls of a function, leaving out those in bodies that are set aside. */
  callsOf(fn: Fn): Instruction[] {
    const holders = new Set(this.originals.values());
    return fn.calls.filter((call) => !holders.has(call.fn));
  }

  /** Opens those that are not open yet, and returns them. Each call reads the whole module, so pass many at once. */
  open(functions: Iterable<Fn>): Fn[] {
    // LLVM's inliner, which makes the copy, does not pass on variable arguments.
    const canCopy = (fn: Fn): boolean => fn.hasKnownBody && !fn.valueType.isVariadic;
    const fresh = [...new Set(functions)].filter((fn) => canCopy(fn) && !this.isOpen(fn) && !this.kept.has(fn));
    if (fresh.length === 0) return fresh;
    const worthInlining = this.inliningPolicy(
      fresh,
      (fn, size, effects) =>
        (fn.attributes.has("optnone") && size <= LARGEST_UNOPTIMISED_HELPER) ||
        ((effects & MATTERS) !== 0 && size <= LARGEST_INLINED),
    );
    for (const fn of fresh) {
      const holder = setBodyAside(this.module, fn);
      this.originals.set(fn, holder);
      fn.attributes.remove("optnone");
      callThrough(this.module, fn, holder, true);
    }
    const flattened = this.inlineInto(fresh, worthInlining);
    for (const fn of fresh) {
      if (this.originals.get(fn)?.attributes.has("optnone"))
        this.target.run(fn, `${TO_SSA},instcombine<no-verify-fixpoint>`);
      else this.target.run(fn, flattened.has(fn) ? TO_SSA : "sroa<modify-cfg>,simplifycfg");
    }
    return fresh;
  }

  /** Also inlines the callees that branch or make atomics, where the passes on divergence would not see them. */
  showBranches(kernels: readonly Fn[]): void {
    const fresh = kernels.filter((fn) => !this.showsBranches.has(fn) && this.showsBranches.add(fn));
    const wanted = this.inliningPolicy(fresh, (fn, size, effects) => {
      const isForbidden = fn.attributes.has("noinline") && !fn.attributes.has("optnone");
      return (
        !isForbidden &&
        size <= LARGEST_WITH_BRANCHES &&
        (fn.blocks.length > 1 || size > fn.instructions.length || (effects & Effect.writesMemory) !== 0)
      );
    });
    const growth = (fn: Fn): number =>
      fn.instructions.reduce((sum, { callee }) => sum + ((callee && wanted.get(callee)) ?? 0), 0);
    const marked = fresh.filter((fn) => growth(fn) <= LARGEST_INLINED && markCalls(fn, wanted, new Set()));
    this.inlineInto(marked, wanted);
    for (const fn of marked) this.target.run(fn, TO_SSA);
  }

  /** Makes a draft, or a generated function, part of the output. */
  keep(fn: Fn): void {
    this.kept.add(fn);
    fn.attributes.remove(...INFERRED);
    fn.attributes.add("convergent");
  }

  /** Inlines the calls that are marked, and the functions that are always inlined, which then cease to exist. */
  inlineBodies(): void {
    for (const fn of this.kept)
      if (fn.linkage === "internal" && fn.attributes.has("alwaysinline")) this.kept.delete(fn);
    this.target.inlineMarkedCalls();
  }

  /** Puts back the original of every draft that was not kept. Returns whether any function was open. */
  close(): boolean {
    const hadDrafts = this.originals.size > 0;
    for (const [fn, holder] of this.originals) {
      if (!this.kept.has(fn)) {
        const draft = setBodyAside(this.module, fn);
        draft.erase();
        moveBody(holder, fn);
        fn.attributes.copyFrom(holder.attributes);
      }
      holder.erase();
    }
    this.originals.clear();
    // The inliner declares intrinsics, which a draft that is dropped leaves behind.
    for (const fn of this.module.functions)
      if (fn.name.startsWith("llvm.") && !fn.isUsed && !this.inputNames.has(fn.name)) fn.erase();
    return hadDrafts;
  }

  /** Inlines the calls that are marked, and then those of `wanted` that appear. Returns the functions that had such. */
  private inlineInto(functions: readonly Fn[], wanted: ReadonlyMap<Fn, number>): Set<Fn> {
    const flattened = new Set<Fn>();
    const tried = new Set<Instruction>();
    for (let unfinished = functions; unfinished.length > 0; ) {
      this.target.inlineMarkedCalls();
      for (const fn of unfinished) settleContraction(this.module, fn);
      unfinished = unfinished.filter((fn) => markCalls(fn, wanted, tried));
      for (const fn of unfinished) flattened.add(fn);
    }
    return flattened;
  }

  /** The callees to inline, each with its size once its own are. */
  private inliningPolicy(
    roots: readonly Fn[],
    isWanted: (fn: Fn, size: number, effects: number) => boolean,
  ): Map<Fn, number> {
    const effects = new Effects(this.module);
    const sizes = new Map<Fn, number>();
    const chosen = new Map<Fn, number>();
    for (const root of roots) {
      for (const callee of effects.calls.callees(root)) {
        for (const fn of effects.calls.bottomUp(callee, (it) => sizes.has(it)).flat()) {
          const inlined = effects.calls
            .callsIn(fn)
            .map(({ callee }) => (callee && chosen.has(callee) ? sizes.get(callee) : 0));
          const size = inlined.reduce((sum: number, part) => sum + (part ?? 0), fn.instructions.length);
          sizes.set(fn, size);
          if (mayInline(effects, fn) && isWanted(fn, size, effects.ofFunction(fn))) chosen.set(fn, size);
        }
      }
    }
    return chosen;
  }
}

function mayInline({ calls }: Effects, fn: Fn): boolean {
  return !calls.isRecursive(fn) && calls.callsIn(fn).every((call) => inlinePtxOf(call)?.isRelocatable ?? true);
}

/** Marks the calls to inline next, and returns whether there are any. One that LLVM passed over is not tried again. */
function markCalls(fn: Fn, worthInlining: ReadonlyMap<Fn, number>, tried: Set<Instruction>): boolean {
  if (worthInlining.size === 0) return false;
  let marked = false;
  for (const call of fn.instructions) {
    const { callee } = call;
    if (!callee || !worthInlining.has(callee)) continue;
    if (tried.has(call) && call.attributes.has("alwaysinline")) continue;
    tried.add(call);
    call.attributes.remove("noinline");
    call.attributes.add("alwaysinline");
    marked = true;
  }
  return marked;
}
