/**
 * How long one warp's access takes: coalescing, bank conflicts, the caches, bandwidth, and atomics on one address.
 *
 * Resources are asked in the order in which the simulation runs, at `now`. The access itself may `start` a little later,
 * or earlier if it was moved up; it meets the queues as they are now.
 */
import type { Block } from "../block.js";
import type { AccessSite } from "../compile/segment.js";
import { firstLane } from "../lanes.js";
import { addressList, GLOBAL_START, WARP_SIZE } from "../memory/layout.js";
import { SECTOR_BYTES, SecondLevelCache } from "./caches.js";
import type { Operation } from "./plan.js";
import type { Processor } from "./processor.js";
import { cyclesPerByte, type Profile } from "./profile.js";
import { Resource } from "./resource.js";

const BANKS = 32;
const SEEN_BITS = 8;
const ATOMIC_BITS = 15;
const hash = (key: number, bits: number): number => Math.imul(key, 0x9e3779b1) >>> (32 - bits);

export class MemorySystem {
  readonly dram = new Resource();
  /** When the last access was through its queues, and when other blocks can see it. */
  acceptedAt = 0;
  visibleAt = 0;
  private readonly l2Port = new Resource();
  private readonly l2: SecondLevelCache;
  private readonly linkCycles: number;
  private readonly l2Cycles: number;
  private readonly dramCycles: number;
  /** When each address, by its hash, is free for another atomic. */
  private readonly addressFreeAt = new Float64Array(2 ** ATOMIC_BITS);
  private now = 0;
  private start = 0;

  /** The distinct lines or words of the access in hand, and a table that finds them. */
  private readonly keys = new Int32Array(WARP_SIZE);
  private readonly sectors = new Int32Array(WARP_SIZE);
  private readonly seen = new Uint8Array(2 ** SEEN_BITS);
  private readonly slots = new Uint8Array(WARP_SIZE);
  private distinct = 0;
  /** The places in the first-level cache that it is filling. */
  private readonly fills = new Int32Array(WARP_SIZE);
  private readonly bankLoads = new Uint8Array(BANKS);

  constructor(
    private readonly profile: Profile,
    private readonly words: Int32Array,
  ) {
    this.l2 = new SecondLevelCache(profile.l2Kilobytes);
    this.linkCycles = SECTOR_BYTES / profile.linkBytesPerCycle;
    this.l2Cycles = SECTOR_BYTES * cyclesPerByte(profile, profile.l2GigabytesPerSecond);
    this.dramCycles = SECTOR_BYTES * cyclesPerByte(profile, profile.dramGigabytesPerSecond);
  }

  /** Returns when the access that has just run is complete. A generic one may reach several spaces. */
  access(operation: Operation, processor: Processor, block: Block, now: number, start: number): number {
    const { words } = this;
    const first = (addressList(operation.list) >> 2) + 1;
    const lanes = (words[first - 1] >> 2) - first;
    const isCombined = lanes >= operation.combinesFrom;
    const end = first + (isCombined ? 1 : lanes);
    this.begin(now, start);
    let done = start;
    let isShared = false;
    let isLocal = false;
    for (let index = first, last = -1, place = 0; index < end; index++) {
      const at = words[index] >>> 0;
      if (at >= GLOBAL_START) {
        if (at >>> 7 !== last) place = this.placeOf(at >>> 7);
        last = at >>> 7;
        this.sectors[place] |= 1 << ((at >>> 5) & 3);
      } else if (at >= block.shared && at < block.shared + block.sharedSize) isShared = true;
      else isLocal = true;
    }
    if (this.distinct > 0) done = this.global(operation, processor);
    if (isShared) done = Math.max(done, this.shared(operation, processor, first, end));
    if (isLocal) done = Math.max(done, this.pass(processor.loadStore, operation.words) + this.profile.l1Latency);
    if (operation.site?.kind === "atomic") done = Math.max(done, this.atomics(first, end));
    if (!isShared && !isLocal) this.visibleAt = done;
    // A shuffle hands the one result to every lane.
    return isCombined ? done + this.profile.sharedLatency : done;
  }

  /** For what only needs the load-store unit. Returns when its last pass starts. */
  occupy(processor: Processor, passes: number, now: number, start: number): number {
    this.begin(now, start);
    return this.pass(processor.loadStore, passes);
  }

  /** Spills stay in the first-level cache as far as the resident threads' frames fit there. The rest go to the second. */
  spill({ words, frameBytes }: Operation, processor: Processor, now: number, start: number): number {
    const { l1Kilobytes, l1Latency, l2Latency } = this.profile;
    const served = this.occupy(processor, words, now, start);
    const warps = processor.partitions.reduce((sum, partition) => sum + partition.warps, 0);
    const missing = 1 - (1024 * l1Kilobytes) / (warps * WARP_SIZE * frameBytes);
    if (missing <= 0) return served + l1Latency;
    const sectors = (missing * 4 * words * WARP_SIZE) / SECTOR_BYTES;
    const linked = this.queue(processor.link, sectors * this.linkCycles);
    const sent = Math.max(served, linked, this.queue(this.l2Port, sectors * this.l2Cycles));
    return sent + l1Latency + missing * (l2Latency - l1Latency);
  }

  private begin(now: number, start: number): void {
    this.now = now;
    this.start = this.acceptedAt = start;
    this.visibleAt = this.distinct = 0;
  }

