/** Requests about memory: allocation at once and in stream order, pools, pointers and symbols. */
import { CudaError, fail } from "../cuda-errors.js";
import { globalPointer } from "../memory/layout.js";
import type { Allocation, AllocationKind } from "../memory/memory.js";
import { TOTAL_MEMORY } from "../properties.js";
import { Work } from "../work.js";
import { packLongs } from "./channel.js";
import type { Handlers, HostContext } from "./context.js";
import { allocationNode, freeNode } from "./operations.js";
import { Pool } from "./pools.js";
import { RegisteredMemory } from "./registered-memory.js";

/** By the values of cudaMemoryType. */
const MEMORY_TYPES: (AllocationKind | undefined)[] = [undefined, "pinned", "device", "managed"];
/** The type 0 with the device -2, in one long word. */
const UNREGISTERED = -(2 ** 33);
/** Of cudaMemAllocationType and cudaMemLocationType. */
const [PINNED_POOL, MANAGED_POOL, ON_DEVICE, LAST_LOCATION] = [1, 2, 1, 4];

export function memoryHandlers(context: HostContext): Handlers {
  return { ...allocationHandlers(context), ...poolHandlers(context), ...pointerHandlers(context) };
}

function allocationHandlers(context: HostContext): Handlers {
  const { streams, captures, pools, graphMemory } = context;
  const { memory } = context.device;
  const beingFreed = new WeakSet<Allocation>();
  /** Work that frees. From now on the allocation cannot be freed again. */
  const release = (pointer: number, kinds: AllocationKind[]): Work => {
    const allocation = memory.startingAt(pointer);
    if (!allocation || beingFreed.has(allocation)) fail(CudaError.InvalidValue);
    if (!kinds.includes(pools.has(allocation) ? "device" : allocation.kind)) fail(CudaError.InvalidValue);
    if (graphMemory.has(allocation))
      return graphMemory.isAllocated(allocation) ? graphMemory.change(allocation, false) : fail(CudaError.InvalidValue);
    beingFreed.add(allocation);
    pools.freed(allocation);
    return new Work(() => memory.free(allocation));
  };
  return {
    allocate: ([size, type, flags]) => {
      captures.requireSafeThread();
      if (size === 0) return 0;
      const allocation = context.allocate(size, MEMORY_TYPES[type] ?? "device");
      allocation.flags = flags;
      return globalPointer(allocation.offset);
    },
    free: ([pointer, type]) => {
      captures.requireSafeThread();
      streams.waitForAll();
      if (pointer !== 0)
        release(pointer, MEMORY_TYPES[type] === "pinned" ? ["pinned"] : ["device", "managed"]).action?.();
    },
    allocateInStream: ([size, stream, handle]) => {
      const [point, pool] = [captures.use(stream), handle ? pools.handles.get(handle) : pools.current];
      if (size === 0) return 0;
      if (point) {
        const operation = allocationNode(context, size);
        captures.add(point, operation);
        return globalPointer(operation.allocation.offset);
      }
      const allocation = pool.hasRoom(size) ? context.allocate(size, pool.kind) : fail(CudaError.MemoryAllocation);
      pools.allocated(allocation, pool);
      return globalPointer(allocation.offset);
    },
    freeInStream: ([pointer, stream]) => {
      const point = captures.use(stream);
      if (pointer === 0) return;
      if (point) captures.add(point, freeNode(context, pointer));
      else streams.enqueue(release(pointer, ["device", "managed"]), stream);
    },
    trimGraphMemory: () => context.trim(),
    memoryInfo: () => ({ value: TOTAL_MEMORY - memory.usedBytes, extra: TOTAL_MEMORY }),
  };
}

function poolHandlers({ pools, streams }: HostContext): Handlers {
  const { handles } = pools;
  return {
    defaultPool: () => handles.of(pools.standard),
    currentPool: () => handles.of(pools.current),
    choosePool: ([pool]) => {
      pools.current = handles.get(pool);
    },
    createPool: ([type, location, id, maxSize]) => {
      const isPlaced = type === PINNED_POOL && location >= ON_DEVICE && location <= LAST_LOCATION;
      if (!isPlaced && type !== MANAGED_POOL) fail(CudaError.InvalidValue);
      if (location === ON_DEVICE && id !== 0) fail(CudaError.InvalidDevice);
      const kind = type === MANAGED_POOL ? "managed" : location === ON_DEVICE ? "device" : "pinned";
      return handles.of(new Pool(streams, kind, maxSize || undefined));
    },
    destroyPool: ([pool]) => pools.destroy(handles.get(pool)),
    trimPool: ([pool, kept]) => handles.get(pool).trim(kept),
    poolAttribute: ([pool, attribute]) => ({ payload: packLongs([handles.get(pool).get(attribute)]) }),
    setPoolAttribute: ([pool, attribute], value) => handles.get(pool).set(attribute, value.readBigUInt64LE()),
  };
}

function pointerHandlers(context: HostContext): Handlers {
  const { registry } = context;
  const { memory, program } = context.device;
  const registered = new RegisteredMemory(context);
  return {
    registerMemory: ([pointer, size, flags, pageSize]) => registered.add(pointer, size, flags, pageSize),
    unregisterMemory: ([pointer]) => registered.remove(pointer),
    devicePointer: ([pointer]) => (memory.holding(pointer, 1) ? pointer : registered.devicePointer(pointer)),
    hostFlags: ([pointer]) => {
      const allocation = memory.holding(pointer, 1);
      if (allocation?.kind === "pinned") return allocation.flags ?? 0;
      return registered.holding(pointer)?.flags ?? fail(CudaError.InvalidValue);
    },
    hint: ([pointer, size]) => {
      const allocation = memory.holding(pointer, size);
      if (!allocation || !registry.isManaged(allocation)) fail(CudaError.InvalidValue);
    },
    pointerAttributes: ([pointer]) => {
      const [allocation, range] = [memory.holding(pointer, 1), registered.holding(pointer)];
      const pinned = MEMORY_TYPES.indexOf("pinned");
      if (range) return { payload: packLongs([pinned, range.view ? registered.devicePointer(pointer) : 0, pointer]) };
      if (!allocation) return { payload: packLongs([UNREGISTERED, 0, pointer]) };
      const kind = registry.isManaged(allocation) ? "managed" : allocation.kind === "pinned" ? "pinned" : "device";
      return { payload: packLongs([MEMORY_TYPES.indexOf(kind), pointer, kind === "device" ? 0 : pointer]) };
    },
    symbol: ([address]) => {
      const definition = registry.variable(address);
      return { value: globalPointer(program.offsetOf(definition)), extra: definition.variable.size };
    },
  };
}
