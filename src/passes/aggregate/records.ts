/** The code that both ways of collecting launches share: describing a launch, writing its record, launching a batch. */

import type { Launch, LaunchSite } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { countThreads } from "../common/child-threads.js";
import { buildLaunch, markFinal } from "../common/launch-calls.js";
import { checkLaunch } from "../common/launch-limits.js";
import type { Runtime } from "../common/runtime-calls.js";
import { volumeOf } from "../common/virtual-body.js";
import { type Fusion, traitsOf } from "./fusion.js";

/** With no more threads than this in each, a batch's launches cannot overflow its count. */
const PACKED_LAUNCH_LIMIT = 1 << 20;

/** The arguments that end both `__dpir_gather` and `__dpir_record`. A launch that must not be fused has no blocks. */
export function describeLaunch(
  runtime: Runtime,
  builder: Builder,
  original: Launch,
  fusion: Fusion,
): (Value | number)[] {
  const { launch, blocks } = checkLaunch(runtime, builder, original, fusion);
  const threads = volumeOf(builder, launch.block);
  const layout = [...runtime.pool, fusion.commonBytes, fusion.recordBytes];
  if (!fusion.packing) return [...layout, blocks, threads, launch.sharedBytes, traitsOf(fusion)];
  const { exact } = countThreads(builder, launch, builder.binary("mul", blocks, threads), fusion.packing.count);
  // The search counts on every record having a thread.
  const count = builder.select(builder.isSet(exact), exact, builder.context.int(1));
  const fits = builder.both(builder.isSet(blocks), builder.compare("ult", count, PACKED_LAUNCH_LIMIT));
  return [
    ...layout,
    builder.select(fits, count, builder.context.int(0), "threads"),
    fusion.packing.threads,
    0,
    traitsOf(fusion),
  ];
}

/** Writes the launch's values where the ticket says, before the site. Returns whether there was a record. */
export function writeRecord(runtime: Runtime, site: LaunchSite, fusion: Fusion, ticket: Value): Value {
  const { context } = runtime.module;
  const write = (home: "record" | "common"): Value => {
    const builder = Builder.before(context, site.call);
    const address = runtime.read(builder, ticket, home);
    const isGiven = builder.isSet(address);
    buildIf(context, site.call, isGiven, home, (inner) => {
      for (const field of fusion.fields) {
        if (field.home === home) inner.store(site.call.operand(field.operand), inner.offset(address, field.offset));
      }
      return undefined;
    });
    return isGiven;
  };
  write("common");
  return write("record");
}

/** Launches the fused kernel, and returns whether that failed. The caller must then make the original launches. */
export function launchBatch(...args: Parameters<typeof buildFusedLaunch>): Value {
  const [, builder] = args;
  return builder.isSet(buildFusedLaunch(...args), "failed");
}

/** Launches the fused kernel as the ticket describes it, and returns the status. */
export function buildFusedLaunch(
  runtime: Runtime,
  builder: Builder,
  { abi, launch: { stream } }: LaunchSite,
  { packing }: Fusion,
  kernel: Fn,
  ticket: Value,
): Value {
  const { context } = builder;
  const line = (length: Value): Value[] => [length, context.int(1), context.int(1)];
  const blocks = runtime.read(builder, ticket, "blocks");
  const launch: Instruction = buildLaunch(runtime.module, builder, abi, {
    when: context.bool(true),
    child: kernel,
    grid: line(packing?.tours ? runtime.call(builder, "touring_blocks", blocks) : blocks),
    block: line(runtime.read(builder, ticket, "threads")),
    sharedBytes: runtime.read(builder, ticket, "sharedBytes"),
    stream,
    pieces: [runtime.read(builder, ticket, "batch")],
  });
  markFinal(launch);
  return launch;
}
