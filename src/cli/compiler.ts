/** What dpir-cc and dpir-nvcc share: the options that start with --dpir-, and a build with the optimiser in it. */
import { type Command, Option } from "commander";
import type { Invocation } from "../driver/args/invocation.js";
import { splitWords } from "../driver/args/response-files.js";
import { build } from "../driver/cc/build.js";
import { IGNORE_TYPES } from "../driver/clang.js";
import { optimizing } from "../driver/optimize.js";
import type { OptimizeOptions } from "../driver/options.js";
import { addLlvmOption, reportCrashes } from "../llvm/index.js";
import { type Remark, unmatchedRemark } from "../passes/remarks.js";
import { packageVersion, readWhole } from "../support/files.js";
import { optimiseOnlyHotCode } from "./engine.js";
import { coloursFor, newCommand } from "./main.js";
import { addOptimizerOptions, choosesPasses, mayWarnOfStreams, readOptimizerOptions } from "./optimizer-options.js";
import { printRemarks, saveRemarks } from "./remarks.js";

export const PREFIX = "dpir-";

export function compilerCommand(name: string): Command {
  return addOptimizerOptions(newCommand(name), PREFIX).addOption(new Option(`--${PREFIX}none`, "run no optimisation"));
}

/** The arguments in an environment variable. */
export function flagsIn(variable: string): string[] {
  return splitWords(process.env[variable] ?? "", variable);
}

/** Has the command parse its own options, those in DPIR_FLAGS first. Returns the other arguments. */
export function takeOwnOptions(
  command: Command,
  args: readonly string[],
  takesValue: (arg: string) => boolean,
): string[] {
  const divided = { ours: flagsIn("DPIR_FLAGS"), theirs: [] as string[] };
  for (let index = 0; index < args.length; ) {
    const arg = args[index];
    const isOurs = arg.startsWith(`--${PREFIX}`) || arg === "--help";
    const hasValue = isOurs
      ? command.options.some((option) => option.long === arg && option.required)
      : takesValue(arg);
    const end = index + (hasValue ? 2 : 1);
    (isOurs ? divided.ours : divided.theirs).push(...args.slice(index, end));
    index = end;
  }
  command.parse(divided.ours, { from: "user" });
  return divided.theirs;
}

export function warn(command: Command, message: string): void {
  process.stderr.write(`${command.name()}: ${coloursFor(process.stderr).bold.magenta("warning:")} ${message}\n`);
}

export async function compile(command: Command, invocation: Invocation): Promise<void> {
  const { options, reporting } = await readOptimizerOptions(command, PREFIX);
  const chosen: OptimizeOptions = command.getOptionValue("dpirNone")
    ? { afterPass: options.afterPass, passes: [] }
    : choosesPasses(options)
      ? options
      : { ...options, auto: true };
  // A whole program has no device link that could supply the runtime.
  if (!invocation.isRelocatable) chosen.runtime = "inline";
  if (invocation.nvcc) addLlvmOption(IGNORE_TYPES);
  const passFiles: string[] = command.getOptionValue("dpirLoadPass") ?? [];
  // Each architecture repeats most of the others' remarks.
  const seen = new Map<string, Remark>();
  const sources = new Set<string>();
  let unmatched: string[] | undefined;
  await build(invocation, {
    *optimize(bitcode, { isFromPipe, ...target }, facts) {
      reportCrashes(command.name());
      optimiseOnlyHotCode();
      // dpir-opt has run the passes that were wanted, so none is added unasked.
      const passes = isFromPipe && !choosesPasses(options) ? { passes: [] } : chosen;
      const result = yield* optimizing(bitcode, { ...passes, ...target, trustBitcode: true }, facts);
      const fresh = result.remarks.filter((remark) => !seen.has(JSON.stringify(remark)));
      for (const remark of fresh) seen.set(JSON.stringify(remark), remark);
      printRemarks(fresh, reporting);
      saveRemarks([...seen.values()], reporting);
      sources.add(target.inputName);
      unmatched = result.unmatched.filter((it) => unmatched?.includes(it) ?? true);
      return result;
    },
    identity: () => [packageVersion(), JSON.stringify([chosen, reporting]), ...passFiles.map(readWhole)],
    otherInputs: [command.getOptionValue("dpirTuning"), ...passFiles],
    otherOutputs: [["the remarks file", reporting.remarksFile || undefined]],
    wantsLocations: reporting.remarks || reporting.remarksFile !== undefined || mayWarnOfStreams(chosen),
    note: (message) =>
      process.stderr.write(`${command.name()}: ${coloursFor(process.stderr).bold("note:")} ${message}\n`),
    warn: (message) => warn(command, message),
  });
  // One command line may serve many files, so this warning can be turned off.
  if (!invocation.flags.includes("-w")) printRemarks(unmatchedRemark(unmatched ?? [], [...sources]), reporting);
}
