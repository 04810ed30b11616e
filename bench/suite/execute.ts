/** Builds and runs one job. A build or a run that fails becomes a result, and the suite goes on. */
import { DpirError } from "../../dist/support/errors.js";
import { packagePath } from "../../dist/support/files.js";
import type { Size } from "../inputs/table.js";
import { type Compiler, executableFor, type InputFile } from "./artifacts.js";
import { climb } from "./climb.js";
import type { Job } from "./plan.js";
import type { Invocation, Measurement, Target } from "./targets.js";
import { compilerOptions } from "./variants.js";
import type { Family, Version } from "./workloads.js";

export interface Result extends Partial<Measurement> {
  target: string;
  family: Family;
  workload: string;
  input: string;
  /** A chain's length. */
  links?: number;
  variant: string;
  version: Version;
  compiler: Compiler;
  options: readonly string[];
  status: "passed" | "build failed" | "run failed";
  error?: string;
  /** Over the baseline variant. */
  speedUp?: number;
  /** The candidates of a variant that searches. */
  tried?: Pick<Result, "options" | "milliseconds">[];
}

const TASK_DIVISORS: Record<Size, number> = { tiny: 128, quick: 4, paper: 1 };

export function execute(job: Job, target: Target, size: Size, file: InputFile | undefined): Result {
  const { variant } = job;
  if (!variant.ladders) return executeOnce(job, target, size, file);
  const tried: Result[] = [];
  const runWith = (settings: string[]): Result =>
    executeOnce({ ...job, variant: { ...variant, options: [...settings, ...variant.options] } }, target, size, file);
  const best = climb(variant.ladders, (settings) => {
    tried.push(runWith(settings));
    return tried.at(-1)?.milliseconds ?? Number.POSITIVE_INFINITY;
  });
  // A wrong result must not be passed over as a slow one.
  const result = tried.find(({ error }) => error) ?? runWith(best);
  return { ...result, tried: tried.map(({ options, milliseconds }) => ({ options, milliseconds })) };
}

function executeOnce(job: Job, target: Target, size: Size, file: InputFile | undefined): Result {
  const { workload, input, variant, compiler } = job;
  const version = variant.version ?? workload.versions[0];
  const options = compiler === "nvcc" ? [] : compilerOptions(variant, workload);
  const identity = {
    target: target.name,
    family: workload.family,
    workload: workload.name,
    input: input.label,
    links: input.kind === "links" ? input.numbers[0] : undefined,
    variant: variant.name,
    version,
    compiler,
    options,
  };
  let failure: Result["status"] = "build failed";
  try {
    const flags = (compiler === "nvcc" ? nvccFlags : commonFlags)(job, target, size);
    const executable = executableFor(workload.source, [...flags, ...options], compiler);
    failure = "run failed";
    return { ...identity, status: "passed", ...target.measure({ executable, ...operands(job, version, size, file) }) };
  } catch (error) {
    if (!(error instanceof DpirError)) throw error;
    return { ...identity, status: failure, error: error.message };
  }
}

function commonFlags({ workload }: Job, target: Target, size: Size): string[] {
  return [
    "-O2",
    `--cuda-gpu-arch=${target.arch}`,
    // Line tables tell dpir's runtime from the program's own code.
    "-Xarch_device",
    "-gline-tables-only",
    // As in the papers: one block's launches would otherwise run one at a time.
    ...(workload.family === "nested" ? ["-fgpu-default-stream=per-thread"] : []),
    // At this size, optimising the host's check takes longer than running it.
    ...(size === "tiny" ? ["-Xarch_host", "-O0"] : []),
  ];
}

/** The same build, in nvcc's words. Only a program that launches from the device pays for relocatable code. */
function nvccFlags({ workload }: Job, target: Target, size: Size): string[] {
  return [
    size === "tiny" ? "-O0" : "-O2",
    `-arch=${target.arch}`,
    `-I${packagePath("runtime/include")}`,
    ...(workload.versions.includes("launch") ? ["-rdc=true"] : []),
    ...(workload.family === "nested" ? ["--default-stream=per-thread"] : []),
    // A link's 512 threads must fit in 65,536 registers, and nvcc would give one chain more.
    ...(workload.family === "chains" ? ["-maxrregcount=128"] : []),
    // The simulator takes the place of the shared runtime.
    ...(target.modelled ? ["-cudart=shared"] : []),
  ];
}

function operands(
  { workload, input }: Job,
  version: Version,
  size: Size,
  file?: InputFile,
): Omit<Invocation, "executable"> {
  if (workload.tasks) {
    const tasks = input.numbers[0] ?? Math.ceil(workload.tasks / TASK_DIVISORS[size]);
    return { args: [String(tasks), input.source], files: [] };
  }
  const limit = workload.limits?.[size];
  const files = file ? [file.path] : [];
  return { args: [version, ...(file ? files : input.numbers), ...(limit ? [limit] : [])].map(String), files };
}
