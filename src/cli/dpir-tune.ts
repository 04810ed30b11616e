#!/usr/bin/env node
/** dpir-tune: finds the fastest options for each site and kernel. Options that are not ours go to dpir-cc. */
import { availableParallelism } from "node:os";
import { type Command, InvalidArgumentError, Option } from "commander";
import { splitWords } from "../driver/args/response-files.js";
import type { Promotion } from "../driver/tune/space.js";
import { type TuneSettings, tune } from "../driver/tune/tune.js";
import { promotions } from "../passes/settings.js";
import { DEVICE_NAMES } from "../sim/timing/profile.js";
import { UsageError } from "../support/errors.js";
import { packageVersion } from "../support/files.js";
import { checkDistinct, checkWritable } from "../support/outputs.js";
import { coloursFor, newCommand, runCommand } from "./main.js";
import { formatTrials, Progress } from "./tune-output.js";
import { integerFrom, numberBetween, pattern } from "./values.js";

interface Flags {
  output: string;
  device: string;
  launchCostScale?: number;
  check?: boolean;
  gpu?: boolean;
  repeats?: number;
  runner?: string[];
  jobs: number;
  time?: RegExp;
  ignore?: RegExp[];
  anyOrder?: boolean;
  exitCode: number;
  timeout?: number;
  minGain?: number;
  maxCandidates?: number;
  tryPromote?: Promotion[];
  quiet?: boolean;
}

const SPINNING = promotions.filter((mode) => mode !== "loop");
/** dpir-cc's options that would keep the search from making its executables, or from changing them. */
const RESERVED = /^(-[cSE]|-fsyntax-only|--cuda-(device|host)-only|--dpir-(none|passes|tuning|device-link))(=|$)/;

function commandLine(): Command {
  return newCommand("dpir-tune", { passesUnknownOptions: true })
    .usage("[options] [dpir-cc options] files... [-- args...]")
    .description(
      "Builds a CUDA program in many ways, checks that their outputs agree, times them, and writes the best choices.\n" +
        "After -- come the program's arguments, or a whole command with {} in the place of the executable.",
    )
    .option("-o, --output <file>", "where the choices go", "dpir-tuning.json")
    .addOption(new Option("--device <name>", "the GPU that dpir-sim models").choices(DEVICE_NAMES).default("v100"))
    .option("--launch-cost-scale <x>", "multiply the modelled costs of device launches", numberBetween(0, 1000))
    .option("--check", "also reject a candidate that fails dpir-sim's checks")
    .addOption(new Option("--gpu", "run on a real GPU, not dpir-sim").conflicts(["device", "launchCostScale", "check"]))
    .option("--repeats <n>", "take the median of this many runs (default: 5 with --gpu, else 1)", integerFrom(1))
    .option("--runner <command>", "send each run through a launcher, such as 'srun --gpus=1'", parseRunner)
    .option("-j, --jobs <n>", "builds and runs at once", integerFrom(1), availableParallelism())
    .option("--time <regex>", "take the time from the program's output: the first group, in milliseconds", parseTime)
    .option("--ignore <regex>", "let the lines that match differ; may be repeated", (text, earlier: RegExp[] = []) => [
      ...earlier,
      pattern(text),
    ])
    .option("--any-order", "let the lines of the output come in any order")
    .option("--exit-code <n>", "what the program exits with when it is right", integerFrom(0), 0)
    .option("--timeout <seconds>", "for a run (default: 60 plus 50 times the plain build's)", numberBetween(0.001, 1e6))
    .option("--min-gain <percent>", "what a choice must gain (default: 3 with --gpu, else 1)", numberBetween(0, 99))
    .option("--max-candidates <n>", "stop after this many", integerFrom(1))
    .option("--try-promote <modes>", `also try these spinning forms: ${SPINNING.join(", ")}`, parsePromotions)
    .option("-q, --quiet", "show no progress")
    .version(`dpir-tune ${packageVersion()}`, "--version");
}

function parseRunner(text: string): string[] {
  const words = splitWords(text, "the command of --runner");
  if (words.length === 0) throw new InvalidArgumentError("Give a command.");
  return words;
}

function parseTime(text: string): RegExp {
  const regex = pattern(text);
  if (new RegExp(`${text}|`).exec("")?.length === 1)
    throw new InvalidArgumentError("Put the number in a group, as in 'time: ([0-9.]+)'.");
  return regex;
}

function parsePromotions(text: string): Promotion[] {
  return [...new Set(text.split(","))].map((name) => {
    const mode = SPINNING.find((it) => it === name.trim());
    if (!mode) throw new InvalidArgumentError(`Choose from ${SPINNING.join(", ")}.`);
    return mode;
  });
}

function remarksFileIn(compile: readonly string[]): string | undefined {
  const index = compile.findLastIndex((word) => /^--dpir-remarks-file(=|$)/.test(word));
  return index < 0 ? undefined : (/=(.*)/s.exec(compile[index])?.[1] ?? compile[index + 1]);
}

function settingsOf(flags: Flags, compile: string[], run: string[]): TuneSettings {
  const { gpu, device, launchCostScale = 1, runner = [] } = flags;
  if (compile.length === 0) throw new UsageError("no input files (see --help)");
  const reserved = compile.find((word) => RESERVED.test(word));
  if (reserved)
    throw new UsageError(`${reserved} cannot be given: dpir-tune builds whole programs, with its own passes`);
  if (gpu && runner.length > 0 && !flags.time)
    throw new UsageError("--gpu with --runner needs --time, or the wait in the launcher's queue would be timed too");
  const simulator = [`--device=${device}`, `--launch-cost-scale=${launchCostScale}`];
  return {
    ...flags,
    compile,
    command: run.some((word) => word.includes("{}")) ? run : ["{}", ...run],
    runner,
    simulator: gpu ? undefined : [...simulator, ...(flags.check ? ["--check"] : [])],
    timedOn: gpu ? "a GPU" : `dpir-sim ${simulator.join(" ")} (modelled)`,
    repeats: flags.repeats ?? (gpu ? 5 : 1),
    ignore: flags.ignore ?? [],
    anyOrder: flags.anyOrder ?? false,
    seconds: flags.timeout,
    minGain: (flags.minGain ?? (gpu ? 3 : 1)) / 100,
    maxCandidates: flags.maxCandidates ?? Number.POSITIVE_INFINITY,
    spinning: flags.tryPromote ?? [],
  };
}

await runCommand("dpir-tune", async () => {
  const args = process.argv.slice(2);
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const command = commandLine().parse(args.slice(0, end), { from: "user" });
  const flags = command.opts<Flags>();
  const progress = flags.quiet ? undefined : new Progress(process.stderr);
  const settings = settingsOf(flags, command.args, args.slice(end + 1));
  checkDistinct(
    [
      ["the output", flags.output],
      ["the remarks file", remarksFileIn(command.args)],
    ],
    [],
  );
  checkWritable(flags.output);
  await tune(settings, {
    progress: (search) => progress?.show(search),
    finished(search, plain) {
      progress?.clear();
      const table = formatTrials(search, plain, flags.gpu ? "ms" : "modelled ms", coloursFor(process.stdout));
      process.stdout.write(`${table}Build with --dpir-tuning=${flags.output}\n`);
    },
  }).finally(() => progress?.clear());
  return 0;
});
