/**
 * What the CMake package runs:
 *
 *   describe                    prints the include folders for host code, or fails if dpir cannot work here
 *   compile FOLDER COMMAND...   runs dpir-cc in place of the command if its source is marked, else the command
 *   link COMMAND...             adds the device link and the runtimes to the command
 *
 * `--cuda-path=FOLDER` may come first.
 */
import type { Invocation } from "../driver/args/invocation.js";
import { compileArguments, linkArguments, readCompileArguments } from "../driver/args/launcher.js";
import { expandResponseFiles } from "../driver/args/response-files.js";
import { includeArguments } from "../driver/clang.js";
import { findCuda } from "../support/cuda-install.js";
import { UsageError } from "../support/errors.js";
import { llvmTool } from "../support/llvm-install.js";
import { runAttached } from "../support/process.js";
import { runCommand } from "./main.js";

function describe(): number {
  llvmTool("clang++");
  const folders = includeArguments(findCuda() ?? null).filter((word) => !word.startsWith("-"));
  process.stdout.write(folders.join(";"));
  return 0;
}

/** In this process, so that signals reach it and Node starts only once. An unmarked source does not load it. */
async function runDpirCc(args: readonly string[], read?: (args: string[]) => Invocation): Promise<number> {
  return (await import("./cc.js")).runCc(args, read);
}

function warn(message: string): void {
  process.stderr.write(`dpir-cc: warning: ${message}\n`);
}

await runCommand("dpir-cc", () => {
  const words = process.argv.slice(2);
  if (words[0]?.startsWith("--cuda-path=")) process.env.DPIR_CUDA = words.shift()?.slice("--cuda-path=".length);
  const [mode, ...rest] = words;
  if (mode === "describe") return describe();
  if (mode === "link") return runDpirCc(expandResponseFiles(linkArguments(rest)));
  if (mode !== "compile" || rest.length < 2) throw new UsageError("this launcher is run by the CMake package");
  const [folder, ...command] = rest;
  const args = compileArguments(folder, command);
  return args ? runDpirCc(args, (left) => readCompileArguments(left, warn)) : runAttached(command[0], command.slice(1));
});
