/**
 * Has the program do what the simulator cannot: reach pageable memory and call host code. The program listens only
 * while it waits for a reply, so work with a task must finish within the request that queues it.
 */
import type { Box } from "../transfers.js";
import { type Channel, packLongs, type Reply, type Request } from "./channel.js";

/** As in runtime/cudart/channel.h. */
enum Task {
  CallFunction,
  CopyBox,
  SharePages,
  UnsharePages,
}
const [AWAITED_TASK, LAST_TASK] = [-1, -2];

export class HostTasks {
  /** `answer` serves the calls that a host function makes. */
  constructor(
    private readonly channel: Channel,
    private readonly printed: Buffer[],
    private readonly answer: (request: Request) => Reply,
  ) {}

  call(hostFunction: number, data: bigint): void {
    this.perform([Task.CallFunction, hostFunction, data, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
  }

  /** With `isLast`, nothing that is queued follows the copy, which saves waiting for it. */
  copy(to: Box, from: Box, isLast: boolean): void {
    const sides = [to, from].flatMap(({ pointer, pitch, slicePitch }) => [pointer, pitch, slicePitch]);
    this.perform([Task.CopyBox, 0, 0, ...sides, to.width, to.height, to.depth], isLast);
  }

  /** Makes whole pages of the host's a second view of device memory, or ordinary memory again. */
  share(host: number, device: number, size: number, isShared: boolean): void {
    this.perform([isShared ? Task.SharePages : Task.UnsharePages, 0, 0, host, 0, 0, device, 0, 0, size, 1, 1]);
  }

  private perform(fields: (number | bigint)[], isLast = false): void {
    const { channel } = this;
    channel.send({ error: isLast ? LAST_TASK : AWAITED_TASK, payload: packLongs(fields) }, this.printed.splice(0));
    if (isLast) return;
    for (let request = channel.receive(); request && request.name !== "taskDone"; request = channel.receive()) {
      channel.send(this.answer(request), []);
    }
  }
}
