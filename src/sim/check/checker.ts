/**
 * Checks each access to global and shared memory: against the allocations, and against the word's earlier accesses.
 *
 * In shared memory, two conflicting accesses without an order are a race. In global memory many races are meant, so
 * they go to `HandOvers` to be judged; and a plain read gets the old value of a write that is not ordered before it.
 */
import type { AccessSite } from "../compile/segment.js";
import type { Device } from "../device.js";
import { addressFault, describeAccess } from "../faults.js";
import { GLOBAL_START, globalPointer, OLD_BYTES, STALE_BYTES } from "../memory/layout.js";
import { describeThread } from "../reports.js";
import type { Warp } from "../warp.js";
import { HandOvers } from "./hand-overs.js";
import { Ordering, type WarpClocks } from "./ordering.js";
import { DETAIL, Entry, Shadow, THREAD, TIME } from "./shadow.js";
import { SharedStreams } from "./shared-streams.js";

/** A write becomes visible in the end, as on a GPU, so that a retry loop with a plain read does not hang. */
const STALE_READS = 64;
/** Marks a write that left the value as it was. */
const SILENT = -1;
const MAX_WITNESSED_WRITES = 1 << 16;

export class Checker {
  readonly ordering = new Ordering();
  readonly handOvers: HandOvers;
  readonly sharedStreams: SharedStreams;
  private readonly shadow = new Shadow();
  private readonly words: Int32Array;
  /** The threads that have polled each strong write, by its time. A word's entry forgets all readers but two. */
  private readonly witnesses = new Map<number, Set<number>>();

  // The access that is being checked, and the entry of the word that it has come to.
  private siteIndex = 0;
  private site!: AccessSite;
  private clocks!: WarpClocks;
  private thread = 0;
  private isGlobal = false;
  private bytes = 0;
  private page: Int32Array = new Int32Array(0);
  private entry = 0;

  constructor(private readonly device: Device) {
    this.handOvers = new HandOvers(device);
    this.sharedStreams = new SharedStreams(device, this.shadow);
    this.words = device.memory.words;
    device.memory.observer = this.shadow;
  }

  /** Returns where the load gets its bytes. */
  load(siteIndex: number, at: number, warp: Warp, lane: number): number {
    const site = this.begin(siteIndex, at, warp, lane);
    const first = at - (at & 3);
    let isStale = false;
    for (let word = first; word < at + site.size; word += 4) {
      this.select(word);
      if (this.readsStale()) {
        if (!isStale) this.words.copyWithin(STALE_BYTES / 4, first / 4, first / 4 + Math.ceil(site.size / 4));
        this.words[(STALE_BYTES + word - first) / 4] = this.page[this.entry + Entry.oldValue];
        isStale = true;
      }
      this.recordRead();
    }
    if (site.strong) this.ordering.strongRead(this.clocks, lane, at, site);
    return isStale ? STALE_BYTES + at - first : at | 0;
  }

  store(siteIndex: number, at: number, warp: Warp, lane: number): void {
    const site = this.begin(siteIndex, at, warp, lane);
    const { ordering, words } = this;
    const first = at - (at & 3);
    this.select(first);
    const wasStrong = this.page[this.entry + Entry.write + TIME] > ordering.settled && this.siteOf(Entry.write).strong;
    if (wasStrong && (!site.strong || this.isForeign(Entry.write))) ordering.forget(at);
    if (site.reads) ordering.strongRead(this.clocks, lane, at, site);
    if (site.strong) ordering.strongWrite(this.clocks, lane, at, site);

    for (let word = first; word < at + site.size; word += 4) {
      this.select(word);
      const old = words[(OLD_BYTES + word - first) / 4];
      const changes = old !== words[word / 4];
      if (changes) this.checkWrite();
      const { page, entry } = this;
      this.record(Entry.write);
      page[entry + Entry.oldValue] = old;
      page[entry + Entry.staleReadsLeft] = changes ? STALE_READS : SILENT;
      if (!changes) continue;
      if (page[entry + Entry.read + DETAIL] & this.bytes) page[entry + Entry.read + TIME] = 0;
      if (page[entry + Entry.otherRead + DETAIL] & this.bytes) page[entry + Entry.otherRead + TIME] = 0;
    }
  }

  private begin(siteIndex: number, at: number, warp: Warp, lane: number): AccessSite {
    const site = this.device.compiler.sites[siteIndex];
    this.isGlobal = at >= GLOBAL_START;
    if (this.isGlobal && !this.shadow.isAllocated(at, site.size))
      throw addressFault(site, warp, lane, globalPointer(at));
    this.siteIndex = siteIndex;
    this.site = site;
    this.clocks = warp.clocks as WarpClocks;
    this.thread = this.clocks.key + lane;
    this.bytes = site.size >= 4 ? 15 : ((1 << site.size) - 1) << (at & 3);
    const { streamLaunch } = warp.block.grid;
    if (streamLaunch && this.isGlobal) this.sharedStreams.accessed(streamLaunch, siteIndex, at, this.bytes);
    return site;
  }

  private select(word: number): void {
    this.page = this.shadow.pageOf(word);
    this.entry = this.shadow.entryOf(word);
  }

  private siteOf(slot: number): AccessSite {
    return this.device.compiler.sites[this.page[this.entry + slot + DETAIL] >> 4];
  }

  /** Whether an access in shared memory was made by an earlier block that had the same bytes. */
  private isForeign(slot: number): boolean {
    return !this.isGlobal && this.ordering.blockOf(this.page[this.entry + slot + THREAD]) !== this.clocks.block;
  }

