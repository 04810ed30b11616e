/** Requests that place an operation in a stream or a graph, and those about graphs as a whole. */
import { CudaError, fail } from "../cuda-errors.js";
import { globalPointer } from "../memory/layout.js";
import { shortName } from "../reports.js";
import { packLongs, type Reply, readLongs } from "./channel.js";
import { type Handlers, type HostContext, unsupported } from "./context.js";
import { Graph, type GraphNode, obstacleToChange, update } from "./graph.js";
import { launchGraph } from "./graph-launch.js";
import { isEmpty, NodeType, needsHost, type Operation, readOperation, workOf } from "./operations.js";

/** As in runtime/cudart/operations.h. */
enum Placement {
  InStream,
  InStreamAndWait,
  NewNode,
  Node,
  ExecutableNode,
}
/** Of cudaGraphInstantiateFlags. */
const [DEVICE_LAUNCH, ALL_FLAGS] = [4, 15];

export function graphHandlers(context: HostContext): Handlers {
  const { graphs, nodes } = context;
  return {
    ...structureHandlers(context),
    ...executableHandlers(context),
    operation: ([placement, handle, node, type, size], payload) => {
      const read = () => readOperation(context, type, payload.subarray(0, size));
      if (placement === Placement.Node) return changeNode(nodes.get(node), read());
      if (placement === Placement.ExecutableNode) return changeExecutable(nodeIn(context, handle, node), read());
      if (placement !== Placement.NewNode)
        return putInStream(context, read(), handle, placement === Placement.InStreamAndWait);
      const dependencies = readLongs(payload.subarray(size)).map((other) => nodes.get(other));
      const added = graphs.get(handle).add(read(), dependencies);
      const { operation } = added;
      const pointer = operation.type === NodeType.Allocate ? globalPointer(operation.allocation.offset) : 0;
      return { value: nodes.of(added), extra: pointer };
    },
  };
}

function putInStream(context: HostContext, operation: Operation, stream: number, waits: boolean): void {
  const { streams, captures } = context;
  if (waits) captures.requireLiveStream(stream);
  const point = captures.use(stream);
  if (operation.type === NodeType.Copy && isEmpty(operation.to)) return;
  if (point) {
    captures.add(point, operation);
    return;
  }
  const work = workOf(context, operation, true);
  streams.enqueue(work, stream);
  if (waits || needsHost(operation)) streams.waitFor(work);
}

function changeNode(node: GraphNode, operation: Operation): void {
  if (node.operation.type !== operation.type || "allocation" in operation) fail(CudaError.InvalidValue);
  node.operation = operation;
}

function changeExecutable(node: GraphNode, operation: Operation): void {
  const before = node.operation;
  if (before.type === NodeType.Child && operation.type === NodeType.Child) {
    if (update(before.graph, operation.graph)) fail(CudaError.InvalidValue);
  } else if (before.type === NodeType.Kernel && operation.type === NodeType.Kernel) {
    node.operation = { ...operation, isCooperative: before.isCooperative };
  } else {
    if (obstacleToChange(before, operation)) fail(CudaError.InvalidValue);
    changeNode(node, operation);
  }
}

/** The program names an executable graph's node by the one that it was made from. */
function nodeIn({ executables, nodes }: HostContext, executable: number, node: number): GraphNode {
  return executables.get(executable).graph.copyOf(nodes.get(node)) ?? fail(CudaError.InvalidValue);
}

