/** The kernels that carry out a batch of launches. runtime/device/fused.h and tour.h show their shape. */

import { alignUp } from "../../analysis/argument-layout.js";
import { sitesAmong } from "../../analysis/launch-sites.js";
import {
  Builder,
  buildCountedLoop,
  buildIf,
  buildWhile,
  type Fn,
  type Module,
  Type,
  type Value,
} from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { must } from "../../support/errors.js";
import { assembleArguments, indicesOf } from "../common/child-threads.js";
import { markFinal } from "../common/launch-calls.js";
import { statedThreads } from "../common/launch-limits.js";
import type { Runtime } from "../common/runtime-calls.js";
import {
  callBody,
  configureLike,
  freshName,
  readRegister,
  unflatten,
  virtualBodies,
  volumeOf,
} from "../common/virtual-body.js";
import type { PassContext } from "../pass.js";
import { type Fusion, traitsOf, WIDE_BLOCK } from "./fusion.js";

const TOUR_BYTES = 16;

export class FusedKernels {
  private readonly kernels = new Map<string, { kernel: Fn; fusion: Fusion }>();

  constructor(
    private readonly context: PassContext,
    private readonly runtime: Runtime,
  ) {}

  /** The kernel for a fusion, as yet without a body. Sites that lay out their records alike share one. */
  for(fusion: Fusion): Fn {
    const { module } = this.context;
    const { child, fields } = fusion;
    const key = [
      child.handle,
      traitsOf(fusion) & ~1,
      ...fields.map((it) => (it.home === "constant" ? it.value.handle : it.home + it.offset)),
    ].join();
    const known = this.kernels.get(key);
    if (known) return known.kernel;
    const kernel = module.addFunction(
      freshName(module, child, "fused"),
      Type.function(module.context.void, [module.context.ptr]),
    );
    kernel.markKernel();
    this.kernels.set(key, { kernel, fusion });
    return kernel;
  }

  /** Gives all of them their bodies. */
  define(): void {
    if (this.kernels.size === 0) return;
    const bodies = virtualBodies(
      this.context,
      [...this.kernels.values()].map(({ fusion }) => fusion.child),
    );
    // A later run would see computed indices where this one saw threadIdx, and could decide otherwise.
    for (const body of bodies.values()) for (const { call } of sitesAmong(body.instructions)) markFinal(call);
    for (const { kernel, fusion } of this.kernels.values()) {
      build(this.runtime, kernel, fusion, must(bodies.get(fusion.child), "a virtual body"));
      kernel.linkage = "internal";
      bound(kernel, fusion);
      this.context.drafts.keep(kernel);
    }
  }
}

function build(runtime: Runtime, kernel: Fn, fusion: Fusion, body: Fn): void {
  const { child, commonBytes, recordBytes, packing } = fusion;
  const { module, pool } = runtime;
  const { context } = module;
  configureLike(module, kernel, child);
  const [batch] = kernel.parameters;
  batch.name = "batch";
  const end = Builder.atEnd(context, kernel.addBlock("entry")).return();
  const builder = Builder.before(context, end);
  const ticket = runtime.ticket(builder);
  const search = [batch, pool[0], commonBytes, recordBytes, traitsOf(fusion)];

  if (packing?.tours) {
    const tour = builder.local(context.i8.array(TOUR_BYTES), "tour", 8);
    runtime.call(builder, "start_tour", tour, batch);
    const next = (inner: Builder): Value => runtime.call(inner, "next_stop", ticket, tour, ...search);
    buildWhile(context, end, "stop", next, (inner, turns, at) => {
      const values = readFields(runtime, inner, fusion, ticket);
      runtime.call(inner, "leave_stop", tour, batch, ...pool);
      const first = runtime.read(inner, ticket, "block");
      buildIf(context, at, inner.compare("sge", first, 0, "exists"), "child", (_, last) => {
        buildCountedLoop(context, last, turns, "turn", (each, turn) => {
          runChild(module, each, fusion, body, each.binary("add", first, each.binary("mul", turn, WARP_SIZE)), values);
        });
        return undefined;
      });
    });
    return;
  }
  runtime.call(builder, packing?.threads === WIDE_BLOCK ? "locate_together" : "locate", ticket, ...search);
  const values = readFields(runtime, builder, fusion, ticket);
  runtime.call(builder, "retire", ticket, batch, ...pool);
  const place = runtime.read(builder, ticket, "block");
  const exists = packing
    ? builder.compare("sge", place, 0, "exists")
    : builder.compare("ult", readRegister(module, builder, "tid.x"), volumeOf(builder, values.slice(3, 6)), "exists");
  buildIf(context, end, exists, "child", (inner) => runChild(module, inner, fusion, body, place, values));
}

function readFields(runtime: Runtime, builder: Builder, { fields }: Fusion, ticket: Value): Value[] {
  const homes = { record: runtime.read(builder, ticket, "record"), common: runtime.read(builder, ticket, "common") };
  return fields.map((field) =>
    field.home === "constant" ? field.value : builder.load(field.type, builder.offset(homes[field.home], field.offset)),
  );
}

/** @param place the block's number within its launch, or with packing the thread's */
function runChild(
  module: Module,
  builder: Builder,
  { child, packing }: Fusion,
  body: Fn,
  place: Value,
  values: Value[],
): undefined {
  const [nctaid, ntid, sharedBytes] = [values.slice(0, 3), values.slice(3, 6), values[6]];
  // Unless packed, threads are numbered as the original block numbered them, so each keeps its warp and lane.
  const tid = (): Value[] => unflatten(builder, readRegister(module, builder, "tid.x"), ntid);
  const indices = packing
    ? indicesOf(builder, place, nctaid, ntid, sharedBytes)
    : { tid: tid(), ntid, ctaid: unflatten(builder, place, nctaid), nctaid, sharedBytes };
  callBody(builder, body, assembleArguments(module, builder, child, values.slice(7)), indices);
}

/** Tells ptxas the largest block, where that is known, and hands on the child's own limits. */
function bound(kernel: Fn, { child, fields, maxThreads, packing }: Fusion): void {
  const sizes = fields.slice(3, 6).map((field) => (field.home === "constant" ? (field.value.integer ?? 0) : 0));
  const threads = sizes.every((size) => size > 0) ? sizes[0] * sizes[1] * sizes[2] : undefined;
  if (packing) kernel.attributes.add("nvvm.maxntid", String(packing.threads));
  else if (threads !== undefined || child.attributes.has("nvvm.maxntid")) {
    kernel.attributes.add("nvvm.maxntid", String(alignUp(Math.min(threads ?? maxThreads, maxThreads), WARP_SIZE)));
  }
  kernel.attributes.copyStringsFrom(child.attributes, (name) => name === "nvvm.maxnreg");
  // The child's count of resident blocks is of its own size. As many wider ones would leave fewer registers than it has.
  const [own, childs] = [kernel, child].map((fn) => Math.ceil((statedThreads(fn) ?? 0) / WARP_SIZE));
  const wanted = Number(child.attributes.string("nvvm.minctasm") ?? 0);
  const blocks = Math.min(wanted, Math.floor((wanted * childs) / own));
  if (blocks > 0) kernel.attributes.add("nvvm.minctasm", String(blocks));
}
