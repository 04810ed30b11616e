/** PTX to machine code, with the toolkit's assembler. */
import { requireCudaTool } from "../support/cuda-install.js";
import { runTool } from "../support/process.js";
import { computeCapability } from "./architecture.js";
import { readReport, type ToolReport } from "./resources.js";
import { runBlocking, type Steps } from "./steps.js";

export type { KernelResources } from "./resources.js";

export interface MachineCode extends ToolReport {
  cubin: Buffer;
}

export interface PtxasOptions {
  flags?: readonly string[];
  /** Whether the code is to run as it is, with no device link. */
  isExecutable?: boolean;
}

/** In relocatable code a kernel's figures leave out the functions that it calls; `linkDevice` gives the final ones. */
export function assemble(ptx: string, arch: string, options: PtxasOptions = {}): MachineCode {
  return runBlocking(assembling(ptx, arch, options));
}

export function* assembling(ptx: string, arch: string, options: PtxasOptions = {}): Steps<MachineCode> {
  const args = [...ptxasArguments(ptx, arch, options), "-v", "device.ptx", "-o", "device.cubin"];
  const { output, log } = yield { tool: "ptxas", args, inputs: { "device.ptx": ptx }, output: "device.cubin" };
  return { cubin: output, ...readReport(log) };
}

export function isVerboseFlag(flag: string): boolean {
  return flag === "-v" || flag === "--verbose";
}

/** The value of `--maxrregcount` among ptxas's options, if it is a number. */
export function registerCapIn(flags: readonly string[]): number | undefined {
  const value = [...flags.join(" ").matchAll(/(?:^| )--?maxrregcount[= ](\w+)/g)].at(-1)?.[1];
  return Number(value) || undefined;
}

/** They keep as much debug information as the PTX has. */
export function ptxasArguments(ptx: string, arch: string, { flags = [], isExecutable }: PtxasOptions = {}): string[] {
  computeCapability(arch);
  const lines = /^\s*\.loc\s/m.test(ptx) ? ["-lineinfo"] : [];
  const debug = /^\.target\b.*\bdebug\b/m.test(ptx) ? ["-g", "--dont-merge-basicblocks", "--return-at-end"] : lines;
  return [`-arch=${arch}`, ...(isExecutable ? [] : ["-c"]), ...debug, ...flags];
}

/** Every architecture that this ptxas knows, oldest first, without the variants such as sm_90a. */
export function ptxasArchitectures(): string[] {
  const help = runTool(requireCudaTool("ptxas"), ["--help"]).stdout.toString();
  return [...new Set(help.match(/(?<=')sm_\d+(?=')/g))].sort((a, b) => computeCapability(a) - computeCapability(b));
}
