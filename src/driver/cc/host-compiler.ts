/** In nvcc's place, C and C++ files and the link stay with the project's host compiler, whose options are GCC's. */
import { statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { type CudaToolkit, nvccBuildNumber } from "../../support/cuda-install.js";
import { DpirError } from "../../support/errors.js";
import { runTool } from "../../support/process.js";
import { findOnPath, isFile } from "../../support/search-path.js";
import type { Invocation } from "../args/invocation.js";
import type { Context } from "./context.js";

/** With no toolkit, dpir's own headers declare this version's API. */
export const ASSUMED_VERSION = { major: 13, minor: 0 } as const;

/** The program that -ccbin names, else g++. Undefined leaves the work to clang. */
export function findHostCompiler({ nvcc }: Invocation): string | undefined {
  if (!nvcc) return undefined;
  const { hostCompiler: named } = nvcc;
  if (named === undefined) return findOnPath("g++").length > 0 ? "g++" : undefined;
  const program = statSync(named, { throwIfNoEntry: false })?.isDirectory() ? join(named, "g++") : named;
  if (program.includes("/") ? isFile(program) : findOnPath(program).length > 0) return program;
  throw new DpirError(`cannot find the host compiler '${program}'`);
}

const installations = new Map<string, string[]>();

/** What tells clang whose C++ library to use. Left alone it takes the newest GCC's, which need not be the project's. */
export function installationArguments({ hostCompiler, flags }: Context): string[] {
  const given = flags.filter((flag) => /^--(gcc-toolchain|gcc-install-dir|sysroot|target)=/.test(flag));
  if (!hostCompiler || given.length > 0) return given;
  const found = installations.get(hostCompiler) ?? askInstallation(hostCompiler);
  installations.set(hostCompiler, found);
  return found;
}

function askInstallation(compiler: string): string[] {
  try {
    const start = runTool(compiler, ["-print-file-name=crtbegin.o"]).stdout.toString().trim();
    // Clang reads the target and the version from the folder's name.
    const isUsual = isAbsolute(start) && isFile(start) && /\/gcc\/[^/]+\/\d[^/]*$/.test(resolve(dirname(start)));
    return isUsual ? [`--gcc-install-dir=${resolve(dirname(start))}`] : [];
  } catch (error) {
    if (error instanceof DpirError) return [];
    throw error;
  }
}

/** What a compiler of C, such as `-ccbin gcc`, does not link by itself. */
export function cxxLibraries(compiler: string): string[] {
  return /\+\+|cxx|CC/.test(basename(compiler)) ? [] : ["-lstdc++", "-lm"];
}

/** The macros that tell a source which nvcc compiles it. */
export function versionMacros(toolkit: CudaToolkit | null): string[] {
  const { major, minor } = toolkit?.version ?? ASSUMED_VERSION;
  return Object.entries({
    __CUDACC_VER_MAJOR__: major,
    __CUDACC_VER_MINOR__: minor,
    __CUDACC_VER_BUILD__: toolkit ? nvccBuildNumber(toolkit) : 0,
    __CUDA_API_VER_MAJOR__: major,
    __CUDA_API_VER_MINOR__: minor,
  }).map(([name, value]) => `-D${name}=${value}`);
}

/** The invocation's flags without those that only clang's CUDA mode takes, or that are wrong for C. */
export function flagsForHostCompiler({ flags, hostFlags }: Invocation, isC: boolean): string[] {
  return [...flags, ...hostFlags].filter(
    (flag, at, all) => flag !== "-Xclang" && all[at - 1] !== "-Xclang" && !(isC && /^-std=\w+\+\+/.test(flag)),
  );
}

/** The host's flags as clang is to get them. Code that GCC finds clean may draw clang's warnings, so those are no errors. */
export function hostFlagsForClang({ hostFlags, nvcc }: Invocation): string[] {
  if (!nvcc) return hostFlags;
  const kept = hostFlags.filter((flag) => !/^(-Werror|-pedantic-errors$|-shared$)/.test(flag));
  return ["-Wno-unknown-warning-option", "-Wno-ignored-optimization-argument", ...kept];
}

/** Whether an option of GCC steers only its optimiser or its messages. */
export function isGccTuning(flag: string): boolean {
  return /^-f(no-)?(tree-|ipa-|loop-|opt-info|diagnostics-|var-tracking|graphite|sched|gcse|predictive|prefetch|peel|split-|unswitch|vect-|devirtualize|lifetime-dse|gnu-unique|concepts-diagnostics|analyzer|track-macro|lto-|fat-lto)/.test(
    flag,
  );
}
