/** The functions that device code calls and no module defines: printf, assert, malloc and CUDA's device runtime. */
import { ApiFailure, CudaError, errorText, fail } from "./cuda-errors.js";
import type { Device } from "./device.js";
import { DeviceLaunches } from "./device-launches.js";
import { forEachLane } from "./lanes.js";
import { Limit, occupancy, type Shape } from "./limits.js";
import { alignUp, globalPointer, hex, WARP_SIZE } from "./memory/layout.js";
import { formatPrintf } from "./printf.js";
import { deviceAttribute, kernelAttributes } from "./properties.js";
import { fault } from "./reports.js";
import { RuntimeCall } from "./runtime-call.js";
import { boxInMemory, copyWork, fillWork, locateRegion, type Region, slicesOf } from "./transfers.js";
import type { Path, Warp } from "./warp.js";

/** Returns the call's result, where nothing means success. It may also `fail`. */
type Routine = (call: RuntimeCall) => unknown;

/** The size of a cudaMemcpy3DParms. */
const COPY_3D_BYTES = 160;
const HEAP_GRAIN = 16;
const RUNTIME_VERSION = 13000;

export class DeviceRuntime {
  readonly launches: DeviceLaunches;
  /** The calls of malloc and its kin that succeeded. */
  heapAllocations = 0;
  private heapBytes = 0;
  private readonly texts = new Map<string, number>();
  private readonly routines: Map<string, Routine>;
  private readonly resolved = new Map<string, { name: string; perThread: boolean; legacy: boolean }>();

  constructor(private readonly device: Device) {
    this.launches = new DeviceLaunches(device);
    this.routines = new Map(Object.entries({ ...this.libraryRoutines(), ...this.launchRoutines(), ...this.queries() }));
  }

  reset(): void {
    this.heapBytes = 0;
    this.launches.reset();
  }

  call(symbol: string, warp: Warp, path: Path): void {
    const { name, perThread, legacy } = this.resolved.get(symbol) ?? this.resolve(symbol);
    const routine = this.routines.get(name);
    if (!routine) {
      throw this.device.unsupported(
        path.segment.place,
        `no module defines '${symbol}', and dpir-sim does not provide it`,
      );
    }
    const call = new RuntimeCall(warp, path, perThread, legacy);
    const { timing } = this.device;
    const cost = timing?.calls.of(name);
    if (cost) warp.timer?.spend(cost, cost.perWarp);
    let failed = false;
    forEachLane(path.mask, (lane) => {
      call.lane = lane;
      if (cost && warp.timer) timing?.serveLane(warp.timer, cost);
      try {
        call.setResult(Number(routine(call) ?? 0));
      } catch (error) {
        if (!(error instanceof ApiFailure)) throw error;
        warp.lastErrors ??= new Int32Array(WARP_SIZE);
        warp.lastErrors[lane] = error.error;
        call.setResult(name.startsWith("cudaGetParameterBuffer") ? 0 : error.error);
        failed = true;
      }
    });
    if (name === "cudaDeviceSynchronize" && !failed) warp.block.synchronize({ warp, path });
    else warp.resume(path);
  }

  private resolve(symbol: string): { name: string; perThread: boolean; legacy: boolean } {
    const name = symbol
      .replace(/^__cudaCDP2/, "cuda")
      .replace(/_ptsz$/, "")
      .replace("__cudaDeviceSynchronizeDeprecationAvoidance", "cudaDeviceSynchronize");
    const resolved = { name, perThread: symbol.endsWith("_ptsz"), legacy: !symbol.startsWith("__cudaCDP2") };
    this.resolved.set(symbol, resolved);
    return resolved;
  }

