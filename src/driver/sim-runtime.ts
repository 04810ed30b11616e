/** Builds the thin libcudart through which a program talks to dpir-sim. */
import { copyFileSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { builtArtifact } from "../support/cache.js";
import { findCuda } from "../support/cuda-install.js";
import { dynamicSymbols } from "../support/elf.js";
import { DpirError } from "../support/errors.js";
import { packagePath } from "../support/files.js";
import { llvmTool } from "../support/llvm-install.js";
import { runTool } from "../support/process.js";
import { findOnPath, namesIn } from "../support/search-path.js";

const SOURCES = "runtime/cudart";
const SONAME = "libcudart.so.13";
const FLAGS = ["-std=gnu11", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-pthread", `-Wl,-soname,${SONAME}`];

/** A folder with libcudart.so.13, which stands in for NVIDIA's at run time, and a libcudart.so to link against. */
export function simRuntimeDirectory(): string {
  const files = namesIn(packagePath(SOURCES)).filter((name) => name.endsWith(".c"));
  return builtArtifact("cudart", [SOURCES], (directory) => build(directory, files.sort()), FLAGS);
}

/**
 * The folder to run a program with. The loader would stop it, perhaps before `main`, for a call that our library lacks.
 * So that library goes behind an auxiliary filter, which defines each such call as one that reports itself.
 * The names are the program's own, and those of the installed toolkit for whatever the program loads or starts.
 */
export function simRuntimeFor(program: string): string {
  const directory = simRuntimeDirectory();
  const library = join(directory, SONAME);
  try {
    const toolkit = findCuda();
    const wanted = new Set([
      ...(toolkit ? runtimeNames(join(toolkit.libraryDirectory, "libcudart.so"), "defined") : []),
      ...runtimeNames(program.includes("/") ? program : (findOnPath(program)[0] ?? program), "undefined"),
    ]);
    for (const name of runtimeNames(library, "defined")) wanted.delete(name);
    if (wanted.size === 0) return directory;
    const stubs = [...wanted].sort().map((name) => `API int ${name}(void) { return __cudaUnsupported("${name}"); }`);
    const source = ['#include "channel.h"', ...stubs].join("\n");
    const args = ["-O0", "-Xlinker", `--auxiliary=${library}`, "-x", "c", "-"];
    return builtArtifact("cudart-filter", [], (output) => build(output, args, source), [source, ...args]);
  } catch (error) {
    // With no compiler or no cache, every program that needs no stand-in still runs.
    if (error instanceof DpirError) return directory;
    throw error;
  }
}

/** None for a script, or for a file that cannot be read. */
function runtimeNames(path: string, which: "defined" | "undefined"): string[] {
  try {
    return dynamicSymbols(readFileSync(path), which).filter((name) => /^(__)?cuda[A-Z]\w*$/.test(name));
  } catch {
    return [];
  }
}

function build(directory: string, args: readonly string[], input?: string): void {
  const library = join(directory, SONAME);
  mkdirSync(directory);
  runTool(llvmTool("clang"), [...FLAGS, "-Wl,--version-script=symbols.map", ...args, "-o", library], {
    cwd: packagePath(SOURCES),
    input,
  });
  // A copy, because npm leaves links out of a package.
  copyFileSync(library, join(directory, "libcudart.so"));
}
