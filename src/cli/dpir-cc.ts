#!/usr/bin/env node
/** dpir-cc: clang++ for CUDA with the optimiser inside. Options that start with --dpir- are ours; the rest are clang's. */
import { type Command, Option } from "commander";
import { parseArguments, takesValue } from "../driver/cc/arguments.js";
import { build } from "../driver/cc/build.js";
import { expandResponseFiles } from "../driver/cc/response-files.js";
import { optimizing } from "../driver/optimize.js";
import type { OptimizeOptions } from "../driver/options.js";
import { reportCrashes } from "../llvm/index.js";
import { type Remark, unmatchedRemark } from "../passes/remarks.js";
import { packageVersion } from "../support/files.js";
import { coloursFor, newCommand, runCommand } from "./main.js";
import { addOptimizerOptions, choosesPasses, mayWarnOfStreams, readOptimizerOptions } from "./optimizer-options.js";
import { printRemarks, saveRemarks } from "./remarks.js";

const PREFIX = "dpir-";

function describeCommand(): Command {
  return addOptimizerOptions(newCommand("dpir-cc"), PREFIX)
    .usage("[clang++ options] [--dpir-NAME options] files...")
    .description("Compiles and links CUDA as clang++ does, and optimises the device code on the way.")
    .addOption(new Option(`--${PREFIX}none`, "run no optimisation"))
    .addOption(new Option(`--${PREFIX}device-link`, "link only the device code, into an object for another linker"))
    .helpOption("--help", "show this help; clang++ --help lists the other options");
}

/** Ours and clang's, each option with its value. */
function divide(args: readonly string[], command: Command): { ours: string[]; theirs: string[] } {
  const divided = { ours: [] as string[], theirs: [] as string[] };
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
  return divided;
}

await runCommand("dpir-cc", async () => {
  const command = describeCommand();
  const { ours, theirs } = divide(expandResponseFiles(process.argv.slice(2)), command);
  command.parse(ours, { from: "user" });
  const invocation = parseArguments(theirs);
  if (invocation.flags.includes("--version")) process.stdout.write(`dpir-cc ${packageVersion()}\n`);
  const { options, reporting } = await readOptimizerOptions(command, PREFIX);
  const { dpirNone, dpirDeviceLink } = command.opts<{ dpirNone?: boolean; dpirDeviceLink?: boolean }>();
  const chosen: OptimizeOptions = dpirNone
    ? { afterPass: options.afterPass, passes: [] }
    : choosesPasses(options)
      ? options
      : { ...options, auto: true };
  // Each architecture repeats most of the others' remarks.
  const seen = new Map<string, Remark>();
  const sources = new Set<string>();
  let unmatched: string[] | undefined;
  await build(invocation, {
    *optimize(bitcode, target, facts) {
      reportCrashes("dpir-cc");
      const result = yield* optimizing(bitcode, { ...chosen, ...target, trustBitcode: true }, facts);
      const fresh = result.remarks.filter((remark) => !seen.has(JSON.stringify(remark)));
      for (const remark of fresh) seen.set(JSON.stringify(remark), remark);
      printRemarks(fresh, reporting);
      saveRemarks([...seen.values()], reporting);
      sources.add(target.inputName);
      unmatched = result.unmatched.filter((it) => unmatched?.includes(it) ?? true);
      return result;
    },
    otherInputs: [command.getOptionValue("dpirTuning"), ...(command.getOptionValue("dpirLoadPass") ?? [])],
    otherOutputs: [["the remarks file", reporting.remarksFile || undefined]],
    wantsLocations: reporting.remarks || reporting.remarksFile !== undefined || mayWarnOfStreams(chosen),
    deviceLinkOnly: dpirDeviceLink === true,
    note: (message) => process.stderr.write(`dpir-cc: ${coloursFor(process.stderr).bold("note:")} ${message}\n`),
  });
  // One command line may serve many files, so this warning can be turned off.
  if (!invocation.flags.includes("-w")) printRemarks(unmatchedRemark(unmatched ?? [], [...sources]), reporting);
  return 0;
});
