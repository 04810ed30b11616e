#!/usr/bin/env node
/** dpir-opt: device IR in, device code out. */
import { extname } from "node:path";
import { type Command, Option } from "commander";
import { pipeArguments } from "../driver/clang.js";
import { optimize } from "../driver/optimize.js";
import { checkOptions, type OutputFormat, outputFormats } from "../driver/options.js";
import { listPasses } from "../driver/pipeline.js";
import { reportCrashes } from "../llvm/index.js";
import { assemble } from "../ptx/ptxas.js";
import { UsageError } from "../support/errors.js";
import { checkInputSize, packagePath, packageVersion, readInput, writeWhole } from "../support/files.js";
import { checkDistinct, checkWritable, type Output } from "../support/outputs.js";
import { heldSignal, interruptible } from "../support/signals.js";
import { optimiseOnlyHotCode } from "./engine.js";
import { newCommand, runCommand } from "./main.js";
import { addOptimizerOptions, readOptimizerOptions } from "./optimizer-options.js";
import { reportRemarks } from "./remarks.js";
import { describeResources } from "./resources.js";

interface OwnFlags {
  output?: string;
  emit?: OutputFormat;
  arch?: string;
  S?: boolean;
  listPasses?: boolean;
  resourceUsage?: boolean;
  printRuntimeLibrary?: boolean;
  cflags?: boolean;
  cmakeDir?: boolean;
  doctor?: boolean;
}

const formatsByExtension: Record<string, OutputFormat> = { ".bc": "bc", ".ptx": "ptx", ".cubin": "cubin" };

function commandLine(): Command {
  const command = newCommand("dpir-opt")
    .description("Optimises the device-side launches in a module of NVPTX LLVM IR.")
    .argument("[file]", "device IR, as text or bitcode; - or nothing reads standard input")
    .option("-o, --output <file>", "where to write; - or nothing is standard output");
  return addOptimizerOptions(command)
    .addOption(new Option("--emit <format>", "default: by the output's extension, else IR text").choices(outputFormats))
    .option("-S", "write text: IR, unless PTX is asked for")
    .option("--arch <sm_NN>", "default: what the input was compiled for")
    .option("--resource-usage", "print each kernel's registers, shared memory and occupancy (needs ptxas)")
    .option("--list-passes", "print the passes and exit")
    .option("--print-runtime-library", "print the path of libdpir.a, building it if need be, and exit")
    .option("--cflags", "print the options with which clang++ makes device IR, for --arch if it is given, and exit")
    .option("--cmake-dir", "print the folder of the CMake package, for DPIR_DIR, and exit")
    .option("--doctor", "say what dpir found, what is missing and how to get it, and exit")
    .version(`dpir-opt ${packageVersion()}`, "--version");
}

function formatOf({ emit, output, S }: OwnFlags): OutputFormat {
  const format = emit ?? formatsByExtension[extname(output ?? "")] ?? "llvm";
  if (!S || format === "llvm" || format === "ptx") return format;
  if (emit) throw new UsageError(`-S asks for text, but --emit=${emit} is binary`);
  return "llvm";
}

function checkFiles(command: Command, input: string, destination: string, format: OutputFormat): void {
  const {
    remarksFile,
    tuning,
    loadPass = [],
  } = command.opts<{ remarksFile?: string; tuning?: string; loadPass?: string[] }>();
  const output: Output = ["the output", destination === "-" ? "/dev/stdout" : destination];
  const remarks: Output = ["the remarks file", remarksFile || undefined];
  checkDistinct([output, remarks], [tuning, ...loadPass]);
  // As in opt, IR may replace the IR that it was made from.
  const isIr = format === "llvm" || format === "bc";
  if (input !== "-") checkDistinct(isIr ? [remarks] : [output, remarks], [input]);
  for (const [, path] of [output, remarks]) checkWritable(path);
}

async function readStandardInput(): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of process.stdin) {
    total += chunk.length;
    checkInputSize(total, "<stdin>");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

async function main(): Promise<number> {
  const command = commandLine().parse();
  const flags = command.opts<OwnFlags>();
  if (flags.listPasses) {
    for (const { name, summary, selectable } of listPasses()) {
      process.stdout.write(`${name.padEnd(20)}${summary}${selectable ? "" : " (runs by itself)"}\n`);
    }
    return 0;
  }
  if (flags.doctor) return (await import("./doctor.js")).runDoctor();
  if (flags.cflags) {
    checkOptions({ arch: flags.arch });
    // As pkg-config does: make and eval take the backslashes off.
    process.stdout.write(
      `${pipeArguments(flags.arch)
        .map((word) => word.replace(/[^\w+,./:=@-]/gu, "\\$&"))
        .join(" ")}\n`,
    );
    return 0;
  }
  if (flags.cmakeDir) {
    process.stdout.write(`${packagePath("cmake")}\n`);
    return 0;
  }
  if (flags.printRuntimeLibrary) {
    const { runtimeArchive } = await import("../driver/runtime-archive.js");
    process.stdout.write(`${runtimeArchive()}\n`);
    return 0;
  }

  const { options: chosen, reporting } = await readOptimizerOptions(command);
  const [file = "-"] = command.args;
  const { output: destination = "-" } = flags;
  const options = { ...chosen, emit: formatOf(flags), arch: flags.arch, inputName: file === "-" ? "<stdin>" : file };
  checkOptions(options);
  if (command.args.length === 0 && process.stdin.isTTY)
    throw new UsageError("no input; name a file or pipe IR in (see --help)");
  if (destination === "-" && process.stdout.isTTY && (options.emit === "bc" || options.emit === "cubin")) {
    throw new UsageError(`will not write ${options.emit} to a terminal; use -o`);
  }
  checkFiles(command, file, destination, options.emit);

  const ir = file === "-" ? await readStandardInput() : readInput(file);
  reportCrashes("dpir-opt");
  optimiseOnlyHotCode();
  const { output, remarks, arch } = optimize(ir, options);
  if (flags.resourceUsage) {
    const ptx = optimize(ir, { ...options, emit: "ptx", afterPass: undefined }).output;
    process.stderr.write(describeResources(assemble(ptx, arch).kernels, arch));
  }
  if (await heldSignal()) return 1;
  reportRemarks(remarks, reporting);
  if (destination === "-") process.stdout.write(output);
  else writeWhole(destination, output);
  return 0;
}

await runCommand("dpir-opt", () => interruptible(main));
