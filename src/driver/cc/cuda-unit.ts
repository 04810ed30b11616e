/** Compiles one CUDA source: device IR, the optimiser, PTX, machine code, their container, then the host side. */
import { basename, parse } from "node:path";
import { computeCapability } from "../../ptx/architecture.js";
import { isVerboseFlag, type PtxasOptions, ptxasArguments } from "../../ptx/ptxas.js";
import { UsageError } from "../../support/errors.js";
import { readWhole } from "../../support/files.js";
import { machinesOf } from "../args/invocation.js";
import { DEFAULT_ARCH } from "../clang.js";
import type { Optimized } from "../optimize.js";
import { divisionOf } from "./arithmetic.js";
import type { Context, DeviceFormat } from "./context.js";
import type { DependencyRule } from "./dependencies.js";
import { canEmbedLater, embedArguments, replaceStandIn, STAND_IN } from "./embedding.js";
import { orElseNvcc, SourceFailure } from "./fallback.js";
import { fatbinaryArguments, type ImageFile, writeFatbin } from "./fatbin.js";
import { FrontEnd } from "./front-end.js";
import { withUnitId } from "./given-code.js";
import { registerFirst, renameModule, renameStubsInAssembly, renameStubsInObject, unitId } from "./host-symbols.js";
import { refuseOldShuffles } from "./nvcc-dialect.js";
import { finishOpenMp } from "./openmp.js";
import { withDigest, withoutMarkers } from "./preprocess.js";
import { isRegularFile } from "./workspace.js";

/** Clang still unrolls what is short enough to vanish, and what a pragma asks for. */
const KEEP_ROLLED = ["-unroll-runtime=false", "-unroll-allow-partial=false"].flatMap((flag) => ["-mllvm", flag]);

type DeviceCode = Pick<Optimized, "output" | "assembled">;

interface DeviceRun {
  bitcode: string;
  args: string[];
}

export class CudaUnit {
  private readonly archs: string[];
  private readonly stem: string;
  private readonly id: string;
  private readonly ptxas: PtxasOptions;
  private readonly clang: FrontEnd;
  private readonly deviceRuns = new Map<string, DeviceRun>();

  constructor(
    private readonly context: Context,
    private readonly path: string,
    text: Uint8Array,
    rule?: DependencyRule,
  ) {
    const { archs, cuid, flags, ptxasFlags, isRelocatable } = context.invocation;
    this.ptxas = { flags: ptxasFlags, isExecutable: !isRelocatable };
    const given = context.givenCode.get(path)?.map(({ arch }) => arch);
    if (given && archs.some((arch) => !given.includes(arch)))
      throw new UsageError(`the device code given for '${path}' is for ${given.join(", ")}, not ${archs.join(", ")}`);
    this.archs = given ?? (archs.length > 0 ? archs : [DEFAULT_ARCH]);
    this.stem = path === "-" ? "stdin" : parse(path).name;
    this.id = cuid ?? unitId(path, text, flags);
    this.clang = new FrontEnd(context, { path, text, id: this.id, archs: this.archs, rule });
  }

  /** Takes the unit as far as the invocation asks; for a link, that is an object. */
  async build(output: string): Promise<void> {
    const { stage, side, nvcc } = this.context.invocation;
    if (stage === "dependencies" || stage === "syntax") {
      const args = stage === "syntax" ? ["-fsyntax-only"] : [];
      const targets = [...(side === "host" ? [] : this.archs), ...(side === "device" ? [] : ["host"])];
      await this.runEach(targets.map((target) => [target, args]));
    } else if (stage === "preprocess" && nvcc) await this.preprocessAsNvcc(output);
    else if (stage === "preprocess") {
      await this.clang.run(side === "device" ? this.archs[0] : "host", ["-E", "-o", output], output);
    } else if (side === "device") await this.buildDeviceOnly(output);
    else if (side === "both" && canEmbedLater(this.context)) await this.buildSideBySide(output);
    else await this.buildHost(output, side === "both" ? await this.buildFatbin() : undefined);
  }

  private async runEach(runs: readonly [target: string, args: string[]][]): Promise<void> {
    for (const [target, args] of runs) this.clang.startAhead(target, args);
    for (const [target, args] of runs) await this.clang.run(target, args);
  }

