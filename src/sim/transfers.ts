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

/** `depth` regions, `slicePitch` apart. */
export interface Box extends Region {
  slicePitch: number;
  depth: number;
}

/** A box at a position in a cudaPitchedPtr. The first axis is in bytes. */
export function boxInMemory(
  [start, pitch, rows]: readonly number[],
  [x, y, z]: readonly number[],
  size: Pick<Box, "width" | "height" | "depth">,
): Box {
  const { width, height, depth } = size;
  if (height * depth > 1 && width > pitch) fail(CudaError.InvalidPitchValue);
  if ((height * depth > 1 && x + width > pitch) || (z + depth > 1 && y + height > rows)) fail(CudaError.InvalidValue);
  return { pointer: start + (z * rows + y) * pitch + x, pitch, slicePitch: pitch * rows, ...size };
}

export function slicesOf({ pointer, pitch, slicePitch, width, height, depth }: Box): Region[] {
  return Array.from({ length: depth }, (_, slice) => ({ pointer: pointer + slice * slicePitch, pitch, width, height }));
}

function boxOf(region: Region): Box {
  return { slicePitch: 0, depth: 1, ...region };
}

/** The region's offset. It must lie in one allocation. */
export function locateRegion(memory: Memory, region: Region | Box): number {
  const { pointer, pitch, slicePitch, width, height, depth } = boxOf(region);
  if (height > 1 && width > pitch) fail(CudaError.InvalidPitchValue);
  const span = (depth - 1) * slicePitch + (height - 1) * pitch + width;
  if (width * height * depth > 0 && !memory.holding(pointer, span)) fail(CudaError.InvalidValue);
  return pointer - globalPointer(0);
}

export function copyWork(memory: Memory, to: Region | Box, from: Region | Box): Work {
  const [first, { pitch, slicePitch }] = [locateRegion(memory, from), boxOf(from)];
  const work = rowByRow(memory, to, (start, row, slice) => {
    const source = first + slice * slicePitch + row * pitch;
    memory.bytes.copyWithin(start, source, source + to.width);
  });
  work.regions = { from, to };
  return moving(work, to, "withinDevice");
}

/** `value` is a byte, or the bytes of an element. */
export function fillWork(memory: Memory, to: Region | Box, value: number | Buffer): Work {
  const work = rowByRow(memory, to, (start) => Buffer.from(memory.wasm.buffer, start, to.width).fill(value));
  work.regions = { to };
  return moving(work, to, "fill");
}

/** Tells the timing model what some work moves. */
export function moving(work: Work, region: Region | Box, route: Route): Work {
  const { width, height, depth } = boxOf(region);
  work.transfer = { route, bytes: width * height * depth };
  return work;
}

/** Work that has `write` produce each row of a region. */
export function rowByRow(
  memory: Memory,
  to: Region | Box,
  write: (start: number, row: number, slice: number) => void,
): Work {
  const [first, { pitch, slicePitch, width, height, depth }] = [locateRegion(memory, to), boxOf(to)];
  return new Work(() => {
    for (let slice = 0; slice < depth && width * height > 0; slice++) {
      for (let row = 0; row < height; row++) {
        const start = first + slice * slicePitch + row * pitch;
        write(start, row, slice);
        memory.observer?.overwritten(start, width);
      }
    }
  });
}