  private libraryRoutines(): Record<string, Routine> {
    const { device } = this;
    return {
      vprintf: (call) => {
        if (call.long(0) === 0) return -1;
        const { text, count } = formatPrintf(call, call.long(0), call.long(1));
        device.printed.push(text);
        return count;
      },
      __assertfail: (call) => {
        const [condition, file] = [call.string(call.long(0)), call.string(call.long(1))];
        const message = `${file}:${call.word(2)}: assertion '${condition}' failed`;
        throw device.aborted(CudaError.Assert, "assert", message, call.describe());
      },
      malloc: (call) => this.malloc(call, call.long(0)),
      __nv_aligned_device_malloc: (call) => this.malloc(call, call.long(0), call.long(1)),
      __cuda_syscall_aligned_malloc: (call) => this.malloc(call, call.long(0), call.long(1)),
      free: (call) => this.free(call),
      cudaMalloc: (call) => call.output(0, 8, this.malloc(call, call.long(1)) || fail(CudaError.MemoryAllocation)),
      cudaFree: (call) => this.free(call),
    };
  }

  private launchRoutines(): Record<string, Routine> {
    const { launches, device } = this;
    const shapeAt = (call: RuntimeCall, index: number): Shape => ({
      grid: call.dim3(index),
      block: call.dim3(index + 1),
      dynamicShared: call.word(index + 2),
    });
    const row = (pointer: number, width: number): Region => ({ pointer, pitch: width, width, height: 1 });
    const rows = (call: RuntimeCall, pointer: number, width: number): Region => ({
      pointer: call.long(pointer),
      pitch: call.long(pointer + 1),
      width: call.long(width),
      height: call.long(width + 1),
    });
    // The checks follow what a grid moves row by row, so each slice of a box is a transfer of its own.
    const slices = (memory: number[], position: number[], [width, height, depth]: number[]): Region[] => {
      if (width * height * depth === 0) return [];
      const box = boxInMemory(memory, position, { width, height, depth });
      locateRegion(device.memory, box);
      return slicesOf(box);
    };
    const create: Routine = (call) => call.output(0, 8, launches.createHandle(call));
    const destroy: Routine = (call) => launches.destroyHandle(call, call.long(0));
    const record: Routine = (call) => launches.recordEvent(call, call.long(0), call.long(1));
    return {
      cudaGetParameterBuffer: (call) => launches.getBuffer(call, call.long(1)),
      cudaGetParameterBufferV2: (call) =>
        launches.getBuffer(call, launches.childAt(call, call.long(0)).parameterBytes, call.long(0), shapeAt(call, 1)),
      cudaLaunchDevice: (call) => launches.launch(call, call.long(1), call.long(5), call.long(0), shapeAt(call, 2)),
      cudaLaunchDeviceV2: (call) => launches.launch(call, call.long(0), call.long(1)),
      cudaStreamCreateWithFlags: create,
      cudaEventCreateWithFlags: create,
      cudaStreamDestroy: destroy,
      cudaEventDestroy: destroy,
      cudaEventRecord: record,
      cudaEventRecordWithFlags: record,
      cudaStreamWaitEvent: (call) => launches.waitForEvent(call, call.long(0), call.long(1)),
      cudaMemcpyAsync: (call) => {
        const work = copyWork(device.memory, row(call.long(0), call.long(2)), row(call.long(1), call.long(2)));
        launches.enqueue(call, work, call.long(4));
      },
      cudaMemcpy2DAsync: (call) =>
        launches.enqueue(call, copyWork(device.memory, rows(call, 0, 4), rows(call, 2, 4)), call.long(7)),
      cudaMemsetAsync: (call) =>
        launches.enqueue(call, fillWork(device.memory, row(call.long(0), call.long(2)), call.word(1)), call.long(3)),
      cudaMemset2DAsync: (call) =>
        launches.enqueue(call, fillWork(device.memory, rows(call, 0, 3), call.word(2)), call.long(5)),
      cudaMemcpy3DAsync: (call) => {
        const record = call.bytes(call.long(0), COPY_3D_BYTES);
        const fields = Array.from({ length: COPY_3D_BYTES / 8 }, (_, index) =>
          Number(record.readBigUInt64LE(8 * index)),
        );
        const [width, height, depth] = fields.slice(16);
        const [from, to] = [fields, fields.slice(8)].map(([array, x, y, z, start, pitch, , rows]) =>
          array ? fail(CudaError.InvalidValue) : slices([start, pitch, rows], [x, y, z], [width, height, depth]),
        );
        for (const [z, slice] of to.entries())
          launches.enqueue(call, copyWork(device.memory, slice, from[z]), call.long(1));
      },
      cudaMemset3DAsync: (call) => {
        const [memory, extent] = [
          [0, 1, 3].map((field) => call.long(0, field)),
          [0, 1, 2].map((axis) => call.long(2, axis)),
        ];
        for (const slice of slices(memory, [0, 0, 0], extent))
          launches.enqueue(call, fillWork(device.memory, slice, call.word(1)), call.long(3));
      },
      cudaDeviceSynchronize: ({ warp }) => {
        if (warp.block.grid.depth >= device.limits[Limit.SyncDepth]) fail(CudaError.SyncDepthExceeded);
      },
    };
  }

