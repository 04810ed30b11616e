/** The device code that a program registers at start-up, and the host addresses by which it names kernels and variables. */
import { basename } from "node:path";
import { parsePtx } from "../../ptx/parse.js";
import type { PtxModule } from "../../ptx/parse-ast.js";
import { DpirError, must } from "../../support/errors.js";
import { CudaError, fail } from "../cuda-errors.js";
import type { Device } from "../device.js";
import { type FatbinEntry, readFatbin } from "../fatbin.js";
import type { Kernel } from "../kernel.js";
import { globalPointer } from "../memory/layout.js";
import type { Allocation } from "../memory/memory.js";
import type { Definition, DeviceVariable } from "../program.js";
import { shortName } from "../reports.js";

/** NVIDIA's device runtime is linked into programs that launch from the device. The simulator takes its place. */
const DEVICE_RUNTIME = /\.visible\s+\.func\s*\([^)]*\)\s*(?:__cudaCDP2|cuda)LaunchDeviceV2\s*\(/;

interface HostSymbol {
  /** Its container. */
  handle: number;
  name: string;
  /** Where the program has that name. */
  nameAddress: number;
  definition?: Definition;
}

export class Registry {
  private readonly modules = new Map<number, PtxModule[]>();
  private readonly symbols = new Map<number, HostSymbol>();
  private readonly otherArchs = new Set<number>();
  /** PTX that the user gave replaces the program's own. */
  private readonly usesEmbedded: boolean;

  constructor(
    private readonly device: Device,
    private readonly programName: string,
  ) {
    this.usesEmbedded = device.program.modules.length === 0;
  }

  addFatbin(handle: number, data: Buffer): void {
    if (!this.usesEmbedded) return;
    const { program } = this.device;
    const entries = readFatbin(data);
    // Only the first container of a handle is finished code. The others are the units that it was linked from.
    const cubin = this.modules.has(handle) ? undefined : this.choose(entries, "cubin");
    if (cubin) program.addMachineCode(cubin.contents(), cubin.arch);
    const modules = this.modules.get(handle) ?? [];
    this.modules.set(handle, modules);

    const ptx = this.choose(entries, "ptx") ?? entries.find(({ kind }) => kind === "ptx");
    const text = ptx?.contents().toString("latin1");
    if (!ptx || !text || DEVICE_RUNTIME.test(text)) return;
    if (ptx.arch > (this.device.options.arch ?? ptx.arch)) {
      this.otherArchs.add(ptx.arch);
      return;
    }
    const end = text.indexOf("\0");
    const name = `${basename(this.programName)}[${program.modules.length + 1}].ptx`;
    modules.push(parsePtx(end < 0 ? text : text.slice(0, end), name));
    program.add(modules[modules.length - 1]);
  }

  addSymbol(hostAddress: number, symbol: HostSymbol): void {
    this.symbols.set(hostAddress, symbol);
  }

  /** Returns where a managed variable is. Host code goes there to reach it, and names it by that address too. */
  manage(hostAddress: number): number {
    const pointer = globalPointer(this.device.program.offsetOf(this.variable(hostAddress)));
    this.symbols.set(pointer, must(this.symbols.get(hostAddress), "a registered variable"));
    return pointer;
  }

  isManaged({ kind, offset }: Allocation): boolean {
    return kind === "managed" || this.symbols.has(globalPointer(offset));
  }

  kernel(hostAddress: number): Kernel {
    const definition = this.find(hostAddress);
    return definition && "ptx" in definition ? this.device.kernelOf(definition) : fail(CudaError.InvalidDeviceFunction);
  }

  nameAddressOf(hostAddress: number): number {
    return this.symbols.get(hostAddress)?.nameAddress ?? fail(CudaError.InvalidDeviceFunction);
  }

  variable(hostAddress: number): DeviceVariable {
    const definition = this.find(hostAddress);
    return definition && "variable" in definition ? definition : fail(CudaError.InvalidSymbol);
  }

  /** Undefined when nothing was registered at that address. */
  private find(hostAddress: number): Definition | undefined {
    const symbol = this.symbols.get(hostAddress);
    if (!symbol) return undefined;
    symbol.definition ??= this.device.program.find(symbol.name, this.modules.get(symbol.handle));
    if (symbol.definition) return symbol.definition;
    const name = `'${shortName(symbol.name)}'`;
    if (!this.usesEmbedded) throw new DpirError(`no --ptx file defines ${name} (${symbol.name})`);
    if (this.otherArchs.size > 0) {
      const archs = [...this.otherArchs].map((arch) => `sm_${arch}`).join(", ");
      throw new DpirError(`the program has no PTX of ${name} for sm_${this.device.arch} or older, only for ${archs}`);
    }
    throw new DpirError(
      `the program has no PTX of ${name}; build it with dpir-cc or with nvcc -arch=sm_NN, or give the PTX with --ptx FILE`,
    );
  }

  /** The newest that --arch allows or, without that option, the oldest. */
  private choose(entries: FatbinEntry[], wanted: FatbinEntry["kind"]): FatbinEntry | undefined {
    const limit = this.device.options.arch;
    const sorted = entries.filter(({ kind }) => kind === wanted).sort((a, b) => a.arch - b.arch);
    return limit === undefined ? sorted[0] : sorted.findLast(({ arch }) => arch <= limit);
  }
}
