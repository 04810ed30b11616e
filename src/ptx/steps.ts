/**
 * Work that needs the toolkit's programs on its way. It is a generator that yields each run, so that the library can
 * do it synchronously, and a command in a way that Ctrl-C stops at once.
 */
import { spawn } from "node:child_process";
import { join } from "node:path";
import { requireCudaTool } from "../support/cuda-install.js";
import { makeTempDir, readWhole, withTempDir, writeWhole } from "../support/files.js";
import { cannotRun, runTool, toolFailed } from "../support/process.js";
import { releaseSignals, watchSignals } from "../support/signals.js";

/** It runs in a folder of its own, so no path of this machine reaches its output. */
export interface ToolRun {
  tool: "ptxas" | "nvlink";
  args: readonly string[];
  /** The files to put there, by name. */
  inputs: Record<string, string | Uint8Array>;
  /** The name of the file that it writes. */
  output: string;
}

interface ToolResult {
  output: Buffer;
  log: string;
}

/** A run that fails is thrown into the generator as a DpirError. */
export type Steps<T> = Generator<ToolRun, T, ToolResult>;

type Outcome = { result: ToolResult } | { error: unknown };

export function runBlocking<T>(steps: Steps<T>): T {
  for (let step = steps.next(); ; ) {
    if (step.done) return step.value;
    const run = step.value;
    let outcome: Outcome;
    try {
      const tool = requireCudaTool(run.tool);
      outcome = withTempDir((cwd) => {
        writeInputs(run, cwd);
        const { stderr: log } = runTool(tool, run.args, { cwd });
        return { result: { log, output: readWhole(join(cwd, run.output)) } };
      });
    } catch (error) {
      outcome = { error };
    }
    step = resume(steps, outcome);
  }
}

/** Between runs no temporary file exists and signals are not held, so the caller must have no such file either. */
export async function runInterruptibly<T>(
  steps: Steps<T>,
  announce?: (tool: string, args: readonly string[]) => void,
): Promise<T> {
  await releaseSignals();
  for (let step = steps.next(); ; ) {
    if (step.done) return step.value;
    const outcome = await start(step.value, announce).then(
      (result): Outcome => ({ result }),
      (error: unknown): Outcome => ({ error }),
    );
    await releaseSignals();
    step = resume(steps, outcome);
  }
}

function resume<T>(steps: Steps<T>, outcome: Outcome): IteratorResult<ToolRun, T> {
  return "result" in outcome ? steps.next(outcome.result) : steps.throw(outcome.error);
}

function writeInputs({ inputs }: ToolRun, directory: string): void {
  for (const [name, contents] of Object.entries(inputs)) writeWhole(join(directory, name), contents);
}

async function start(run: ToolRun, announce?: (tool: string, args: readonly string[]) => void): Promise<ToolResult> {
  const tool = requireCudaTool(run.tool);
  announce?.(tool, run.args);
  const { path: cwd, remove } = makeTempDir();
  let stopWatching: (() => void) | undefined;
  try {
    writeInputs(run, cwd);
    const log = await new Promise<string>((resolve, reject) => {
      const child = spawn(tool, run.args, {
        cwd,
        env: { ...process.env, TMPDIR: cwd },
        stdio: ["ignore", "ignore", "pipe"],
      });
      stopWatching = watchSignals((signal) => child.kill(signal));
      let text = "";
      child.stderr.setEncoding("utf8").on("data", (part: string) => {
        text += part;
      });
      child.on("error", (error) => reject(cannotRun(tool, error)));
      child.on("close", (status, signal) =>
        status === 0 ? resolve(text) : reject(toolFailed(tool, status, signal, text)),
      );
    });
    return { log, output: readWhole(join(cwd, run.output)) };
  } finally {
    stopWatching?.();
    remove();
  }
}
