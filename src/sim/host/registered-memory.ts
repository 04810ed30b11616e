/**
 * The host's own memory, given to cudaHostRegister. When the program asks for its device pointer, its pages become a
 * second view of an allocation, which kernels can reach.
 */
import { CudaError, fail } from "../cuda-errors.js";
import { LARGEST_PAGE } from "../memory/arena.js";
import { alignUp, globalOffset, globalPointer } from "../memory/layout.js";
import type { Allocation } from "../memory/memory.js";
import { type HostContext, unsupported } from "./context.js";

interface Registration {
  start: number;
  end: number;
  flags: number;
  firstPage: number;
  endOfPages: number;
  view?: Allocation;
}

export class RegisteredMemory {
  private readonly ranges = new Map<number, Registration>();

  constructor(private readonly context: HostContext) {}

  add(start: number, size: number, flags: number, pageSize: number): void {
    const end = start + size;
    if (!start || !size || globalOffset(start) !== undefined) fail(CudaError.InvalidValue);
    if (this.all().some((other) => other.start < end && start < other.end)) fail(CudaError.HostMemoryAlreadyRegistered);
    const [firstPage, endOfPages] = [start - (start % pageSize), alignUp(end, pageSize)];
    this.ranges.set(start, { start, end, flags, firstPage, endOfPages });
  }

  remove(start: number): void {
    const { streams, tasks, device } = this.context;
    const { view, firstPage } = this.ranges.get(start) ?? fail(CudaError.HostMemoryNotRegistered);
    this.ranges.delete(start);
    if (!view) return;
    streams.waitForAll();
    tasks.share(firstPage, globalPointer(view.offset), view.size, false);
    device.memory.free(view);
  }

  holding(pointer: number): Registration | undefined {
    return this.all().find(({ start, end }) => pointer >= start && pointer < end);
  }

  devicePointer(pointer: number): number {
    const range = this.holding(pointer) ?? fail(CudaError.InvalidValue);
    range.view ??= this.share(range);
    return globalPointer(range.view.offset) + pointer - range.firstPage;
  }

  private share({ firstPage, endOfPages }: Registration): Allocation {
    const { tasks, device } = this.context;
    if (this.all().some((other) => other.view && other.firstPage < endOfPages && firstPage < other.endOfPages))
      unsupported("device pointers to two registered ranges that share a page");
    const size = endOfPages - firstPage;
    const view = device.memory.allocate(size, "registered", LARGEST_PAGE) ?? fail(CudaError.MemoryAllocation);
    tasks.share(firstPage, globalPointer(view.offset), size, true);
    return view;
  }

  private all(): Registration[] {
    return [...this.ranges.values()];
  }
}
