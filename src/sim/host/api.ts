/** Serves the requests of the program's libcudart. Their names and arguments are those in runtime/cudart. */
import { DpirError } from "../../support/errors.js";
import { ApiFailure, CudaError, errorText, fail } from "../cuda-errors.js";
import type { Device } from "../device.js";
import type { Kernel } from "../kernel.js";
import { checkShape, occupancy, type Shape, sharedOptIn, volume } from "../limits.js";
import { globalOffset, globalPointer } from "../memory/layout.js";
import type { Allocation, AllocationKind } from "../memory/memory.js";
import * as properties from "../properties.js";
import { copyWork, fillWork, locateRegion, moving, type Region, rowByRow } from "../transfers.js";
import { Work } from "../work.js";
import type { Reply, Request } from "./channel.js";
import { Registry } from "./registry.js";
import { HostStreams } from "./streams.js";

/** Returns a reply, a reply's value, or nothing for plain success. It may also `fail`. */
type Handler = (args: number[], payload: Buffer) => unknown;

/** By the values of cudaMemoryType. */
const MEMORY_TYPES: (AllocationKind | undefined)[] = [undefined, "pinned", "device", "managed"];
/** The values of cudaMemcpyKind. */
const [HOST_TO_DEVICE, DEVICE_TO_HOST, DEVICE_TO_DEVICE, INFERRED] = [1, 2, 3, 4];
const [MAX_DYNAMIC_SHARED, SHARED_CARVEOUT] = [8, 9];
const WORKSPACE_BYTES = 256;

export class HostApi {
  private readonly registry: Registry;
  private streams: HostStreams;
  /** Requests that work even after a fault, and all the others. */
  private readonly always: Map<string, Handler>;
  private readonly handlers: Map<string, Handler>;

  /** `beforeReset` is the last chance to read the device's memory. */
  constructor(
    private readonly device: Device,
    programName: string,
    private readonly beforeReset: () => void,
  ) {
    this.registry = new Registry(device, programName);
    this.streams = new HostStreams(device);
    this.always = new Map(Object.entries(this.deviceHandlers()));
    this.handlers = new Map(
      Object.entries({ ...this.kernelHandlers(), ...this.memoryHandlers(), ...this.streamHandlers() }),
    );
  }

  serve({ name, args, payload, thread }: Request): Reply {
    const handler = this.always.get(name) ?? this.handlers.get(name);
    if (!handler)
      throw new DpirError(`the program's libcudart is from another version of dpir (it asked for '${name}')`);
    if (this.device.stickyError && !this.always.has(name)) return { error: this.device.stickyError };
    this.streams.thread = thread;
    try {
      const result = handler(args, payload);
      return typeof result === "number" ? { value: result } : ((result ?? {}) as Reply);
    } catch (error) {
      if (error instanceof ApiFailure) return { error: error.error };
      throw error;
    }
  }

  private deviceHandlers(): Record<string, Handler> {
    const { device, registry } = this;
    return {
      registerFatbin: ([handle], data) => registry.addFatbin(handle, data),
      registerSymbol: ([handle, address], name) => registry.addSymbol(handle, address, name.toString("latin1")),
      manageSymbol: ([address]) => registry.manage(address),
      errorText: ([error, described]) => ({ payload: Buffer.from(errorText(error, described !== 0)) }),
      deviceAttribute: ([attribute]) => properties.deviceAttribute(device, attribute),
      deviceProperties: () => ({ payload: properties.deviceProperties(device) }),
      getLimit: ([limit]) => device.limits[limit] ?? fail(CudaError.UnsupportedLimit),
      setLimit: ([limit, value]) => {
        if (!(limit in device.limits)) fail(CudaError.UnsupportedLimit);
        this.streams.waitForAll();
        device.limits[limit] = value;
      },
      reset: () => {
        device.run(() => device.scheduler.graph.open === 0);
        this.beforeReset();
        device.reset();
        this.streams = new HostStreams(device);
      },
    };
  }

