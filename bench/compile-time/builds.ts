/** Whole builds, from a source to an executable, by dpir-nvcc and by nvcc with the same command line. */
import { join, relative } from "node:path";
import { requireCudaTool } from "../../dist/support/cuda-install.js";
import { packagePath, readWhole, writeWhole } from "../../dist/support/files.js";
import { WORKLOADS } from "../suite/workloads.js";
import { manySites, STREAMS } from "./sites.js";
import { printHeader, printRow, race, type Seconds, type Settings, seconds, verdict } from "./timing.js";

const FLAGS = ["-O2", "-std=c++17", "-arch=sm_80", `-I${packagePath("runtime/include")}`];
const MOST_OF_NVCC = 1.25;
const SITES = [4, 10, 20, 40];
/** What a site may cost in the larger half of the range, against the smaller. Quadratic growth gives 2.5. */
const MOST_GROWTH = 1.5;
const CLOCKS = ["elapsed", "processor"] as const;
const COLUMNS = ["Elapsed", "nvcc's", "Ratio", "Processor", "nvcc's", "Ratio"];

interface Comparison {
  ours: Seconds;
  theirs: Seconds;
  executable: string;
}

function compare(directory: string, source: string, launches: boolean, runs: number): Comparison {
  const executable = join(directory, "program");
  const args = [...FLAGS, ...(launches ? ["-rdc=true"] : []), source, "-o", executable];
  const [theirs, ours] = race(runs, [
    [requireCudaTool("nvcc"), ...args],
    [process.execPath, packagePath("dist/cli/dpir-nvcc.js"), "--dpir-fallback=off", ...args],
  ]);
  return { ours, theirs, executable };
}

function cellsOf({ ours, theirs }: Comparison): string[] {
  return CLOCKS.flatMap((it) => [seconds(ours[it]), seconds(theirs[it]), (ours[it] / theirs[it]).toFixed(2)]);
}

export function measureBuilds(directory: string, { clock, isQuick, runs = 3 }: Settings): void {
  const workloads = WORKLOADS.filter((it, at) => !isQuick || WORKLOADS[at - 1]?.family !== it.family);
  const programs = [
    { source: packagePath("examples/bfs.cu"), launches: true },
    ...workloads.map(({ source, versions }) => ({ source, launches: versions.includes("launch") })),
  ];
  printHeader("Program", ...COLUMNS, "Target");
  const all = programs.map(({ source, launches }) => {
    const result = compare(directory, source, launches, runs);
    const isMet = result.ours[clock] <= MOST_OF_NVCC * result.theirs[clock];
    printRow(relative(packagePath(""), source), ...cellsOf(result), verdict(MOST_OF_NVCC, isMet));
    return result;
  });
  const mean = (it: keyof Seconds): number =>
    all.reduce((product, { ours, theirs }) => product * (ours[it] / theirs[it]), 1) ** (1 / all.length);
  printRow("geometric mean", ...CLOCKS.flatMap((it) => ["", "", mean(it).toFixed(2)]), "");
}

export function measureSites(directory: string, { clock, isQuick, runs = 1 }: Settings): void {
  const counts = isQuick ? SITES.slice(0, -1) : SITES;
  for (const stream of STREAMS) {
    printHeader(`Sites, ${stream} stream`, ...COLUMNS);
    const times = counts.map((sites) => {
      const source = join(directory, "sites.cu");
      writeWhole(source, manySites(sites, stream));
      const result = compare(directory, source, true, runs);
      const code = readWhole(result.executable).toString("latin1");
      const fused = new Set(code.match(/child\d+(?=\w*__dpir_fused)/g)).size;
      if (fused !== sites) throw new Error(`only ${fused} of ${sites} sites were optimised`);
      printRow(String(sites), ...cellsOf(result));
      return result.ours[clock];
    });
    const [middle, last] = [counts.length - 2, counts.length - 1];
    const slope = (from: number, to: number): number => (times[to] - times[from]) / (counts[to] - counts[from]);
    const [early, late] = [slope(0, middle), slope(middle, last)];
    console.log(
      `\nA site adds ${seconds(early)} of ${clock} time up to ${counts[middle]} sites, and ${seconds(late)} from there:`,
      `ratio ${(late / early).toFixed(2)}, target ${verdict(MOST_GROWTH, late <= MOST_GROWTH * early)}`,
    );
  }
}
