/**
 * Proves that at most one thread of a block launches at a site, so that its children cannot collide with one another.
 *
 * A guard such as `threadIdx.x == 0` pins one axis. The block's size along the others is tested at run time.
 */

import type { Facts } from "../../analysis/facts.js";
import { blocksBehindGuards } from "../../analysis/guards.js";
import { commonPins } from "../../analysis/lone-thread.js";
import type { Block, Builder, Module, Value } from "../../llvm/index.js";
import { readRegister } from "./virtual-body.js";

/**
 * The axes along which the block must be one thread thick; undefined unless threadIdx.x is pinned.
 * @param others more blocks, which must be left to that same thread
 */
export function unpinnedAxes(facts: Facts, block: Block, others: readonly Block[] = []): string[] | undefined {
  // Where the target changes from one iteration of a loop to the next, so does the thread.
  const pins = [block, ...blocksBehindGuards(facts, block)].flatMap((passed) =>
    commonPins(facts, [passed, ...others]).filter(({ target }) =>
      facts.uniformity.isInvariant(target, passed, "block"),
    ),
  );
  const isPinned = (axis: number): boolean => pins.some((pin) => pin.axis === axis);
  return isPinned(0) ? ["y", "z"].filter((_, at) => !isPinned(at + 1)) : undefined;
}

/** Whether `when` holds and the block is one thread thick along these axes. */
export function whenThin(module: Module, builder: Builder, when: Value, axes: readonly string[]): Value {
  return axes.reduce(
    (all, axis) => builder.both(builder.compare("eq", readRegister(module, builder, `ntid.${axis}`), 1), all),
    when,
  );
}