  private kernelHandlers(): Record<string, Handler> {
    return {
      parameters: ([address]) => {
        const { parameters, parameterBytes } = this.kernel(address);
        const layout = Uint16Array.from(parameters.flatMap(({ offset, size }) => [offset, size]));
        return { value: parameters.length, extra: parameterBytes, payload: Buffer.from(layout.buffer) };
      },
      launch: ([address, gx, gy, gz, bx, by, bz, dynamicShared, stream, cooperative], args) =>
        this.launch(
          this.kernel(address),
          { grid: [gx, gy, gz], block: [bx, by, bz], dynamicShared },
          args,
          stream,
          cooperative !== 0,
        ),
      kernelAttributes: ([address]) => ({ payload: properties.kernelAttributes(this.device, this.kernel(address)) }),
      setKernelAttribute: ([address, attribute, value]) => {
        const kernel = this.kernel(address);
        if (attribute === SHARED_CARVEOUT) return;
        if (attribute !== MAX_DYNAMIC_SHARED || kernel.staticShared + value > sharedOptIn(kernel.hardware)) {
          fail(CudaError.InvalidValue);
        }
        kernel.maxDynamicShared = value;
      },
      occupancy: ([address, threads, shared]) =>
        threads > 0 ? this.blocksPerProcessor(this.kernel(address), threads, shared) : fail(CudaError.InvalidValue),
    };
  }

  private memoryHandlers(): Record<string, Handler> {
    const { memory, program } = this.device;
    return {
      allocate: ([size, type]) =>
        size === 0 ? 0 : globalPointer(this.allocate(size, MEMORY_TYPES[type] ?? "device").offset),
      free: ([pointer, type]) => {
        this.streams.waitForAll();
        if (pointer !== 0) memory.free(this.freeable(pointer, MEMORY_TYPES[type] === "pinned"));
      },
      freeInStream: ([pointer, stream]) => {
        if (pointer === 0) return;
        const allocation = this.freeable(pointer, false);
        this.streams.enqueue(new Work(() => allocation.freed || memory.free(allocation)), stream);
      },
      memoryInfo: () => ({ value: properties.TOTAL_MEMORY - memory.usedBytes, extra: properties.TOTAL_MEMORY }),
      devicePointer: ([pointer]) => (memory.holding(pointer, 1) ? pointer : fail(CudaError.InvalidValue)),
      pointerAttributes: ([pointer]) => {
        const allocation = memory.holding(pointer, 1);
        const kind = allocation && this.registry.isManaged(allocation) ? "managed" : allocation?.kind;
        const type = MEMORY_TYPES.indexOf(MEMORY_TYPES.includes(kind) ? kind : "device");
        const fields = [kind ? type : -(2 ** 33), kind ? pointer : 0, MEMORY_TYPES[type] === "device" ? 0 : pointer];
        return { payload: Buffer.from(BigInt64Array.from(fields, BigInt).buffer) };
      },
      symbol: ([address]) => {
        const definition = this.registry.variable(address);
        return { value: globalPointer(program.offsetOf(definition)), extra: definition.variable.size };
      },
      copy: ([to, toPitch, from, fromPitch, width, height, kind, stream, waits]) =>
        this.copy(
          { pointer: to, pitch: toPitch, width, height },
          { pointer: from, pitch: fromPitch, width, height },
          kind,
          stream,
          waits !== 0,
        ),
      fill: ([pointer, pitch, byte, width, height, stream]) =>
        this.streams.enqueue(fillWork(memory, { pointer, pitch, width, height }, byte), stream),
    };
  }

