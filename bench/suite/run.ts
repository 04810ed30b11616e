/** `npm run bench`: runs the chosen workloads and writes the reports. */
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { runCommand } from "../../dist/cli/main.js";
import { DEVICE_NAMES } from "../../dist/sim/timing/profile.js";
import { findCuda, requireCudaTool } from "../../dist/support/cuda-install.js";
import { DpirError, describeSystemError } from "../../dist/support/errors.js";
import { packagePath, packageVersion, writeWhole } from "../../dist/support/files.js";
import { isFile } from "../../dist/support/search-path.js";
import { SIZES, type Size, SOURCES } from "../inputs/table.js";
import { type Compiler, type InputFile, inputFileFor } from "./artifacts.js";
import { speedUpChart, timeSplitChart } from "./charts.js";
import { execute, type Result } from "./execute.js";
import { markdown, summaryOf } from "./markdown.js";
import { type Choices, type Job, plan } from "./plan.js";
import { type Section, sectionsOf, threeDigits, withSpeedUps } from "./sections.js";
import { gpuTarget, simulatedTarget, type Target } from "./targets.js";
import { VARIANTS } from "./variants.js";
import { FAMILIES, WORKLOADS } from "./workloads.js";

interface Flags extends Omit<Choices, "workloads"> {
  devices?: string[];
  launchCostScale?: number[];
  gpu?: boolean;
  repeats: number;
  seed: number;
  check?: boolean;
  out?: string;
  list?: boolean;
}

/** A parser for an option that takes a list with commas, and may be repeated. */
function listOf<T>(parse: (item: string) => T): (text: string, earlier?: T[]) => T[] {
  return (text, earlier = []) => [...new Set([...earlier, ...text.split(",").map((item) => parse(item.trim()))])];
}

function numberLike(pattern: RegExp, what: string): (text: string) => number {
  return (text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(`It must be ${what}.`);
    return Number(text);
  };
}

function device(text: string): string {
  if (!DEVICE_NAMES.includes(text.toLowerCase()))
    throw new InvalidArgumentError(`Choose from ${DEVICE_NAMES.join(", ")}.`);
  return text.toLowerCase();
}

function describeCommand(): Command {
  const count = numberLike(/^[1-9]\d{0,8}$/, "a positive whole number");
  const scale = numberLike(/^\d*\.?\d+$/, "a number such as 0.1");
  const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];
  const simulatorOnly = ["devices", "launchCostScale", "check"];
  return new Command("npm run bench --")
    .description("Builds and runs the workloads, checks every result, and writes JSON, Markdown and charts.")
    .argument("[workloads...]", `names, or the families ${FAMILIES.join(", ")} (default: all)`)
    .addOption(new Option("--size <size>", "of the inputs and the list of variants").choices(SIZES).default("paper"))
    .addOption(new Option("--quick", "the same as --size quick").implies({ size: "quick" }))
    .option("--inputs <list>", "generators such as kron or kron:4096:16, and graph files", listOf(String))
    .option("--variants <list>", "named variants, or all", listOf(String))
    .option("--options <text>", "one more variant, such as '--threshold=64' or 'flat:--cte'; may be repeated", collect)
    .addOption(
      new Option("--baseline <compiler>", "builds plain, flat and expert (default: nvcc, if there is one)").choices([
        "nvcc",
        "dpir-cc",
      ]),
    )
    .option("--devices <list>", `from ${DEVICE_NAMES.join(", ")} (default: a100)`, listOf(device))
    .option("--launch-cost-scale <list>", "factors for the modelled launch costs (default: 1)", listOf(scale))
    .option("--check", "run with the simulator's checks")
    .addOption(new Option("--gpu", "run on this machine's GPU, not the simulator").conflicts(simulatorOnly))
    .option("--repeats <n>", "with --gpu, take the median of this many runs", count, 5)
    .option("--seed <n>", "for the generated input files", count, 1)
    .option("--out <folder>", "where the reports go (default: build/bench-results)")
    .option("--list", "list the workloads, inputs and variants")
    .exitOverride();
}

function listing(): string {
  const line = (name: string, text: string): string => `  ${name.padEnd(28)}${text}`.trimEnd();
  return [
    "Workloads, with their inputs at the paper size:",
    ...WORKLOADS.map(({ name, inputs }) => line(name, inputs.paper.join(", "))),
    "Inputs, with the numbers that may follow each after colons:",
    ...Object.entries(SOURCES).map(([name, { parameters }]) => line(name, parameters.join(", "))),
    "Variants:",
    ...VARIANTS.map(({ name, version, options }) =>
      line(name, options === "own" ? "the passes that suit the workload" : [version ?? [], options].flat().join(" ")),
    ),
  ].join("\n");
}

