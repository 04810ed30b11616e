/** Copies and fills between allocations, as work for a stream. Host and device code both make them. */
import { CudaError, fail } from "./cuda-errors.js";
import { globalPointer } from "./memory/layout.js";
import type { Memory } from "./memory/memory.js";
import { type Route, Work } from "./work.js";

/** `height` rows of `width` bytes, `pitch` apart. */
export interface Region {
  pointer: number;
  pitch: number;
  width: number;
  height: number;
}

/** The region's offset. It must lie in one allocation. */
export function locateRegion(memory: Memory, { pointer, pitch, width, height }: Region): number {
  if (height > 1 && width > pitch) fail(CudaError.InvalidPitchValue);
  if (width * height > 0 && !memory.holding(pointer, (height - 1) * pitch + width)) fail(CudaError.InvalidValue);
  return pointer - globalPointer(0);
}

export function copyWork(memory: Memory, to: Region, from: Region): Work {
  const source = locateRegion(memory, from);
  const work = rowByRow(memory, to, (start, row) => {
    memory.bytes.copyWithin(start, source + row * from.pitch, source + row * from.pitch + to.width);
  });
  work.regions = { from, to };
  return moving(work, to, "withinDevice");
}

export function fillWork(memory: Memory, to: Region, byte: number): Work {
  const work = rowByRow(memory, to, (start) => memory.bytes.fill(byte, start, start + to.width));
  work.regions = { to };
  return moving(work, to, "fill");
}

/** Tells the timing model what some work moves. */
export function moving(work: Work, { width, height }: Region, route: Route): Work {
  work.transfer = { route, bytes: width * height };
  return work;
}

/** Work that has `write` produce each row of a region. */
export function rowByRow(memory: Memory, to: Region, write: (start: number, row: number) => void): Work {
  const first = locateRegion(memory, to);
  return new Work(() => {
    for (let row = 0; row < to.height && to.width > 0; row++) {
      write(first + row * to.pitch, row);
      memory.observer?.overwritten(first + row * to.pitch, to.width);
    }
  });
}
