/** dpir-cc's command line, which the CMake launcher runs too. */
import { type Command, Option } from "commander";
import { parseArguments, takesValue } from "../driver/args/clang.js";
import type { Invocation } from "../driver/args/invocation.js";
import { findNvccOption } from "../driver/args/nvcc-options.js";
import { UsageError } from "../support/errors.js";
import { packageVersion } from "../support/files.js";
import { compile, compilerCommand, PREFIX, takeOwnOptions } from "./compiler.js";

function describeCommand(): Command {
  return compilerCommand("dpir-cc")
    .usage("[clang++ options] [--dpir-NAME options] files...")
    .description("Compiles and links CUDA as clang++ does, and optimises the device code on the way.")
    .addOption(new Option(`--${PREFIX}device-link`, "link only the device code, into an object for another linker"))
    .helpOption("--help", "show this help; clang++ --help lists the other options");
}

/** @param read what makes sense of the arguments that are not dpir's own */
export async function runCc(
  args: readonly string[],
  read: (args: string[]) => Invocation = readClang,
): Promise<number> {
  const command = describeCommand();
  const invocation = read(takeOwnOptions(command, args, takesValue));
  if (invocation.flags.includes("--version")) process.stdout.write(`dpir-cc ${packageVersion()}\n`);
  if (command.getOptionValue("dpirDeviceLink")) {
    if (invocation.stage !== "link") throw new UsageError("--dpir-device-link cannot go with -c, -S or -E");
    invocation.product = "device-link";
  }
  await compile(command, invocation);
  return 0;
}

function readClang(args: string[]): Invocation {
  for (const [index, arg] of args.entries()) {
    const advice = takesValue(args[index - 1] ?? "") ? undefined : findNvccOption(arg)?.option.inClang;
    if (advice)
      throw new UsageError(
        `'${arg}' is an option of nvcc, and dpir-cc takes those of clang++: ${advice}, or run dpir-nvcc`,
      );
  }
  return parseArguments(args);
}
