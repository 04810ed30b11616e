/** Reads 64-bit little-endian ELF files. A file that is cut short or is of another kind gives a RangeError. */

export interface ElfSection {
  /** An offset in the table of section names. */
  name: number;
  type: number;
  link: number;
  data: Buffer;
}

const [DYNAMIC_SYMBOLS, SYMBOL_BYTES, GLOBAL] = [11, 24, 1];

export function elfSections(file: Buffer): ElfSection[] {
  if (file.toString("latin1", 0, 6) !== "\x7fELF\x02\x01") throw new RangeError("not a 64-bit ELF file");
  return Array.from({ length: file.readUInt16LE(60) }, (_, index) => {
    const header = file.subarray(file.readUInt32LE(40) + index * file.readUInt16LE(58));
    const data = file.subarray(header.readUInt32LE(24)).subarray(0, header.readUInt32LE(32));
    return { name: header.readUInt32LE(0), type: header.readUInt32LE(4), link: header.readUInt32LE(40), data };
  });
}

export function textAt(table: Buffer, offset: number): string {
  return table.toString("latin1", offset, table.indexOf(0, offset));
}

/** The global names that a library defines for the dynamic loader, or that a file needs from it. */
export function dynamicSymbols(file: Buffer, which: "defined" | "undefined"): string[] {
  const sections = elfSections(file);
  const table = sections.find(({ type }) => type === DYNAMIC_SYMBOLS);
  if (!table || !sections[table.link]) return [];
  return Array.from({ length: table.data.length / SYMBOL_BYTES }, (_, i) => table.data.subarray(i * SYMBOL_BYTES))
    .filter((entry) => entry[4] >> 4 === GLOBAL && (entry.readUInt16LE(6) !== 0) === (which === "defined"))
    .map((entry) => textAt(sections[table.link].data, entry.readUInt32LE(0)));
}