  private streamHandlers(): Record<string, Handler> {
    return {
      synchronize: () => this.streams.waitForAll(),
      createStream: ([flags]) => this.streams.createStream(flags),
      destroyStream: ([stream]) => this.streams.destroyStream(stream),
      streamFlags: ([stream]) => this.streams.stream(stream).flags,
      synchronizeStream: ([stream, blocks]) => this.streams.waitForStream(stream, blocks !== 0),
      createEvent: ([flags]) => this.streams.createEvent(flags),
      destroyEvent: ([event]) => this.streams.destroyEvent(event),
      recordEvent: ([event, stream]) => this.streams.recordEvent(event, stream),
      waitForEvent: ([stream, event]) => this.streams.enqueue(new Work(), stream, this.streams.event(event).last),
      synchronizeEvent: ([event, blocks]) => this.streams.waitFor(this.streams.event(event).last, blocks !== 0),
      elapsedTime: ([start, end]) => ({
        payload: Buffer.from(Float32Array.of(this.streams.elapsed(start, end) / 1e6).buffer),
      }),
    };
  }

  private kernel(address: number): Kernel {
    const definition = this.registry.find(address);
    return definition && "ptx" in definition ? this.device.kernelOf(definition) : fail(CudaError.InvalidDeviceFunction);
  }

  private blocksPerProcessor(kernel: Kernel, threads: number, shared: number): number {
    return Math.min(occupancy(kernel, threads, shared), properties.blocksPerProcessor(this.device));
  }

  private launch(kernel: Kernel, shape: Shape, args: Buffer, stream: number, cooperative: boolean): void {
    const { device } = this;
    const invalid = checkShape(kernel, shape);
    if (invalid) fail(invalid);
    this.streams.stream(stream);
    const room =
      properties.processorCount(device) * this.blocksPerProcessor(kernel, volume(shape.block), shape.dynamicShared);
    if (cooperative && volume(shape.grid) > room) fail(CudaError.CooperativeLaunchTooLarge);
    const buffer = this.allocate(args.length, "parameters");
    device.memory.bytes.set(args, buffer.offset);
    const grid = device.createGrid(kernel, shape, buffer);
    if (cooperative) grid.workspace = this.allocate(WORKSPACE_BYTES, "parameters");
    kernel.counters.hostLaunches++;
    this.streams.enqueue(grid, stream);
  }

  private allocate(size: number, kind: AllocationKind): Allocation {
    return this.device.memory.allocate(size, kind) ?? fail(CudaError.MemoryAllocation);
  }

  private freeable(pointer: number, isPinned: boolean): Allocation {
    const allocation = this.device.memory.startingAt(pointer);
    const kinds: AllocationKind[] = isPinned ? ["pinned"] : ["device", "managed"];
    return allocation && kinds.includes(allocation.kind) ? allocation : fail(CudaError.InvalidValue);
  }

  /** Returns 1 when one side is pageable memory, which the library must then copy itself. */
  private copy(to: Region, from: Region, kind: number, stream: number, waits: boolean): number {
    const { memory } = this.device;
    if (kind > INFERRED) fail(CudaError.InvalidMemcpyDirection);
    if (to.width * to.height === 0) return 0;
    const [toMapped, fromMapped] = [to, from].map(({ pointer }) => globalOffset(pointer) !== undefined);
    const needsTo = kind === HOST_TO_DEVICE || kind === DEVICE_TO_DEVICE;
    const needsFrom = kind === DEVICE_TO_HOST || kind === DEVICE_TO_DEVICE;
    if ((needsTo && !toMapped) || (needsFrom && !fromMapped) || !to.pointer || !from.pointer)
      fail(CudaError.InvalidValue);
    if (fromMapped) locateRegion(memory, from);
    const isPageable = !toMapped || !fromMapped;
    const work = isPageable ? (toMapped ? rowByRow(memory, to, () => {}) : new Work()) : copyWork(memory, to, from);
    const isOnHost = ({ pointer }: Region) => (memory.holding(pointer, 1)?.kind ?? "pinned") === "pinned";
    const route = isOnHost(to) ? "toHost" : isOnHost(from) ? "toDevice" : "withinDevice";
    this.streams.enqueue(
      isOnHost(to) && isOnHost(from) ? Object.assign(work, { transfer: undefined }) : moving(work, to, route),
      stream,
    );
    if (waits || isPageable) this.streams.waitFor(work);
    return Number(isPageable);
  }
}
