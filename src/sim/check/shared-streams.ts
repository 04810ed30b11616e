/**
 * Finds children that depend on taking turns in their block's default stream.
 *
 * The launches that a block makes there between two barriers form a batch, with a footprint of its own. An access counts
 * for the launch that its grid descends from, in each batch above it, and is compared with the uses that other threads'
 * launches have made of the word. Nothing is forgotten while a batch runs, so a site with no finding had no conflict.
 */
import type { Block } from "../block.js";
import type { AccessSite, Place } from "../compile/segment.js";
import type { Device } from "../device.js";
import { describeAccess, describeAllocation } from "../faults.js";
import { Limit } from "../limits.js";
import { globalOffset, globalPointer, hex, OLD_BYTES } from "../memory/layout.js";
import type { Allocation } from "../memory/memory.js";
import { coordinates, describePlace, describeThread } from "../reports.js";
import type { RuntimeCall } from "../runtime-call.js";
import type { Region } from "../transfers.js";
import type { Work } from "../work.js";
import { Footprint, Use, Word } from "./footprint.js";
import type { Shadow } from "./shadow.js";
import { type ConflictKind, type StreamSite, StreamSites } from "./stream-sites.js";

interface Batch {
  block: Block;
  barrierTime: number;
  /** A launch's number is its index plus one. */
  launches: StreamLaunch[];
  /** Whether more than one thread has launched. */
  isShared: boolean;
  footprint: Footprint | undefined;
  /** What its launches would take from the device heap if they all peaked at once. */
  heapPeaks: number;
  firstToAllocate: StreamLaunch | undefined;
}

/** Work in a block's default stream, with its descendants. */
export interface StreamLaunch {
  batch: Batch;
  number: number;
  thread: number;
  site: StreamSite;
  /** The launch that the launching grid is part of. */
  outer: StreamLaunch | undefined;
  heapBytes: number;
  heapPeak: number;
}

type Access = Place & Pick<AccessSite, "kind" | "size">;

/** The sorts of access. `ordered` is an atomic whose result is used. Those from `commuting` on each commute with itself. */
const Sort = { load: 0, store: 1, exchange: 2, ordered: 3, commuting: 4 } as const;
const COMMUTING = ["add", "and", "or", "xor", "min", "max", "inc", "dec"];

/** A use's flags: one of its accesses changed the word; they did not all leave the same value. */
const [CHANGED, VARIED] = [1, 2];

/** For each set of a word's bytes, their bits. */
const BITS = Int32Array.from({ length: 16 }, (_, bytes) =>
  [0, 1, 2, 3].reduce((bits, byte) => (bytes & (1 << byte) ? bits | (0xff << (8 * byte)) : bits), 0),
);

export class SharedStreams {
  readonly sites = new StreamSites();
  private readonly batches = new WeakMap<Block, Batch>();
  private readonly accesses: (Access & { sort: number })[] = [];
  /** For each of the compiler's sites, its index among the accesses. */
  private readonly indices: number[] = [];
  private readonly transfers = new Map<object, number>();
  private readonly owners = new WeakMap<Allocation, StreamLaunch>();

  constructor(
    private readonly device: Device,
    private readonly shadow: Shadow,
  ) {}

  /** `child` names work that goes into the block's default stream. Other work is part of what its parent is part of. */
  enqueued(call: RuntimeCall, work: Work, child: string | undefined): void {
    const { block, firstThread, clocks } = call.warp;
    const outer = block.grid.streamLaunch;
    work.streamLaunch = outer;
    if (child !== undefined) {
      const batch = this.batchOf(block, clocks?.block.barrierTime ?? 0);
      const { launches } = batch;
      const [thread, site] = [firstThread + call.lane, this.sites.siteOf(call, child)];
      work.streamLaunch = { batch, number: launches.length + 1, thread, site, outer, heapBytes: 0, heapPeak: 0 };
      launches.push(work.streamLaunch);
      const counted = batch.isShared ? launches.length - 1 : 0;
      batch.isShared ||= thread !== launches[0].thread;
      if (batch.isShared) for (const launch of launches.slice(counted)) launch.site.launches++;
    }
    if (!work.streamLaunch || !work.regions) return;
    const { from, to } = work.regions;
    if (from) this.transferred(work.streamLaunch, call.path.segment.place, from, "load");
    this.transferred(work.streamLaunch, call.path.segment.place, to, "store");
  }

