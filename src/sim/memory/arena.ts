/** The device's bytes: a WebAssembly memory whose global part is a file that the host program maps too. */
import { ftruncateSync } from "node:fs";
import { DpirError } from "../../support/errors.js";
import { libc, succeeded } from "../libc.js";
import { alignUp, GLOBAL_END, GLOBAL_START } from "./layout.js";

const WASM_PAGES = 65536;
export const LARGEST_PAGE = 65536;
const [CLOSE_ON_EXEC, READ_WRITE, SHARED_FIXED, MADV_REMOVE, MADV_HUGEPAGE] = [1, 3, 0x11, 9, 14];

/** What memory holds under --seed and --check before it is written: neither zero, a small number nor a pointer. */
const GARBAGE = 0xcb;

export class Arena {
  readonly wasm = reserve();
  readonly bytes = new Uint8Array(this.wasm.buffer);
  readonly words = new Int32Array(this.wasm.buffer);
  readonly view = new DataView(this.wasm.buffer);
  /** Holds global memory, each byte at its offset here. Pages cost nothing until they are touched. */
  readonly file = succeeded(libc.memfdCreate("dpir-sim", CLOSE_ON_EXEC), "create the device's memory");
  private readonly address = libc.memset(this.bytes, 0, 0);

  constructor() {
    ftruncateSync(this.file, GLOBAL_END);
    const size = GLOBAL_END - GLOBAL_START;
    const mapped = libc.mmap(this.address + GLOBAL_START, size, READ_WRITE, SHARED_FIXED, this.file, GLOBAL_START);
    succeeded(mapped, "map the device's memory");
    // Thousands of warps take turns, each on a stack of its own. This is only a hint, so it may fail.
    libc.madvise(this.address, GLOBAL_START, MADV_HUGEPAGE);
  }

  /** Reads 64 bits. Values above 2^53, which no pointer or size reaches, lose their last digits. */
  read64(offset: number): number {
    return this.view.getUint32(offset, true) + this.view.getUint32(offset + 4, true) * 2 ** 32;
  }

  write64(offset: number, value: number): void {
    this.view.setUint32(offset, value >>> 0, true);
    this.view.setUint32(offset + 4, Math.floor(value / 2 ** 32), true);
  }

  scramble(offset: number, size: number): void {
    this.bytes.fill(GARBAGE, offset, offset + size);
  }

  /** Clears global memory, and gives its whole pages back to the system. */
  zero(offset: number, size: number): void {
    const end = offset + size;
    const first = alignUp(offset, LARGEST_PAGE);
    const last = end - (end % LARGEST_PAGE);
    if (last > first && libc.madvise(this.address + first, last - first, MADV_REMOVE) === 0) {
      this.bytes.fill(0, offset, first).fill(0, last, end);
    } else {
      this.bytes.fill(0, offset, end);
    }
  }
}

function reserve(): WebAssembly.Memory {
  try {
    return new WebAssembly.Memory({ initial: WASM_PAGES, maximum: WASM_PAGES });
  } catch {
    throw new DpirError("cannot reserve address space for the device's memory; is it limited by 'ulimit -v'?");
  }
}
