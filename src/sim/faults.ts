/** Explains accesses that go wrong. */
import type { AccessSite, Place } from "./compile/segment.js";
import { CudaError } from "./cuda-errors.js";
import { GLOBAL_TAG, globalOffset, hex, LOCAL_TAG, OWNER_MASK, SHARED_TAG } from "./memory/layout.js";
import type { Allocation } from "./memory/memory.js";
import { type DeviceFault, fault, shortName } from "./reports.js";
import type { Warp } from "./warp.js";

const KINDS: Record<Allocation["kind"], string> = {
  device: "device allocation",
  managed: "managed allocation",
  pinned: "pinned allocation",
  registered: "range of registered pages",
  array: "CUDA array",
  heap: "allocation from the device heap",
  variable: "variable",
  parameters: "parameter buffer",
};

type Access = Place & Pick<AccessSite, "kind" | "size" | "space">;

export function describeAccess({ kind, size }: Pick<Access, "kind" | "size">): string {
  return `${size}-byte ${{ load: "read", store: "write", atomic: "atomic" }[kind]}`;
}

export function describeAllocation({ kind, size, name }: Allocation): string {
  return name ? `the ${size}-byte variable '${shortName(name)}'` : `a ${size}-byte ${KINDS[kind]}`;
}

/** The space of a generic pointer, unless it is global. */
export function privateSpaceOf(pointer: number): "shared" | "local" | undefined {
  const tag = Math.floor(pointer / 2 ** 32) & ~OWNER_MASK;
  return tag === SHARED_TAG ? "shared" : tag === LOCAL_TAG ? "local" : undefined;
}

export function addressFault(site: Access, warp: Warp, lane: number, pointer: number): DeviceFault {
  const thread = warp.describe(warp.running, 1 << lane, site);
  const [id, problem] = diagnose(site, warp, pointer);
  const error = id === "misaligned" ? CudaError.MisalignedAddress : CudaError.IllegalAddress;
  return fault(error, id, `${describeAccess(site)} ${problem}`, thread);
}

function diagnose(site: Access, { block }: Warp, pointer: number): [id: string, problem: string] {
  const [high, low] = [Math.floor(pointer / 2 ** 32), pointer >>> 0];
  const pointsTo = privateSpaceOf(pointer);
  const isOwn = site.space === "generic" && (high & OWNER_MASK) === block.owner;
  if (pointsTo && !isOwn && site.space !== "shared" && site.space !== "local") {
    const whose =
      (high & OWNER_MASK) === block.owner ? "that is used as a global one" : "of another block or of a parent grid";
    return ["private-pointer", `through a pointer to ${pointsTo} memory ${whose}`];
  }
  const space = site.space === "generic" ? (pointsTo ?? "global") : site.space;
  const offset = globalOffset(pointer);
  if (low % site.size !== 0 && (space !== "global" || offset !== undefined)) {
    return ["misaligned", `at the misaligned ${space} address ${hex(space === "global" ? pointer : low)}`];
  }
  if (space === "shared") {
    return ["out-of-bounds", `out of bounds, at offset ${low | 0} of ${block.sharedSize} bytes of shared memory`];
  }
  if (space === "local") return ["out-of-bounds", "out of bounds, beyond the thread's local variables"];
  const near = offset === undefined ? undefined : block.device.memory.nearest(offset);
  if (offset === undefined || !near) {
    const what =
      high === 0
        ? "near the null pointer"
        : high === GLOBAL_TAG
          ? "in no allocation"
          : "not device, managed or pinned memory";
    return ["out-of-bounds", `out of bounds, at ${hex(pointer)}, which is ${what}`];
  }
  const place = `at offset ${offset - near.offset} of ${describeAllocation(near)}`;
  return near.freed || near.isUnmapped
    ? ["use-after-free", `${place} that has been freed`]
    : ["out-of-bounds", `out of bounds, ${place}`];
}