  private queries(): Record<string, Routine> {
    const { device, launches } = this;
    const lastError: Routine = (call) => {
      device.checker?.invalidLaunches.errorRead(call);
      return call.warp.lastErrors?.[call.lane];
    };
    const maxActiveBlocks: Routine = (call) =>
      call.output(0, 4, occupancy(launches.kernelAt(call.long(1)), call.word(2), call.long(3)));
    return {
      cudaPeekAtLastError: lastError,
      cudaGetLastError: (call) => {
        const error = lastError(call);
        call.warp.lastErrors?.fill(0, call.lane, call.lane + 1);
        return error;
      },
      cudaGetErrorName: (call) => this.constantText(errorText(call.word(0), false)),
      cudaGetErrorString: (call) => this.constantText(errorText(call.word(0), true)),
      cudaGetDevice: (call) => call.output(0, 4, 0),
      cudaGetDeviceCount: (call) => call.output(0, 4, 1),
      cudaRuntimeGetVersion: (call) => call.output(0, 4, RUNTIME_VERSION),
      cudaDeviceGetCacheConfig: (call) => call.output(0, 4, 0),
      cudaDeviceGetLimit: (call) => call.output(0, 8, device.limits[call.word(1)] ?? fail(CudaError.UnsupportedLimit)),
      cudaDeviceGetAttribute: (call) => call.output(0, 4, deviceAttribute(device, call.word(1))),
      cudaFuncGetAttributes: (call) => {
        const attributes = kernelAttributes(device, launches.kernelAt(call.long(1)));
        attributes.copy(call.bytes(call.long(0), attributes.length, "store"));
      },
      cudaOccupancyMaxActiveBlocksPerMultiprocessor: maxActiveBlocks,
      cudaOccupancyMaxActiveBlocksPerMultiprocessorWithFlags: maxActiveBlocks,
    };
  }

  private malloc({ warp }: RuntimeCall, size: number, align = 1): number {
    const { memory, limits, scrambles, checker } = this.device;
    const cost = alignUp(size || 1, HEAP_GRAIN);
    const allocation =
      this.heapBytes + cost <= limits[Limit.MallocHeapSize] && memory.allocate(size, "heap", align || 1);
    if (!allocation) return 0;
    this.heapBytes += cost;
    this.heapAllocations++;
    checker?.sharedStreams.allocated(warp.block.grid.streamLaunch, allocation);
    if (scrambles) memory.scramble(allocation.offset, size);
    return globalPointer(allocation.offset);
  }

  private free(call: RuntimeCall): void {
    const pointer = call.long(0);
    if (pointer === 0) return;
    const allocation = this.device.memory.startingAt(pointer);
    if (allocation?.kind !== "heap") {
      const message = `free of ${hex(pointer)}, which device malloc did not return or which is already free`;
      throw fault(CudaError.LaunchFailure, "bad-free", message, call.describe());
    }
    this.heapBytes -= alignUp(allocation.size || 1, HEAP_GRAIN);
    this.device.checker?.sharedStreams.freed(allocation);
    this.device.memory.free(allocation);
  }

  private constantText(text: string): number {
    const { memory } = this.device;
    const offset = this.texts.get(text) ?? memory.allocate(text.length + 1, "variable")?.offset;
    if (offset === undefined) return 0;
    this.texts.set(text, offset);
    memory.bytes.set(Buffer.from(text), offset);
    return globalPointer(offset);
  }
}
