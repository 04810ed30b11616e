/** Memory pools. They only keep accounts: each allocation is one of its own, so that the checks see its bounds. */
import { CudaError, fail } from "../cuda-errors.js";
import { alignUp } from "../memory/layout.js";
import type { Allocation, AllocationKind } from "../memory/memory.js";
import { Handles } from "./handles.js";
import type { HostStreams } from "./streams.js";

/** The values of cudaMemPoolAttr. */
enum Attribute {
  FollowEventDependencies = 1,
  AllowOpportunistic,
  AllowInternalDependencies,
  ReleaseThreshold,
  Reserved,
  ReservedHigh,
  Used,
  UsedHigh,
}
/** A pool grows by this much at a time. */
const CHUNK = 32 * 2 ** 20;

export class Pool {
  private readonly settings = new Map<Attribute, bigint>([
    [Attribute.FollowEventDependencies, 1n],
    [Attribute.AllowOpportunistic, 1n],
    [Attribute.AllowInternalDependencies, 1n],
    [Attribute.ReleaseThreshold, 0n],
  ]);
  private used = 0;
  private usedHigh = 0;
  private reserved = 0;
  private reservedHigh = 0;
  private waitsSeen = 0;

  constructor(
    private readonly streams: HostStreams,
    readonly kind: AllocationKind = "device",
    private readonly maxSize = Number.POSITIVE_INFINITY,
  ) {}

  hasRoom(size: number): boolean {
    return this.used + size <= alignUp(this.maxSize, CHUNK);
  }

  /** A free is a negative size. */
  account(size: number): void {
    this.settle();
    this.used += size;
    this.usedHigh = Math.max(this.usedHigh, this.used);
    this.reserved = Math.max(this.reserved, alignUp(this.used, CHUNK));
    this.reservedHigh = Math.max(this.reservedHigh, this.reserved);
  }

  trim(kept: number): void {
    this.reserved = Math.min(this.reserved, alignUp(Math.max(this.used, kept), CHUNK));
  }

  get(attribute: Attribute): bigint {
    this.settle();
    const count = [this.reserved, this.reservedHigh, this.used, this.usedHigh][attribute - Attribute.Reserved];
    return this.settings.get(attribute) ?? BigInt(count ?? fail(CudaError.InvalidValue));
  }

  /** A high-water mark can only be reset. */
  set(attribute: Attribute, value: bigint): void {
    this.settle();
    if (this.settings.has(attribute)) this.settings.set(attribute, value);
    else if (attribute === Attribute.ReservedHigh && value === 0n) this.reservedHigh = this.reserved;
    else if (attribute === Attribute.UsedHigh && value === 0n) this.usedHigh = this.used;
    else fail(CudaError.InvalidValue);
  }

  /** Whenever the host has waited, the pool has given back what it held beyond its threshold. */
  private settle(): void {
    if (this.waitsSeen !== this.streams.waits) this.trim(Number(this.settings.get(Attribute.ReleaseThreshold)));
    this.waitsSeen = this.streams.waits;
  }
}

export class Pools {
  readonly handles = new Handles<Pool>();
  readonly standard: Pool;
  current: Pool;
  private readonly owners = new Map<Allocation, Pool>();

  constructor(streams: HostStreams) {
    this.standard = this.current = new Pool(streams);
  }

  allocated(allocation: Allocation, pool: Pool): void {
    this.owners.set(allocation, pool);
    pool.account(allocation.size);
  }

  has(allocation: Allocation): boolean {
    return this.owners.has(allocation);
  }

  /** Any allocation may be given, whether it is from a pool or not. */
  freed(allocation: Allocation): void {
    this.owners.get(allocation)?.account(-allocation.size);
    this.owners.delete(allocation);
  }

  /** Its allocations stay until they are freed. */
  destroy(pool: Pool): void {
    if (pool === this.standard) fail(CudaError.InvalidValue);
    if (pool === this.current) this.current = this.standard;
    this.handles.delete(pool);
  }
}