function structureHandlers({ graphs, nodes }: HostContext): Handlers {
  const listOf = (items: Iterable<GraphNode>): Reply => {
    const handles = [...items].map((node) => nodes.of(node));
    return { value: handles.length, payload: packLongs(handles) };
  };
  const edgesIn = (payload: Buffer): GraphNode[][] => {
    const ends = readLongs(payload).map((node) => nodes.get(node));
    return ends.splice(0, ends.length / 2).map((from, index) => [from, ends[index]]);
  };
  const forget = (graph: Graph): void => {
    graphs.delete(graph);
    for (const node of graph.nodes) nodes.delete(node);
    graph.children().forEach(forget);
  };
  const edgesOf = (graph: number) => graphs.get(graph).edges();
  return {
    createGraph: ([flags]) => (flags ? fail(CudaError.InvalidValue) : graphs.of(new Graph())),
    cloneGraph: ([graph]) => graphs.of(graphs.get(graph).clone()),
    destroyGraph: ([graph]) => forget(graphs.get(graph)),
    destroyNode: ([handle]) => {
      const node = nodes.get(handle);
      node.graph.remove(node);
      nodes.delete(node);
    },
    findInClone: ([node, clone]) => nodes.of(graphs.get(clone).copyOf(nodes.get(node)) ?? fail(CudaError.InvalidValue)),
    nodeType: ([node]) => nodes.get(node).operation.type,
    nodeParameters: ([node, type]) => {
      const { operation } = nodes.get(node);
      if (operation.type !== type) fail(CudaError.InvalidValue);
      return {
        payload: operation.type === NodeType.Child ? packLongs([graphs.of(operation.graph)]) : operation.record,
      };
    },
    nodeArguments: ([node]) => {
      const { operation } = nodes.get(node);
      return operation.type === NodeType.Kernel ? { payload: operation.args } : fail(CudaError.InvalidValue);
    },
    nodes: ([graph]) => listOf(graphs.get(graph).nodes),
    rootNodes: ([graph]) => listOf([...graphs.get(graph).nodes].filter(({ dependencies }) => dependencies.size === 0)),
    dependencies: ([node]) => listOf(nodes.get(node).dependencies),
    dependents: ([handle]) => {
      const node = nodes.get(handle);
      return listOf([...node.graph.nodes].filter(({ dependencies }) => dependencies.has(node)));
    },
    edgeSources: ([graph]) => listOf(edgesOf(graph).map(([from]) => from)),
    edgeTargets: ([graph]) => listOf(edgesOf(graph).map(([, to]) => to)),
    addEdges: ([graph], ends) => {
      for (const [from, to] of edgesIn(ends)) graphs.get(graph).connect(from, to);
    },
    removeEdges: ([graph], ends) => {
      for (const [from, to] of edgesIn(ends))
        if (to.graph !== graphs.get(graph) || !to.dependencies.delete(from)) fail(CudaError.InvalidValue);
    },
    drawGraph: ([graph]) => {
      const label = ({ operation: it }: GraphNode) =>
        it.type === NodeType.Kernel ? shortName(it.kernel.entry.ptx.name) : NodeType[it.type];
      const lines = [
        ...[...graphs.get(graph).nodes].map((node) => `${nodes.of(node)} [label=${JSON.stringify(label(node))}]`),
        ...edgesOf(graph).map(([from, to]) => `${nodes.of(from)} -> ${nodes.of(to)}`),
      ];
      const payload = Buffer.from(`digraph dot {\n${lines.map((line) => `  ${line};\n`).join("")}}\n`);
      return { value: payload.length, payload };
    },
  };
}

function executableHandlers(context: HostContext): Handlers {
  const { graphs, nodes, executables, captures } = context;
  const checkCycles = (graph: Graph): void => {
    graph.sorted();
    graph.children().forEach(checkCycles);
  };
  const switchable = (executable: number, handle: number): GraphNode => {
    const node = nodeIn(context, executable, handle);
    return node.operation.type <= NodeType.Fill ? node : fail(CudaError.InvalidValue);
  };
  return {
    instantiate: ([handle, flags]) => {
      const graph = graphs.get(handle);
      if (flags > ALL_FLAGS) fail(CudaError.InvalidValue);
      if (flags & DEVICE_LAUNCH) unsupported("cudaGraphInstantiateFlagDeviceLaunch");
      checkCycles(graph);
      return executables.of({ graph: graph.snapshot(), flags });
    },
    destroyExecutable: ([executable]) => executables.delete(executables.get(executable)),
    executableFlags: ([executable]) => executables.get(executable).flags,
    launchGraph: ([executable, stream]) => {
      captures.requireLiveStream(stream);
      launchGraph(context, executables.get(executable), stream);
    },
    updateExecutable: ([executable, graph]) => {
      const refusal = update(executables.get(executable).graph, graphs.get(graph));
      return { value: refusal?.result, extra: refusal?.node && nodes.of(refusal.node) };
    },
    enableNode: ([executable, node, isEnabled]) => {
      switchable(executable, node).isEnabled = isEnabled !== 0;
    },
    isNodeEnabled: ([executable, node]) => Number(switchable(executable, node).isEnabled),
  };
}
