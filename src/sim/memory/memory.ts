/** Who owns which bytes: the program's allocations in global memory, and the simulator's own below it. */
import { DpirError } from "../../support/errors.js";
import { Allocator } from "./allocator.js";
import { Arena } from "./arena.js";
import { GLOBAL_END, GLOBAL_START, globalOffset, PRIVATE_START } from "./layout.js";

export type AllocationKind =
  "device" | "managed" | "pinned" | "registered" | "array" | "heap" | "variable" | "parameters";

export interface Allocation {
  offset: number;
  size: number;
  kind: AllocationKind;
  name?: string;
  freed: boolean;
  /** A graph's allocation keeps its address while it is free. */
  isUnmapped?: boolean;
  /** Those of cudaHostAlloc. */
  flags?: number;
  /** The piece that holds it, with its padding. */
  piece: number;
  pieceSize: number;
}

/** Told of every allocation's life, and of bytes that change other than by an instruction. */
export interface MemoryObserver {
  allocated(allocation: Allocation): void;
  freed(allocation: Allocation): void;
  overwritten(offset: number, size: number): void;
}

const RED_ZONE = 256;
const QUARANTINE_BYTES = 64 * 2 ** 20;

export class Memory extends Arena {
  /** With an observer, allocations are kept apart and freed ones are not reused at once. */
  observer?: MemoryObserver;
  usedBytes = 0;
  private readonly global = new Allocator(GLOBAL_START + 65536, GLOBAL_END);
  private readonly own = new Allocator(PRIVATE_START, GLOBAL_START);
  private readonly live = new Map<number, Allocation>();
  private readonly quarantine = new Set<Allocation>();
  private quarantinedBytes = 0;
  private lastFound?: Allocation;

  /** Zeroed global memory, or undefined when there is no room. */
  allocate(size: number, kind: AllocationKind, align = 1, name?: string): Allocation | undefined {
    const pieceSize = size + (this.observer ? RED_ZONE : 0) + (align > 256 ? align : 0);
    let piece = this.global.take(pieceSize);
    if (piece === undefined) {
      this.shrinkQuarantine(0);
      piece = this.global.take(pieceSize);
      if (piece === undefined) return undefined;
    }
    const offset = Math.ceil(piece / align) * align;
    const allocation: Allocation = { offset, size, kind, name, freed: false, piece, pieceSize };
    this.live.set(offset, allocation);
    this.usedBytes += size;
    this.observer?.allocated(allocation);
    return allocation;
  }

  free(allocation: Allocation): void {
    allocation.freed = true;
    this.live.delete(allocation.offset);
    this.usedBytes -= allocation.size;
    this.zero(allocation.piece, allocation.pieceSize);
    if (!this.observer) {
      this.global.give(allocation.piece, allocation.pieceSize);
      return;
    }
    this.observer.freed(allocation);
    this.quarantine.add(allocation);
    this.quarantinedBytes += allocation.pieceSize;
    if (this.quarantinedBytes > QUARANTINE_BYTES) this.shrinkQuarantine(QUARANTINE_BYTES / 2);
  }

  setMapped(allocation: Allocation, isMapped: boolean): void {
    allocation.isUnmapped = !isMapped;
    if (isMapped) this.observer?.allocated(allocation);
    else this.observer?.freed(allocation);
  }

  allocations(): Allocation[] {
    return [...this.live.values()];
  }

  /** The live allocation that starts at a pointer. */
  startingAt(pointer: number): Allocation | undefined {
    return this.live.get(globalOffset(pointer) ?? 0);
  }

  /** The live allocation that holds all `size` bytes from a pointer. */
  holding(pointer: number, size: number): Allocation | undefined {
    const offset = globalOffset(pointer);
    if (offset === undefined) return undefined;
    const holds = (allocation?: Allocation) =>
      allocation &&
      !allocation.freed &&
      offset >= allocation.offset &&
      offset + size <= allocation.offset + allocation.size;
    if (!holds(this.lastFound)) this.lastFound = [this.live.get(offset)].find(holds) ?? this.allocations().find(holds);
    return this.lastFound;
  }

  /** The allocation, live or lately freed, that is closest to an offset. */
  nearest(offset: number): Allocation | undefined {
    const distance = ({ offset: start, size }: Allocation) => Math.max(start - offset, offset - start - size + 1, 0);
    const all = [...this.live.values(), ...this.quarantine];
    return all.reduce((best, next) => (distance(next) < distance(best) ? next : best), all[0]);
  }

  /** Room for a warp's stacks, a block's shared memory or a table. It holds whatever its last user left. */
  takePrivate(size: number): number {
    const offset = this.own.take(size);
    if (offset !== undefined) return offset;
    throw new DpirError("the resident threads' stacks need more than 1 GB; allow fewer blocks with --max-blocks");
  }

  givePrivate(offset: number, size: number): void {
    this.own.give(offset, size);
  }

  private shrinkQuarantine(bytes: number): void {
    for (const allocation of this.quarantine) {
      if (this.quarantinedBytes <= bytes) return;
      this.quarantine.delete(allocation);
      this.quarantinedBytes -= allocation.pieceSize;
      this.global.give(allocation.piece, allocation.pieceSize);
    }
  }
}
