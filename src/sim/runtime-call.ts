/** One thread's call into the device runtime: its arguments, and its view of memory. */
import type { AccessSite, CallSite } from "./compile/segment.js";
import { addressFault, privateSpaceOf } from "./faults.js";
import type { Dim3 } from "./limits.js";
import { globalOffset, OWNER_MASK } from "./memory/layout.js";
import type { Memory } from "./memory/memory.js";
import type { ThreadMemory } from "./printf.js";
import type { Path, Warp } from "./warp.js";

export class RuntimeCall implements ThreadMemory {
  lane = 0;
  private readonly memory: Memory;
  private readonly site: CallSite;

  /** `perThread` is for a `_ptsz` entry point; `legacy` is for the names of CDP1. */
  constructor(
    readonly warp: Warp,
    readonly path: Path,
    readonly perThread: boolean,
    readonly legacy: boolean,
  ) {
    this.memory = warp.block.device.memory;
    this.site = path.segment.call as CallSite;
  }

  /** The symbol that was called. */
  get name(): string {
    return `${this.site.callee}`;
  }

  word(index: number): number {
    return this.memory.view.getUint32(this.argument(index), true);
  }

  /** A pointer, a handle or a size, or one of those in a structure of them. */
  long(index: number, field = 0): number {
    return this.memory.read64(this.argument(index) + 8 * field);
  }

  dim3(index: number): Dim3 {
    const { words } = this.memory;
    const at = this.argument(index) >> 2;
    return [words[at] >>> 0, words[at + 1] >>> 0, words[at + 2] >>> 0];
  }

  setResult(value: number): void {
    const [slot] = this.site.results;
    if (slot?.size === 8) this.memory.write64(this.frame + slot.offset, value);
    else if (slot) this.memory.words[(this.frame + slot.offset) >> 2] = value;
  }

  /** Stores through the pointer in an argument. */
  output(index: number, size: 4 | 8, value: number): void {
    const at = this.locate(this.long(index), size, "store");
    if (size === 8) this.memory.write64(at, value);
    else this.memory.view.setInt32(at, value, true);
  }

  bytes(pointer: number, size: number, kind: AccessSite["kind"] = "load"): Buffer {
    return Buffer.from(this.memory.wasm.buffer, this.locate(pointer, size, kind), size);
  }

  string(pointer: number): string {
    const start = this.locate(pointer, 1, "load");
    const end = this.memory.bytes.indexOf(0, start);
    return this.bytes(pointer, end - start).toString("latin1");
  }

  describe(): string {
    return this.warp.describe(this.path, 1 << this.lane);
  }

  private get frame(): number {
    return 4 * this.warp.staged(this.lane, this.path.frame.offset);
  }

  private argument(index: number): number {
    const slot = this.site.args[index];
    if (!slot) throw this.warp.block.device.unsupported(this.path.segment.place, "the call has too few arguments");
    return this.frame + slot.offset;
  }

  private locate(pointer: number, size: number, kind: AccessSite["kind"]): number {
    const { warp, lane } = this;
    const { block } = warp;
    const space = privateSpaceOf(pointer);
    const low = pointer >>> 0;
    if (space && (Math.floor(pointer / 2 ** 32) & OWNER_MASK) === block.owner) {
      if (space === "shared" && low + size <= block.sharedSize) return block.shared + low;
      if (space === "local" && low + size <= warp.stride) return warp.stack + lane * warp.stride + low;
    }
    const offset = globalOffset(pointer);
    if (offset !== undefined && globalOffset(pointer + size) !== undefined) return offset;
    throw addressFault({ ...this.path.segment.place, kind, size, space: "generic" }, warp, lane, pointer);
  }
}
