/** Runs other programs, never through a shell. A failure becomes a DpirError that carries the tool's own words. */
import { spawnSync } from "node:child_process";
import { basename } from "node:path";
import { getSystemErrorMap } from "node:util";
import { DpirError } from "./errors.js";

export interface ToolOptions {
  /** The tool's standard input. */
  input?: string | Uint8Array;
  cwd?: string;
  /** Added to this process's environment. */
  env?: Record<string, string>;
}

export interface ToolOutput {
  stdout: Buffer;
  stderr: string;
}

/** Runs a tool to its end and returns what it printed. */
export function runTool(path: string, args: readonly string[], options: ToolOptions = {}): ToolOutput {
  const { error, status, signal, stdout, stderr } = spawnSync(path, args, {
    input: options.input,
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  // A tool that stops before it has read its input breaks the pipe; its own message says why.
  if (error && (error as NodeJS.ErrnoException).code !== "EPIPE") throw cannotRun(path, error);
  if (status !== 0) throw toolFailed(path, status, signal, stderr.toString() || stdout.toString());
  return { stdout, stderr: stderr.toString() };
}

/** Runs a program on this process's own streams, and returns its exit code. */
export function runAttached(path: string, args: readonly string[], env: Record<string, string> = {}): number {
  const { error, status, signal } = spawnSync(path, args, { stdio: "inherit", env: { ...process.env, ...env } });
  if (error) throw cannotRun(path, error);
  if (status === null) throw toolFailed(path, status, signal);
  return status;
}

export function cannotRun(path: string, error: NodeJS.ErrnoException): DpirError {
  return new DpirError(`cannot run '${path}': ${getSystemErrorMap().get(error.errno ?? 0)?.[1] ?? error.message}`);
}

export function toolFailed(path: string, status: number | null, signal: string | null, message = ""): DpirError {
  const outcome = signal ? `was stopped by ${signal}` : `failed with exit code ${status}`;
  return new DpirError(`${basename(path)} ${outcome}${message.trim() ? `:\n${message.trim()}` : ""}`);
}
