/** A child's thread, or its block, as an item of a job. */

import type { Guard } from "../../analysis/guards.js";
import type { Launch } from "../../analysis/launch-sites.js";
import { threadBound } from "../../analysis/thread-count.js";
import { type Fn, setFlag, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { assembleArguments, indicesOf } from "../common/child-threads.js";
import { forgetReadOnly, isolateArithmetic } from "../common/launch-boundary.js";
import { INVARIANT } from "../common/read-only-cache.js";
import { buildTurn, repeatableBodies } from "../common/repeat-body.js";
import { callBody, unflatten, volumeOf } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { Analyses, type PassContext } from "../pass.js";
import { tidyOutlined } from "../schedule/index.js";
import type { Outline } from "../schedule/outline.js";
import type { TakeOver } from "./plan.js";

/** On the comparison of a child's guard, which is known in a copy that runs only for the threads that pass it. */
const GUARD = "dpir.guard";

export class ChildItems {
  private readonly bodies: Map<Fn, Fn>;
  private readonly guards = new Map<Fn, Guard>();
  /** What the guard gives in each item that was made; undefined where all the child's threads run. */
  private readonly made = new Map<Fn, boolean | undefined>();

  /** Copies the children as they are now. */
  constructor(
    private readonly context: PassContext,
    plans: readonly TakeOver[],
  ) {
    const analyses = new Analyses(context.module);
    for (const { site } of plans.filter(({ count }) => count))
      this.guards.set(site.child, must(threadBound(analyses.of(site.child)), "a bound").guard);
    for (const { compare } of this.guards.values()) setFlag(compare, GUARD);
    for (const { site } of plans) forgetReadOnly(context, analyses.of(site.call.fn), site.child);
    for (const child of new Set(plans.map(({ site }) => site.child))) isolateArithmetic(context, child);
    const plain = plans.flatMap(({ site, repeat }) => (repeat ? [] : [site.child]));
    const repeats = new Map(plans.flatMap(({ site, repeat }) => (repeat ? [[site.child, repeat] as const] : [])));
    this.bodies = repeatableBodies(context, repeats, plain);
    for (const { compare } of this.guards.values()) setFlag(compare, GUARD, false);
  }

  /** @param launch in terms of the values of the outline's function */
  define(outline: Outline, { repeat, count }: TakeOver, launch: Launch): Fn {
    const { module } = this.context;
    const body = must(this.bodies.get(launch.child), "a virtual body");
    const item = outline.define("child", ({ builder, end, index, outside }) => {
      const { grid, block, sharedBytes, pieces } = mapLaunch(launch, outside);
      const args = assembleArguments(module, builder, launch.child, pieces);
      if (!repeat) {
        callBody(builder, body, args, indicesOf(builder, index, grid, block, sharedBytes));
        return;
      }
      const { rank } = new WarpCalls(module).threadInBlock(builder);
      const indices = {
        tid: unflatten(builder, rank, block),
        ntid: block,
        ctaid: unflatten(builder, index, grid),
        nctaid: grid,
        sharedBytes,
      };
      const works = builder.compare("ult", rank, volumeOf(builder, block));
      buildTurn(module, end, { ...repeat, changed: [] }, body, args, indices, works);
    });
    this.made.set(item, count && this.guards.get(launch.child)?.holds);
    return item;
  }

  /** Inlines the children into all the items, which are then ready to be measured and scheduled. */
  finish(): void {
    tidyOutlined(this.context, [...this.made.keys()], (fn) => {
      const holds = this.made.get(fn);
      for (const it of fn.instructions) {
        if (holds !== undefined && it.hasMetadata(GUARD)) it.replaceWith(this.context.module.context.bool(holds));
        setFlag(it, GUARD, false);
        setFlag(it, INVARIANT, false);
        // A child may read as one type what was written before its launch as another.
        setFlag(it, "tbaa", false);
      }
    });
  }
}

/** A launch with other values for its shape and arguments. */
export function mapLaunch(launch: Launch, map: (value: Value) => Value): Launch {
  const { grid, block, sharedBytes, pieces } = launch;
  return {
    ...launch,
    grid: grid.map(map),
    block: block.map(map),
    sharedBytes: map(sharedBytes),
    pieces: pieces.map(map),
  };
}