  /** Takes a resource, and returns when the access gets it. */
  private queue(resource: Resource, cycles: number): number {
    return this.after(resource.take(this.now, cycles));
  }

  private after(granted: number): number {
    const { now, start } = this;
    const time = start < now ? granted - (now - start) : Math.max(granted, start);
    if (time > this.acceptedAt) this.acceptedAt = time;
    return time;
  }

  /** Returns when the last of several passes through a resource starts. */
  private pass(resource: Resource, passes: number, cyclesEach = 1): number {
    return this.queue(resource, passes * cyclesEach) + (passes - 1) * cyclesEach;
  }

  /** The index of a key among the distinct ones. A stale entry of the table points at another key, or past the end. */
  private placeOf(key: number): number {
    const { keys, seen } = this;
    let slot = hash(key, SEEN_BITS);
    for (let place = seen[slot]; place < this.distinct; place = seen[slot]) {
      if (keys[place] === key) return place;
      if (this.slots[place] !== slot) break;
      slot = (slot + 1) & (seen.length - 1);
    }
    seen[slot] = this.distinct;
    this.slots[this.distinct] = slot;
    this.sectors[this.distinct] = 0;
    keys[this.distinct] = key;
    return this.distinct++;
  }

  /** The load-store unit takes one line a cycle. */
  private global(operation: Operation, processor: Processor): number {
    const { profile, keys, sectors, distinct, fills, l2 } = this;
    const { cache } = processor;
    const site = operation.site as AccessSite;
    const kind = operation.isAsynchronous ? "load" : site.kind;
    const isCached = kind === "load" && !site.strong && (operation.isReadOnly || profile.l1TakesPlainLoads !== 0);
    const issued = this.queue(processor.loadStore, distinct);
    let done = issued + distinct - 1 + profile.l1Latency;
    let requested = 0;
    let filled = 0;
    l2.begin();
    for (let index = 0; index < distinct; index++) {
      let wanted = sectors[index];
      if (isCached) {
        const place = cache.find(keys[index]);
        wanted = cache.add(place, wanted);
        if (wanted !== 0) fills[filled++] = place;
        else done = Math.max(done, cache.arrivalAt(place));
      }
      for (; wanted !== 0; wanted &= wanted - 1, requested++)
        l2.touch(4 * keys[index] + firstLane(wanted), kind !== "load");
    }
    if (requested === 0) return done;
    const arrival = this.beyondProcessor(requested, kind, processor, issued + distinct - 1);
    for (let index = 0; index < filled; index++) cache.expect(fills[index], arrival);
    return Math.max(done, arrival);
  }

  /** A store that misses fetches nothing. Its write-back is charged at once, and it does not wait for that. */
  private beyondProcessor(sectors: number, kind: AccessSite["kind"], processor: Processor, issued: number): number {
    const { l2, profile } = this;
    const linked = this.pass(processor.link, sectors, this.linkCycles);
    const served = this.pass(this.l2Port, kind === "atomic" ? 2 * sectors : sectors, this.l2Cycles);
    const sent = Math.max(issued, linked, served);
    let arrival = sent + profile.l2Latency;
    if (kind !== "store") {
      if (l2.misses > 0) {
        arrival = Math.max(sent, this.pass(this.dram, l2.misses, this.dramCycles)) + profile.dramLatency;
        l2.expect(arrival);
      }
      arrival = Math.max(arrival, l2.lastArrival);
    }
    if (l2.writeBacks > 0) this.pass(this.dram, l2.writeBacks, this.dramCycles);
    return arrival;
  }

  /** Each pass serves one word of each bank, to any number of lanes. */
  private shared(operation: Operation, processor: Processor, first: number, end: number): number {
    const { words, bankLoads } = this;
    let banks = 0;
    let passes = 1;
    this.distinct = 0;
    for (let index = first, last = -1; index < end; index++) {
      const word = words[index] >>> 2;
      if (word === last || word >= GLOBAL_START / 4) continue;
      last = word;
      const known = this.distinct;
      if (this.placeOf(word) < known) continue;
      // A wide access is aligned, so its first bank stands for the others.
      const bank = word & (BANKS - 1);
      bankLoads[bank] = (banks >>> bank) & 1 ? bankLoads[bank] + 1 : 1;
      banks |= 1 << bank;
      if (bankLoads[bank] > passes) passes = bankLoads[bank];
    }
    if (operation.site?.kind === "atomic") passes *= 2;
    return this.pass(processor.loadStore, passes) + this.profile.sharedLatency;
  }

  /** Atomics on one address take turns, whatever warps they come from. */
  private atomics(first: number, end: number): number {
    const { words, addressFreeAt, profile, now } = this;
    let done = 0;
    for (let index = first; index < end; index++) {
      const isGlobal = words[index] >>> 0 >= GLOBAL_START;
      const interval = isGlobal ? profile.atomicInterval : profile.sharedAtomicInterval;
      const slot = hash(words[index] >>> 2, ATOMIC_BITS);
      const granted = Math.max(addressFreeAt[slot], now);
      addressFreeAt[slot] = granted + interval;
      done = Math.max(done, this.after(granted) + (isGlobal ? profile.l2Latency : profile.sharedLatency + interval));
    }
    return done;
  }
}
