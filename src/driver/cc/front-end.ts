/** Runs clang on one CUDA source, for the host or for an architecture, and again if what it refused can be mended. */
import { computeCapability } from "../../ptx/architecture.js";
import { readWhole } from "../../support/files.js";
import { cudaArguments, IGNORE_TYPES } from "../clang.js";
import { arithmeticFlags } from "./arithmetic.js";
import type { Context } from "./context.js";
import type { DependencyRule } from "./dependencies.js";
import { type Diagnostic, parseDiagnostics, rewriteDiagnostics } from "./diagnostics.js";
import { SourceFailure } from "./fallback.js";
import { attemptClang } from "./gcc-headers.js";
import { gccTuning, hostFlagsForClang, installationArguments, versionMacros } from "./host-compiler.js";
import { withManagedVariables } from "./managed-variables.js";
import { MendedSources } from "./mended-sources.js";
import { explain } from "./nvcc-dialect.js";
import { openMpArguments } from "./openmp.js";
import { Warnings } from "./warnings.js";
import type { StepResult } from "./workspace.js";

/** Clang 22 asks for PTX 8.8 at most, and its own back end then aborts on the architectures that came with 9.0. */
const NEEDS_PTX_90 = [88, 110];
const PTX_90 = ["-ptx88", "+ptx90"].flatMap((feature) => ["-Xclang", "-target-feature", "-Xclang", feature]);

/** Clang stops after twenty errors, and one mend may bring the next error to light. */
const MOST_ROUNDS = 20;

/** Clang has no family architectures, such as sm_100f. LLVM has, and the optimiser gives the module its own. */
const forClang = (arch: string): string => arch.replace(/f$/, "");

/** What the toolkit's headers test before they use the instructions of one architecture, or of its family. */
function variantMacros(target: string): string[] {
  const names = [...(target.endsWith("a") ? ["SPECIFIC"] : []), ...(/[af]$/.test(target) ? ["FAMILY_SPECIFIC"] : [])];
  return names.map((name) => `-D__CUDA_ARCH_${name}__=${computeCapability(target) * 10}`);
}

/** A guess from the main file's text, which saves a first run that fails. */
const TEXTURE_CALL = /\b(tex|surf)([123]D|Cubemap)/;

