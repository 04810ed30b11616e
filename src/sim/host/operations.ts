/** What a stream or a graph's node does: read from CUDA's records (runtime/cudart/operations.h), and made into work. */
import { CudaError, fail } from "../cuda-errors.js";
import type { Kernel } from "../kernel.js";
import { checkShape, type Dim3, type Shape, volume } from "../limits.js";
import { globalOffset, globalPointer } from "../memory/layout.js";
import type { Allocation } from "../memory/memory.js";
import { activeBlocks, processorCount } from "../properties.js";
import { type Box, boxInMemory, copyWork, fillWork, locateRegion, moving, rowByRow } from "../transfers.js";
import { Work } from "../work.js";
import { packLongs, readLong } from "./channel.js";
import { type HostContext, unsupported } from "./context.js";
import type { Graph } from "./graph.js";
import type { HostEvent } from "./streams.js";
import { boxInArray } from "./texture-api.js";

/** The values of cudaGraphNodeType. */
export enum NodeType {
  Kernel,
  Copy,
  Fill,
  Host,
  Child,
  Empty,
  WaitEvent,
  RecordEvent,
  Allocate = 10,
  Free,
}

/** `record` is what the program gets back when it asks for a node's parameters. */
export type Operation = { record: Buffer } & (
  | { type: NodeType.Kernel; kernel: Kernel; shape: Shape; args: Buffer; isCooperative: boolean }
  | { type: NodeType.Copy; to: Box; from: Box }
  | { type: NodeType.Fill; to: Box; element: Buffer }
  | { type: NodeType.Host; hostFunction: number; data: bigint }
  | { type: NodeType.Child; graph: Graph }
  | { type: NodeType.Empty }
  | { type: NodeType.WaitEvent | NodeType.RecordEvent; event: HostEvent }
  | { type: NodeType.Allocate | NodeType.Free; allocation: Allocation }
);
type OperationOf<T extends NodeType> = Operation & { type: T };

/** Offsets in the records. */
const KernelField = { grid: 8, block: 20, shared: 32, isCooperative: 56, args: 64 } as const;
const CopyField = { from: 0, to: 64, extent: 128, kind: 152 } as const;
const AllocationField = { size: 104, pointer: 112, end: 120 } as const;
/** The values of cudaMemcpyKind. */
const [HOST_TO_DEVICE, DEVICE_TO_HOST, DEVICE_TO_DEVICE, INFERRED] = [1, 2, 3, 4];
const WORKSPACE_BYTES = 256;

/** Fails if the operation is not valid. */
export function readOperation(context: HostContext, type: NodeType, record: Buffer): Operation {
  const handle = readLong(record, 0);
  switch (type) {
    case NodeType.Kernel:
      return readLaunch(context, record);
    case NodeType.Copy:
      return readCopy(context, record);
    case NodeType.Fill:
      return readFill(context, record);
    case NodeType.Host:
      return { type, record, hostFunction: handle || fail(CudaError.InvalidValue), data: record.readBigUInt64LE(8) };
    case NodeType.Child:
      return { type, record, graph: context.graphs.get(handle).clone() };
    case NodeType.Empty:
      return { type, record };
    case NodeType.WaitEvent:
    case NodeType.RecordEvent:
      return { type, record, event: context.streams.event(handle) };
    case NodeType.Allocate:
      return allocationNode(context, readLong(record, AllocationField.size), record);
    case NodeType.Free:
      return freeNode(context, handle);
    default:
      return type === 8 || type === 9 ? unsupported("an external semaphore") : fail(CudaError.InvalidValue);
  }
}

export function allocationNode(
  context: HostContext,
  size: number,
  record: Buffer = Buffer.alloc(AllocationField.end),
): OperationOf<NodeType.Allocate> {
  const allocation = context.allocate(size || fail(CudaError.InvalidValue), "device");
  context.graphMemory.reserve(allocation);
  packLongs([size, globalPointer(allocation.offset)]).copy(record, AllocationField.size);
  return { type: NodeType.Allocate, record, allocation };
}

/** A graph can free only what a graph allocates. */
export function freeNode({ device, graphMemory }: HostContext, pointer: number): Operation {
  const allocation = device.memory.startingAt(pointer);
  if (!allocation || !graphMemory.has(allocation)) fail(CudaError.InvalidValue);
  return { type: NodeType.Free, record: packLongs([pointer]), allocation };
}

/** Whether its work has a task for the program. */
export function needsHost(operation: Operation): boolean {
  if (operation.type !== NodeType.Copy) return operation.type === NodeType.Host;
  return !isMapped(operation.to) || !isMapped(operation.from);
}

/**
 * The work of one run. For a child graph and for a wait, which only give order, that is a marker.
 * `isLast` says that this request queues nothing after it.
 */
