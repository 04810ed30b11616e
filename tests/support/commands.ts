/** Runs programs as a user would, in scratch folders. */
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { findCuda } from "../../src/support/cuda-install.js";
import { makeTempDir, packagePath } from "../../src/support/files.js";

/** For `test.skipIf(!hasToolkit)`. */
export const hasToolkit = findCuda() !== undefined;

/** The environment of a machine with no CUDA toolkit. */
export const NO_TOOLKIT = { DPIR_CUDA: "none" };

export interface RunOptions {
  input?: string | Uint8Array;
  cwd?: string;
  env?: Record<string, string | undefined>;
  timeout?: number;
}

export interface RunResult {
  status: number | null;
  stdout: string;
  stderr: string;
}

/** Runs a program. Its failure is a result, not an exception. */
export function run(path: string, args: readonly string[] = [], options: RunOptions = {}): RunResult {
  const { error, status, stdout, stderr } = spawnSync(path, args, {
    timeout: 150_000,
    ...options,
    env: { ...process.env, ...options.env },
    encoding: "utf8",
    maxBuffer: 1 << 30,
  });
  if (error && (error as NodeJS.ErrnoException).code !== "EPIPE") throw error;
  return { status, stdout, stderr };
}

export function commandPath(command: string): string {
  return packagePath(`dist/cli/${command}.js`);
}

/** Runs dpir-opt, dpir-cc or dpir-sim. */
export function dpir(command: string, args: readonly string[], options: RunOptions = {}): RunResult {
  // Node would read the certificates at each start, and no command uses the network.
  const env = { NODE_EXTRA_CA_CERTS: undefined, ...options.env };
  return run(process.execPath, [commandPath(command), ...args], { ...options, env });
}

/** The result of a run that has to succeed. */
export function succeeded(result: RunResult): RunResult {
  if (result.status !== 0) throw new Error(`exit code ${result.status}:\n${result.stderr}${result.stdout}`);
  return result;
}

/** A folder with these files in it, removed when the calling test ends. */
export function scratch(files: Record<string, string | Uint8Array> = {}): string {
  const { path, remove } = makeTempDir();
  onTestFinished(remove);
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(path, name)), { recursive: true });
    writeFileSync(join(path, name), contents);
  }
  return path;
}
