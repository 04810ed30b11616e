/**
 * OpenMP in host code, with GCC's header and library as under nvcc. Clang can only generate calls of LLVM's library,
 * so runtime/openmp defines those over GCC's, and what an object needs of that goes into the object.
 */
import { rmSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import { builtArtifact } from "../../support/cache.js";
import { DpirError } from "../../support/errors.js";
import { packagePath, readWhole } from "../../support/files.js";
import { findLlvm, llvmTool } from "../../support/llvm-install.js";
import { runTool } from "../../support/process.js";
import { isFile } from "../../support/search-path.js";
import type { Context } from "./context.js";
import { SourceFailure } from "./fallback.js";
import { installationArguments } from "./host-compiler.js";
import { isRegularFile } from "./workspace.js";

const SOURCES = "runtime/openmp";
/** What GCC says: OpenMP 4.5. Programs choose the parts of omp.h that they use by it. */
const VERSION = "-D_OPENMP=201511";
const ENTRY_POINT = /__(?:kmpc|tgt)_[a-z0-9_]+/g;
const NAMED_LOCK = /(\.gomp_critical_user_\w+)\.var/g;

const headers = new WeakMap<Context, string | undefined>();

export function openMpBitcode(): string {
  const flags = ["-x", "c", "-std=gnu17", "-O2", "-fPIC", "-c", "-emit-llvm"];
  const build = (output: string): void =>
    void runTool(llvmTool("clang++"), [...flags, "gomp.c", "-o", output], { cwd: packagePath(SOURCES) });
  return builtArtifact("dpir-gomp.bc", [SOURCES], build, [...flags, String(findLlvm().major)]);
}

/** GCC's omp.h, if OpenMP is on and is to be GCC's. On clang's command line it is LLVM's, if that is installed or named. */
function gccHeader(context: Context): string | undefined {
  if (!headers.has(context)) headers.set(context, findGccHeader(context));
  return headers.get(context);
}

function findGccHeader(context: Context): string | undefined {
  const { clang, flags, invocation } = context;
  const choice = [...flags, ...invocation.hostFlags].findLast((flag) => /^-f(no-)?openmp(=.*)?$/.test(flag));
  if (choice !== "-fopenmp" && choice !== "-fopenmp=libgomp") return undefined;
  const ask = (question: string): string =>
    runTool(clang, [...installationArguments(context), question])
      .stdout.toString()
      .trim();
  const header = join(dirname(ask("-print-file-name=crtbegin.o")), "include/omp.h");
  const hasLlvms = (): boolean => isFile(join(ask("-print-resource-dir"), "include/omp.h"));
  if (choice === "-fopenmp" && !invocation.nvcc && hasLlvms()) return undefined;
  if (isAbsolute(header) && isFile(header)) return header;
  throw new DpirError("-fopenmp needs GCC's omp.h and libgomp, which come with g++");
}

/** They follow the user's flags. The device side sees the same declarations, and no directives. */
export function openMpArguments(context: Context, side: "host" | "device" | "link"): string[] {
  const header = gccHeader(context);
  if (!header) return [];
  if (side === "link") return ["-fopenmp=libgomp"];
  const declarations = ["-isystem", packagePath(SOURCES), `-D__DPIR_OMP_H__="${header}"`, "-U_OPENMP", VERSION];
  if (side === "device") return ["-fno-openmp", ...declarations];
  return ["-fopenmp=libomp", ...declarations, "-Xclang", "-mlink-builtin-bitcode", "-Xclang", openMpBitcode()];
}

/** Refuses an object that calls for more than there is, and gives the locks of critical sections GCC's names. */
export async function finishOpenMp(context: Context, output: string): Promise<void> {
  const { workspace, invocation } = context;
  if (!gccHeader(context) || workspace.dryRun || invocation.emitLlvm || !isRegularFile(output)) return;
  if (invocation.stage !== "object" && invocation.stage !== "link") return;
  const text = readWhole(output).toString("latin1");
  if (!text.startsWith("\x7fELF") || !text.match(ENTRY_POINT)) return;
  const missing = runTool(llvmTool("llvm-nm"), ["--undefined-only", resolve(output)])
    .stdout.toString()
    .match(ENTRY_POINT);
  if (missing) {
    rmSync(output);
    const failure = new DpirError(
      `dpir cannot run an OpenMP construct here on GCC's library (it needs ${missing.join(", ")})`,
    );
    const advice = "move task dependences, taskloop, copyprivate, cancel, teams and target to a file that g++ compiles";
    throw new SourceFailure(failure, "", advice);
  }
  const renames = [...text.matchAll(NAMED_LOCK)].map(([clangs, gccs]) => `--redefine-sym=${clangs}=${gccs}`);
  if (renames.length > 0)
    await workspace.run(llvmTool("llvm-objcopy"), [...new Set(renames), resolve(output)], { output });
}
