/** Reads the containers in which compilers embed device code. */
import koffi from "koffi";
import { DpirError } from "../support/errors.js";

const MAGIC = 0xba55ed50;
const [PTX, CUBIN] = [1, 2];
const [LZ4, ZSTD] = [0x2000, 0x8000];
const [HEADER_BYTES, ENTRY_BYTES] = [16, 64];

export interface FatbinEntry {
  kind: "ptx" | "cubin";
  arch: number;
  contents(): Buffer;
}

export function readFatbin(data: Buffer): FatbinEntry[] {
  const damaged = () => new DpirError("the program's embedded device code is not in a form that dpir-sim can read");
  if (data.length < HEADER_BYTES || data.readUInt32LE(0) !== MAGIC) throw damaged();
  const entries: FatbinEntry[] = [];
  for (let at = data.readUInt16LE(6); at + ENTRY_BYTES <= data.length; ) {
    const header = data.subarray(at, at + ENTRY_BYTES);
    const start = at + header.readUInt32LE(4);
    const end = start + header.readUInt32LE(8);
    if (start <= at || end > data.length) throw damaged();
    const [kind, method] = [header.readUInt16LE(0), header.readUInt32LE(40) & (LZ4 | ZSTD)];
    const stored = data.subarray(start, end);
    const contents = () =>
      method ? decompress(stored.subarray(0, header.readUInt32LE(16)), header.readUInt32LE(56), method) : stored;
    if (kind === PTX || kind === CUBIN) {
      entries.push({ kind: kind === PTX ? "ptx" : "cubin", arch: header.readUInt32LE(28), contents });
    }
    at = end;
  }
  return entries;
}

/** Uses the system's library: LLVM needs libzstd too, so it is there wherever dpir is. */
function decompress(packed: Buffer, size: number, method: number): Buffer {
  const output = Buffer.alloc(size);
  const name = method === ZSTD ? "libzstd.so.1" : "liblz4.so.1";
  const advice = "build with nvcc's --no-compress, or give the PTX with --ptx FILE";
  let library: ReturnType<typeof koffi.load>;
  try {
    library = koffi.load(name);
  } catch {
    throw new DpirError(`the program's PTX is compressed and ${name} is not installed; ${advice}`);
  }
  const length =
    method === ZSTD
      ? library.func("long ZSTD_decompress(void *, size_t, void *, size_t)")(output, size, packed, packed.length)
      : library.func("int LZ4_decompress_safe(void *, void *, int, int)")(packed, output, packed.length, size);
  if (length < 0) throw new DpirError(`cannot decompress the program's PTX; ${advice}`);
  return output.subarray(0, length);
}
