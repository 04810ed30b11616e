#!/usr/bin/env node
/** dpir-nvcc: the same compiler as dpir-cc, behind nvcc's command line. */
import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { inputWords } from "../driver/args/invocation.js";
import { expandOptionFiles, parseNvccArguments } from "../driver/args/nvcc.js";
import { findNvccOption } from "../driver/args/nvcc-options.js";
import { expandResponseFiles } from "../driver/args/response-files.js";
import { NVCC_ENVIRONMENT, realNvcc } from "../driver/cc/fallback.js";
import { findHostCompiler } from "../driver/cc/host-compiler.js";
import { findCuda } from "../support/cuda-install.js";
import { DpirError, must, UsageError } from "../support/errors.js";
import { packagePath } from "../support/files.js";
import { llvmTool } from "../support/llvm-install.js";
import { runAttached } from "../support/process.js";
import { compile, compilerCommand, flagsIn, PREFIX, takeOwnOptions, warn } from "./compiler.js";
import { runCommand } from "./main.js";
import { describeOptions, describeSettings, describeVersion } from "./nvcc-output.js";

/** Device code that is past optimising. */
const ASSEMBLED = /\.(ptx|cubin|fatbin)$/;

/** Build scripts ask these through -Xcompiler, to learn which host compiler is in use. */
const HOST_QUERY = /^(--version$|-dump(fullversion|version|machine)$|--?print-)/;

function describeCommand(): Command {
  const fallback = new Option(`--${PREFIX}fallback <mode>`, "give a source that clang refuses to the toolkit's nvcc");
  return compilerCommand("dpir-nvcc")
    .usage("[nvcc options] [--dpir-NAME options] files...")
    .description("Compiles and links CUDA as nvcc does, and optimises the device code on the way.")
    .addOption(fallback.choices(["on", "off"]).default("on"))
    .helpOption("--help", "show this help, then the toolkit's nvcc's")
    .addHelpText("after", describeOptions);
}

function takesValue(arg: string): boolean {
  const found = arg.startsWith("-Werror") ? undefined : findNvccOption(arg);
  return found?.option.takes !== undefined && found.joined === undefined;
}

/** For a command that has nothing to optimise. */
function leaveToNvcc(args: readonly string[], what: string): number {
  const nvcc = realNvcc({ toolkit: findCuda() ?? null });
  if (!nvcc) throw new DpirError(`${what} needs a CUDA toolkit's nvcc, and none was found`);
  return runAttached(nvcc, args, NVCC_ENVIRONMENT);
}

function runProgram(path: string, args: readonly string[]): number {
  if (findCuda()) return runAttached(resolve(path), args);
  return runAttached(process.execPath, [packagePath("dist/cli/dpir-sim.js"), "-q", "--", resolve(path), ...args]);
}

async function main(): Promise<number> {
  const command = describeCommand();
  const given = [...flagsIn("NVCC_PREPEND_FLAGS"), ...process.argv.slice(2), ...flagsIn("NVCC_APPEND_FLAGS")];
  const args = takeOwnOptions(command, expandOptionFiles(expandResponseFiles(given)), takesValue);
  const { invocation, query, run, warnings } = parseNvccArguments(args);
  if (query === "help") command.help();
  if (query === "list") return leaveToNvcc(args, "listing the architectures");
  if (query === "version") {
    process.stdout.write(describeVersion());
    return 0;
  }
  if (invocation.hostFlags.some((flag) => HOST_QUERY.test(flag)))
    return runAttached(findHostCompiler(invocation) ?? llvmTool("clang++"), invocation.hostFlags);
  const files = inputWords(invocation).filter((word) => !/^-./.test(word));
  const assembled = files.find((file) => ASSEMBLED.test(file));
  if (assembled && invocation.inputs.some((it) => it.kind === "source" && it.language === "cuda"))
    throw new UsageError(`'${assembled}' cannot go with a CUDA source; compile the source with -dc first`);
  if (assembled) return leaveToNvcc(["-cudart=shared", ...args], `'${assembled}'`);
  const isProgram = run && files.length === 1 && invocation.inputs[0].kind === "linker" && !/\.[oa]$/.test(files[0]);
  if (isProgram) return runProgram(files[0], run);

  if (invocation.verbose || invocation.dryRun) process.stderr.write(describeSettings(invocation));
  if (!invocation.flags.includes("-w")) for (const message of warnings) warn(command, message);
  must(invocation.nvcc, "nvcc's request").fallsBack = command.getOptionValue("dpirFallback") === "on";
  await compile(command, invocation);
  const runs = run && invocation.stage === "link" && !invocation.product && !invocation.dryRun;
  return runs ? runProgram(invocation.output ?? "a.out", run) : 0;
}

await runCommand("dpir-nvcc", main);
