/**
 * Keeps launches in a ledger until the last thread out makes them, or hands them to the grid's ledger.
 * runtime/device/ledger.h and grid.h show the code.
 */

import { Operand } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Value } from "../../llvm/index.js";
import { markFinal } from "../common/launch-calls.js";
import { whenThin } from "../common/lone-launcher.js";
import { type Runtime, scopeCodes } from "../common/runtime-calls.js";
import { groupOf } from "../pass.js";
import type { PassOptions } from "../settings.js";
import { Flusher, singleReturn, startOf } from "./flush.js";
import type { FusedKernels } from "./fused-kernel.js";
import { gatherRecords } from "./gather.js";
import type { Kind } from "./plan.js";
import { describeLaunch, writeRecord } from "./records.js";

export class Ledger {
  /** In the runtime's order: those that stay in the block, those that leave freely, those that leave in steps. */
  private readonly kinds: Kind[];
  /** How many are unordered, and how many stepped. */
  private readonly chains: [number, number];
  private readonly ledger: Value;
  private readonly flusher: Flusher;

  constructor(
    private readonly runtime: Runtime,
    options: PassOptions,
    private readonly kernel: Fn,
    kinds: readonly Kind[],
    kernels: FusedKernels,
  ) {
    this.kinds = ["block", "free", "stepped"].flatMap((reach) => kinds.filter((kind) => kind.reach === reach));
    const stepped = kinds.filter(({ reach }) => reach === "stepped").length;
    this.chains = [kinds.length - stepped, stepped];
    this.flusher = new Flusher(runtime, options, this.kinds, kernels);
    const builder = Builder.before(runtime.module.context, startOf(kernel));
    this.ledger = runtime.call(
      builder,
      "open",
      scopeCodes[groupOf(options.aggregate)],
      ...runtime.pool,
      ...this.chains,
    );
    this.ledger.name = "ledger";
  }

  build(): void {
    for (const [number, kind] of this.kinds.entries()) {
      if (kind.scope) this.defer(kind, number);
      else this.record(kind, number);
    }
    this.leave();
  }

  private record({ sites, fusion, thinAxes }: Kind, number: number): void {
    const { runtime } = this;
    for (const site of sites.toReversed()) {
      const builder = Builder.before(runtime.module.context, site.call);
      const ticket = runtime.ticket(builder);
      const when = whenThin(runtime.module, builder, site.launch.when, thinAxes);
      runtime.call(
        builder,
        "record",
        ticket,
        this.ledger,
        number,
        ...describeLaunch(runtime, builder, { ...site.launch, when }, fusion),
      );
      const isRecorded = writeRecord(runtime, site, fusion, ticket);
      site.call.setOperand(Operand.when, builder.both(site.launch.when, builder.not(isRecorded), "alone"));
      markFinal(site.call);
    }
  }

  /** The block meets and makes a batch, which goes into the ledger. */
  private defer(kind: Kind, number: number): void {
    const { runtime, ledger } = this;
    const { context } = runtime.module;
    const [site] = kind.sites;
    const { call } = site;
    const builder = Builder.before(context, call);
    const { ticket, isRecorded } = gatherRecords(runtime, kind, builder.isSet(ledger));
    const isFull = runtime.ask(builder, "defer", ticket, ledger, number, ...this.chains, runtime.pool[0]);
    const isAlone = builder.both(site.launch.when, builder.not(isRecorded), "alone");
    call.setOperand(Operand.when, isAlone);
    markFinal(call);
    if (kind.reach !== "stepped") return;

    // A launch of no blocks, which is common, fails without entering the stream.
    const overtakes = builder.both(isAlone, builder.isSet(builder.freeze(site.launch.grid[0])));
    const role = runtime.call(builder, "interrupt", ledger, builder.binary("or", isFull, overtakes));
    buildIf(context, call, builder.isSet(role), "interrupted", (inner, end) => {
      const isFlusher = inner.compare("eq", role, 2);
      buildIf(context, end, isFlusher, "early", (_, at) => this.flusher.flush(at, ledger, this.chains[0]));
      runtime.call(inner, "count", scopeCodes.block, 0);
      return buildIf(context, end, isFlusher, "resume", (at) => runtime.call(at, "resume", ledger));
    });
  }

  private leave(): void {
    const { runtime, ledger, kinds, flusher } = this;
    const { context } = runtime.module;
    const exit = singleReturn(runtime, this.kernel);
    const firstToLeave = kinds.findIndex(({ reach }) => reach !== "block");
    const isLast = runtime.ask(Builder.before(context, exit), firstToLeave < 0 ? "leave" : "leave_block", ledger);
    buildIf(context, exit, isLast, "last", (builder, end) => {
      const group =
        firstToLeave < 0
          ? undefined
          : runtime.call(
              builder,
              "hand_over",
              ledger,
              firstToLeave,
              flusher.groupSize,
              ...this.chains,
              ...runtime.pool,
            );
      flusher.flush(end, ledger, 0);
      runtime.call(builder, "close", ledger, ...runtime.pool);
      return group && flusher.leaveGroup(end, group, firstToLeave);
    });
  }
}
