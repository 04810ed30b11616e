/**
 * Checks each access to global and shared memory: against the allocations, and against the word's earlier accesses.
 *
 * In shared memory, two conflicting accesses without an order are a race. In global memory many races are meant, so
 * they go to `HandOvers` to be judged; and a plain read gets the old value of a write that is not ordered before it.
 */
import type { AccessSite, Place } from "../compile/segment.js";
import type { Device } from "../device.js";
import { addressFault, describeAccess } from "../faults.js";
import { GLOBAL_START, globalPointer, OLD_BYTES, STALE_BYTES } from "../memory/layout.js";
import { isInLibrary, withCallers } from "../places.js";
import { describeThread } from "../reports.js";
import type { RuntimeCall } from "../runtime-call.js";
import type { Frame, Warp } from "../warp.js";
import { Grid, type Work } from "../work.js";
import { isOrderApproximate } from "./clock.js";
import { HandOvers } from "./hand-overs.js";
import { InvalidLaunches } from "./invalid-launches.js";
import { MissingWaits } from "./missing-waits.js";
import { Ordering, type WarpClocks } from "./ordering.js";
import { DETAIL, Entry, Shadow, THREAD, TIME } from "./shadow.js";
import { SharedStreams } from "./shared-streams.js";

/** A write becomes visible in the end, as on a GPU, so that a retry loop with a plain read does not hang. */
const STALE_READS = 64;
/** Marks a write that left the value as it was, and one that did so after the same instruction had changed it. */
const [SILENT, REPEATED] = [-1, -2];
const MAX_WITNESSED_WRITES = 1 << 16;

