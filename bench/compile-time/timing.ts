/** Times commands by the clock and by the processor, and prints rows that are judged by one of the two. */
import { readFileSync } from "node:fs";
import { runTool } from "../../dist/support/process.js";

export interface Settings {
  /** Processor time, over all threads and child processes, is the one to go by on a machine that is busy. */
  clock: keyof Seconds;
  isQuick: boolean;
  /** How often each command runs; the best run counts. */
  runs?: number;
}

export interface Seconds {
  elapsed: number;
  processor: number;
}

export type Command = readonly [tool: string, ...args: string[]];

/** The user and system time of the child processes that have ended. Linux gives both in hundredths. */
function childSeconds(): number {
  const fields = readFileSync("/proc/self/stat", "utf8").replace(/.*\) /s, "").split(" ");
  return (Number(fields[13]) + Number(fields[14])) / 100;
}

export function time([tool, ...args]: Command): Seconds & { stderr: string } {
  const [elapsed, processor] = [performance.now(), childSeconds()];
  const { stderr } = runTool(tool, args);
  return { elapsed: (performance.now() - elapsed) / 1000, processor: childSeconds() - processor, stderr };
}

/** Each command's least times, and what it last printed. They take turns, so that a change in the machine's load hits all. */
export function race(runs: number, commands: readonly Command[]): (Seconds & { stderr: string })[] {
  const rounds = Array.from({ length: runs }, () => commands.map(time));
  const least = (at: number, clock: keyof Seconds): number => Math.min(...rounds.map((round) => round[at][clock]));
  return rounds[runs - 1].map(({ stderr }, at) => ({
    elapsed: least(at, "elapsed"),
    processor: least(at, "processor"),
    stderr,
  }));
}

export function printHeader(...cells: string[]): void {
  console.log(`\n| ${cells.join(" | ")} |\n|${"---|".repeat(cells.length)}`);
}

export function printRow(...cells: string[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

export function seconds(value: number): string {
  return `${value.toFixed(2)} s`;
}

/** Names a target. One that is missed makes the benchmark exit with 1. */
export function verdict(target: number, isMet: boolean): string {
  if (!isMet) process.exitCode = 1;
  return `${target}${isMet ? "" : ", missed"}`;
}
