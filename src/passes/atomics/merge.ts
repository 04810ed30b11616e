/** Builds the one atomic that stands for a group's, and each thread's result. */

import { planMeetings } from "../../analysis/meetings.js";
import { combine, identityOf } from "../../analysis/reductions.js";
import {
  AddressSpace,
  atomicOperationOf,
  Builder,
  buildCountedLoop,
  buildIf,
  type Fn,
  Instruction,
  type Module,
  type Value,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { bringTogether } from "../common/bring-together.js";
import { recompute } from "../common/clone-region.js";
import { copyWith, foldInto, RESULT_BYTES, scanMembers, type TypedFold } from "../common/folds.js";
import { Runtime } from "../common/runtime-calls.js";
import { freshName } from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import { Analyses, type PassContext } from "../pass.js";
import { jobMarker } from "../schedule/job.js";

export interface Merge {
  atomic: Instruction;
  fold: TypedFold;
  /** `match` groups a warp's lanes by their addresses, which `warp` knows to be the same. */
  form: "block" | "warp" | "match";
  /** Whether all lanes have the same operand. */
  hasOneOperand: boolean;
}

/** The lanes that have reached a place together and have the same address. */
export function peersAt(module: Module, builder: Builder, address: Value, form: Merge["form"]): Value {
  const { i32, i64, ptr } = module.context;
  const warp = new WarpCalls(module);
  const present = warp.activeLanes(builder);
  if (form !== "match") return present;
  const generic = address.type.addressSpace ? builder.cast("addrspacecast", address, ptr) : address;
  return warp.intrinsic(builder, "llvm.nvvm.match.any.sync.i64", i32, [
    present,
    builder.cast("ptrtoint", generic, i64),
  ]);
}

/** The highest of the peers makes the atomic. __syncwarp keeps it in order with each peer's own accesses. */
export function mergeInWarp(module: Module, { atomic, fold, form, hasOneOperand }: Merge): void {
  const { context } = module;
  const [warp, builder] = [new WarpCalls(module), Builder.before(context, atomic)];
  const [address, operand] = [atomic.operand(0), builder.freeze(atomic.operand(1))];
  const peers = peersAt(module, builder, address, form);
  const { first: rank, stride: size } = warp.placeAmong(builder, peers);
  const isCounted = hasOneOperand && fold.kind === "add";
  const times = (count: Value): Value => builder.binary("mul", builder.resize(count, fold.type), operand);
  const { through, before } = isCounted
    ? { through: times(size), before: times(rank) }
    : scanMembers(module, atomic, peers, fold, operand);

  const leader = warp.highestLane(builder, peers);
  warp.sync(builder, peers);
  const isLeader = builder.compare("eq", warp.lane(builder), leader);
  const old = buildIf(
    context,
    atomic,
    isLeader,
    "merged",
    (inner) => copyWith(inner, atomic, address, through),
    context.zero(fold.type),
  );
  warp.sync(builder, peers);
  if (atomic.isUsed)
    atomic.replaceWith(
      applied(module, builder, atomic, fold, warp.shuffle(builder, peers, must(old, "a result"), leader), before),
    );
  atomic.erase();
}

/** Warps leave their sums in shared memory. The first thread turns those into offsets, and makes the atomic. */
export function mergeInBlock(pass: PassContext, kernel: Fn, merges: readonly Merge[]): void {
  const { module, target } = pass;
  const { context } = module;
  if (merges.length === 0) return;
  const stops = merges.map((merge) => {
    const builder = Builder.before(context, merge.atomic);
    // The thread that makes the atomic may only be passing through.
    const address = recompute(
      builder.at(kernel.entry.first),
      merge.atomic.operand(0),
      new Map(),
      (it) => !(it instanceof Instruction),
    );
    const marker = builder.call(jobMarker(module), [context.bool(true), context.int(0), merge.atomic.operand(1)]);
    return { ...merge, address, call: marker };
  });
  const { meetingAt, itineraries } = planMeetings(new Analyses(module).of(kernel), "block", stops);
  bringTogether(new Runtime(pass), target, kernel, "block", itineraries);
  const sums = module.addVariable(
    freshName(module, kernel, "sums"),
    context.i64.array(WARP_SIZE + 1),
    AddressSpace.shared,
    RESULT_BYTES,
    "undef",
  );
  sums.linkage = "internal";
  for (const stop of stops) {
    if (meetingAt.has(stop)) buildBlockMerge(module, stop, sums);
    stop.call.erase();
    if (!meetingAt.has(stop)) mergeInWarp(module, stop);
  }
  jobMarker(module).erase();
}

function buildBlockMerge(
  module: Module,
  { atomic, fold, call, address }: Merge & { call: Instruction; address: Value },
  sums: Value,
): void {
  const { context } = module;
  const [warp, builder] = [new WarpCalls(module), Builder.before(context, call)];
  const [when, , operand] = call.args;
  const identity = identityOf(context, fold, fold.type);
  const cell = (at: Builder, index: Value): Value => at.offset(sums, at.binary("mul", index, RESULT_BYTES));
  const { rank, count } = warp.threadInBlock(builder);
  const [own, oldCell] = [cell(builder, builder.binary("lshr", rank, 5)), cell(builder, context.int(WARP_SIZE))];
  const members = warp.ballot(builder, context.int(-1), context.bool(true));
  const { through, before } = scanMembers(module, call, members, fold, builder.select(when, operand, identity));
  // The same cells may have served an earlier atomic.
  warp.sync(builder, members);
  buildIf(
    context,
    call,
    builder.compare("eq", warp.lane(builder), warp.highestLane(builder, members)),
    "sum",
    (inner) => inner.store(through, own),
  );

  const isWanted = warp.anyInBlock(builder, when);
  buildIf(context, call, builder.both(isWanted, builder.compare("eq", rank, 0)), "merged", (inner, end) => {
    const total = inner.local(fold.type, "total");
    inner.store(identity, total);
    buildCountedLoop(
      context,
      end,
      inner.binary("lshr", inner.binary("add", count, WARP_SIZE - 1), 5),
      "warps",
      (each, index) => {
        const sum = each.load(fold.type, cell(each, index));
        each.store(each.load(fold.type, total), cell(each, index));
        foldInto(module, each, fold, total, sum);
      },
    );
    const old = copyWith(inner, atomic, address, inner.load(fold.type, total));
    return atomic.isUsed ? inner.store(old, oldCell) : undefined;
  });
  warp.syncBlock(builder);
  if (atomic.isUsed) {
    const result = builder.local(fold.type, "result");
    const earlier = combine(module, builder, fold, builder.load(fold.type, own), before);
    builder.store(applied(module, builder, atomic, fold, builder.load(fold.type, oldCell), earlier), result);
    atomic.replaceWith(Builder.before(context, atomic).load(fold.type, result));
  }
  atomic.erase();
}

/** What the atomic's location holds once an operand has been applied to `old`. */
function applied(
  module: Module,
  builder: Builder,
  atomic: Instruction,
  fold: TypedFold,
  old: Value,
  operand: Value,
): Value {
  return atomicOperationOf(atomic) === "sub"
    ? builder.binary("sub", old, operand)
    : combine(module, builder, fold, old, operand);
}
