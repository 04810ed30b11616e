/** Stream capture: which streams record into which graph, and the calls that a capture forbids. */
import { CudaError, fail } from "../cuda-errors.js";
import type { Graph, GraphNode } from "./graph.js";
import { newHandle } from "./handles.js";
import type { Operation } from "./operations.js";
import { type HostEvent, type HostStream, type HostStreams, LEGACY, NON_BLOCKING } from "./streams.js";

/** The values of cudaStreamCaptureMode. */
enum Mode {
  Global,
  ThreadLocal,
  Relaxed,
}

interface Capture {
  id: number;
  graph: Graph;
  origin: HostStream;
  mode: Mode;
  thread: number;
  isInvalid: boolean;
  hasEnded: boolean;
}

/** Where a stream is in a capture, or where an event was recorded: the nodes that the next one will follow. */
export interface CapturePoint {
  capture: Capture;
  nodes: readonly GraphNode[];
}

export class Captures {
  private readonly points = new Map<HostStream, CapturePoint>();
  private readonly events = new WeakMap<HostEvent, CapturePoint>();
  private readonly threadModes = new Map<number, Mode>();

  constructor(private readonly streams: HostStreams) {}

  begin(handle: number, mode: number, graph: Graph, nodes: GraphNode[]): void {
    const origin = this.streams.stream(handle);
    if (!(mode in Mode) || nodes.some((node) => node.graph !== graph)) fail(CudaError.InvalidValue);
    if (handle === LEGACY) fail(CudaError.StreamCaptureUnsupported);
    if (this.points.has(origin)) fail(CudaError.IllegalState);
    const { thread } = this.streams;
    const capture = { id: newHandle(), graph, origin, mode, thread, isInvalid: false, hasEnded: false };
    this.points.set(origin, { capture, nodes });
  }

  end(handle: number): Graph {
    const stream = this.streams.stream(handle);
    const { capture, nodes } = this.points.get(stream) ?? fail(CudaError.IllegalState);
    if (capture.origin !== stream) this.invalidate([capture], CudaError.StreamCaptureUnmatched);
    if (capture.mode !== Mode.Relaxed && capture.thread !== this.streams.thread)
      this.invalidate([capture], CudaError.StreamCaptureWrongThread);
    const joined = new Set(nodes);
    for (const node of joined) for (const dependency of node.dependencies) joined.add(dependency);
    const isJoined = this.close(capture).every((point) => point.nodes.every((node) => joined.has(node)));
    if (capture.isInvalid) fail(CudaError.StreamCaptureInvalidated);
    return isJoined ? capture.graph : fail(CudaError.StreamCaptureUnjoined);
  }

  streamDestroyed(stream: HostStream): void {
    const capture = this.points.get(stream)?.capture;
    if (capture?.origin === stream) this.close(capture);
  }

  /** For a call that only asks. The legacy stream has no answer while a blocking stream captures. */
  status(handle: number): CapturePoint | undefined {
    if (handle === LEGACY && this.blocking().length > 0) fail(CudaError.StreamCaptureImplicit);
    return this.points.get(this.streams.stream(handle));
  }

  /** For a call that puts something into a stream: its point, if it is capturing. */
  use(handle: number): CapturePoint | undefined {
    if (handle === LEGACY) this.forbid(this.blocking(), CudaError.StreamCaptureImplicit);
    const point = this.points.get(this.streams.stream(handle));
    return point?.capture.isInvalid ? fail(CudaError.StreamCaptureInvalidated) : point;
  }

  add(point: CapturePoint, operation: Operation): void {
    point.nodes = [point.capture.graph.add(operation, point.nodes)];
  }

  follow(point: CapturePoint, nodes: readonly GraphNode[], replaces = false): void {
    if (nodes.some(({ graph }) => graph !== point.capture.graph)) fail(CudaError.InvalidValue);
    point.nodes = [...new Set(replaces ? nodes : [...point.nodes, ...nodes])];
  }

  /** With no point, the event is an ordinary one again. */
  record(event: HostEvent, point: CapturePoint | undefined): void {
    if (point) this.events.set(event, { ...point });
    else this.events.delete(event);
  }

  /** Returns false if the wait has nothing to do with a capture. */
  waitForEvent(handle: number, event: HostEvent): boolean {
    const [point, recorded] = [this.use(handle), this.events.get(event)];
    if (!recorded) {
      if (point && event.last) this.invalidate([point.capture], CudaError.StreamCaptureIsolation);
      return point !== undefined;
    }
    const { capture } = recorded;
    if (capture.hasEnded) this.invalidate(point ? [point.capture] : [], CudaError.CapturedEvent);
    if (point && point.capture !== capture) this.invalidate([point.capture, capture], CudaError.StreamCaptureMerge);
    if (handle === LEGACY) this.invalidate([capture], CudaError.StreamCaptureImplicit);
    if (point) this.follow(point, recorded.nodes);
    else this.points.set(this.streams.stream(handle), { ...recorded });
    return true;
  }

  /** Before a call that needs a stream's work to run, or cannot be captured. */
  requireLiveStream(handle: number): void {
    const point = this.use(handle);
    if (point) this.invalidate([point.capture], CudaError.StreamCaptureUnsupported);
  }

  requireLiveEvent(event: HostEvent): void {
    const recorded = this.events.get(event);
    if (recorded) this.invalidate([recorded.capture], CudaError.CapturedEvent);
  }

  requireLiveDevice(): void {
    this.forbid(this.active(), CudaError.StreamCaptureUnsupported);
  }

  /** Before a call, such as cudaMalloc, whose effect a replay of the graph would lack. */
  requireSafeThread(): void {
    const { thread } = this.streams;
    const own = this.threadModes.get(thread) ?? Mode.Global;
    const objects = (capture: Capture) =>
      capture.thread === thread ? capture.mode !== Mode.Relaxed : capture.mode === Mode.Global && own === Mode.Global;
    if (own !== Mode.Relaxed) this.forbid(this.active().filter(objects), CudaError.StreamCaptureUnsupported);
  }

  exchangeMode(mode: number): Mode {
    const old = this.threadModes.get(this.streams.thread) ?? Mode.Global;
    this.threadModes.set(this.streams.thread, mode in Mode ? mode : fail(CudaError.InvalidValue));
    return old;
  }

  private active(): Capture[] {
    return [...this.points.values()].map(({ capture }) => capture);
  }

  /** The captures that the legacy stream would have to wait for. */
  private blocking(): Capture[] {
    return [...this.points].flatMap(([{ flags }, { capture }]) => (flags & NON_BLOCKING ? [] : capture));
  }

  private close(capture: Capture): CapturePoint[] {
    const members = [...this.points].filter(([, point]) => point.capture === capture);
    for (const [stream] of members) this.points.delete(stream);
    capture.hasEnded = true;
    return members.map(([, point]) => point);
  }

  private forbid(captures: Capture[], error: CudaError): void {
    if (captures.length > 0) this.invalidate(captures, error);
  }

  private invalidate(captures: Capture[], error: CudaError): never {
    for (const capture of captures) capture.isInvalid = true;
    fail(error);
  }
}