export function workOf(context: HostContext, operation: Operation, isLast = false): Work {
  const { device, graphMemory } = context;
  switch (operation.type) {
    case NodeType.Kernel: {
      const buffer = context.allocate(operation.args.length, "parameters");
      device.memory.bytes.set(operation.args, buffer.offset);
      const grid = device.createGrid(operation.kernel, operation.shape, buffer);
      if (operation.isCooperative) grid.workspace = context.allocate(WORKSPACE_BYTES, "parameters");
      operation.kernel.counters.hostLaunches++;
      return grid;
    }
    case NodeType.Copy:
      return copyOf(context, operation, isLast);
    case NodeType.Fill:
      return fillWork(device.memory, operation.to, operation.element);
    case NodeType.Host:
      return new Work(() => context.tasks.call(operation.hostFunction, operation.data));
    case NodeType.RecordEvent:
      return context.streams.markerFor(operation.event);
    case NodeType.Allocate:
    case NodeType.Free:
      return graphMemory.change(operation.allocation, operation.type === NodeType.Allocate);
    default:
      return new Work();
  }
}

function readLaunch({ device, registry }: HostContext, record: Buffer): Operation {
  const word = (offset: number) => record.readUInt32LE(offset);
  const dim3 = (offset: number): Dim3 => [word(offset), word(offset + 4), word(offset + 8)];
  const kernel = registry.kernel(readLong(record, 0));
  const shape = {
    grid: dim3(KernelField.grid),
    block: dim3(KernelField.block),
    dynamicShared: word(KernelField.shared),
  };
  const invalid = checkShape(kernel, shape);
  if (invalid) fail(invalid);
  const isCooperative = word(KernelField.isCooperative) !== 0;
  const room = processorCount(device) * activeBlocks(device, kernel, volume(shape.block), shape.dynamicShared);
  if (isCooperative && volume(shape.grid) > room) fail(CudaError.CooperativeLaunchTooLarge);
  return { type: NodeType.Kernel, record, kernel, shape, args: record.subarray(KernelField.args), isCooperative };
}

function readCopy({ device, arrays }: HostContext, record: Buffer): Operation {
  const longs = (offset: number, length: number) => Array.from({ length }, (_, i) => readLong(record, offset + 8 * i));
  const kind = record.readUInt32LE(CopyField.kind);
  if (kind > INFERRED) fail(CudaError.InvalidMemcpyDirection);
  const sides = [CopyField.to, CopyField.from].map((offset) => longs(offset, 8));
  // Where an array takes part, the width is in its elements.
  const sizes = new Set(sides.flatMap(([array]) => (array ? arrays.get(array).image.format.size : [])));
  if (sizes.size > 1) fail(CudaError.InvalidValue);
  const [[elementSize = 1], [elements, height, depth]] = [sizes, longs(CopyField.extent, 3)];
  const size = { width: elements * elementSize, height, depth };
  const [to, from] = sides.map(([array, x, y, z, start, pitch, , rows]): Box => {
    if (isEmpty(size)) return { pointer: start, pitch: size.width, slicePitch: 0, ...size };
    if (!array === !start) fail(CudaError.InvalidValue);
    if (array) return boxInArray(arrays.get(array), [x * elementSize, y, z], size);
    return boxInMemory([start, pitch, rows], [x, y, z], size);
  });
  const needsTo = kind === HOST_TO_DEVICE || kind === DEVICE_TO_DEVICE;
  const needsFrom = kind === DEVICE_TO_HOST || kind === DEVICE_TO_DEVICE;
  if (!isEmpty(size) && ((needsTo && !isMapped(to)) || (needsFrom && !isMapped(from)))) fail(CudaError.InvalidValue);
  for (const side of [to, from].filter(isMapped)) locateRegion(device.memory, side);
  return { type: NodeType.Copy, record, to, from };
}

function readFill({ device }: HostContext, record: Buffer): Operation {
  const [pointer, pitch, , elements, height, depth, slicePitch] = [0, 1, 2, 3, 4, 5, 6].map((index) =>
    readLong(record, 8 * index),
  );
  const size = record.readUInt32LE(20);
  if (![1, 2, 4].includes(size) || pointer % size !== 0) fail(CudaError.InvalidValue);
  const to = { pointer, pitch, slicePitch, width: elements * size, height, depth };
  if (depth > 1 && height * pitch > slicePitch) fail(CudaError.InvalidValue);
  locateRegion(device.memory, to);
  return { type: NodeType.Fill, record, to, element: record.subarray(16, 16 + size) };
}

function copyOf(
  { device: { memory }, tasks }: HostContext,
  operation: OperationOf<NodeType.Copy>,
  isLast: boolean,
): Work {
  const { to, from } = operation;
  if (isEmpty(to)) return new Work();
  let work: Work;
  if (needsHost(operation)) {
    if (isMapped(from)) locateRegion(memory, from);
    const overwrite = isMapped(to) ? rowByRow(memory, to, () => {}).action : undefined;
    work = new Work(() => {
      tasks.copy(to, from, isLast);
      overwrite?.();
    });
  } else {
    work = copyWork(memory, to, from);
  }
  const isOnHost = ({ pointer }: Box) =>
    ["pinned", "registered"].includes(memory.holding(pointer, 1)?.kind ?? "pinned");
  if (isOnHost(to) && isOnHost(from)) return Object.assign(work, { transfer: undefined });
  return moving(work, to, isOnHost(to) ? "toHost" : isOnHost(from) ? "toDevice" : "withinDevice");
}

export function isEmpty({ width, height, depth }: Pick<Box, "width" | "height" | "depth">): boolean {
  return width * height * depth === 0;
}

function isMapped({ pointer }: Box): boolean {
  return globalOffset(pointer) !== undefined;
}
