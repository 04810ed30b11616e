/** The simulator's end of the socket to the program's libcudart. runtime/cudart/channel.c is the other. */
import { closeSync, readSync, writeSync } from "node:fs";
import { libc, succeeded } from "../libc.js";

export interface Request {
  name: string;
  process: number;
  /** Numbers the host's threads from 1. */
  thread: number;
  args: number[];
  payload: Buffer;
}

export interface Reply {
  error?: number;
  value?: number;
  extra?: number;
  payload?: Buffer;
}

const [NAME_BYTES, REQUEST_BYTES, REPLY_BYTES] = [32, 144, 32];
const [AF_UNIX, STREAM_CLOSED_ON_EXEC, POLLIN] = [1, 0x80001, 1];

/** Values above 2^53, which no pointer or size reaches, lose their last digits. */
export function readLong(data: Buffer, offset: number): number {
  return data.readUInt32LE(offset) + data.readUInt32LE(offset + 4) * 2 ** 32;
}

export function readLongs(data: Buffer): number[] {
  return Array.from({ length: data.length / 8 }, (_, index) => readLong(data, 8 * index));
}

export function packLongs(values: readonly (number | bigint)[]): Buffer {
  return Buffer.from(BigInt64Array.from(values, BigInt).buffer);
}

export class Channel {
  private readonly own: number;
  /** The descriptor for the program to inherit. */
  readonly other: number;
  private readonly header = Buffer.alloc(REQUEST_BYTES);

  constructor() {
    const pair = new Int32Array(2);
    succeeded(libc.socketpair(AF_UNIX, STREAM_CLOSED_ON_EXEC, 0, pair), "create a socket");
    [this.own, this.other] = pair;
  }

  close(): void {
    closeSync(this.own);
  }

  /** Whether a request, or the end of the program, comes within that time. */
  isReady(milliseconds: number): boolean {
    return libc.poll(Int32Array.of(this.own, POLLIN), 1, milliseconds) > 0;
  }

  /** Waits for a request. Undefined means that the program has ended. */
  receive(): Request | undefined {
    const { header } = this;
    if (!this.transfer(readSync, header)) return undefined;
    const payload = Buffer.allocUnsafe(readLong(header, NAME_BYTES + 8));
    if (!this.transfer(readSync, payload)) return undefined;
    return {
      name: header.toString("latin1", 0, header.indexOf(0)),
      process: header.readUInt32LE(NAME_BYTES),
      thread: header.readUInt32LE(NAME_BYTES + 4),
      args: readLongs(header.subarray(NAME_BYTES + 16)),
      payload,
    };
  }

  /** `printed` goes to the program's standard output. */
  send({ error = 0, value = 0, extra = 0, payload = Buffer.alloc(0) }: Reply, printed: Buffer[]): void {
    const header = Buffer.alloc(REPLY_BYTES);
    const message = Buffer.concat([header, payload, ...printed]);
    message.writeInt32LE(error, 0);
    message.writeUInt32LE(message.length - REPLY_BYTES - payload.length, 4);
    for (const [index, field] of [payload.length, value, extra].entries()) {
      message.writeBigUInt64LE(BigInt.asUintN(64, BigInt(field)), 8 + 8 * index);
    }
    this.transfer(writeSync, message);
  }

  private transfer(
    move: (fd: number, data: Buffer, offset: number, length: number, at: null) => number,
    data: Buffer,
  ): boolean {
    for (let done = 0; done < data.length; ) {
      try {
        const count = move(this.own, data, done, data.length - done, null);
        if (count === 0) return false;
        done += count;
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === "EPIPE" || code === "ECONNRESET") return false;
        if (code !== "EINTR") throw error;
      }
    }
    return true;
  }
}
