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

  constructor(
    private readonly context: Context,
    private readonly unit: UnitSource,
  ) {}

  /** Runs clang for the host or for one architecture, again if a source could be mended. */
  async run(target: string, args: readonly string[], output?: string): Promise<void> {
    const { workspace, toolkit, invocation, flags } = this.context;
    const ownIncludes = flags.some((flag) => /^(-nocudainc|-nogpuinc|--no-offload-inc)$/.test(flag));
    const command = [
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
    const input = this.unit.path === "-" ? this.unit.text : undefined;
    for (;;) {
      const remaps = [...this.remapped].flatMap((pair) => ["-Xclang", "-remap-file", "-Xclang", pair.join(";")]);
      const known = command.filter((word) => !this.dropped.has(word));
      const { failure, diagnostics } = await attemptClang(this.context, [...known, ...remaps], { input, output });
      if (!failure) return void workspace.report({ diagnostics });
      if (this.dropUnknownFlags(diagnostics) || this.mend(diagnostics)) continue;
      throw new SourceFailure(failure, diagnostics, explain(diagnostics, toolkit !== null));
    }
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
