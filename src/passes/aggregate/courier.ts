/** Has a block's first thread carry its one batch to the group's ledger. runtime/device/courier.h shows the code. */

import { Convergence } from "../../analysis/convergence.js";
import { Divergence } from "../../analysis/divergence.js";
import type { Facts } from "../../analysis/facts.js";
import { Operand } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { markFinal } from "../common/launch-calls.js";
import { type Runtime, scopeCodes } from "../common/runtime-calls.js";
import type { PassOptions } from "../settings.js";
import { Flusher, singleReturn, startOf } from "./flush.js";
import type { FusedKernels } from "./fused-kernel.js";
import { wantsRecord } from "./gather.js";
import type { Kind } from "./plan.js";
import { describeLaunch, writeRecord } from "./records.js";

/** @param kinds all those of the kernel that would use its ledger */
export function suitsCourier(facts: Facts, kinds: readonly Kind[]): boolean {
  if (kinds.length !== 1) return false;
  const [{ scope, reach, sites }] = kinds;
  return scope === "block" && reach === "free" && !facts.cfg.inCycle(sites[0].call.block) && leavesAsOne(facts);
}

/**
 * Whether a block's threads can be expected to return early all together or not at all, because loads from one address
 * give them one value. If the courier does leave alone, the others' launches are right but not fused.
 */
function leavesAsOne(facts: Facts): boolean {
  const { earlyExits } = new Convergence(facts, "block");
  if (earlyExits.size === 0) return true;
  const divergence = new Divergence(facts, (value) => {
    const isOwn = ["call", "alloca", "atomicrmw", "cmpxchg"].includes(value.opcode ?? "");
    return isOwn && !facts.uniformity.isUniform(value, (value as Instruction).block, "block") ? 1 : undefined;
  });
  return [...earlyExits].every((block) => divergence.levelOf(block.terminator) === 0);
}

export function buildCourier(
  runtime: Runtime,
  options: PassOptions,
  kernel: Fn,
  kind: Kind,
  kernels: FusedKernels,
): void {
  const { context } = runtime.module;
  const entry = Builder.before(context, startOf(kernel));
  const carried = entry.local(context.ptr, "carried");
  const none = context.zero(context.ptr);
  entry.store(none, carried);
  collect(runtime, kind, carried);

  const flusher = new Flusher(runtime, options, [kind], kernels);
  const exit = singleReturn(runtime, kernel);
  const isCourier = runtime.ask(Builder.before(context, exit), "leave_block", none);
  buildIf(context, exit, isCourier, "courier", (builder, end) => {
    const ticket = runtime.ticket(builder);
    const batch = builder.load(context.ptr, carried);
    const group = runtime.call(builder, "deliver", ticket, batch, flusher.groupSize, ...runtime.pool);
    const isKept = builder.isSet(runtime.read(builder, ticket, "batch"));
    buildIf(context, end, isKept, "undelivered", (_, at) => flusher.launch(at, ticket, context.int(1), 0));
    return flusher.leaveGroup(end, group, 0);
  });
}

function collect(runtime: Runtime, kind: Kind, carried: Value): void {
  const [site] = kind.sites;
  const builder = Builder.before(runtime.module.context, site.call);
  const ticket = runtime.ticket(builder);
  const launch = { ...site.launch, when: wantsRecord(runtime, builder, kind, site.launch.when) };
  runtime.call(builder, "collect", ticket, ...describeLaunch(runtime, builder, launch, kind.fusion));
  const isRecorded = writeRecord(runtime, site, kind.fusion, ticket);
  // The courier must see the records, and all that their threads wrote before.
  runtime.call(builder, "count", scopeCodes.block, 0);
  builder.store(runtime.read(builder, ticket, "batch"), carried);
  site.call.setOperand(Operand.when, builder.both(site.launch.when, builder.not(isRecorded), "alone"));
  markFinal(site.call);
}
