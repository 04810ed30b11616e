/** dpir-opt's own time and memory, against clang and `opt -O2`. */
import { join } from "node:path";
import { deviceArguments } from "../../dist/driver/clang.js";
import { packagePath, writeWhole } from "../../dist/support/files.js";
import { llvmTool } from "../../dist/support/llvm-install.js";
import { type Shape, syntheticModule } from "./modules.js";
import { type Command, printHeader, printRow, race, type Settings, seconds, verdict } from "./timing.js";

const REPORT_MEMORY =
  "data:text/javascript,process.on('exit', () => console.error('peak', process.resourceUsage().maxRSS))";
const MOST_MEGABYTES = 1024;

interface Measurement {
  time: number;
  megabytes: number;
  /** The time of the command that it is compared with, if that was run. */
  theirs: number;
}

function measure({ clock }: Settings, runs: number, input: string, sites: number, other?: Command): Measurement {
  const args = [packagePath("dist/cli/dpir-opt.js"), "--aggregate=block", "--remarks", input, "-o", `${input}.out`];
  const results = race(runs, [...(other ? [other] : []), [process.execPath, "--import", REPORT_MEMORY, ...args]]);
  const { stderr, [clock]: time } = results[results.length - 1];
  const aggregated = stderr.match(/aggregated per block/g)?.length ?? 0;
  if (aggregated !== sites)
    throw new Error(`${aggregated} of ${sites} sites were aggregated:\n${stderr.slice(0, 500)}`);
  return { time, megabytes: Number(/peak (\d+)/.exec(stderr)?.[1]) / 1024, theirs: results[0][clock] };
}

function row(
  input: string,
  { time, megabytes, theirs }: Measurement,
  yardstick: string,
  most: number,
  fits = true,
): void {
  const ratio = time / theirs;
  const cells = [seconds(time), `${megabytes.toFixed(0)} MB`, `${yardstick}: ${seconds(theirs)}`, ratio.toFixed(2)];
  printRow(input, ...cells, verdict(most, ratio <= most && fits));
}

function measureSynthetic(directory: string, settings: Settings, shape: Shape): void {
  const write = (sites: number): { path: string; label: string } => {
    const text = syntheticModule(sites, shape);
    const path = join(directory, `${sites}.ll`);
    writeWhole(path, text);
    return {
      path,
      label: `${text.match(/^ {2}/gm)?.length.toLocaleString("en")} instructions, ${sites} sites, ${shape}`,
    };
  };
  const small = write(100);
  const opt: Command = [llvmTool("opt"), "-O2", "-S", small.path, "-o", `${small.path}.out`];
  const base = measure(settings, settings.runs ?? 3, small.path, 100, opt);
  row(small.label, base, "`opt -O2`", 3, base.megabytes < MOST_MEGABYTES);
  if (settings.isQuick) return;
  const large = write(1000);
  row(large.label, { ...measure(settings, 1, large.path, 1000), theirs: base.time }, "the row above", 12);
}

export function measureOptimizer(directory: string, settings: Settings): void {
  printHeader("Input", "dpir-opt", "Peak memory", "Compared with", "Ratio", "Target");
  const ir = join(directory, "bfs.ll");
  const args = [...deviceArguments("sm_80"), "-O2", "-S", "-emit-llvm", packagePath("tests/cases/bfs.cu"), "-o", ir];
  const own = measure(settings, settings.runs ?? 10, ir, 1, [llvmTool("clang++"), ...args]);
  row("bfs.cu", own, "clang's device compile", 0.4);
  measureSynthetic(directory, settings, "many kernels");
  measureSynthetic(directory, settings, "one kernel");
}
