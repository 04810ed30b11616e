/** What the checks remember about memory: which bytes are allocated, and each word's latest accesses. */
import { GLOBAL_END, GLOBAL_START } from "../memory/layout.js";
import type { Allocation, MemoryObserver } from "../memory/memory.js";

/**
 * A word's entry holds three accesses: the last write, the last read, and an earlier read from as far away as possible.
 * Each access is a thread's key, a time (0 for none), and a site's index times 16 plus a bit for each byte touched.
 */
export const Entry = { write: 0, read: 3, otherRead: 6, oldValue: 9, staleReadsLeft: 10, size: 11 } as const;
export const [THREAD, TIME, DETAIL] = [0, 1, 2];

const PAGE_BITS = 10;
const WORDS_PER_PAGE = 1 << (PAGE_BITS - 2);
const GRANULE = 16;
/** Allocations lie at least this far apart. */
const GENERATION_GRANULE = 256;

export class Shadow implements MemoryObserver {
  /** For each granule of global memory, how many of its bytes are allocated. */
  private readonly valid = new Uint8Array((GLOBAL_END - GLOBAL_START) / GRANULE);
  private readonly generations = new Int32Array((GLOBAL_END - GLOBAL_START) / GENERATION_GRANULE);
  private allocations = 0;
  private readonly pageNumbers = new Int32Array(2 ** (32 - PAGE_BITS));
  private readonly pages: Int32Array[] = [new Int32Array(0)];

  isAllocated(offset: number, size: number): boolean {
    const last = offset + size - 1 - GLOBAL_START;
    return (last & (GRANULE - 1)) < this.valid[last >>> 4];
  }

  /** A number for the allocation that holds a byte, which tells it from earlier ones in the same place. */
  generationOf(offset: number): number {
    return this.generations[((offset - GLOBAL_START) / GENERATION_GRANULE) | 0];
  }

  pageOf(offset: number): Int32Array {
    const number = offset >>> PAGE_BITS;
    this.pageNumbers[number] ||= this.pages.push(new Int32Array(WORDS_PER_PAGE * Entry.size)) - 1;
    return this.pages[this.pageNumbers[number]];
  }

  /** Where a word's entry starts in its page. */
  entryOf(offset: number): number {
    return ((offset >>> 2) & (WORDS_PER_PAGE - 1)) * Entry.size;
  }

  allocated({ offset, size }: Allocation): void {
    const first = (offset - GLOBAL_START) / GRANULE;
    const whole = first + Math.floor(size / GRANULE);
    this.valid.fill(GRANULE, first, whole)[whole] = size % GRANULE;
    const [start, end] = [offset, offset + size].map((at) => (at - GLOBAL_START) / GENERATION_GRANULE);
    this.generations.fill(++this.allocations, Math.floor(start), Math.ceil(end));
    this.overwritten(offset, size);
  }

  freed({ offset, size }: Allocation): void {
    const first = (offset - GLOBAL_START) / GRANULE;
    this.valid.fill(0, first, first + Math.ceil(size / GRANULE));
  }

  overwritten(offset: number, size: number): void {
    for (let start = offset; start < offset + size; ) {
      const end = Math.min(offset + size, ((start >>> PAGE_BITS) + 1) * 2 ** PAGE_BITS);
      this.pages[this.pageNumbers[start >>> PAGE_BITS]].fill(
        0,
        this.entryOf(start),
        this.entryOf(end - 1) + Entry.size,
      );
      start = end;
    }
  }
}