  /** Called before a load from global memory, and after a store or an atomic. */
  accessed(launch: StreamLaunch, siteIndex: number, at: number, bytes: number): void {
    const site = this.device.compiler.sites[siteIndex];
    this.indices[siteIndex] ??= this.accesses.push({ ...site, sort: sortOf(site) }) - 1;
    const detail = (this.indices[siteIndex] << 4) | bytes;
    const { words } = this.device.memory;
    const first = at - (at & 3);
    for (let word = first; word < at + site.size; word += 4) {
      const value = words[word / 4];
      const changes = site.kind !== "load" && value !== words[(OLD_BYTES + word - first) / 4];
      this.touch(launch, word, detail, value, changes ? CHANGED : 0);
    }
  }

  allocated(inner: StreamLaunch | undefined, allocation: Allocation): void {
    if (inner) this.owners.set(allocation, inner);
    for (let launch = inner; launch; launch = launch.outer) {
      const { batch } = launch;
      launch.heapBytes += allocation.size;
      batch.heapPeaks += Math.max(0, launch.heapBytes - launch.heapPeak);
      launch.heapPeak = Math.max(launch.heapPeak, launch.heapBytes);
      batch.firstToAllocate ??= launch;
      const { thread, site } = batch.firstToAllocate;
      const limit = this.device.limits[Limit.MallocHeapSize];
      if (batch.heapPeaks <= limit || thread === launch.thread || !this.sites.isNew(site, launch.site, "heap"))
        continue;
      const details = [`together they would hold ${batch.heapPeaks} bytes or more, and the heap has ${limit}`];
      this.sites.add(site, launch.site, "heap", { details });
    }
  }

  freed(allocation: Allocation): void {
    for (let launch = this.owners.get(allocation); launch; launch = launch.outer) launch.heapBytes -= allocation.size;
  }

  private batchOf(block: Block, barrierTime: number): Batch {
    const known = this.batches.get(block);
    if (known?.barrierTime === barrierTime) return known;
    const empty = { launches: [], isShared: false, footprint: undefined, heapPeaks: 0, firstToAllocate: undefined };
    const batch = { block, barrierTime, ...empty };
    this.batches.set(block, batch);
    return batch;
  }

  /** A copy or a fill is recorded when it is enqueued, so what it writes is unknown. */
  private transferred(launch: StreamLaunch, place: Place, region: Region, kind: "load" | "store"): void {
    if (!this.transfers.has(place)) {
      this.transfers.set(place, this.accesses.length);
      for (const each of ["load", "store"] as const)
        this.accesses.push({ ...place, kind: each, size: 1, sort: Sort[each] });
    }
    const index = (this.transfers.get(place) ?? 0) + Sort[kind];
    for (let row = 0; row < region.height && region.width > 0; row++) {
      const start = globalOffset(region.pointer + row * region.pitch) ?? 0;
      const end = start + region.width;
      for (let word = start - (start & 3); word < end; word += 4) {
        const bytes = (15 << Math.max(0, start - word)) & (15 >> Math.max(0, word + 4 - end));
        this.touch(launch, word, (index << 4) | bytes, 0, kind === "store" ? CHANGED | VARIED : 0);
      }
    }
  }

  private touch(inner: StreamLaunch, word: number, detail: number, value: number, flags: number): void {
    for (let launch: StreamLaunch | undefined = inner; launch; launch = launch.outer) {
      const { isShared, block } = launch.batch;
      // While the block runs, another thread may yet launch.
      if (isShared || block.warps.length > 0) this.record(launch, word, detail, value, flags);
    }
  }

