/** All that the host's calls create, and that a reset of the device destroys. */
import { DpirError } from "../../support/errors.js";
import { CudaError, fail } from "../cuda-errors.js";
import type { Device } from "../device.js";
import type { Allocation, AllocationKind } from "../memory/memory.js";
import { Captures } from "./capture.js";
import type { ExecutableGraph, Graph, GraphNode } from "./graph.js";
import { GraphMemory } from "./graph-memory.js";
import { Handles } from "./handles.js";
import { Pools } from "./pools.js";
import type { Registry } from "./registry.js";
import { HostStreams } from "./streams.js";
import type { HostTasks } from "./tasks.js";
import type { CudaArray } from "./texture-api.js";

/** Returns a reply, a reply's value, or nothing for plain success. It may also `fail`. */
export type Handler = (args: number[], payload: Buffer) => unknown;
export type Handlers = Record<string, Handler>;

export class HostContext {
  readonly streams: HostStreams;
  readonly captures: Captures;
  readonly pools: Pools;
  readonly graphMemory: GraphMemory;
  readonly graphs = new Handles<Graph>();
  readonly nodes = new Handles<GraphNode>();
  readonly executables = new Handles<ExecutableGraph>();
  readonly arrays = new Handles<CudaArray>(CudaError.InvalidResourceHandle);

  constructor(
    readonly device: Device,
    readonly registry: Registry,
    readonly tasks: HostTasks,
  ) {
    this.streams = new HostStreams(device);
    this.captures = new Captures(this.streams);
    this.pools = new Pools(this.streams);
    this.graphMemory = new GraphMemory(device.memory);
  }

  allocate(size: number, kind: AllocationKind): Allocation {
    return this.device.memory.allocate(size, kind) ?? this.allocateAfterTrimming(size, kind);
  }

  /** Lets queued frees happen, and takes back the addresses of graphs that are gone. */
  trim(): void {
    this.streams.waitForAll();
    this.graphMemory.trim([...this.graphs.all(), ...this.executables.all().map(({ graph }) => graph)]);
  }

  private allocateAfterTrimming(size: number, kind: AllocationKind): Allocation {
    this.trim();
    return this.device.memory.allocate(size, kind) ?? fail(CudaError.MemoryAllocation);
  }
}

/** For what CUDA has and the simulator lacks. An error code would make the program look wrong. */
export function unsupported(what: string): never {
  throw new DpirError(`the program uses ${what}, which dpir-sim does not support`);
}
