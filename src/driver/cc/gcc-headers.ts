/**
 * Programs written for nvcc take omp.h from GCC, often only for omp_get_wtime. Clang has none unless LLVM's OpenMP
 * package is installed, so a compile that misses it borrows GCC's.
 */
import { dirname, isAbsolute } from "node:path";
import { runTool } from "../../support/process.js";
import type { Context } from "./context.js";
import { installationArguments } from "./host-compiler.js";
import type { StepOptions, StepResult } from "./workspace.js";

/** Runs clang on a source, again with GCC's headers last in the search path if omp.h was not found. */
export async function attemptClang(context: Context, args: string[], options: StepOptions): Promise<StepResult> {
  const { clang, workspace, invocation } = context;
  const attempt = (): Promise<StepResult> =>
    workspace.attempt(clang, [...args, ...(context.gccHeaders ?? [])], options);
  // What a failed run has printed cannot be taken back.
  if (invocation.stage === "preprocess") context.gccHeaders ??= gccHeaderArguments(context);
  const hadHeaders = context.gccHeaders !== undefined;
  const result = await attempt();
  if (hadHeaders || !result.failure || !result.diagnostics.includes("'omp.h' file not found")) return result;
  context.gccHeaders = gccHeaderArguments(context);
  return attempt();
}

function gccHeaderArguments(context: Context): string[] {
  const { clang, flags } = context;
  if (flags.some((flag) => /^-nostd(lib)?inc$/.test(flag))) return [];
  // Clang repeats the name of a file that it cannot find.
  const header = runTool(clang, [...installationArguments(context), "-print-file-name=include/omp.h"])
    .stdout.toString()
    .trim();
  return isAbsolute(header) ? ["-idirafter", dirname(header)] : [];
}
