/** One run of dpir-cc's steps: its temporary files, its tools, -v and -###, and tidying up on failure or a signal. */

import { type ChildProcess, spawn } from "node:child_process";
import { lstatSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { runInterruptibly, type Steps } from "../../ptx/steps.js";
import { requireCudaTool } from "../../support/cuda-install.js";
import { UsageError } from "../../support/errors.js";
import { makeTempDir, readWhole, writeWhole } from "../../support/files.js";
import { cannotRun, toolFailed } from "../../support/process.js";
import { heldSignal, holdSignals, interruptible } from "../../support/signals.js";

export interface WorkspaceOptions {
  verbose?: boolean;
  /** Print each step and do none. */
  dryRun?: boolean;
  /** Keep intermediate files in this folder. */
  keepIn?: string;
  /** What the line of each printed step starts with. */
  stepPrefix?: string;
}

export interface StepOptions {
  input?: Uint8Array;
  cwd?: string;
  env?: Record<string, string>;
  /** A file of the user's that the tool writes; it goes if the tool fails or is interrupted. */
  output?: string;
}

export interface StepResult {
  /** Undefined on success. */
  failure?: Error;
  diagnostics: string;
}

/** A run of clang can take gigabytes, and make may be running others. */
const MOST_JOBS = 4;

export class Workspace {
  readonly dryRun: boolean;
  private freeJobs = jobCount();
  private readonly directory = makeTempDir();
  private readonly names = new Set<string>();
  private readonly children = new Set<ChildProcess>();
  /** The steps that are running or waiting for their turn. */
  private readonly unfinished = new Set<Promise<unknown>>();
  private readonly waiting: (() => void)[] = [];
  private isAbandoning = false;
  private signal: NodeJS.Signals | undefined;

  private constructor(private readonly options: WorkspaceOptions) {
    this.dryRun = options.dryRun ?? false;
  }

  static async with(options: WorkspaceOptions, work: (workspace: Workspace) => Promise<void>): Promise<void> {
    let workspace: Workspace | undefined;
    await interruptible(
      async () => {
        workspace = new Workspace(options);
        try {
          await work(workspace);
        } finally {
          await workspace.abandon();
          workspace.directory.remove();
        }
      },
      (signal) => workspace?.interrupt(signal),
    );
  }

  get isInterrupted(): boolean {
    return this.signal !== undefined;
  }

  /** A fresh path for an intermediate file. */
  path(stem: string, suffix: string): string {
    let name = `${stem}${suffix}`;
    for (let copy = 2; this.names.has(name); copy++) name = `${stem}-${copy}${suffix}`;
    this.names.add(name);
    return join(this.options.keepIn ?? this.directory.path, name);
  }

  /** A fresh path that -save-temps does not keep. */
  privatePath(suffix: string): string {
    const name = `step${this.names.size}${suffix}`;
    this.names.add(name);
    return join(this.directory.path, name);
  }

  /** Writes a file, or standard output for "-". */
  write(path: string, data: string | Uint8Array): void {
    if (this.dryRun) return;
    if (path === "-") process.stdout.write(data);
    else writeWhole(path, data);
  }

  /** Announces a step that runs inside this process, and says whether to do it. */
  inProcess(description: string): boolean {
    this.print(`(in-process) ${description}`);
    return !this.dryRun;
  }

  /**
   * Does long work inside this process. Only death stops that, and then nothing can tidy up, so the temporary files
   * wait in memory.
   */
  async runSteps<T>(steps: Steps<T>): Promise<T> {
    await this.settle();
    const { path } = this.directory;
    const paths = readdirSync(path).map((name) => join(path, name));
    const files = paths.filter(isRegularFile).map((file) => ({ file, contents: readWhole(file) }));
    rmSync(path, { recursive: true });
    try {
      const result = await runInterruptibly(steps, (tool, args) => this.announce(tool, args));
      // No tool may be left to run that would notice.
      const signal = await heldSignal();
      if (signal) throw toolFailed("dpir-opt", null, signal);
      return result;
    } finally {
      holdSignals();
      mkdirSync(path, { mode: 0o700 });
      for (const { file, contents } of files) writeWhole(file, contents);
    }
  }

  /** Runs a tool and passes on what it prints. Returns its diagnostics. */
  async run(tool: string, args: readonly string[], options: StepOptions = {}): Promise<string> {
    return this.report(await this.attempt(tool, args, options));
  }

  /**
   * Runs one of the toolkit's programs in the temporary folder, where it is given files by their `localName`. They
   * split paths at commas, and ptxas lets its input's path into its output.
   */
  async runCudaTool(name: string, args: readonly string[]): Promise<void> {
    this.report(await this.attemptCudaTool(name, args));
  }

  attemptCudaTool(name: string, args: readonly string[]): Promise<StepResult> {
    return this.attempt(requireCudaTool(name), args, { cwd: this.directory.path });
  }

  localName(path: string): string {
    return dirname(path) === this.directory.path ? basename(path) : resolve(path);
  }

  report({ failure, diagnostics }: StepResult): string {
    process.stderr.write(diagnostics);
    if (failure) throw failure;
    return diagnostics;
  }

  /** Runs a tool and holds its diagnostics back. Tools that are not waited for in between run side by side. */
  async attempt(tool: string, args: readonly string[], options: StepOptions = {}): Promise<StepResult> {
    this.announce(tool, args);
    return this.dryRun ? { diagnostics: "" } : this.alongside(this.inTurn(tool, args, options));
  }

  /** Lets work go on while the caller does something else. If it fails, that counts only where it is waited for. */
  alongside<T>(work: Promise<T>): Promise<T> {
    const forget = (): void => void this.unfinished.delete(ended);
    const ended: Promise<void> = work.then(forget, forget);
    this.unfinished.add(ended);
    return work;
  }

  /** Stops the work that is going on alongside, whose results nobody will ask for. */
  async abandon(): Promise<void> {
    this.isAbandoning = true;
    for (const child of this.children) child.kill();
    await this.settle();
    this.isAbandoning = false;
  }

  private async settle(): Promise<void> {
    while (this.unfinished.size > 0) await Promise.all(this.unfinished);
  }

  private async inTurn(tool: string, args: readonly string[], options: StepOptions): Promise<StepResult> {
    if (this.freeJobs > 0) this.freeJobs--;
    else await new Promise<void>((start) => this.waiting.push(start));
    const stop = (): NodeJS.Signals | undefined => this.signal ?? (this.isAbandoning ? "SIGTERM" : undefined);
    try {
      const result = stop() ? undefined : await this.spawn(tool, args, options);
      const { output } = options;
      if ((stop() || result?.failure) && output && isRegularFile(output)) rmSync(output);
      if (!result || stop()) throw toolFailed(tool, null, stop() ?? null);
      return result;
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.freeJobs++;
    }
  }

  private announce(tool: string, args: readonly string[]): void {
    this.print(commandLine([tool, ...args]));
  }

  private print(step: string): void {
    const { verbose, stepPrefix = "" } = this.options;
    if (verbose || this.dryRun) process.stderr.write(`${stepPrefix} ${step}\n`);
  }

  private spawn(tool: string, args: readonly string[], { input, cwd, env: added }: StepOptions): Promise<StepResult> {
    return new Promise((done) => {
      const env = { ...process.env, ...added, TMPDIR: this.directory.path };
      const child = spawn(tool, args, { cwd, env, stdio: [input ? "pipe" : "ignore", "inherit", "pipe"] });
      let diagnostics = "";
      this.children.add(child);
      // A tool that stops before it has read its input says why itself.
      child.stdin?.on("error", () => {}).end(input);
      child.stderr?.setEncoding("utf8").on("data", (text: string) => {
        diagnostics += text;
      });
      child.on("error", (error) => done({ failure: cannotRun(tool, error), diagnostics }));
      child.on("close", (status, signal) => {
        this.children.delete(child);
        if (status === 0) return done({ diagnostics });
        const failure = toolFailed(tool, status, signal);
        const badUsage = /error: \S*(unknown argument|unsupported option|language not recognized)/.test(diagnostics);
        done({ failure: badUsage ? new UsageError(failure.message) : failure, diagnostics });
      });
    });
  }

  private interrupt(signal: NodeJS.Signals): void {
    this.signal = signal;
    for (const child of this.children) child.kill(signal);
  }
}

/** How many tools may run at once. */
function jobCount(): number {
  const { DPIR_JOBS } = process.env;
  if (!DPIR_JOBS) return Math.min(availableParallelism(), MOST_JOBS);
  if (/^[1-9]\d*$/.test(DPIR_JOBS)) return Number(DPIR_JOBS);
  throw new UsageError(`DPIR_JOBS is '${DPIR_JOBS}', which is not a positive whole number`);
}

export function isRegularFile(path: string): boolean {
  try {
    return path !== "-" && lstatSync(path).isFile();
  } catch {
    return false;
  }
}

/** As a shell would take it. */
export function commandLine(words: readonly string[]): string {
  return words.map((word) => `"${word.replace(/["\\$`]/g, "\\$&")}"`).join(" ");
}
