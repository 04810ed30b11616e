/** The host's streams and events. Work is only queued here; it runs when the host waits for it. */
import { type Knowledge, merge, NOTHING } from "../check/clock.js";
import { CudaError, fail } from "../cuda-errors.js";
import type { Device } from "../device.js";
import { type Stream, Work } from "../work.js";
import { Handles, newHandle } from "./handles.js";

export const [LEGACY, NON_BLOCKING] = [1, 1];
const [PER_THREAD, DISABLE_TIMING] = [2, 2];
/** How far the device runs for a call that only asks whether work is done. */
const SLICES_PER_QUERY = 4096;

export interface HostStream extends Stream {
  id: number;
  flags: number;
  attributes: Map<number, Buffer>;
}

export interface HostEvent extends Stream {
  flags: number;
  clock: number;
}

function newStream(flags = 0): HostStream {
  return { id: newHandle(), flags, attributes: new Map() };
}

export class HostStreams {
  /** The host thread whose request is being served. */
  thread = 0;
  /** How often the host has waited for the device. */
  waits = 0;
  /** By handle; a thread's own stream is under the negative of its number. */
  private readonly streams = new Map<number, HostStream>([[LEGACY, newStream()]]);
  private readonly events = new Handles<HostEvent>(CudaError.InvalidResourceHandle);
  /** Streams that the legacy stream's next work must wait for, destroyed ones included. */
  private readonly busy = new Set<HostStream>();
  /** Under --check: what the host has waited for since the device was idle. */
  private knowledge: Knowledge = NOTHING;

  constructor(private readonly device: Device) {}

  enqueue(work: Work, handle: number, after: readonly (Work | undefined)[] = []): void {
    const [stream, legacy] = [this.stream(handle), this.stream(LEGACY)];
    const others = [...after];
    if (this.device.scheduler.graph.open === 0) this.forgetFinishedWork();
    if (stream === legacy) {
      for (const other of this.busy) others.push(other.last);
      this.busy.clear();
    } else if (!(stream.flags & NON_BLOCKING)) {
      others.push(legacy.last);
      this.busy.add(stream);
    }
    work.knowledge = this.knowledge;
    this.device.timing?.enqueuedByHost(work);
    this.device.scheduler.graph.enqueue(work, stream, others);
  }

  /** Runs the device until the work is done or, without `blocks`, for a while. */
  waitFor(work: Work | undefined, blocks = true): void {
    if (!work) return;
    this.device.run(() => work.done, blocks ? undefined : SLICES_PER_QUERY);
    this.device.timing?.hostWaited();
    if (!work.done) fail(this.device.stickyError || CudaError.NotReady);
    this.waits++;
    this.knowledge = merge(this.knowledge, work.knowledge);
  }

  waitForAll(): void {
    this.device.run(() => this.device.scheduler.graph.open === 0);
    this.device.timing?.hostWaited();
    this.waits++;
    if (this.device.stickyError) fail(this.device.stickyError);
  }

  waitForStream(handle: number, blocks: boolean): void {
    const marker = new Work();
    this.enqueue(marker, handle);
    this.waitFor(marker, blocks);
  }

  createStream(flags: number): number {
    const stream = newStream(flags);
    this.streams.set(stream.id, stream);
    return stream.id;
  }

  destroyStream(handle: number): HostStream {
    const stream = handle > PER_THREAD ? this.stream(handle) : fail(CudaError.InvalidResourceHandle);
    this.streams.delete(handle);
    return stream;
  }

  stream(handle: number): HostStream {
    const key = handle === PER_THREAD ? -this.thread : handle;
    if (key < 0 && !this.streams.has(key)) this.streams.set(key, newStream());
    return this.streams.get(key) ?? fail(CudaError.InvalidResourceHandle);
  }

  createEvent(flags: number): number {
    return this.events.of({ flags, clock: 0 });
  }

  destroyEvent(handle: number): void {
    this.events.delete(this.event(handle));
  }

  event(handle: number): HostEvent {
    return this.events.get(handle);
  }

  /** Work that records an event. It must be queued. */
  markerFor(event: HostEvent): Work {
    event.last = new Work(() => {
      event.clock = this.device.clock;
    });
    return event.last;
  }

  /** The device's clock between two events. */
  elapsed(from: HostEvent, to: HostEvent): number {
    for (const { last, flags } of [from, to]) {
      if (!last || flags & DISABLE_TIMING) fail(CudaError.InvalidResourceHandle);
      this.waitFor(last, false);
    }
    return to.clock - from.clock;
  }

  /** With nothing open, no work needs to wait; and --check has started its clocks afresh. */
  private forgetFinishedWork(): void {
    this.knowledge = NOTHING;
    this.busy.clear();
    for (const stream of this.streams.values()) stream.last = undefined;
  }
}