  private record(launch: StreamLaunch, word: number, detail: number, value: number, flags: number): void {
    const { batch } = launch;
    batch.footprint ??= new Footprint();
    const { footprint } = batch;
    const entry = footprint.entryOf(word, this.shadow.generationOf(word));
    const { words, uses } = footprint;
    const { sort } = this.accesses[detail >> 4];
    const bytes = detail & 15;
    const stored = words[entry + Word.stored] >> 4 === launch.number ? words[entry + Word.stored] & 15 : 0;
    if (sort === Sort.store) words[entry + Word.stored] = (launch.number << 4) | stored | bytes;
    // What a child reads back from its own store depends on others only if they store something else.
    const exposed = sort === Sort.load ? bytes & ~stored : bytes;

    // Of the uses that are alike, two threads' are enough: any later thread differs from one of them.
    let [alike, standIn] = [0, 0];
    for (let use = words[entry + Word.firstUse]; use !== 0; use = uses[use + Use.next]) {
      const other = batch.launches[uses[use + Use.launch] - 1];
      const common = uses[use + Use.detail] & exposed;
      const otherSort = uses[use + Use.sort];
      const differs = ((uses[use + Use.value] ^ value) & BITS[common]) !== 0;
      if (other.thread !== launch.thread && common !== 0 && (sort !== Sort.load || otherSort !== Sort.load)) {
        const kind = judge(otherSort, sort, uses[use + Use.flags] | flags | (differs ? VARIED : 0));
        if (this.sites.isNew(other.site, launch.site, kind)) {
          const at = word + 31 - Math.clz32(common & -common);
          this.found(kind, at, [other, uses[use + Use.detail] >> 4], [launch, detail >> 4]);
        }
      }
      if (other.site !== launch.site || otherSort !== sort || (uses[use + Use.detail] & 15) !== bytes) continue;
      if (other.thread === launch.thread) [alike, standIn] = [2, use];
      else if (++alike === 2) standIn = use;
    }
    if (standIn !== 0) {
      uses[standIn + Use.flags] |= flags | ((uses[standIn + Use.value] ^ value) & BITS[bytes] ? VARIED : 0);
      return;
    }
    const use = footprint.addUse(entry);
    const grown = footprint.uses;
    grown[use + Use.launch] = launch.number;
    grown[use + Use.detail] = detail;
    grown[use + Use.sort] = sort;
    grown[use + Use.value] = value;
    grown[use + Use.flags] = flags;
  }

  private found(kind: ConflictKind, at: number, ...pair: [launch: StreamLaunch, access: number][]): void {
    const [[earlier], [later]] = pair;
    const { block } = later.batch;
    const address = hex(globalPointer(at));
    const allocation = this.device.memory.nearest(at);
    const within = allocation ? `, offset ${at - allocation.offset} of ${describeAllocation(allocation)}` : "";
    const [first, second] = pair.map(([, index]) => {
      const access = this.accesses[index];
      return `${describeAccess(access)} at ${describePlace(access)}`;
    });
    const details = [
      `at ${address}${within}:`,
      `${first}, under the launch by ${describeThread(block, earlier.thread)}`,
      `then ${second}, under the launch by thread (${coordinates(later.thread, block.grid.shape.block)})`,
    ];
    this.sites.add(earlier.site, later.site, kind, { address, details });
  }
}

function sortOf({ kind, observes, instruction: { modifiers } }: AccessSite): number {
  if (kind !== "atomic") return Sort[kind];
  if (observes || modifiers.includes("cas")) return Sort.ordered;
  const operation = COMMUTING.findIndex((name) => modifiers.includes(name));
  return operation < 0 ? Sort.exchange : Sort.commuting + operation;
}

/** What two uses of the same bytes, not both loads, come to. `flags` are those of both. */
function judge(a: number, b: number, flags: number): ConflictKind {
  const overwrites = (sort: number): boolean => sort === Sort.store || sort === Sort.exchange;
  if (!(flags & (overwrites(a) && overwrites(b) ? VARIED : CHANGED))) return "harmless";
  if (a <= Sort.store || b <= Sort.store) return "data";
  return a === b && a >= Sort.commuting ? "harmless" : "atomics";
}
