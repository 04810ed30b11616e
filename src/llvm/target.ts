/** The NVPTX target: it runs LLVM's own passes and emits PTX. */
import { DpirError } from "../support/errors.js";
import { api } from "./api.js";
import { takeBuffer, takeMessage } from "./context.js";
import type { Fn } from "./globals.js";
import { withInlinedAt } from "./inlined-at.js";
import { type Handle, outSlots, readString } from "./library.js";
import { hasLineTables } from "./line-tables.js";
import type { Module } from "./module.js";

const OPTIMISE_DEFAULT = 2;
const ASSEMBLY = 0;

export class Target {
  private readonly machine: Handle;
  private readonly options: Handle;

  /**
   * @param arch such as `sm_80`
   * @param features such as `+ptx88`, or empty for the oldest PTX that the architecture allows
   */
  constructor(
    private readonly module: Module,
    readonly arch: string,
    features: string,
  ) {
    const target = api.GetTargetFromName("nvptx64");
    this.machine = api.CreateTargetMachine(target, module.triple, arch, features, OPTIMISE_DEFAULT, 0, 0);
    this.options = api.CreatePassBuilderOptions();
    module.context.onDispose(() => {
      api.DisposePassBuilderOptions(this.options);
      api.DisposeTargetMachine(this.machine);
    });
    // Older front ends write older layouts, and some none; the code generator accepts only its own.
    const layout = api.CreateTargetDataLayout(this.machine);
    api.SetModuleDataLayout(module.handle, layout);
    api.DisposeTargetData(layout);
  }

  /** The architecture as a number: 80 for sm_80, 90 for sm_90a. */
  get version(): number {
    return Number.parseInt(this.arch.slice("sm_".length), 10);
  }

  /** Runs function passes, written as for `opt -passes=`, on one function. */
  run(fn: Fn, pipeline: string): void {
    check(api.RunPassesOnFunction(fn.handle, pipeline, this.machine, this.options));
  }

  /** Inlines every call marked `alwaysinline`. It reads the whole module, so mark many calls and run it once. */
  inlineMarkedCalls(): void {
    check(api.RunPasses(this.module.handle, "always-inline", this.machine, this.options));
  }

  /** Deletes the private functions and variables that nothing else reaches. */
  dropUnreachable(): void {
    check(api.RunPasses(this.module.handle, "globaldce", this.machine, this.options));
  }

  /** Code generation rewrites the IR that it reads, so pass a clone if the module is needed afterwards. */
  emitPtx(module: Module): string {
    const [message, buffer] = [outSlots(), outSlots()];
    const hasLines = module.functions.some(hasLineTables);
    api.SetTargetMachineAsmVerbosity(this.machine, Number(hasLines));
    if (api.TargetMachineEmitToMemoryBuffer(this.machine, module.handle, ASSEMBLY, message, buffer)) {
      throw new DpirError(`cannot emit PTX: ${takeMessage(message[0])}`);
    }
    const ptx = takeBuffer(Number(buffer[0])).toString("utf8");
    module.context.checkDiagnostics("cannot emit PTX");
    // Verbose assembly has other empty lines, and asking for remarks must not change the output.
    const spaced = (hasLines ? withInlinedAt(ptx) : ptx).replace(/\n\n+/g, "\n").replace(/^\}\n/gm, "}\n\n");
    return spaced.replace(/^\t\.file\t.*/gm, withOctalQuotes);
  }
}

/** For ptxas a string ends at the first quote, even one after a backslash. */
function withOctalQuotes(directive: string): string {
  return directive.replace(/\\./g, (sequence) => (sequence === '\\"' ? "\\042" : sequence));
}

function check(error: Handle): void {
  if (!error) return;
  const message = api.GetErrorMessage(error);
  const text = readString(message);
  api.DisposeErrorMessage(message);
  throw new Error(text);
}
