/** Dynamic parallelism: parameter buffers, launches, and the streams and events of device code. */
import { CudaError, fail } from "./cuda-errors.js";
import type { Device } from "./device.js";
import { privateSpaceOf } from "./faults.js";
import type { Kernel } from "./kernel.js";
import { type LaunchProblem, Limit, MAX_DEVICE_PARAMETER_BYTES, type Shape, shapeProblem } from "./limits.js";
import { globalPointer, hex, OWNER_MASK } from "./memory/layout.js";
import type { Allocation } from "./memory/memory.js";
import { shortName } from "./reports.js";
import type { RuntimeCall } from "./runtime-call.js";
import { Grid, type Stream, Work } from "./work.js";

const [LEGACY_STREAM, PER_THREAD_STREAM, TAIL_STREAM, FIRE_AND_FORGET_STREAM] = [1, 2, 3, 4];

export class DeviceLaunches {
  peakPending = 0;
  maxDepth = 0;
  /** Launches that failed on a limit, and so did not run. */
  lost = 0;
  /** Buffers that have been handed out and not launched, with what the V2 calls gave for each. */
  private readonly buffers = new Map<number, { buffer: Allocation; kernel?: number; shape?: Shape }>();
  private nextHandle = 0x1000;

  constructor(private readonly device: Device) {}

  reset(): void {
    this.buffers.clear();
  }

  getBuffer(call: RuntimeCall, size: number, kernel?: number, shape?: Shape): number {
    const { memory, scrambles } = this.device;
    if (size > MAX_DEVICE_PARAMETER_BYTES) {
      const reason = `its arguments take ${size} bytes, and the limit is ${MAX_DEVICE_PARAMETER_BYTES}`;
      this.refuse(call, undefined, { error: CudaError.InvalidValue, rule: "arguments", reason });
    }
    const buffer = memory.allocate(size, "parameters") ?? fail(CudaError.MemoryAllocation);
    if (scrambles) memory.scramble(buffer.offset, size);
    this.buffers.set(globalPointer(buffer.offset), { buffer, kernel, shape });
    return globalPointer(buffer.offset);
  }

  kernelAt(pointer: number): Kernel {
    const entry = this.device.program.functionAt(pointer);
    return entry?.ptx.isKernel ? this.device.kernelOf(entry) : fail(CudaError.InvalidDeviceFunction);
  }

  /** The kernel that a launch names. */
  childAt(call: RuntimeCall, pointer: number): Kernel {
    if (this.device.program.functionAt(pointer)?.ptx.isKernel) return this.kernelAt(pointer);
    const reason = `${hex(pointer)} is not the device's address of a kernel`;
    return this.refuse(call, undefined, { error: CudaError.InvalidDeviceFunction, rule: "kernel", reason });
  }

  /** Without `kernel` and `shape`, those given with the buffer count. */
  launch(call: RuntimeCall, pointer: number, stream: number, kernel?: number, shape?: Shape): void {
    const prepared = this.buffers.get(pointer);
    this.buffers.delete(pointer);
    try {
      const [entry, size] = [kernel ?? prepared?.kernel, shape ?? prepared?.shape];
      if (entry === undefined || !size || (pointer !== 0 && !prepared)) fail(CudaError.InvalidValue);
      this.start(call, this.childAt(call, entry), size, prepared?.buffer, stream);
    } catch (error) {
      if (prepared) this.device.memory.free(prepared.buffer);
      throw error;
    }
  }

  /** Puts work into the stream with that handle, and also after `other`. */
  enqueue(call: RuntimeCall, work: Work, handle: number, other?: Work): void {
    const { graph } = this.device.scheduler;
    const stream = handle === TAIL_STREAM ? undefined : this.streamOf(call, handle);
    work.origin = call.warp.block;
    const { checker } = this.device;
    checker?.enqueued(call, work, handle === TAIL_STREAM);
    checker?.sharedStreams.enqueued(call, work, stream === work.origin.defaultStream ? nameOfWork(work) : undefined);
    if (call.warp.timer) this.device.timing?.enqueuedByWarp(work, call.warp.timer);
    if (stream) graph.enqueue(work, stream, [other]);
    else graph.enqueueTail(work, work.origin.grid);
  }

  /** A new stream or event. */
  createHandle({ warp }: RuntimeCall): number {
    const { grid } = warp.block;
    grid.handles ??= new Map();
    grid.handles.set(this.nextHandle, {});
    return this.nextHandle++;
  }

  destroyHandle(call: RuntimeCall, handle: number): void {
    this.created(call, handle);
    call.warp.block.grid.handles?.delete(handle);
  }

  recordEvent(call: RuntimeCall, event: number, stream: number): void {
    const recorded = this.created(call, event);
    recorded.last = this.marker(call, stream);
  }

  waitForEvent(call: RuntimeCall, stream: number, event: number): void {
    this.marker(call, stream, this.created(call, event).last);
  }

