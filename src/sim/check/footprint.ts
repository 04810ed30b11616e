/** The words of global memory that the children of one stream have touched: a hash table of lists, in typed arrays. */

/**
 * A use stands for accesses of one sort to one word. It has the next use of the word (0 for none), the number of the
 * launch that made the first such access, that access's index times 16 plus a bit for each byte, its sort, the value
 * that it left, and flags.
 */
export const Use = { next: 0, launch: 1, detail: 2, sort: 3, value: 4, flags: 5, size: 6 } as const;

/** `stored` is the number of the last launch to store to the word, times 16, plus a bit for each byte that it stored. */
export const Word = { offset: 0, generation: 1, firstUse: 2, stored: 3, size: 4 } as const;

const FIRST_BITS = 4;

export class Footprint {
  words = new Int32Array(Word.size << FIRST_BITS);
  uses = new Int32Array(Use.size << FIRST_BITS);
  private bits = FIRST_BITS;
  private wordCount = 0;
  private usesEnd: number = Use.size;

  /** Where a word's entry starts. It is empty if the word is new, or has been allocated again. */
  entryOf(offset: number, generation: number): number {
    if (4 * this.wordCount >= 3 << this.bits) this.grow();
    const { words } = this;
    const entry = this.probe(offset | 0);
    if (words[entry + Word.offset] === 0) this.wordCount++;
    else if (words[entry + Word.generation] === generation) return entry;
    words[entry + Word.offset] = offset;
    words[entry + Word.generation] = generation;
    words[entry + Word.firstUse] = 0;
    words[entry + Word.stored] = 0;
    return entry;
  }

  /** Where a word's new use starts. */
  addUse(entry: number): number {
    const use = this.usesEnd;
    this.usesEnd += Use.size;
    if (use === this.uses.length) {
      const old = this.uses;
      this.uses = new Int32Array(2 * old.length);
      this.uses.set(old);
    }
    this.uses[use + Use.next] = this.words[entry + Word.firstUse];
    this.words[entry + Word.firstUse] = use;
    return use;
  }

  private probe(offset: number): number {
    const { words } = this;
    let entry = (Math.imul(offset >>> 2, 0x9e37_79b1) >>> (32 - this.bits)) * Word.size;
    while (words[entry] !== 0 && words[entry] !== offset) entry = (entry + Word.size) & (words.length - 1);
    return entry;
  }

  private grow(): void {
    const old = this.words;
    this.words = new Int32Array(Word.size << ++this.bits);
    for (let from = 0; from < old.length; from += Word.size) {
      if (old[from] === 0) continue;
      const to = this.probe(old[from]);
      for (let field = 0; field < Word.size; field++) this.words[to + field] = old[from + field];
    }
  }
}
