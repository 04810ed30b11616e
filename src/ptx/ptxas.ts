/** PTX to machine code, with the toolkit's assembler. */
import { statSync } from "node:fs";
import { builtArtifact } from "../support/cache.js";
import { requireCudaTool } from "../support/cuda-install.js";
import { readWhole, writeWhole } from "../support/files.js";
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
  const help = ptxasHelp();
  return [...new Set(help.match(/(?<=')sm_\d+(?=')/g))].sort((a, b) => computeCapability(a) - computeCapability(b));
}

/** Every compile asks, so the answer is kept wherever it can be. */
function ptxasHelp(): string {
  const ptxas = requireCudaTool("ptxas");
  const ask = (): Buffer => runTool(ptxas, ["--help"]).stdout;
  const { size, mtimeMs } = statSync(ptxas);
  try {
    const kept = builtArtifact("ptxas-help.txt", [], (path) => writeWhole(path, ask()), [ptxas, `${size} ${mtimeMs}`]);
    return readWhole(kept).toString();
  } catch {
    return ask().toString();
  }
}
