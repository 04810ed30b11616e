/** Queues the work of an executable graph. In its stream, a launch is one step, from a first marker to a last. */
import { CudaError, fail } from "../cuda-errors.js";
import { Grid, Work } from "../work.js";
import type { HostContext } from "./context.js";
import type { ExecutableGraph, Graph, GraphNode } from "./graph.js";
import { NodeType, needsHost, workOf } from "./operations.js";

const AUTO_FREE_ON_LAUNCH = 1;

interface Step {
  work: Work;
  after: (Work | undefined)[];
  needsHost: boolean;
}

export function launchGraph(context: HostContext, executable: ExecutableGraph, stream: number): void {
  const { device, streams, graphMemory } = context;
  for (const { operation } of executable.graph.nodes) {
    const isTaken = operation.type === NodeType.Allocate && graphMemory.isAllocated(operation.allocation);
    if (isTaken && !(executable.flags & AUTO_FREE_ON_LAUNCH)) fail(CudaError.InvalidValue);
  }
  const [first, last] = [new Work(), new Work()];
  const steps: Step[] = [];
  const all = addSteps(context, executable.graph, [first], steps);
  // The host pays for one call, however many nodes there are.
  const charged = all.find((work) => work instanceof Grid) ?? all.find((work) => work.transfer);
  if (charged) device.timing?.enqueuedByHost(charged);
  streams.enqueue(first, stream, [executable.last]);
  for (const { work, after } of steps) device.scheduler.graph.enqueue(work, {}, after);
  streams.enqueue(last, stream, all);
  executable.last = last;
  for (const step of steps) if (step.needsHost) streams.waitFor(step.work);
}

/** Adds a graph's steps, all of which follow `start`, and returns their work. */
function addSteps(context: HostContext, graph: Graph, start: Work[], steps: Step[]): Work[] {
  const firstStep = steps.length;
  const works = new Map<GraphNode, Work>();
  for (const node of graph.sorted()) {
    const { operation, dependencies, isEnabled } = node;
    const before = dependencies.size > 0 ? [...dependencies].map((other) => works.get(other) as Work) : start;
    const inner = operation.type === NodeType.Child ? addSteps(context, operation.graph, before, steps) : [];
    const awaited = operation.type === NodeType.WaitEvent ? operation.event.last : undefined;
    const work = isEnabled ? workOf(context, operation) : new Work();
    if (work instanceof Grid) {
      node.gridId ??= work.id;
      work.id = node.gridId;
    }
    works.set(node, work);
    steps.push({ work, after: [...before, ...inner, awaited], needsHost: isEnabled && needsHost(operation) });
  }
  return steps.slice(firstStep).map(({ work }) => work);
}