  /** Whether an earlier access touches the same bytes and is not ordered before this one. */
  private isUnordered(slot: number): boolean {
    const { page, ordering, clocks } = this;
    const thread = page[this.entry + slot + THREAD];
    const time = page[this.entry + slot + TIME];
    if (time <= ordering.settled || thread === this.thread || !(page[this.entry + slot + DETAIL] & this.bytes))
      return false;
    if (ordering.blockOf(thread) === clocks.block ? time <= clocks.block.barrierTime : !this.isGlobal) return false;
    return !ordering.covers(clocks.ordered[this.thread & 31], thread, time);
  }

  private hasRead(): boolean {
    const { page, entry } = this;
    return page[entry + Entry.read + THREAD] === this.thread && page[entry + Entry.read + TIME] > this.ordering.settled;
  }

  /** Whether this thread has polled the word's last write before. If it is polling now, it has from here on. */
  private isWitness(): boolean {
    const { page, entry, witnesses, thread } = this;
    const time = page[entry + Entry.write + TIME];
    const known = witnesses.get(time);
    if (known?.has(thread)) return true;
    if (!this.site.strong) return false;
    if (!known && witnesses.size === MAX_WITNESSED_WRITES) witnesses.clear();
    witnesses.set(time, (known ?? new Set<number>()).add(thread));
    return false;
  }

  private readsStale(): boolean {
    const { page, entry, site } = this;
    if (page[entry + Entry.staleReadsLeft] === SILENT || !this.isUnordered(Entry.write)) return false;
    const write = this.siteOf(Entry.write);
    // A thread that has seen a strong write keeps seeing it.
    if (write.strong && (this.hasRead() || (site.strong && (!this.isGlobal || write.kind === "atomic")))) return false;
    if (write.strong && this.isWitness()) return false;
    this.conflict(Entry.write, true);
    const isOwnBlock = this.ordering.blockOf(page[entry + Entry.write + THREAD]) === this.clocks.block;
    if (write.strong || site.strong || isOwnBlock || page[entry + Entry.staleReadsLeft] === 0) return false;
    page[entry + Entry.staleReadsLeft]--;
    this.handOvers.noteStaleRead(page[entry + Entry.write + DETAIL] >> 4, this.siteIndex, () =>
      this.describe(Entry.write),
    );
    return true;
  }

  private checkWrite(): void {
    // A write that the thread's own read led to is an update; if it lacks a fence, that read shows it.
    const isSuspect = !this.site.strong && !this.hasRead();
    for (let slot: number = Entry.write; slot <= Entry.otherRead; slot += Entry.read) {
      if (!this.isUnordered(slot) || (this.site.strong && this.siteOf(slot).strong)) continue;
      this.conflict(slot, isSuspect);
    }
  }

  private conflict(slot: number, isSuspect: boolean): void {
    const { page, entry, ordering } = this;
    const earlier = page[entry + slot + DETAIL] >> 4;
    if (!this.isGlobal) {
      if (!this.handOvers.isNewRace(earlier, this.siteIndex)) return;
      const message = "race in shared memory: no barrier or fence orders these accesses";
      this.device.report({ severity: "error", id: "shared-race", message, details: this.describe(slot) });
      return;
    }
    const pair = this.handOvers.pairOf(earlier, this.siteIndex);
    if (pair.isDeliberate) return;
    const causal = this.clocks.causal[this.thread & 31];
    if (!ordering.covers(causal, page[entry + slot + THREAD], page[entry + slot + TIME])) pair.isDeliberate = true;
    else if (isSuspect) pair.example ??= { later: this.site, details: this.describe(slot) };
  }

  private describe(slot: number): string[] {
    const { ordering } = this;
    const line = (site: AccessSite, thread: number) =>
      `${describeAccess(site)} by ${describeThread(ordering.blockOf(thread), ordering.indexOf(thread), site)}`;
    return [line(this.siteOf(slot), this.page[this.entry + slot + THREAD]), `then ${line(this.site, this.thread)}`];
  }

  private recordRead(): void {
    const { page, entry } = this;
    const last = this.distanceTo(Entry.read);
    if (last > 0 && last >= this.distanceTo(Entry.otherRead)) {
      page[entry + Entry.otherRead + THREAD] = page[entry + Entry.read + THREAD];
      page[entry + Entry.otherRead + TIME] = page[entry + Entry.read + TIME];
      page[entry + Entry.otherRead + DETAIL] = page[entry + Entry.read + DETAIL];
    }
    this.record(Entry.read);
  }

  /** 0 for a read that can no longer race with this thread's writes; then the same warp, the same block, another. */
  private distanceTo(slot: number): number {
    const thread = this.page[this.entry + slot + THREAD];
    const time = this.page[this.entry + slot + TIME];
    if (time <= this.ordering.settled || thread === this.thread) return 0;
    const { block } = this.clocks;
    if (this.ordering.blockOf(thread) !== block) return this.isGlobal ? 3 : 0;
    if (time <= block.barrierTime) return 0;
    return thread >> 5 === this.thread >> 5 ? 1 : 2;
  }

  private record(slot: number): void {
    const { page, entry } = this;
    page[entry + slot + THREAD] = this.thread;
    page[entry + slot + TIME] = this.ordering.now;
    page[entry + slot + DETAIL] = (this.siteIndex << 4) | this.bytes;
  }
}