  private marker(call: RuntimeCall, stream: number, after?: Work): Work {
    if (stream === TAIL_STREAM || stream === FIRE_AND_FORGET_STREAM) fail(CudaError.InvalidValue);
    const marker = new Work();
    this.enqueue(call, marker, stream, after);
    return marker;
  }

  private start(call: RuntimeCall, kernel: Kernel, shape: Shape, buffer: Allocation | undefined, stream: number): void {
    const { device } = this;
    const { graph } = device.scheduler;
    const parent = call.warp.block.grid;
    const problem = shapeProblem(kernel, shape);
    if (problem) this.refuse(call, kernel, problem);
    if (parent.workspace) {
      const reason = "a grid that was launched cooperatively may not launch";
      this.refuse(call, kernel, { error: CudaError.NotPermitted, rule: "cooperative", reason });
    }
    if ((buffer?.size ?? 0) < kernel.parameterBytes) {
      this.misuse(
        call,
        "parameter-buffer",
        `the parameter buffer has ${buffer?.size ?? 0} bytes, and '${nameOf(kernel)}' takes ${kernel.parameterBytes}`,
      );
    }
    // A tail launch takes its parent's place.
    const depth = parent.depth + Number(stream !== TAIL_STREAM);
    if (depth >= device.options.maxDepth) {
      const reason = `grids may nest only ${device.options.maxDepth} deep`;
      this.lose(call, kernel, CudaError.LaunchMaxDepthExceeded, "depth-limit", reason);
    }
    const limit = device.limits[Limit.PendingLaunchCount];
    if (!call.legacy && graph.pendingLaunches >= limit) {
      const reason = `${limit} launches are already pending; raise cudaLimitDevRuntimePendingLaunchCount, or launch fewer grids`;
      this.lose(call, kernel, CudaError.LaunchPendingCountExceeded, "pending-limit", reason);
    }
    if (device.checker && buffer) this.checkArguments(call, kernel, buffer);

    const grid = device.createGrid(kernel, shape, buffer);
    grid.depth = depth;
    this.enqueue(call, grid, stream);
    kernel.counters.deviceLaunches++;
    this.peakPending = Math.max(this.peakPending, graph.pendingLaunches);
    this.maxDepth = Math.max(this.maxDepth, depth);
  }

  private refuse(call: RuntimeCall, kernel: Kernel | undefined, problem: LaunchProblem): never {
    this.device.checker?.invalidLaunches.refused(call, kernel && nameOf(kernel), problem);
    fail(problem.error);
  }

  private lose(call: RuntimeCall, kernel: Kernel, error: CudaError, id: string, reason: string): never {
    this.lost++;
    const message = `a launch of '${nameOf(kernel)}' was lost: ${reason}`;
    this.device.reportOnce(message, { severity: "warning", id, message, details: [call.describe()] });
    fail(error);
  }

  private misuse(call: RuntimeCall, id: string, message: string): void {
    if (!this.device.checker) return;
    this.device.reportOnce(call.path.segment, { severity: "error", id, message, details: [call.describe()] });
  }

  /** Larger arguments are left alone, since their unused bytes may hold any old pointer. Following one still faults. */
  private checkArguments(call: RuntimeCall, kernel: Kernel, buffer: Allocation): void {
    kernel.parameters.forEach(({ offset, size }, index) => {
      const pointer = size === 8 ? this.device.memory.read64(buffer.offset + offset) : 0;
      const space = privateSpaceOf(pointer);
      if (!space || (Math.floor(pointer / 2 ** 32) & OWNER_MASK) !== call.warp.block.owner) return;
      const message = `argument ${index + 1} of '${nameOf(kernel)}' points to ${space} memory, which a child cannot use`;
      this.misuse(call, "private-pointer", message);
    });
  }

  private streamOf(call: RuntimeCall, handle: number): Stream {
    const { block, firstThread } = call.warp;
    if (handle === FIRE_AND_FORGET_STREAM) return {};
    if (handle === LEGACY_STREAM || (handle === 0 && !call.perThread)) return block.defaultStream;
    if (handle !== 0 && handle !== PER_THREAD_STREAM) return this.created(call, handle);
    block.threadStreams ??= new Map();
    const stream = block.threadStreams.get(firstThread + call.lane) ?? {};
    block.threadStreams.set(firstThread + call.lane, stream);
    return stream;
  }

  private created(call: RuntimeCall, handle: number): Stream {
    const found = call.warp.block.grid.handles?.get(handle);
    if (found) return found;
    this.misuse(call, "foreign-stream", "a stream or event is used that this grid did not create, or has destroyed");
    return fail(CudaError.InvalidResourceHandle);
  }
}

/** A marker has no name. */
function nameOfWork(work: Work): string | undefined {
  if (work instanceof Grid) return nameOf(work.kernel);
  return work.regions && (work.regions.from ? "cudaMemcpyAsync" : "cudaMemsetAsync");
}

function nameOf(kernel: Kernel): string {
  return shortName(kernel.entry.ptx.name);
}