function chooseBaseline(asked: Compiler | undefined): Compiler {
  if (asked === "nvcc") requireCudaTool("nvcc");
  if (asked) return asked;
  const toolkit = findCuda();
  return toolkit && isFile(join(toolkit.root, "bin/nvcc")) ? "nvcc" : "dpir-cc";
}

/** Before any run, so that a bad file stops the suite at once. */
function prepareInputs(jobs: readonly Job[], seed: number): Map<string, InputFile> {
  const files = new Map<string, InputFile>();
  for (const { input } of jobs) {
    if (files.has(input.label) || input.kind === "links" || input.kind === "tasks") continue;
    const file = inputFileFor(input, seed);
    console.error(`${input.label}: ${file.description}`);
    files.set(input.label, file);
  }
  return files;
}

function runAll(jobs: readonly Job[], targets: readonly Target[], size: Size, files: Map<string, InputFile>): Result[] {
  const runs = targets.flatMap((target) => jobs.map((job) => ({ job, target })));
  return runs.map(({ job, target }, index) => {
    const start = performance.now();
    const names = [target.name, job.workload.name, job.input.label, job.variant.name];
    process.stderr.write(`[${index + 1}/${runs.length}] ${names.join(", ")}: `);
    const result = execute(job, target, size, files.get(job.input.label));
    const outcome = result.milliseconds
      ? `${threeDigits(result.milliseconds)} ms${target.modelled ? " modelled" : ""}`
      : `${result.status}: ${summaryOf(result.error ?? "")}`;
    console.error(`${outcome} (took ${((performance.now() - start) / 1000).toFixed(1)} s)`);
    return result;
  });
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throw new DpirError(`cannot make the folder '${path}': ${describeSystemError(error)}`);
  }
}

function writeCharts(folder: string, sections: readonly Section[]): void {
  // An earlier run's charts would pass for this one's.
  const ours = new RegExp(`^(speed-up|time-split)-(${FAMILIES.join("|")})-.*\\.svg$`);
  for (const name of readdirSync(folder).filter((it) => ours.test(it))) rmSync(join(folder, name));
  for (const section of sections) {
    const charts = { "speed-up": speedUpChart(section), "time-split": timeSplitChart(section) };
    for (const [kind, svg] of Object.entries(charts)) {
      if (svg) writeWhole(join(folder, `${kind}-${section.family}-${section.target.name}.svg`), svg);
    }
  }
}

await runCommand("bench", () => {
  // npm runs a script in the package's folder, but the user's paths start from where they are.
  if (process.env.npm_lifecycle_event === "bench") process.chdir(process.env.INIT_CWD ?? ".");
  process.env.DPIR_CACHE ||= packagePath("build/bench-cache");
  const command = describeCommand().parse();
  const flags = command.opts<Flags>();
  if (flags.list) {
    console.log(listing());
    return 0;
  }
  const { size, seed, devices = ["a100"], launchCostScale = [1], check = false } = flags;
  const baseline = chooseBaseline(flags.baseline);
  const jobs = plan({ ...flags, baseline, workloads: command.args });
  const targets = flags.gpu
    ? [gpuTarget(flags.repeats)]
    : devices.flatMap((name) => launchCostScale.map((scale) => simulatedTarget(name, scale, check)));
  const files = prepareInputs(jobs, seed);
  const folder = resolve(flags.out ?? packagePath("build/bench-results"));
  makeFolder(folder);

  const results = withSpeedUps(runAll(jobs, targets, size, files));
  const sections = sectionsOf(results, targets);
  const inputs = Object.fromEntries([...files].map(([label, file]) => [label, file.description]));
  const tables = markdown(sections, inputs);
  const record = { format: 1, dpir: packageVersion(), size, seed, baseline, targets, inputs, results };
  writeWhole(join(folder, "results.json"), `${JSON.stringify(record, undefined, 2)}\n`);
  writeWhole(join(folder, "results.md"), tables);
  writeCharts(folder, sections);
  process.stdout.write(tables);
  const failed = results.filter((result) => result.error).length;
  console.error(`\n${results.length - failed} passed, ${failed} failed. The reports are in ${folder}`);
  return failed > 0 ? 1 : 0;
});
