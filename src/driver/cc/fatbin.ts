/** NVIDIA's container for a unit's device code: enough to write one with PTX in it, and to list what one holds. */
import { computeCapability } from "../../ptx/architecture.js";
import { isVerboseFlag, type PtxasOptions } from "../../ptx/ptxas.js";

export interface Image {
  arch: string;
  isPtx: boolean;
  /** The text, unless it is compressed. */
  ptx?: string;
}

export interface ImageFile {
  arch: string;
  kind: "elf" | "ptx";
  file: string;
}

/** The magic number, version 1 and a header of 16 bytes, which ends with the size of the entries. */
const SIGNATURE = Buffer.from([0x50, 0xed, 0x55, 0xba, 1, 0, 16, 0]);
const HEADER_BYTES = 16;
/** Offsets in an entry's header. */
const ENTRY = { kind: 0, version: 2, headerBytes: 4, bytes: 8, ptxMinor: 24, ptxMajor: 26, capability: 28, flags: 40 };
const ENTRY_BYTES = 64;
const KIND_PTX = 1;
const FLAG = { linux64: 0x11, compressed: 0xf000, archSpecific: 0x100000, familySpecific: 0x200000 };

export function writeFatbin(images: readonly { arch: string; ptx: string }[]): Buffer {
  const entries = images.map(({ arch, ptx }) => {
    const textBytes = Math.ceil((Buffer.byteLength(ptx) + 1) / 8) * 8;
    const entry = Buffer.alloc(ENTRY_BYTES + textBytes);
    const [, major = 0, minor = 0] = /^\.version (\d+)\.(\d+)/m.exec(ptx) ?? [];
    const variant = arch.endsWith("a") ? FLAG.archSpecific : arch.endsWith("f") ? FLAG.familySpecific : 0;
    entry.writeUInt16LE(KIND_PTX, ENTRY.kind);
    entry.writeUInt16LE(0x101, ENTRY.version);
    entry.writeUInt32LE(ENTRY_BYTES, ENTRY.headerBytes);
    entry.writeUInt32LE(textBytes, ENTRY.bytes);
    entry.writeUInt16LE(Number(minor), ENTRY.ptxMinor);
    entry.writeUInt16LE(Number(major), ENTRY.ptxMajor);
    entry.writeUInt32LE(computeCapability(arch), ENTRY.capability);
    entry.writeUInt32LE(FLAG.linux64 | variant, ENTRY.flags);
    entry.write(ptx, ENTRY_BYTES);
    return entry;
  });
  const fatbin = Buffer.concat([SIGNATURE, Buffer.alloc(HEADER_BYTES - SIGNATURE.length), ...entries]);
  fatbin.writeUInt32LE(fatbin.length - HEADER_BYTES, SIGNATURE.length);
  return fatbin;
}

/** The images of each container in an object, an archive or an executable. */
export function findFatbins(file: Buffer): Image[][] {
  return containersIn(file).map((container) => readEntries(container.subarray(HEADER_BYTES)));
}

/** The bytes of each container that has any image. */
export function containersIn(file: Buffer): Buffer[] {
  const containers: Buffer[] = [];
  for (
    let at = file.indexOf(SIGNATURE);
    at >= 0 && at + HEADER_BYTES <= file.length;
    at = file.indexOf(SIGNATURE, at + 1)
  ) {
    const container = file.subarray(at, at + HEADER_BYTES + file.readUInt32LE(at + SIGNATURE.length));
    if (readEntries(container.subarray(HEADER_BYTES)).length > 0) containers.push(container);
  }
  return containers;
}

function readEntries(entries: Buffer): Image[] {
  const images: Image[] = [];
  for (let rest = entries; rest.length >= ENTRY_BYTES; ) {
    const start = rest.readUInt32LE(ENTRY.headerBytes);
    const end = start + rest.readUInt32LE(ENTRY.bytes);
    if (start < ENTRY_BYTES || end > rest.length) break;
    const flags = rest.readUInt32LE(ENTRY.flags);
    const isPtx = rest.readUInt16LE(ENTRY.kind) === KIND_PTX;
    const variant = flags & FLAG.archSpecific ? "a" : flags & FLAG.familySpecific ? "f" : "";
    const ptx = isPtx && !(flags & FLAG.compressed) ? rest.toString("utf8", start, end).replace(/\0+$/, "") : undefined;
    images.push({ arch: `sm_${rest.readUInt32LE(ENTRY.capability)}${variant}`, isPtx, ptx });
    rest = rest.subarray(end);
  }
  return images;
}

/**
 * The arguments with which the toolkit's fatbinary packs device code. The simulator needs it uncompressed. ptxas's
 * options are recorded, and apply when the PTX is compiled later, by nvlink or the driver.
 */
export function fatbinaryArguments(
  output: string,
  images: readonly ImageFile[],
  { flags = [], isExecutable }: PtxasOptions = {},
): string[] {
  const recorded = [...(isExecutable ? [] : ["--compile-only"]), ...flags.filter((it) => !isVerboseFlag(it))];
  return [
    ...["-64", ...(isExecutable ? [] : ["--device-c"])],
    ...(recorded.length > 0 ? [`--cmdline=${recorded.join(" ")}`] : []),
    ...["--compress=false", `--create=${output}`],
    ...images.map(imageArgument),
  ];
}

export function imageArgument({ arch, kind, file }: ImageFile): string {
  return `--image3=kind=${kind},sm=${arch.slice("sm_".length)},file=${file}`;
}
