/** In nvcc's place, C and C++ files and the link stay with the project's host compiler, whose options are GCC's. */
import { statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";
import { type CudaToolkit, nvccBuildNumber } from "../../support/cuda-install.js";
import { DpirError } from "../../support/errors.js";
import { runTool } from "../../support/process.js";
import { findOnPath, isFile } from "../../support/search-path.js";
import type { Invocation } from "../args/invocation.js";
import { C_STANDARD } from "../args/nvcc.js";
import { splitWords } from "../args/response-files.js";
import type { Context } from "./context.js";
import { SourceFailure } from "./fallback.js";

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
  const start = ask(compiler, ["-print-file-name=crtbegin.o"]).split("\n")[0];
  // Clang reads the target and the version from the folder's name.
  const isUsual = isAbsolute(start) && isFile(start) && /\/gcc\/[^/]+\/\d[^/]*$/.test(resolve(dirname(start)));
  return isUsual ? [`--gcc-install-dir=${resolve(dirname(start))}`] : [];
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
  const kept = hostFlags.filter(
    (flag) => !/^(-Werror|-pedantic-errors$|-shared$)/.test(flag) && !C_STANDARD.test(flag),
  );
  // GCC's library for -fsanitize=undefined has no handler for this check.
  if (kept.some((flag) => flag.startsWith("-fsanitize="))) kept.push("-fno-sanitize=function");
  return ["-Wno-unknown-warning-option", "-Wno-ignored-optimization-argument", ...kept];
}

/** GCC's own library supports what these insert, and would not link with clang's version of it. */
const INSTRUMENTS = /^(--?coverage|-fprofile-arcs|-fprofile-(generate|use)(=.*)?|-fopenacc)$/;

export function refuseInstrumentation({ invocation, hostCompiler = "clang" }: Context): void {
  const flag = invocation.hostFlags.find((it) => INSTRUMENTS.test(it));
  const hasHostCode = invocation.side !== "device" && invocation.stage !== "dependencies";
  if (flag && hasHostCode && !basename(hostCompiler).includes("clang"))
    throw new SourceFailure(new DpirError(`only GCC can compile host code with '${flag}'`), "");
}

/** Messages and dumps, and extensions of C++ that clang either has or refuses in the source. */
const HARMLESS =
  /^-f(no-)?(opt-info|diagnostics-|dump-|pretty-templates|track-macro|analyzer|lto-|fat-lto|gnu-unique|concepts|ext-numeric-literals)/;

/** Those among options of GCC that steer only its optimiser or its messages. */
export function gccTuning(flags: readonly string[], compiler: string | undefined): string[] {
  const stem = (flag: string): string => flag.replace(/^-fno-/, "-f").replace(/=.*/s, "");
  const help = flags.length > 0 && compiler ? ask(compiler, ["--help=optimizers"]) : "";
  // The list also has some that guard the program or order its accesses.
  const optimising = new Set(help.match(/(?<=^ {2})-f(?!harden|stack-|strict-volatile|live-patching)[\w-]+/gm));
  return flags.filter((flag) => HARMLESS.test(flag) || optimising.has(stem(flag)));
}

/** The folders and macros that the host compiler adds by itself, if it is a wrapper such as mpicxx. */
export function wrapperFlags({ inputs, nvcc }: Invocation, compiler: string | undefined): string[] {
  const hasCuda = inputs.some((it) => it.kind === "source" && it.language === "cuda");
  if (!compiler || !nvcc?.hostCompiler || !hasCuda) return [];
  const options = /^COLLECT_GCC_OPTIONS=(.*)/m.exec(ask(compiler, ["-###", "-E", "-x", "c++", "/dev/null"]))?.[1];
  const words = splitWords(options ?? "", `the options of '${compiler}'`);
  return words.flatMap((word, at) => {
    if (/^-([DUI]|isystem|iquote|idirafter|include)$/.test(word)) return [word, words[at + 1]];
    return word === "-pthread" ? [word] : [];
  });
}

/** All that a compiler prints, or nothing if it does not understand the question. */
function ask(compiler: string, args: readonly string[]): string {
  try {
    const { stdout, stderr } = runTool(compiler, args);
    return stdout.toString() + stderr;
  } catch (error) {
    if (error instanceof DpirError) return "";
    throw error;
  }
}