/** nvcc inlines all but huge functions. This is four times clang's own limit: about 2,000 instructions. */
const INLINE_AS_NVCC = "-fgpu-inline-threshold=1000";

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
  private readonly warnings: Warnings;
  private sources: MendedSources;
  private rounds = 0;
  private hasManaged: boolean;
  private hasTextures: boolean;
  /** The runs that were started ahead, by target. */
  private readonly started = new Map<string, { command: string[]; sent: string[]; result: Promise<StepResult> }>();

  constructor(
    private readonly context: Context,
    private readonly unit: UnitSource,
  ) {
    this.warnings = new Warnings(context.invocation);
    this.sources = new MendedSources(context.toolkit?.root);
    // What a failed run of the preprocessor has printed cannot be taken back.
    this.hasManaged = context.invocation.stage === "preprocess" || Buffer.from(unit.text).includes("__managed__");
    this.hasTextures =
      context.invocation.stage === "preprocess" || TEXTURE_CALL.test(Buffer.from(unit.text).toString());
  }

  /** Runs clang for the host or for one architecture, again if a source could be mended. */
  async run(target: string, args: readonly string[], output?: string): Promise<void> {
    const { workspace, toolkit } = this.context;
    const side = target === "host" ? "host" : "device";
    const firstWords = new Map<string, string>();
    let ahead = this.started.get(target);
    this.started.delete(target);
    for (const command = ahead?.command ?? this.command(target, args); ; ahead = undefined) {
      const [early, sent] = [await ahead?.result, this.mended(command)];
      // Another target's run may have had something mended since.
      const isCurrent = early && ahead?.sent.join("\0") === sent.join("\0");
      const { failure, diagnostics } = isCurrent ? early : await this.attempt(target, sent, args, output);
      if (failure && (this.dropUnknownFlags(diagnostics) || this.admitManaged(diagnostics))) continue;
      if (failure && this.admitTextures(diagnostics)) continue;
      const complaints = parseDiagnostics(diagnostics);
      const key = ({ path, line }: Diagnostic): string => `${path}:${line}`;
      for (const it of complaints)
        if (it.isError && it.text.includes("__device__ function") && !firstWords.has(key(it)))
          firstWords.set(key(it), it.text);
      if (this.mend(complaints, side)) continue;
      const shown = this.warnings.filter(diagnostics, this.sources, side);
      if (!failure) return void workspace.report({ diagnostics: shown });
      // An error that a mend did not cure is shown as it was for the user's own text.
      const isReworded = (it: Diagnostic): boolean =>
        it.isError && this.rounds > 0 && it.message.includes("__host__ __device__");
      const original = rewriteDiagnostics(shown, (it) => (isReworded(it) && firstWords.get(key(it))) || it.text);
      throw new SourceFailure(failure, original, explain(diagnostics, toolkit !== null));
    }
  }

  /** Starts now what the target's next `run` will ask for. It must write temporary files only. */
  startAhead(target: string, args: readonly string[]): void {
    const command = this.command(target, args);
    const sent = this.mended(command);
    this.started.set(target, {
      command,
      sent,
      result: this.context.workspace.alongside(this.attempt(target, sent, args)),
    });
  }

  /** @param own the part of the command that names its product */
  private async attempt(
    target: string,
    command: string[],
    own: readonly string[],
    output?: string,
  ): Promise<StepResult> {
    const { workspace, clang, flags, invocation } = this.context;
    const input = this.unit.path === "-" ? this.unit.text : undefined;
    if (target !== "host" || !this.hasManaged || !own.some((arg) => arg === "-c" || arg === "-S"))
      return attemptClang(this.context, command, { input, output });
    // LLVM would take the host's shadow of a managed variable for the variable, so it runs only after the rewrite.
    const ir = workspace.privatePath(".bc");
    const first = await attemptClang(
      this.context,
      [...command, "-emit-llvm", "-Xclang", "-disable-llvm-passes", "-o", ir],
      { input },
    );
    if (first.failure) return first;
    if (workspace.inProcess(`reach the managed variables of ${ir} through pointers`))
      workspace.write(ir, withManagedVariables(readWhole(ir), this.unit.path));
    const product = own.filter((arg, at) => arg !== "-MJ" && own[at - 1] !== "-MJ");
    const args = [...flags, ...hostFlagsForClang(invocation), "-fno-lto", ...product, "-x", "ir", ir];
    const second = await workspace.attempt(
      clang,
      args.filter((word) => !this.dropped.has(word)),
      { output },
    );
    return { ...second, diagnostics: first.diagnostics + second.diagnostics };
  }

  private mended(command: readonly string[]): string[] {
    return [
      ...command.filter((word) => !this.dropped.has(word)),
      ...(this.hasManaged && command.includes("--cuda-host-only") ? ["-D__DPIR_MANAGED__"] : []),
      ...(this.hasTextures ? [] : ["-D__DPIR_NO_TEXTURES__"]),
      ...this.sources.arguments,
    ];
  }

  private command(target: string, args: readonly string[]): string[] {
    const { toolkit, invocation, flags } = this.context;
    const ownIncludes = flags.some((flag) => /^(-nocudainc|-nogpuinc|--no-offload-inc)$/.test(flag));
    return [
      target === "host" ? "--cuda-host-only" : "--cuda-device-only",
      ...(target === "host" ? this.unit.archs : [target]).map((arch) => `--cuda-gpu-arch=${forClang(arch)}`),
      ...variantMacros(target),
      ...cudaArguments(toolkit, { withPrelude: !ownIncludes, isRelocatable: invocation.isRelocatable }),
      ...this.architectureList(),
      ...(target !== "host" && NEEDS_PTX_90.includes(computeCapability(target)) ? PTX_90 : []),
      ...(invocation.nvcc ? ["-D__DPIR_NVCC__", ...versionMacros(toolkit)] : []),
      ...(this.context.hostCompiler ? installationArguments(this.context) : []),
      ...this.warnings.around([
        ...flags,
        ...(target === "host" ? hostFlagsForClang(invocation) : invocation.deviceFlags),
      ]),
      ...(target !== "host" && invocation.nvcc ? ["-mllvm", IGNORE_TYPES] : []),
      ...openMpArguments(this.context, target === "host" ? "host" : "device"),
      ...(target !== "host" && invocation.arithmetic ? arithmeticFlags(invocation.arithmetic) : []),
      ...(target !== "host" && invocation.nvcc ? [INLINE_AS_NVCC] : []),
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
    const { invocation, hostCompiler } = this.context;
    const named = invocation.hostFlags.filter((flag) => !this.dropped.has(flag) && diagnostics.includes(`'${flag}'`));
    const unknown = gccTuning(named, hostCompiler);
    for (const flag of unknown) this.dropped.add(flag);
    return unknown.length > 0;
  }

  /** The prelude makes the first `__managed__` an error, so that only units with one pay for the step that it needs. */
  private admitManaged(diagnostics: string): boolean {
    if (this.hasManaged || !diagnostics.includes("host code with __managed__ variables")) return false;
    this.hasManaged = true;
    return true;
  }

  /** Clang's texture intrinsics are slow to parse, so a unit gets them only once it has called one. */
  private admitTextures(diagnostics: string): boolean {
    if (this.hasTextures || !diagnostics.includes("this unit needs the texture intrinsics")) return false;
    this.hasTextures = true;
    return true;
  }

  private mend(complaints: readonly Diagnostic[], side: "host" | "device"): boolean {
    const { workspace, invocation } = this.context;
    // On clang's command line, functions may overload by execution space. There only an error leads to a mend.
    const isRefused = ({ path, line }: Diagnostic): boolean =>
      complaints.some((it) => it.isError && it.path === path && it.line === line);
    const relevant = invocation.nvcc ? complaints : complaints.filter(isRefused);
    const mended = this.rounds < MOST_ROUNDS ? this.sources.mend(relevant, side, workspace) : undefined;
    if (!mended) return false;
    this.sources = mended;
    this.rounds++;
    return true;
  }
}
