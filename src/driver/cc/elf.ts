/**
 * Reads and edits the 64-bit, little-endian ELF objects of a build. New contents go at the end of the file, so nothing
 * else moves. llvm-objcopy cannot serve: after `--update-section`, version 22 writes symbols from freed memory.
 */

/** Offsets in the file's header, in a section's header and in a symbol. */
const FILE = { sections: 40, sectionCount: 60, sectionNames: 62 };
const SECTION = { name: 0, type: 4, flags: 8, offset: 24, size: 32, link: 40, info: 44, alignment: 48, bytes: 64 };
const SYMBOL = { info: 4, section: 6, bytes: 24 };
const WEAK = 2;
const [SYMBOL_TABLE, RELOCATIONS] = [2, 4];
const IN_GROUP = 0x200;
/** Stands for a number that is too large for its field, and is in the first section's header instead. */
const EXTENDED = 0xffff;

export function isElf64(file: Buffer): boolean {
  return file.toString("latin1", 0, 6) === "\x7fELF\x02\x01";
}

export class ElfObject {
  constructor(public bytes: Buffer) {}

  /** The contents of the first section of this name. */
  section(name: string): Buffer | undefined {
    const index = this.indexOf(name);
    return index < 0 ? undefined : this.contents(index);
  }

  /** The relocations of each section of this name that is in no group. Writing to them edits the object. */
  relocationsOf(name: string): Buffer[] {
    const isWanted = (index: number): boolean =>
      this.nameOf(index) === name && !(wordAt(this.header(index), SECTION.flags) & IN_GROUP);
    return this.ofType(RELOCATIONS)
      .filter((index) => isWanted(this.header(index).readUInt32LE(SECTION.info)))
      .map((index) => this.contents(index));
  }

  /** Symbols and relocations may point only at the section's start. */
  replaceSection(name: string, contents: Uint8Array): void {
    this.replace(this.indexOf(name), contents);
  }

  /** Those that other objects can see or must define. */
  get externalSymbols(): { name: string; isDefined: boolean; isWeak: boolean }[] {
    return this.ofType(SYMBOL_TABLE).flatMap((table) => {
      const header = this.header(table);
      const [symbols, strings] = [this.contents(table), this.contents(header.readUInt32LE(SECTION.link))];
      // The local symbols come first.
      const rest = symbols.subarray(header.readUInt32LE(SECTION.info) * SYMBOL.bytes);
      return Array.from({ length: rest.length / SYMBOL.bytes }, (_, index) => {
        const symbol = rest.subarray(index * SYMBOL.bytes);
        const name = textAt(strings, symbol.readUInt32LE(0));
        return {
          name,
          isDefined: symbol.readUInt16LE(SYMBOL.section) !== 0,
          isWeak: symbol[SYMBOL.info] >> 4 === WEAK,
        };
      });
    });
  }

  /** Names are Latin-1, a character for each byte. */
  renameSymbols(rename: (name: string) => string): void {
    const [table] = this.ofType(SYMBOL_TABLE);
    if (table === undefined) return;
    const stringTable = this.header(table).readUInt32LE(SECTION.link);
    const [symbols, strings] = [this.contents(table), this.contents(stringTable)];
    let added = "";
    for (let at = 0; at < symbols.length; at += SYMBOL.bytes) {
      const name = textAt(strings, symbols.readUInt32LE(at));
      const other = rename(name);
      if (other === name) continue;
      symbols.writeUInt32LE(strings.length + added.length, at);
      added += `${other}\0`;
    }
    if (added) this.replace(stringTable, Buffer.concat([strings, Buffer.from(added, "latin1")]));
  }

  private get indices(): number[] {
    const length = this.bytes.readUInt16LE(FILE.sectionCount) || wordAt(this.header(0), SECTION.size);
    return Array.from({ length }, (_, index) => index);
  }

  private ofType(type: number): number[] {
    return this.indices.filter((index) => this.header(index).readUInt32LE(SECTION.type) === type);
  }

  private indexOf(name: string): number {
    return this.indices.findIndex((index) => this.nameOf(index) === name);
  }

  private nameOf(index: number): string {
    const stated = this.bytes.readUInt16LE(FILE.sectionNames);
    const names = this.contents(stated === EXTENDED ? this.header(0).readUInt32LE(SECTION.link) : stated);
    return textAt(names, this.header(index).readUInt32LE(SECTION.name));
  }

  private header(index: number): Buffer {
    return this.bytes.subarray(wordAt(this.bytes, FILE.sections) + index * SECTION.bytes);
  }

  private contents(index: number): Buffer {
    const header = this.header(index);
    return this.bytes.subarray(wordAt(header, SECTION.offset)).subarray(0, wordAt(header, SECTION.size));
  }

  private replace(index: number, contents: Uint8Array): void {
    const alignment = wordAt(this.header(index), SECTION.alignment) || 1;
    const offset = Math.ceil(this.bytes.length / alignment) * alignment;
    this.contents(index).fill(0);
    this.bytes = Buffer.concat([this.bytes, Buffer.alloc(offset - this.bytes.length), contents]);
    this.header(index).writeBigUInt64LE(BigInt(offset), SECTION.offset);
    this.header(index).writeBigUInt64LE(BigInt(contents.length), SECTION.size);
  }
}

function wordAt(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset));
}

function textAt(table: Buffer, offset: number): string {
  return table.toString("latin1", offset, table.indexOf(0, offset));
}