export class Checker {
  readonly ordering = new Ordering();
  readonly invalidLaunches: InvalidLaunches;
  readonly sharedStreams: SharedStreams;
  private readonly handOvers: HandOvers;
  private readonly missingWaits: MissingWaits;
  /** For a site in a library's function, its copy for each call of the user's that has led there. */
  private readonly calledSites: (Map<Place | undefined, number> | undefined)[] = [];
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
    this.invalidLaunches = new InvalidLaunches(device);
    this.missingWaits = new MissingWaits(device, this.ordering);
    this.sharedStreams = new SharedStreams(device, this.shadow);
    this.words = device.memory.words;
    device.memory.observer = this.shadow;
  }

  deviceIdle(): void {
    this.ordering.deviceIdle();
    this.missingWaits.deviceIdle();
  }

  /** Makes the reports that need the whole run. */
  finish(hasFailed: boolean): void {
    this.invalidLaunches.finish(hasFailed);
    const isExplained = this.missingWaits.finish();
    this.handOvers.finish(hasFailed && !isExplained);
    if (!isOrderApproximate()) return;
    const message =
      "so many threads synchronised with one another that some of their accesses were taken as ordered; a smaller input is checked in full";
    this.device.report({ severity: "note", id: "order-approximated", message, details: [] });
  }

  /** A thread puts work into a stream. */
  enqueued({ warp, lane, path }: RuntimeCall, work: Work, isTail: boolean): void {
    if (work instanceof Grid && isTail) work.launch = warp.block.grid.launch;
    else if (work instanceof Grid) {
      work.launch = this.ordering.launching(warp, lane, withCallers(path.segment.place, path.frame));
      this.missingWaits.launched(warp.clocks as WarpClocks, lane);
    }
    work.knowledge = this.ordering.snapshot(warp, lane);
  }

  /** Returns where the load gets its bytes. */
  load(siteIndex: number, at: number, warp: Warp, lane: number): number {
    const site = this.begin(siteIndex, at, warp, lane);
    const first = at - (at & 3);
    const { clocks } = this;
    const mayFollowChild = this.isGlobal && warp.block.openChildren > 0;
    if (this.isGlobal) clocks.loads.set(site, (clocks.loads.get(site) ?? 0) | (1 << lane));
    let isStale = false;
    for (let word = first; word < at + site.size; word += 4) {
      this.select(word);
      if (this.readsStale()) {
        if (!isStale) this.words.copyWithin(STALE_BYTES / 4, first / 4, first / 4 + Math.ceil(site.size / 4));
        this.words[(STALE_BYTES + word - first) / 4] = this.page[this.entry + Entry.oldValue];
        isStale = true;
      }
      this.recordRead();
      if (mayFollowChild) this.missingWaits.keep(word, this.shadow.generationOf(word), this.bytes, site, clocks, lane);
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
      if (changes && this.isGlobal && this.clocks.block.launch)
        this.missingWaits.written(word, this.shadow.generationOf(word), this.bytes, site, this.clocks, lane);
      const { page, entry } = this;
      const staleReads = changes ? STALE_READS : this.repeatsChange() ? REPEATED : SILENT;
      this.record(Entry.write);
      page[entry + Entry.oldValue] = old;
      page[entry + Entry.staleReadsLeft] = staleReads;
      if (!changes) continue;
      if (page[entry + Entry.read + DETAIL] & this.bytes) page[entry + Entry.read + TIME] = 0;
      if (page[entry + Entry.otherRead + DETAIL] & this.bytes) page[entry + Entry.otherRead + TIME] = 0;
    }
  }

  private begin(compiledIndex: number, at: number, warp: Warp, lane: number): AccessSite {
    const { frame } = warp.running;
    const siteIndex = frame.caller ? this.calledSite(compiledIndex, frame) : compiledIndex;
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

  /** The shadow has no room for a call stack, so a library's access counts as a site of the call that led to it. */
  private calledSite(index: number, frame: Frame): number {
    const { sites } = this.device.compiler;
    if (!isInLibrary(sites[index])) return index;
    let call = frame.caller;
    while (call && isInLibrary(call.segment.place)) call = call.frame.caller;
    const place = call?.segment.place;
    this.calledSites[index] ??= new Map();
    const copies = this.calledSites[index];
    const copy = copies.get(place) ?? sites.push({ ...sites[index], callers: place && [place] }) - 1;
    copies.set(place, copy);
    return copy;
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

  private repeatsChange(): boolean {
    const { page, entry } = this;
    if (page[entry + Entry.write + TIME] <= this.ordering.settled) return false;
    return page[entry + Entry.staleReadsLeft] !== SILENT && this.siteOf(Entry.write) === this.site;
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
    const isRepeated = page[entry + Entry.staleReadsLeft] === REPEATED;
    const write = this.siteOf(Entry.write);
    // A thread that has seen a strong write keeps seeing it.
    if (write.strong && (this.hasRead() || (site.strong && (!this.isGlobal || write.kind === "atomic")))) return false;
    if (write.strong && this.isWitness()) return false;
    if (this.isGlobal) this.readsChild();
    if (isRepeated) return false;
    this.conflict(Entry.write, true);
    const isOwnBlock = this.ordering.blockOf(page[entry + Entry.write + THREAD]) === this.clocks.block;
    if (write.strong || site.strong || isOwnBlock || page[entry + Entry.staleReadsLeft] === 0) return false;
    page[entry + Entry.staleReadsLeft]--;
    this.handOvers.noteStaleRead(page[entry + Entry.write + DETAIL] >> 4, this.siteIndex, () =>
      this.describe(Entry.write),
    );
    return true;
  }

  /** This load has met a write that is not ordered before it, which may be a child's. */
  private readsChild(): void {
    const { page, entry, ordering, site, thread, clocks } = this;
    const writer = page[entry + Entry.write + THREAD];
    if (!ordering.blockOf(writer).launch) return;
    const seen = { ordered: clocks.ordered[thread & 31], causal: clocks.causal[thread & 31] };
    if (ordering.covers(seen.causal, writer, page[entry + Entry.write + TIME])) return;
    this.missingWaits.conflict({ site, thread }, ordering.now, seen, {
      site: this.siteOf(Entry.write),
      thread: writer,
    });
  }

  /** This write, a child's, has met a read that is not ordered before it. */
  private overwritesRead(slot: number): void {
    const { page, entry, site, thread } = this;
    const [reader, time] = [page[entry + slot + THREAD], page[entry + slot + TIME]];
    if (this.ordering.covers(this.clocks.causal[thread & 31], reader, time)) return;
    this.missingWaits.overwritten({ site: this.siteOf(slot), thread: reader }, time, { site, thread });
  }

  private checkWrite(): void {
    // A write that the thread's own read led to is an update; if it lacks a fence, that read shows it.
    const isSuspect = !this.site.strong && !this.hasRead();
    for (let slot: number = Entry.write; slot <= Entry.otherRead; slot += Entry.read) {
      if (!this.isUnordered(slot) || (this.site.strong && this.siteOf(slot).strong)) continue;
      this.conflict(slot, isSuspect);
      if (slot !== Entry.write && this.isGlobal && this.clocks.block.launch) this.overwritesRead(slot);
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