  private async preprocessAsNvcc(output: string): Promise<void> {
    const { workspace, identity } = this.context;
    const targets = ["host", ...this.archs];
    const files = targets.map(() => workspace.privatePath(".ii"));
    await this.runEach(targets.map((target, at) => [target, ["-E", "-o", files[at]]]));
    if (workspace.dryRun) return;
    const [shown, ...others] = files.reverse().map(readWhole);
    workspace.write(output, withDigest(shown, [...others.map(withoutMarkers), ...identity()]));
  }

  private async buildDeviceOnly(output: string): Promise<void> {
    const { invocation, workspace } = this.context;
    if (invocation.product === "fatbin") {
      const fatbin = await this.buildFatbin();
      return workspace.dryRun ? undefined : workspace.write(output, readWhole(fatbin));
    }
    const textual = invocation.stage === "assembly";
    const [arch] = this.archs;
    const code = await this.deviceCode(arch, invocation.emitLlvm ? (textual ? "llvm" : "bc") : "ptx");
    if (textual || invocation.emitLlvm) return workspace.write(output, code.output);
    const cubin = await this.assemble(machinesOf(invocation, [arch])[0], arch, code)();
    if (!workspace.dryRun) workspace.write(output, readWhole(cubin));
  }

  /** IR that leaves dpir is never finished, so clang must unroll that itself. */
  private get isRolled(): boolean {
    const { side, emitLlvm } = this.context.invocation;
    return !(side === "device" && emitLlvm);
  }

  /** Sets clang to work on an architecture, unless it is already. */
  private startDevice(arch: string): DeviceRun {
    const { workspace, wantsLocations } = this.context;
    let run = this.deviceRuns.get(arch);
    if (run) return run;
    const bitcode = workspace.path(this.stem, `-${arch}.bc`);
    // Asking for remarks, even of no pass, makes clang keep source locations that never reach the output.
    run = {
      bitcode,
      args: [
        ...(wantsLocations ? ["-Rpass=^$"] : []),
        ...(this.isRolled ? KEEP_ROLLED : []),
        "-c",
        "-emit-llvm",
        "-o",
        bitcode,
      ],
    };
    this.deviceRuns.set(arch, run);
    this.clang.startAhead(arch, run.args);
    return run;
  }

  private startDevices(): void {
    if (!this.context.givenCode.has(this.path)) for (const arch of this.archs) this.startDevice(arch);
  }

  private async deviceCode(arch: string, format: DeviceFormat): Promise<DeviceCode> {
    const { workspace, invocation, optimize } = this.context;
    const build = {
      ptxas: this.ptxas,
      isWholeProgram: !invocation.isRelocatable || isOnlyDeviceCode(this.context),
      followsNvcc: Boolean(invocation.nvcc),
      keepsFunctions: invocation.keepsDeviceFunctions,
      division: divisionOf(invocation.arithmetic),
    };
    const given = this.context.givenCode.get(this.path)?.find((it) => it.arch === arch);
    if (given) {
      const code = withUnitId(given, this.id);
      if (given.isPtx && format !== "ptx") throw new UsageError(`'${given.name}' is PTX, and cannot become IR again`);
      if (given.isPtx || workspace.dryRun) return { output: code };
      return workspace.runSteps(optimize(code, { arch, emit: format, inputName: given.name, isFromPipe: true }, build));
    }
    const { bitcode, args } = this.startDevice(arch);
    await this.clang.run(arch, args);
    if (!workspace.inProcess(`dpir-opt --emit=${format} --arch=${arch} ${bitcode}`)) return { output: "" };
    const module = readWhole(bitcode);
    if (computeCapability(arch) >= 70) refuseOldShuffles(module, this.path);
    return orElseNvcc(this.context, this.path, () =>
      workspace.runSteps(
        optimize(module, { arch, emit: format, inputName: this.path }, { ...build, isRolled: this.isRolled }),
      ),
    );
  }

