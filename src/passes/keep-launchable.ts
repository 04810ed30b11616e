/**
 * Stops a changed function from needing so much that a launch or a link which was valid fails.
 *
 * A pass cannot see the host's block size, and a block of 1024 threads may have 64 registers a thread. So a kernel is
 * given the bound that keeps the largest block of its original or, if its blocks wait for one another, its occupancy.
 * Where no bound can do that, the pass reports a regression, and the driver starts again with a milder plan.
 */

import type { Fn, Module } from "../llvm/index.js";
import { MAX_BLOCK_THREADS, MAX_REGISTERS, REGISTERS_FOR_ANY_BLOCK, registersForBlocks } from "../ptx/occupancy.js";
import { must } from "../support/errors.js";
import type { Pass, PassContext } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";
import {
  allowedRegisters,
  fewerBlocks,
  limitsFor,
  needsOriginal,
  type ResourceBudget,
  resourceLimit,
  visibleRegression,
} from "./resources/budget.js";
import { type Change, newCallees, sourceOf } from "./resources/changes.js";
import { holdCallees, type Limited } from "./resources/private-copies.js";

export const KEEP_LAUNCHABLE = "keep-launchable";

/** With fewer registers than this, a function that has many values live spills. */
const FEWEST_FOR_HEAVY = 48;

interface Bound {
  /** The most registers that the function and its callees can have, once it is applied. */
  registers: number;
  /** Whether the function's own bounds allow more. */
  isNew: boolean;
}

export function keepLaunchable(budget: ResourceBudget): Pass {
  return {
    name: KEEP_LAUNCHABLE,
    summary: "bound the registers of changed kernels so that every valid launch stays valid",
    run(context) {
      const { module, target } = context;
      const limited: Limited[] = [];
      for (const change of budget.changes) {
        const fn = functionNamed(module, change.name);
        const bound = visibleRegression(change, target.arch, budget.isMeasured) ?? plan(context, budget, change, fn);
        if (bound instanceof Refusal) budget.refuse(change, bound);
        else if (bound) {
          if (bound.isNew && fn.isKernel) apply(context, budget, change, fn, bound.registers);
          const callees = change.after.callees.map((name) => functionNamed(module, name));
          limited.push({ fn, callees, registers: bound.registers });
        }
      }
      holdCallees(context, limited);
      return limited.length > 0;
    },
  };
}

/** Undefined where no bound is needed, or where measuring will show whether one was. */
function plan(
  { target: { arch }, settings }: PassContext,
  budget: ResourceBudget,
  change: Change,
  fn: Fn,
): Bound | Refusal | undefined {
  const { kind, before, after, heavy, causes, wasBounded } = change;
  const original = needsOriginal(change, arch) ? budget.original?.(change.model, before.callees) : undefined;
  const own = ownLimit(change, fn, arch);
  let allowed = allowedRegisters(change, arch, original?.registers);
  if (!wasBounded) {
    // Told that a generated kernel's blocks are small, ptxas would spend registers on it that halve its occupancy.
    if (heavy.length === 0 && !after.callsUnknown) allowed = Math.min(allowed, REGISTERS_FOR_ANY_BLOCK);
    // A kernel's bounds override the command line's.
    allowed = Math.min(allowed, budget.registerCap ?? MAX_REGISTERS);
  }
  const registers = Math.min(own, allowed);
  if (registers >= MAX_REGISTERS) return undefined;

  const mayExceed = (name: string): boolean =>
    (budget.original?.(sourceOf(name))?.registers ?? MAX_REGISTERS) > registers;
  const why = whyUnbounded(change, mayExceed);
  if (why) {
    const callsTheSame = newCallees(change).length === 0 && after.pointsTo.length <= before.pointsTo.length;
    const keepsItsBound = own <= allowed && callsTheSame && causes.every((name) => name === change.name);
    if (budget.isMeasured || keepsItsBound || causes.length === 0) return undefined;
    const advice = kind === "exported" ? "make it static" : "give it __launch_bounds__";
    return resourceLimit(
      `may need more registers, and cannot be bounded because it ${why}`,
      `${advice}, or write PTX with a CUDA toolkit present, so that it is measured`,
    );
  }
  const callee = newCallees(change).find((name) => heavy.includes(name) && mayExceed(name));
  if (callee)
    return resourceLimit(
      `would call '${displayName({ name: callee })}', which needs more than the ${registers} registers that it may have`,
    );
  // A launch costs more than spilling does. The other passes gain too little for that, as does any if the original is
  // held to fewer registers than it may have had.
  const spills = heavy.length > 0 && registers < Math.min(FEWEST_FOR_HEAVY, own, budget.registerCap ?? MAX_REGISTERS);
  const { runs } = settings.of(fn);
  const balances = fn.isKernel && ["cte", "ccc", "grid-stride"].some((pass) => runs.has(pass));
  if (spills && (balances || (change.wasHeavy && !original))) {
    if (kind !== "exported") return fewerBlocks("registers");
    return resourceLimit("would need more registers than a kernel in another file may allow", "make it static");
  }
  return { registers, isNew: allowed < own };
}

/** ptxas and nvlink refuse a bounded kernel whose callee has more, and only a callee that is called by name can be held. */
function whyUnbounded({ kind, after, heavy }: Change, mayExceed: (name: string) => boolean): string | undefined {
  if (after.callsUnknown) return "calls a function through a pointer or in another file";
  if (after.pointsTo.some(mayExceed)) return "takes the address of a function";
  // Spills would enlarge frames in a stack whose size is fixed.
  if (kind === "exported") return after.recursive.length > 0 ? "is recursive" : undefined;
  const spills = after.recursive.some((name) => heavy.includes(name) && mayExceed(name));
  return spills ? "calls a recursive function that would spill" : undefined;
}

/** The registers that a kernel's own bounds leave it. */
function ownLimit({ threads }: Change, { attributes }: Fn, arch: string): number {
  const blocks = Number(attributes.string("nvvm.minctasm") ?? 1);
  const forBlocks = threads === undefined ? MAX_REGISTERS : registersForBlocks(limitsFor(arch), threads, blocks);
  return Math.min(forBlocks, Number(attributes.string("nvvm.maxnreg") ?? MAX_REGISTERS));
}

function apply({ remarks }: PassContext, budget: ResourceBudget, change: Change, kernel: Fn, registers: number): void {
  const { threads, wasBounded, waits, heavy } = change;
  if (registers === REGISTERS_FOR_ANY_BLOCK && threads === undefined && !wasBounded)
    kernel.attributes.add("nvvm.maxntid", String(MAX_BLOCK_THREADS));
  else kernel.attributes.add("nvvm.maxnreg", String(registers));
  if (budget.isMeasured || heavy.length === 0) return;
  const why = waits
    ? "so that as many of its blocks, which may wait for one another, stay resident"
    : `so that blocks of ${MAX_BLOCK_THREADS} threads still fit; if its blocks are smaller, say so with __launch_bounds__`;
  remarks.add(
    "register-limit",
    kernel.entry.terminator,
    `'${displayName(kernel)}' limited to ${registers} registers, ${why}`,
  );
}

function functionNamed(module: Module, name: string): Fn {
  return must(module.findFunction(name), `the function '${name}'`);
}
