/** File access that fails with a clear message, and never leaves a partial file behind. */

import {
  closeSync,
  fstatSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { DpirError, describeSystemError } from "./errors.js";
import { holdSignals } from "./signals.js";

/** A path inside the installed package, given from its root. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as { version: string }).version;
}

export function readWhole(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new DpirError(`cannot read '${path}': ${describeSystemError(error)}`);
  }
}

/** The most that a file of IR, PTX, options or choices may hold. JavaScript's longest string is twice this. */
export const MAX_INPUT_BYTES = 256 * 1024 * 1024;

export function checkInputSize(bytes: number, name: string): void {
  if (bytes > MAX_INPUT_BYTES) throw new DpirError(`${name} is larger than the limit of ${MAX_INPUT_BYTES >> 20} MiB`);
}

/** Reads a file that the user named, which may be a pipe or a device with no end. */
export function readInput(path: string): Buffer {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    const status = fstatSync(file);
    checkInputSize(status.size, `'${path}'`);
    if (status.isFile()) return readFileSync(file);
    const chunks: Buffer[] = [];
    for (let total = 0, chunk = Buffer.alloc(1 << 16); ; ) {
      const length = readSync(file, chunk);
      if (length === 0) return Buffer.concat(chunks);
      total += length;
      checkInputSize(total, `'${path}'`);
      chunks.push(Buffer.from(chunk.subarray(0, length)));
    }
  } catch (error) {
    throw error instanceof DpirError ? error : new DpirError(`cannot read '${path}': ${describeSystemError(error)}`);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Opening these by name fails for a socket, and would replace a file that the shell is appending to. */
export function isStandardStream(path: string): boolean {
  return path === "/dev/stdout" || path === "/dev/stderr";
}

/** A name for a file that is being written. It is not made from the target's, which may be as long as names can be. */
export function partialBeside(target: string): string {
  return `${dirname(target)}/.dpir-${process.pid}-${process.hrtime.bigint()}.partial`;
}

/** Writes the file whole or not at all. Devices and pipes are written in place; a link keeps pointing at its target. */
export function writeWhole(path: string, data: string | Uint8Array): void {
  if (isStandardStream(path)) {
    (path === "/dev/stdout" ? process.stdout : process.stderr).write(data);
    return;
  }
  let partial: string | undefined;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) {
      writeFileSync(path, data);
      return;
    }
    const target = existing ? realpathSync.native(path) : path;
    holdSignals();
    partial = partialBeside(target);
    writeFileSync(partial, data);
    renameSync(partial, target);
  } catch (error) {
    if (partial && statSync(partial, { throwIfNoEntry: false })) rmSync(partial);
    throw new DpirError(`cannot write '${path}': ${describeSystemError(error)}`);
  }
}

/** A new folder that goes when `remove` is called or, failing that, when the process exits. */
export function makeTempDir(): { path: string; remove: () => void } {
  // Loaded on first use: most runs of dpir-opt need no temporary file, and start-up time counts.
  const tmp = createRequire(import.meta.url)("tmp") as typeof import("tmp");
  holdSignals();
  tmp.setGracefulCleanup();
  try {
    const { name, removeCallback } = tmp.dirSync({ prefix: "dpir", unsafeCleanup: true });
    return { path: name, remove: removeCallback };
  } catch (error) {
    throw new DpirError(`cannot make a temporary folder in '${tmpdir()}': ${describeSystemError(error)}; set TMPDIR`);
  }
}

export function withTempDir<T>(work: (directory: string) => T): T {
  const directory = makeTempDir();
  try {
    return work(directory.path);
  } finally {
    directory.remove();
  }
}
