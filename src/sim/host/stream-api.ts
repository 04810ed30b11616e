/** Requests about streams, events and capture. */
import { CudaError, fail } from "../cuda-errors.js";
import { Work } from "../work.js";
import { packLongs, readLongs } from "./channel.js";
import type { Handlers, HostContext } from "./context.js";
import { Graph } from "./graph.js";
import { NodeType, readOperation } from "./operations.js";
import type { HostEvent } from "./streams.js";

/** In a capture, this flag makes a record or a wait a node of its own. */
const EXTERNAL = 1;
const ATTRIBUTE_BYTES = 64;
/** Those of cudaLaunchAttributeID that a stream can have. */
const STREAM_ATTRIBUTES = new Set([1, 3, 8, 9, 10]);

export function streamHandlers(context: HostContext): Handlers {
  const { streams, captures } = context;
  const liveEvent = (handle: number): HostEvent => {
    captures.requireLiveEvent(streams.event(handle));
    return streams.event(handle);
  };
  /** Returns whether it did add a node. */
  const captureExternal = (type: NodeType, stream: number, event: number, flags: number): boolean => {
    if (flags > EXTERNAL) fail(CudaError.InvalidValue);
    const point = flags === EXTERNAL ? captures.use(stream) : undefined;
    if (point) captures.add(point, readOperation(context, type, packLongs([event])));
    return point !== undefined;
  };
  const attributesOf = (stream: number, attribute: number): Map<number, Buffer> =>
    STREAM_ATTRIBUTES.has(attribute) ? streams.stream(stream).attributes : fail(CudaError.InvalidValue);
  return {
    ...captureHandlers(context),
    finish: () => streams.waitForAll(),
    synchronize: () => {
      captures.requireLiveDevice();
      streams.waitForAll();
    },
    createStream: ([flags]) => streams.createStream(flags),
    destroyStream: ([stream]) => captures.streamDestroyed(streams.destroyStream(stream)),
    streamFlags: ([stream]) => streams.stream(stream).flags,
    streamId: ([stream]) => streams.stream(stream).id,
    setStreamAttribute: ([stream, attribute], value) => void attributesOf(stream, attribute).set(attribute, value),
    streamAttribute: ([stream, attribute]) => ({
      payload: attributesOf(stream, attribute).get(attribute) ?? Buffer.alloc(ATTRIBUTE_BYTES),
    }),
    synchronizeStream: ([stream, blocks]) => {
      captures.requireLiveStream(stream);
      streams.waitForStream(stream, blocks !== 0);
    },
    createEvent: ([flags]) => streams.createEvent(flags),
    destroyEvent: ([event]) => streams.destroyEvent(event),
    recordEvent: ([handle, stream, flags]) => {
      if (captureExternal(NodeType.RecordEvent, stream, handle, flags)) return;
      const [event, point] = [streams.event(handle), captures.use(stream)];
      captures.record(event, point);
      if (!point) streams.enqueue(streams.markerFor(event), stream);
    },
    waitForEvent: ([stream, handle, flags]) => {
      if (captureExternal(NodeType.WaitEvent, stream, handle, flags)) return;
      const event = streams.event(handle);
      if (!captures.waitForEvent(stream, event)) streams.enqueue(new Work(), stream, [event.last]);
    },
    synchronizeEvent: ([event, blocks]) => streams.waitFor(liveEvent(event).last, blocks !== 0),
    elapsedTime: ([start, end]) => ({
      payload: Buffer.from(Float32Array.of(streams.elapsed(liveEvent(start), liveEvent(end)) / 1e6).buffer),
    }),
  };
}

function captureHandlers({ captures, graphs, nodes }: HostContext): Handlers {
  const nodesIn = (payload: Buffer) => readLongs(payload).map((node) => nodes.get(node));
  return {
    beginCapture: ([stream, mode, handle], dependencies) => {
      const graph = handle ? graphs.get(handle) : new Graph();
      captures.begin(stream, mode, graph, nodesIn(dependencies));
      graphs.of(graph);
    },
    endCapture: ([stream]) => graphs.of(captures.end(stream)),
    isCapturing: ([stream]) => Number(captures.use(stream) !== undefined),
    captureInfo: ([stream]) => {
      const point = captures.status(stream);
      if (!point) return { payload: packLongs([0, 0, 0, 0]) };
      const { id, graph, isInvalid } = point.capture;
      return { payload: packLongs([isInvalid ? 2 : 1, id, graphs.of(graph), point.nodes.length]) };
    },
    captureDependencies: ([stream]) => {
      const handles = captures.status(stream)?.nodes.map((node) => nodes.of(node)) ?? [];
      return { value: handles.length, payload: packLongs(handles) };
    },
    updateCapture: ([stream, replaces], dependencies) =>
      captures.follow(captures.use(stream) ?? fail(CudaError.IllegalState), nodesIn(dependencies), replaces !== 0),
    exchangeCaptureMode: ([mode]) => captures.exchangeMode(mode),
  };
}
