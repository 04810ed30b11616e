/** Runs clang on one CUDA source, for the host or for an architecture, and again if what it refused can be mended. */
import { computeCapability } from "../../ptx/architecture.js";
import { cudaArguments } from "../clang.js";
import { arithmeticFlags } from "./arithmetic.js";
import type { Context } from "./context.js";
import type { DependencyRule } from "./dependencies.js";
import { SourceFailure } from "./fallback.js";
import { attemptClang } from "./gcc-headers.js";
import { hostFlagsForClang, isGccTuning, versionMacros } from "./host-compiler.js";
import { explain, mendedFiles } from "./nvcc-dialect.js";
import type { StepResult } from "./workspace.js";

/** Clang 22 asks for PTX 8.8 at most, and its own back end then aborts on the architectures that came with 9.0. */
const NEEDS_PTX_90 = [88, 110];
const PTX_90 = ["-ptx88", "+ptx90"].flatMap((feature) => ["-Xclang", "-target-feature", "-Xclang", feature]);

export interface UnitSource {
  path: string;
  text: Uint8Array;
  id: string;
  archs: readonly string[];
  rule?: DependencyRule;
}

export class FrontEnd {
  /** Options of the host compiler that clang has turned out not to know. */
  private readonly dropped = new Set<string>();
  /** Files that clang is to read from a mended copy. */
  private readonly remapped = new Map<string, string>();
  /** The runs that were started ahead, by target. */
  private readonly started = new Map<string, { command: string[]; sent: string[]; result: Promise<StepResult> }>();

  constructor(
    private readonly context: Context,
    private readonly unit: UnitSource,
  ) {}

  /** Runs clang for the host or for one architecture, again if a source could be mended. */
  async run(target: string, args: readonly string[], output?: string): Promise<void> {
    const { workspace, toolkit } = this.context;
    let ahead = this.started.get(target);
    this.started.delete(target);
    for (const command = ahead?.command ?? this.command(target, args); ; ahead = undefined) {
      const [early, sent] = [await ahead?.result, this.mended(command)];
      // Another target's run may have had something mended since.
      const isCurrent = early && ahead?.sent.join("\0") === sent.join("\0");
      const { failure, diagnostics } = isCurrent ? early : await this.attempt(sent, output);
      if (!failure) return void workspace.report({ diagnostics });
      if (this.dropUnknownFlags(diagnostics) || this.mend(diagnostics)) continue;
      throw new SourceFailure(failure, diagnostics, explain(diagnostics, toolkit !== null));
    }
  }

  /** Starts now what the target's next `run` will ask for. It must write temporary files only. */
  startAhead(target: string, args: readonly string[]): void {
    const command = this.command(target, args);
    const sent = this.mended(command);
    this.started.set(target, { command, sent, result: this.context.workspace.alongside(this.attempt(sent)) });
  }

  private attempt(args: string[], output?: string): Promise<StepResult> {
    return attemptClang(this.context, args, { input: this.unit.path === "-" ? this.unit.text : undefined, output });
  }

  private mended(command: readonly string[]): string[] {
    const remaps = [...this.remapped].flatMap((pair) => ["-Xclang", "-remap-file", "-Xclang", pair.join(";")]);
    return [...command.filter((word) => !this.dropped.has(word)), ...remaps];
  }

  private command(target: string, args: readonly string[]): string[] {
    const { toolkit, invocation, flags } = this.context;
    const ownIncludes = flags.some((flag) => /^(-nocudainc|-nogpuinc|--no-offload-inc)$/.test(flag));
    return [
      target === "host" ? "--cuda-host-only" : "--cuda-device-only",
      ...(target === "host" ? this.unit.archs : [target]).map((arch) => `--cuda-gpu-arch=${arch}`),
      ...cudaArguments(toolkit, { withPrelude: !ownIncludes, isRelocatable: invocation.isRelocatable }),
      ...this.architectureList(),
      ...(target !== "host" && NEEDS_PTX_90.includes(computeCapability(target)) ? PTX_90 : []),
      ...(invocation.nvcc ? ["-D__DPIR_NVCC__", ...versionMacros(toolkit)] : []),
      ...flags,
      ...(target === "host" ? hostFlagsForClang(invocation) : invocation.deviceFlags),
      ...(target !== "host" && invocation.arithmetic ? arithmeticFlags(invocation.arithmetic) : []),
      // The device linker finds its input only in machine-code objects.
      ...["-fno-lto", `-cuid=${this.unit.id}`],
      ...(this.unit.rule?.arguments(invocation.stage === "dependencies") ?? []),
      ...[...args, "-x", "cuda", this.unit.path],
    ];
  }

  /**
   * Clang lists only the architectures of the run at hand. CUB and Thrust put the list in their kernels' names, so the
   * host would register kernels that no image has.
   */
  private architectureList(): string[] {
    if (this.unit.archs.length === 1) return [];
    const list = [...new Set(this.unit.archs.map((arch) => computeCapability(arch) * 10))].sort((a, b) => a - b);
    return ["-U__CUDA_ARCH_LIST__", `-D__CUDA_ARCH_LIST__=${list.join(",")}`].flatMap((flag) => ["-Xclang", flag]);
  }

  /** Only those that tune GCC's own work. One that changes the meaning of code leaves the source to nvcc. */
  private dropUnknownFlags(diagnostics: string): boolean {
    const unknown = this.context.invocation.hostFlags.filter(
      (flag) => isGccTuning(flag) && !this.dropped.has(flag) && diagnostics.includes(`'${flag}'`),
    );
    for (const flag of unknown) this.dropped.add(flag);
    return unknown.length > 0;
  }

  private mend(diagnostics: string): boolean {
    const { workspace } = this.context;
    const fresh = [...mendedFiles(diagnostics)].filter(([path]) => !this.remapped.has(path) && !path.includes(";"));
    for (const [path, text] of fresh) {
      const copy = workspace.privatePath(".cu");
      workspace.write(copy, text);
      this.remapped.set(path, copy);
    }
    return fresh.length > 0;
  }
}
