/** Graphs of operations: their nodes and edges, their clones, and the updates that an executable graph allows. */
import { CudaError, fail } from "../cuda-errors.js";
import type { Work } from "../work.js";
import { NodeType, type Operation } from "./operations.js";

export class GraphNode {
  readonly dependencies = new Set<GraphNode>();
  /** Only in an executable graph can it be false. */
  isEnabled = true;
  /** Replays of a kernel node are reported to have one %gridid, so code that is keyed on it must allow for that. */
  gridId: number | undefined = undefined;

  constructor(
    readonly graph: Graph,
    public operation: Operation,
  ) {}
}

export class Graph {
  /** In the order of their creation. */
  readonly nodes = new Set<GraphNode>();
  /** For a clone: its node for each of the original's. */
  private readonly copies = new Map<GraphNode, GraphNode>();

  add(operation: Operation, dependencies: Iterable<GraphNode>): GraphNode {
    const node = new GraphNode(this, operation);
    for (const dependency of dependencies) this.connect(dependency, node);
    this.nodes.add(node);
    return node;
  }

  connect(from: GraphNode, to: GraphNode): void {
    if (from.graph !== this || to.graph !== this || from === to || to.dependencies.has(from))
      fail(CudaError.InvalidValue);
    to.dependencies.add(from);
  }

  remove(node: GraphNode): void {
    if (this.ownsMemory()) fail(CudaError.InvalidValue);
    this.nodes.delete(node);
    for (const other of this.nodes) other.dependencies.delete(node);
  }

  edges(): [from: GraphNode, to: GraphNode][] {
    return [...this.nodes].flatMap((to) => [...to.dependencies].map((from): [GraphNode, GraphNode] => [from, to]));
  }

  ownsMemory(): boolean {
    return [...this.nodes].some(({ operation: { type } }) => type === NodeType.Allocate || type === NodeType.Free);
  }

  /** A copy for the program, which a graph that allocates cannot have. */
  clone(): Graph {
    return this.ownsMemory() ? fail(CudaError.NotSupported) : this.snapshot();
  }

  snapshot(): Graph {
    const clone = new Graph();
    for (const node of this.nodes) clone.copies.set(node, clone.add(snapshotOf(node.operation), []));
    const copyOf = (node: GraphNode) => clone.copies.get(node) as GraphNode;
    for (const [from, to] of this.edges()) clone.connect(copyOf(from), copyOf(to));
    return clone;
  }

  /** In a clone or one of its children: the node that was made from `original`. */
  copyOf(original: GraphNode): GraphNode | undefined {
    const own = this.copies.get(original);
    if (own) return this.nodes.has(own) ? own : undefined;
    return this.children()
      .map((child) => child.copyOf(original))
      .find(Boolean);
  }

  children(): Graph[] {
    return [...this.nodes].flatMap(({ operation }) => (operation.type === NodeType.Child ? operation.graph : []));
  }

  /** Each node after its dependencies. Fails if there is a cycle. */
  sorted(): GraphNode[] {
    const waiting = new Map([...this.nodes].map((node) => [node, { count: 0, dependents: [] as GraphNode[] }]));
    const entry = (node: GraphNode) => waiting.get(node) ?? fail(CudaError.InvalidValue);
    for (const [from, to] of this.edges()) {
      entry(from).dependents.push(to);
      entry(to).count++;
    }
    const order = [...this.nodes].filter((node) => entry(node).count === 0);
    for (const node of order)
      for (const next of entry(node).dependents) if (--entry(next).count === 0) order.push(next);
    return order.length === this.nodes.size ? order : fail(CudaError.InvalidValue);
  }
}

function snapshotOf(operation: Operation): Operation {
  return operation.type === NodeType.Child ? { ...operation, graph: operation.graph.snapshot() } : operation;
}

export interface ExecutableGraph {
  graph: Graph;
  flags: number;
  /** The end of its latest launch, which the next one follows in whatever stream. */
  last?: Work;
}

/** The values of cudaGraphExecUpdateResult. */
export enum UpdateResult {
  TopologyChanged = 2,
  NodeTypeChanged = 3,
  ParametersChanged = 5,
  AttributesChanged = 8,
}

export interface UpdateRefusal {
  result: UpdateResult;
  node?: GraphNode;
}

/** Gives `graph` the parameters of `source`, whose nodes pair with its own in order. A refusal changes nothing. */
export function update(graph: Graph, source: Graph): UpdateRefusal | undefined {
  const changes: [GraphNode, Operation][] = [];
  const refusal = collectChanges(graph, source, changes);
  if (!refusal) for (const [node, operation] of changes) node.operation = operation;
  return refusal;
}

function collectChanges(graph: Graph, source: Graph, changes: [GraphNode, Operation][]): UpdateRefusal | undefined {
  if (graph.nodes.size !== source.nodes.size) return { result: UpdateResult.TopologyChanged };
  const own = [...graph.nodes];
  const pairs = new Map([...source.nodes].map((node, index) => [node, own[index]]));
  for (const [node, target] of pairs) {
    const hasEdge = (from: GraphNode) => target.dependencies.has(pairs.get(from) as GraphNode);
    if (node.dependencies.size !== target.dependencies.size || ![...node.dependencies].every(hasEdge))
      return { result: UpdateResult.TopologyChanged, node };
    const [before, after] = [target.operation, node.operation];
    const result = obstacleToChange(before, after);
    if (result) return { result, node };
    if (before.type !== NodeType.Child || after.type !== NodeType.Child) changes.push([target, after]);
    else {
      const refusal = collectChanges(before.graph, after.graph, changes);
      if (refusal) return refusal;
    }
  }
  return undefined;
}

/** Why a node of an executable graph cannot go from one operation to the other. */
export function obstacleToChange(before: Operation, after: Operation): UpdateResult | undefined {
  if (before.type !== after.type) return UpdateResult.NodeTypeChanged;
  if (before.type === NodeType.Kernel && after.type === NodeType.Kernel)
    return before.isCooperative === after.isCooperative ? undefined : UpdateResult.AttributesChanged;
  if (!("to" in before && "to" in after)) return undefined;
  // A copy or a fill of several rows keeps its shape.
  const isFlat = [before, after].every(({ to }) => to.height * to.depth <= 1);
  const isSame = (["width", "height", "depth"] as const).every((axis) => before.to[axis] === after.to[axis]);
  return isFlat || isSame ? undefined : UpdateResult.ParametersChanged;
}
