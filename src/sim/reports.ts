/** What the simulator has to say about a run, and how it names threads and places. */
import type { Place } from "./compile/segment.js";
import type { CudaError } from "./cuda-errors.js";
import type { Dim3 } from "./limits.js";
import { shortName } from "./names.js";
import { describePlace } from "./places.js";
import type { Grid } from "./work.js";

export { describePlace, shortName };

export interface Report {
  /** An error makes the run fail. */
  severity: "error" | "warning" | "note";
  /** A stable name for the kind of report. */
  id: string;
  message: string;
  /** Further lines: the threads and places involved. */
  details: string[];
}

/** Stops all work on the device. The host's calls then return `error`, as they would after a fault on a GPU. */
export class DeviceFault {
  constructor(
    readonly error: CudaError,
    readonly report: Report,
  ) {}
}

export function fault(error: CudaError, id: string, message: string, ...details: string[]): DeviceFault {
  return new DeviceFault(error, { severity: "error", id, message, details });
}

/** Enough to name a thread, even after its block has gone. */
export interface BlockName {
  grid: Pick<Grid, "kernel" | "shape">;
  index: number;
}

export function coordinates(index: number, size: Dim3): Dim3 {
  return [index % size[0], Math.floor(index / size[0]) % size[1], Math.floor(index / (size[0] * size[1]))];
}

export function describeThread({ grid, index }: BlockName, thread: number, place?: Place): string {
  const [inBlock, inGrid] = [coordinates(thread, grid.shape.block), coordinates(index, grid.shape.grid)];
  const who = `thread (${inBlock}) of block (${inGrid}) in kernel '${shortName(grid.kernel.entry.ptx.name)}'`;
  return place ? `${who}, at ${describePlace(place)}` : who;
}
