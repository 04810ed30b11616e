/** A graph's allocation has its address from the start, but memory behind it only between its two nodes. */
import type { Allocation, Memory } from "../memory/memory.js";
import { Work } from "../work.js";
import type { Graph } from "./graph.js";

export class GraphMemory {
  /** Whether each will be allocated once all queued work has run. */
  private readonly states = new Map<Allocation, boolean>();

  constructor(private readonly memory: Memory) {}

  reserve(allocation: Allocation): void {
    this.states.set(allocation, false);
    this.memory.setMapped(allocation, false);
  }

  has(allocation: Allocation): boolean {
    return this.states.has(allocation);
  }

  isAllocated(allocation: Allocation): boolean {
    return this.states.get(allocation) ?? false;
  }

  /** Work that allocates or frees. It must be queued. */
  change(allocation: Allocation, isAllocated: boolean): Work {
    this.states.set(allocation, isAllocated);
    return new Work(() => this.memory.setMapped(allocation, isAllocated));
  }

  /** Gives up the free addresses that none of `graphs` can use again. The device must be idle. */
  trim(graphs: readonly Graph[]): void {
    const operations = graphs.flatMap(({ nodes }) => [...nodes].map(({ operation }) => operation));
    const used = new Set(operations.flatMap((operation) => ("allocation" in operation ? operation.allocation : [])));
    for (const [allocation, isAllocated] of this.states) {
      if (isAllocated || used.has(allocation)) continue;
      this.states.delete(allocation);
      this.memory.free(allocation);
    }
  }
}
