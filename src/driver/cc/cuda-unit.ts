/** Compiles one CUDA source: device IR, the optimiser, PTX, machine code, their container, then the host side. */
import { basename, parse, resolve } from "node:path";
import { computeCapability } from "../../ptx/architecture.js";
import { ptxasArguments } from "../../ptx/ptxas.js";
import { readWhole } from "../../support/files.js";
import { llvmTool } from "../../support/llvm-install.js";
import { cudaArguments, DEFAULT_ARCH } from "../clang.js";
import type { Optimized } from "../optimize.js";
import type { Context, DeviceFormat } from "./context.js";
import type { DependencyRule } from "./dependencies.js";
import { fatbinaryArguments, type ImageFile, writeFatbin } from "./fatbin.js";
import { attemptClang } from "./gcc-headers.js";
import { renameModule, renameStubsInAssembly, stubRenames, unitId } from "./host-symbols.js";
import { explain, mendedFiles, refuseOldShuffles } from "./nvcc-dialect.js";
import { isRegularFile } from "./workspace.js";

/** Clang 22 asks for PTX 8.8 at most, and its own back end then aborts on the architectures that came with 9.0. */
const NEEDS_PTX_90 = [88, 110];
const PTX_90 = ["-ptx88", "+ptx90"].flatMap((feature) => ["-Xclang", "-target-feature", "-Xclang", feature]);

type DeviceCode = Pick<Optimized, "output" | "assembled">;

export class CudaUnit {
  private readonly archs: string[];
  private readonly stem: string;
  private readonly id: string;
  /** Files that clang is to read from a mended copy. */
  private readonly remapped = new Map<string, string>();

  constructor(
    private readonly context: Context,
    private readonly path: string,
    private readonly text: Uint8Array,
    private readonly rule?: DependencyRule,
  ) {
    const { archs, cuid, flags } = context.invocation;
    this.archs = archs.length > 0 ? archs : [DEFAULT_ARCH];
    this.stem = path === "-" ? "stdin" : parse(path).name;
    this.id = cuid ?? unitId(path, text, flags);
  }

  /** Takes the unit as far as the invocation asks; for a link, that is an object. */
  async build(output: string): Promise<void> {
    const { stage, side } = this.context.invocation;
    if (stage === "dependencies" || stage === "syntax") {
      const args = stage === "syntax" ? ["-fsyntax-only"] : [];
      for (const arch of side === "host" ? [] : this.archs) await this.clang(arch, args);
      if (side !== "device") await this.clang("host", args);
    } else if (stage === "preprocess") {
      await this.clang(side === "device" ? this.archs[0] : "host", ["-E", "-o", output], output);
    } else if (side === "device") await this.buildDeviceOnly(output);
    else await this.buildHost(output, side === "both" ? await this.buildFatbin() : undefined);
  }

  private async buildDeviceOnly(output: string): Promise<void> {
    const { invocation, workspace } = this.context;
    const textual = invocation.stage === "assembly";
    const [arch] = this.archs;
    const code = await this.deviceCode(arch, invocation.emitLlvm ? (textual ? "llvm" : "bc") : "ptx");
    if (textual || invocation.emitLlvm) return workspace.write(output, code.output);
    const { cubin } = await this.assemble(arch, code);
    if (!workspace.dryRun) workspace.write(output, readWhole(cubin));
  }

  private async deviceCode(arch: string, format: DeviceFormat): Promise<DeviceCode> {
    const { workspace, invocation, wantsLocations, optimize } = this.context;
    const bitcode = workspace.path(this.stem, `-${arch}.bc`);
    // Asking for remarks, even of no pass, makes clang keep source locations that never reach the output.
    await this.clang(arch, [...(wantsLocations ? ["-Rpass=^$"] : []), "-c", "-emit-llvm", "-o", bitcode]);
    if (!workspace.inProcess(`dpir-opt --emit=${format} --arch=${arch} ${bitcode}`)) return { output: "" };
    const module = readWhole(bitcode);
    if (computeCapability(arch) >= 70) refuseOldShuffles(module, this.path);
    const build = { ptxasFlags: invocation.ptxasFlags, isWholeProgram: isOnlyDeviceCode(this.context) };
    return workspace.runSteps(optimize(module, { arch, emit: format, inputName: this.path }, build));
  }

  private async assemble(arch: string, { output, assembled }: DeviceCode): Promise<{ ptx: string; cubin: string }> {
    const { workspace, invocation } = this.context;
    const [ptx, cubin] = [".ptx", ".cubin"].map((extension) => workspace.privatePath(extension));
    const text = output.toString();
    workspace.write(ptx, text);
    if (assembled) {
      // The optimiser asked for the report, which is shown only if the user did too.
      const wantsReport = invocation.ptxasFlags.some((flag) => flag === "-v" || flag === "--verbose");
      const warnings = assembled.warnings.map((line) => `${line}\n`).join("");
      workspace.report({ diagnostics: wantsReport ? assembled.log : warnings });
      workspace.write(cubin, assembled.cubin);
      return { ptx, cubin };
    }
    const args = [...ptxasArguments(text, arch), ...invocation.ptxasFlags, basename(ptx), "-o", basename(cubin)];
    await workspace.runCudaTool("ptxas", args);
    return { ptx, cubin };
  }

