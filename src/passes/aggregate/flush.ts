/** The code with which a block ends, when it launches what it, or its whole group, has collected. */

import { Builder, buildIf, buildWhile, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import type { Runtime } from "../common/runtime-calls.js";
import { counts, type PassOptions } from "../settings.js";
import type { FusedKernels } from "./fused-kernel.js";
import type { Kind } from "./plan.js";
import { buildFusedLaunch } from "./records.js";

/** A directory has an entry for each block, and its blocks must not overflow a grid. Larger grids get several. */
const [, , LARGEST_GROUP] = counts.groupSize;

export class Flusher {
  readonly groupSize: number;

  /** @param kinds in the order of the ledger's chains */
  constructor(
    private readonly runtime: Runtime,
    options: PassOptions,
    private readonly kinds: readonly Kind[],
    private readonly kernels: FusedKernels,
  ) {
    this.groupSize = options.aggregate === "grid" ? LARGEST_GROUP : options.groupSize;
  }

  /** Builds the loop that launches what a ledger holds, which is only of the kinds from `first` on. */
  flush(before: Instruction, ledger: Value, first: number): undefined {
    const { runtime } = this;
    const { context } = runtime.module;
    const ticket = runtime.ticket(Builder.before(context, before));
    const next = (builder: Builder): Value => runtime.call(builder, "flush", ticket, ledger, ...runtime.pool);
    buildWhile(context, before, "flush", next, (_, found, end) => this.launch(end, ticket, found, first));
  }

  /**
   * Launches the ticket's batch. `found` is 1 plus its kind, and is needed only if there is a choice.
   * The threads that recorded the launches have gone on, so a failure stops the program.
   */
  launch(before: Instruction, ticket: Value, found: Value, first: number): undefined {
    const { runtime, kinds } = this;
    const { context } = runtime.module;
    const builder = Builder.before(context, before);
    let status = context.int(0);
    for (const [number, { sites, fusion }] of [...kinds.entries()].slice(first)) {
      const isThis = kinds.length - first > 1 ? builder.compare("eq", found, number + 1) : context.bool(true);
      const launch = (inner: Builder): Value =>
        buildFusedLaunch(runtime, inner, sites[0], fusion, this.kernels.for(fusion), ticket);
      status = must(buildIf(context, before, isThis, "kind", launch, status), "the launch's outcome");
    }
    runtime.call(builder, "require_launch", status);
  }

  /** The block checks out of its group, and launches for all if it is the last. */
  leaveGroup(before: Instruction, group: Value, first: number): undefined {
    const { runtime } = this;
    const { context } = runtime.module;
    const isLast = runtime.ask(Builder.before(context, before), "leave_group", group, this.groupSize, ...runtime.pool);
    buildIf(context, before, isLast, "last.block", (builder, end) => {
      this.flush(end, group, first);
      return runtime.call(builder, "close", group, ...runtime.pool);
    });
  }
}

export function startOf(kernel: Fn): Instruction {
  return must(
    kernel.entry.instructions.find((it) => it.opcode !== "alloca"),
    "a terminator",
  );
}

/** Sends all of a kernel's returns through one, and returns it. */
export function singleReturn({ module: { context } }: Runtime, kernel: Fn): Instruction {
  const returns = kernel.blocks.map((block) => block.terminator).filter((terminator) => terminator.opcode === "ret");
  const exit = kernel.addBlock("leave");
  for (const old of returns) {
    Builder.before(context, old).jump(exit);
    old.erase();
  }
  return Builder.atEnd(context, exit).return();
}
