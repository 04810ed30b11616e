/**
 * The launch by which a tiered site gives up its jobs, when its group has too much to do.
 *
 *   child<<<g, b>>>(x)   =>   walker<<<threads = n / R>>>(n, threads, x), where each thread does R of the child's
 *
 * To aggregation the walker is an ordinary child with a guard, so it is fused and packed, and one search serves R items.
 */

import { Builder, buildIf, type Fn, Type, type Value } from "../../llvm/index.js";
import { clearResults, newResults } from "../common/folds.js";
import { buildLaunch } from "../common/launch-calls.js";
import { markOverlapping } from "../common/stream-rule.js";
import { configureLike, freshName, ownIndices } from "../common/virtual-body.js";
import { Analyses, type PassContext } from "../pass.js";
import { tidyScheduled } from "../schedule/index.js";
import { Outline } from "../schedule/outline.js";
import { Walk } from "../schedule/walk.js";
import { newRecord } from "../schedule/warp-tiers.js";
import { type ChildItems, mapLaunch } from "./child-item.js";
import { foldAtomics } from "./fold-atomics.js";
import type { TakeOver } from "./plan.js";

const WALKER_BLOCK = 128;
/** A thread takes enough items that finding its record, about 130 instructions, is a small part of its work. */
const THREAD_INSTRUCTIONS = 1200;
const MOST_ITEMS_EACH = 16;
/** The walker takes each of the child's values as a parameter of its own. */
export const MOST_SPILLED_VALUES = 256;

export class Spill {
  private readonly kernel: Fn;
  private readonly outline: Outline;
  private readonly item: Fn;
  /** The parent's values that the walker is given. */
  private readonly inputs: Value[];

  constructor(
    private readonly context: PassContext,
    items: ChildItems,
    private readonly plan: TakeOver,
  ) {
    const { module } = context;
    const { void: none, i32 } = module.context;
    const { child, launch } = plan.site;
    const all = [...launch.grid, ...launch.block, launch.sharedBytes, ...launch.pieces];
    this.inputs = [...new Set(all.filter((it) => !it.isConstant))];
    const type = Type.function(none, [...this.inputs.map((it) => it.type), i32, i32]);
    this.kernel = module.addFunction(freshName(module, child, "walk"), type);
    this.kernel.markKernel();
    configureLike(module, this.kernel, child);
    Builder.atEnd(module.context, this.kernel.addBlock("entry")).return();
    this.outline = new Outline(new Analyses(module).of(this.kernel));
    const { parameters } = this.kernel;
    this.item = items.define(
      this.outline,
      plan,
      mapLaunch(launch, (it) => parameters[this.inputs.indexOf(it)] ?? it),
    );
  }

  /** Once the items are finished. Returns the job's `spill`, outlined from the parent. */
  build(parent: Outline): Fn {
    const { module, drafts } = this.context;
    const { context } = module;
    const { kernel, outline, item } = this;
    const { folds, finish } = foldAtomics(this.context, outline, item);
    const walk = new Walk(module, outline, { item, folds });
    const end = kernel.entry.terminator;
    const builder = Builder.before(context, end);
    const [limit, stride] = kernel.parameters.slice(-2);
    const { tid, ntid, ctaid } = ownIndices(module, builder);
    const first = builder.binary("add", builder.binary("mul", ctaid[0], ntid[0]), tid[0]);
    buildIf(context, end, builder.compare("ult", first, stride), "works", (inner, at) => {
      const [captures, results] = [newRecord(inner, outline.bytes), newResults(inner, folds.length)];
      clearResults(inner, folds, results);
      walk.build(at, { first, stride, limit }, captures, results);
      if (finish) outline.call(inner, finish, first, captures, results);
      return undefined;
    });
    kernel.linkage = "internal";
    drafts.keep(kernel);

    const { abi, launch } = this.plan.site;
    const each = walk.loops
      ? 1
      : Math.min(MOST_ITEMS_EACH, 2 ** Math.floor(Math.log2(1 + THREAD_INSTRUCTIONS / walk.cost)));
    return parent.define("launch", ({ builder: at, index: count, outside }) => {
      const divideUp = (value: Value, by: number): Value => at.binary("udiv", at.binary("add", value, by - 1), by);
      const [threads, one] = [divideUp(count, each), context.int(1)];
      const overflow = buildLaunch(module, at, abi, {
        when: at.isSet(count),
        child: kernel,
        grid: [divideUp(threads, WALKER_BLOCK), one, one],
        block: [context.int(WALKER_BLOCK), one, one],
        sharedBytes: context.int(0),
        stream: launch.stream,
        pieces: [...this.inputs.map(outside), count, threads],
      });
      // The jobs that it stands for would have overlapped.
      markOverlapping(overflow);
    });
  }

  /** Once its calls are inlined, so that aggregation can see its guard. */
  tidy(): void {
    tidyScheduled(this.context, this.kernel);
  }
}