  private async buildFatbin(): Promise<string> {
    const { workspace, toolkit, invocation } = this.context;
    const fatbin = workspace.privatePath(".fatbin");
    const images: { arch: string; ptx: string; code: DeviceCode }[] = [];
    for (const arch of this.archs) {
      const code = await this.deviceCode(arch, "ptx");
      const ptx = code.output.toString();
      if (invocation.saveTemps) workspace.write(workspace.path(this.stem, `-${arch}.ptx`), ptx);
      images.push({ arch, ptx, code });
    }
    if (!toolkit) {
      if (workspace.inProcess(`pack the PTX into ${fatbin}`)) workspace.write(fatbin, writeFatbin(images));
      return fatbin;
    }
    const files: ImageFile[] = [];
    for (const { arch, code } of images) {
      const { ptx, cubin } = await this.assemble(arch, code);
      files.push({ arch, kind: "elf", file: basename(cubin) }, { arch, kind: "ptx", file: basename(ptx) });
    }
    await workspace.runCudaTool("fatbinary", [
      ...fatbinaryArguments(basename(fatbin), files),
      ...invocation.fatbinaryFlags,
    ]);
    return fatbin;
  }

  private async buildHost(output: string, fatbin: string | undefined): Promise<void> {
    const { invocation, workspace } = this.context;
    const args = [
      ...(fatbin ? ["-Xclang", "-fcuda-include-gpubinary", "-Xclang", fatbin] : []),
      ...(invocation.emitLlvm ? ["-emit-llvm"] : []),
      ...invocation.hostFlags,
      ...[invocation.stage === "assembly" ? "-S" : "-c", "-o", output],
    ];
    await this.clang("host", args, output);
    if (!invocation.emitLlvm && !workspace.dryRun && isRegularFile(output)) await this.renameSymbols(output);
  }

  private async renameSymbols(output: string): Promise<void> {
    const { invocation, workspace } = this.context;
    const code = renameModule(readWhole(output), this.id);
    if (invocation.stage === "assembly") return workspace.write(output, renameStubsInAssembly(code));
    workspace.write(output, code);
    const lines = stubRenames(code).map((pair) => `${pair.join(" ")}\n`);
    if (lines.length === 0) return;
    const renames = workspace.privatePath(".txt");
    workspace.write(renames, Buffer.from(lines.join(""), "latin1"));
    await workspace.run(llvmTool("llvm-objcopy"), [`--redefine-syms=${renames}`, resolve(output)], { output });
  }

  /** Runs clang for the host or for one architecture, again if a source could be mended. */
  private async clang(target: string, args: readonly string[], output?: string): Promise<void> {
    const { workspace, toolkit, invocation, flags, note } = this.context;
    const ownIncludes = flags.some((flag) => /^(-nocudainc|-nogpuinc|--no-offload-inc)$/.test(flag));
    const command = [
      target === "host" ? "--cuda-host-only" : "--cuda-device-only",
      ...(target === "host" ? this.archs : [target]).map((arch) => `--cuda-gpu-arch=${arch}`),
      ...cudaArguments(toolkit, !ownIncludes),
      ...this.architectureList(),
      ...(target !== "host" && NEEDS_PTX_90.includes(computeCapability(target)) ? PTX_90 : []),
      ...flags,
      // The device linker finds its input only in machine-code objects.
      ...["-fno-lto", `-cuid=${this.id}`],
      ...(this.rule?.arguments(invocation.stage === "dependencies") ?? []),
      ...[...args, "-x", "cuda", this.path],
    ];
    const input = this.path === "-" ? this.text : undefined;
    for (;;) {
      const remaps = [...this.remapped].flatMap((pair) => ["-Xclang", "-remap-file", "-Xclang", pair.join(";")]);
      const result = await attemptClang(this.context, [...command, ...remaps], { input, output });
      if (result.failure && this.mend(result.diagnostics)) continue;
      const advice = result.failure && explain(result.diagnostics, toolkit !== null);
      try {
        return void workspace.report(result);
      } finally {
        if (advice) note(advice);
      }
    }
  }

  /**
   * Clang lists only the architectures of the run at hand. CUB and Thrust put the list in their kernels' names, so the
   * host would register kernels that no image has.
   */
  private architectureList(): string[] {
    if (this.archs.length === 1) return [];
    const list = [...new Set(this.archs.map((arch) => computeCapability(arch) * 10))].sort((a, b) => a - b);
    return ["-U__CUDA_ARCH_LIST__", `-D__CUDA_ARCH_LIST__=${list.join(",")}`].flatMap((flag) => ["-Xclang", flag]);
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

/** Whether this run links one CUDA source, with nothing else that could hold device code. */
function isOnlyDeviceCode({ invocation: { stage, inputs, flags }, deviceLinkOnly }: Context): boolean {
  const others = inputs.filter((input) =>
    input.kind === "source"
      ? input.language === "cuda"
      : !input.args.every((arg) => /^-l(m|dl|rt|pthread|stdc\+\+|cuda|cudart|cudart_static|cudadevrt)$/.test(arg)),
  );
  return stage === "link" && !deviceLinkOnly && !flags.includes("-r") && others.length === 1;
}