  /** Starts on a machine's code, from the PTX for an architecture. What it returns waits for that, and gives its path. */
  private assemble(machine: string, arch: string, { output, assembled }: DeviceCode): () => Promise<string> {
    const { workspace, invocation } = this.context;
    const [ptx, cubin] = [".ptx", ".cubin"].map((extension) => workspace.privatePath(extension));
    if (assembled && machine === arch) {
      // The optimiser asked for the report, which is shown only if the user did too.
      const warnings = assembled.warnings.map((line) => `${line}\n`).join("");
      workspace.write(cubin, assembled.cubin);
      return async () => {
        workspace.report({ diagnostics: invocation.ptxasFlags.some(isVerboseFlag) ? assembled.log : warnings });
        return cubin;
      };
    }
    const text = output.toString();
    workspace.write(ptx, text);
    const args = [...ptxasArguments(text, machine, this.ptxas), basename(ptx), "-o", basename(cubin)];
    const result = workspace.alongside(workspace.attemptCudaTool("ptxas", args));
    return async () => {
      const { failure, diagnostics } = await result;
      if (failure) throw new SourceFailure(failure, diagnostics);
      workspace.report({ diagnostics });
      return cubin;
    };
  }

  private async buildFatbin(): Promise<string> {
    const { workspace, toolkit, invocation } = this.context;
    const fatbin = workspace.privatePath(".fatbin");
    const images: { arch: string; ptx: string; code: DeviceCode }[] = [];
    this.startDevices();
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
    const assembling = images.map(({ arch, code }) =>
      machinesOf(invocation, [arch]).map((machine) => ({ machine, cubin: this.assemble(machine, arch, code) })),
    );
    for (const [at, { arch, ptx }] of images.entries()) {
      for (const { machine, cubin } of assembling[at])
        files.push({ arch: machine, kind: "elf", file: basename(await cubin()) });
      const file = workspace.privatePath(".ptx");
      workspace.write(file, ptx);
      files.push({ arch, kind: "ptx", file: basename(file) });
    }
    await workspace.runCudaTool("fatbinary", [
      ...fatbinaryArguments(basename(fatbin), files, this.ptxas),
      ...invocation.fatbinaryFlags,
    ]);
    return fatbin;
  }

  private async buildSideBySide(output: string): Promise<void> {
    const { workspace } = this.context;
    const [standIn, object] = [".fatbin", ".o"].map((extension) => workspace.privatePath(extension));
    const args = [...embedArguments(standIn), "-c", "-o", object];
    workspace.write(standIn, STAND_IN);
    this.startDevices();
    this.clang.startAhead("host", args);
    const fatbin = await this.buildFatbin();
    await this.clang.run("host", args);
    if (!workspace.inProcess(`finish ${object} with ${fatbin} as ${output}`)) return;
    await this.renameSymbols(object);
    workspace.write(output, replaceStandIn(this.context, readWhole(object), readWhole(fatbin)));
  }

  private async buildHost(output: string, fatbin: string | undefined): Promise<void> {
    const { invocation, workspace } = this.context;
    const args = [
      ...(fatbin ? embedArguments(fatbin) : []),
      ...(invocation.emitLlvm ? ["-emit-llvm"] : []),
      ...(invocation.compilationRecord ? ["-MJ", invocation.compilationRecord] : []),
      ...[invocation.stage === "assembly" ? "-S" : "-c", "-o", output],
    ];
    await this.clang.run("host", args, output);
    if (!invocation.emitLlvm && !workspace.dryRun && isRegularFile(output)) await this.renameSymbols(output);
  }

  private async renameSymbols(output: string): Promise<void> {
    const { invocation, workspace } = this.context;
    await finishOpenMp(this.context, output);
    const code = renameModule(readWhole(output), this.id);
    if (invocation.stage === "assembly") return workspace.write(output, renameStubsInAssembly(code));
    registerFirst(code);
    workspace.write(output, renameStubsInObject(code));
  }
}

/** Whether this run links one CUDA source, with nothing else that could hold device code. */
function isOnlyDeviceCode({ invocation: { stage, inputs, flags, product } }: Context): boolean {
  const others = inputs.filter((input) =>
    input.kind === "source"
      ? input.language === "cuda"
      : !input.args.every((arg) => /^-l(m|dl|rt|pthread|stdc\+\+|cuda|cudart|cudart_static|cudadevrt)$/.test(arg)),
  );
  return stage === "link" && !product && !flags.includes("-r") && others.length === 1;
}
