/** Builds a bundle of programs with dpir-cc, plain and optimised, and compares what they do under dpir-sim. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeTempDir, packagePath } from "../../src/support/files.js";
import { type Build, optionsOf } from "./options.js";
import { printBundle } from "./print.js";
import type { Program } from "./programs.js";

export interface Problem {
  /** "invalid" blames the generator: the plain build fails, or its results depend on the schedule. */
  kind: "build" | "result" | "invalid";
  message: string;
  /** The programs that the output points to, if any. */
  suspects: number[];
  /** The simulator's options in the run that failed. */
  schedule: string[];
}

export interface Outcome {
  problem?: Problem;
  /** The ids of each program's remarks. */
  remarks: Set<string>[];
  /** Programs that prove nothing, as even their plain kernel has too many registers for its block. */
  unlaunchable: number;
}

export interface Bench {
  /** The built checkout whose commands are tested. */
  root: string;
  /** Tests the generator instead: the plain build must agree with itself under hostile schedules. */
  validates?: boolean;
}

interface Output {
  status: number | null;
  stdout: string;
  stderr: string;
}

const TIME_LIMIT = 240_000;

export function compilerOptions({ level }: Build): string[] {
  return [level, "-w", "--cuda-gpu-arch=sm_80", `-I${packagePath("tests/property")}`];
}

async function command({ root }: Bench, name: string, args: string[], cwd: string): Promise<Output> {
  const script = join(root, `dist/cli/${name}.js`);
  const child = spawn(process.execPath, [script, ...args], { cwd, timeout: TIME_LIMIT, killSignal: "SIGKILL" });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const)
    child[stream].setEncoding("utf8").on("data", (text: string) => {
      output[stream] += text;
    });
  const [status, signal] = (await once(child, "close")) as [number | null, string | null];
  return { status, ...output, stderr: output.stderr + (signal ? `${name} was stopped by ${signal}\n` : "") };
}

/** The programs whose namespaces a message names, as the source or as the linker spells them. */
function namedIn(message: string): number[] {
  return [...message.matchAll(/\bp(\d+)::|_ZNK?(?:2p(\d)|3p(\d\d))/g)].map((it) => Number(it[1] ?? it[2] ?? it[3]));
}

function remarksOf(source: string, stderr: string, programs: number): Set<string>[] {
  const ids = Array.from({ length: programs }, () => new Set<string>());
  let owner = 0;
  const owners = source.split("\n").map((line) => {
    owner = Number(/^namespace p(\d+)/.exec(line)?.[1] ?? owner);
    return owner;
  });
  for (const [text, line, id] of stderr.matchAll(/^(?:\S*bundle\.cu:(\d+):)?.*\bremark: .*\[([a-z-]+)\]$/gm))
    ids[line ? owners[Number(line) - 1] : namedIn(text)[0]]?.add(id);
  return ids;
}

/** The programs in which threads race to store one value. The checker may take that for a hand-over with no fence or wait. */
function racingIn(source: string): number[] {
  return source
    .split(/^namespace p\d+/m)
    .slice(1)
    .flatMap((text, at) => (/\bvisit\d+\(/.test(text) ? [at] : []));
}

/** How a run departs from the expected lines. Traps and invalid launches are meant; every other report is a fault. */
function departure(
  run: Output,
  expected: string[],
  racing: readonly number[] = [],
): Pick<Problem, "message" | "suspects"> | undefined {
  const lines = run.stdout.split("\n");
  const wrong = expected.flatMap((line, at) => (line === lines[at] || line.includes("refused=") ? [] : [at]));
  const isOwnRace = (report: string): boolean =>
    /\[missing-(fence|wait)\]/.test(report) && racing.includes(namedIn(report)[0]);
  const reports = run.stderr
    .split(/^(?=\S)/m)
    .filter((it) => it && !/\[(trap|stale-read|invalid-launch)\]/.test(it) && !isOwnRace(it));
  const isExcused = /\[(trap|missing-fence|missing-wait|invalid-launch)\]/.test(run.stderr);
  if (wrong.length === 0 && reports.length === 0 && (run.status === 0 || isExcused)) return undefined;
  const shown = wrong.slice(0, 1).map((at) => `expected: ${expected[at]}\nreceived: ${lines[at] ?? "nothing"}\n`);
  // After a crash, the programs that never ran are not to blame.
  const suspects = [...wrong.filter((at) => at < lines.length), ...namedIn(reports.join(""))];
  return {
    message: [...shown, ...reports.slice(0, 3)].join("") || `exit code ${run.status}`,
    suspects: [...new Set(suspects)],
  };
}

export async function attempt(bench: Bench, programs: readonly Program[], build: Build): Promise<Outcome> {
  const { path, remove } = makeTempDir();
  try {
    const source = printBundle(programs);
    writeFileSync(join(path, "bundle.cu"), source);
    const compile = (name: string, options: string[]): Promise<Output> =>
      command(bench, "dpir-cc", [...compilerOptions(build), ...options, "bundle.cu", "-o", name], path);
    const simulate = (name: string, options: string[]): Promise<Output> =>
      command(bench, "dpir-sim", ["-q", ...options, "--", `./${name}`], path);
    const outcome: Outcome = { remarks: [], unlaunchable: 0 };
    const failed = (kind: Problem["kind"], message: string): Outcome => ({
      ...outcome,
      problem: { kind, message, suspects: namedIn(message), schedule: [] },
    });

    const plain = await compile("plain", ["--dpir-none"]);
    if (plain.status !== 0) return failed("invalid", plain.stderr);
    if (!bench.validates) {
      const { status, stderr } = await compile("optimised", [...optionsOf(build), "--dpir-remarks"]);
      outcome.remarks = remarksOf(source, stderr, programs.length);
      if (status !== 0) return failed("build", stderr.replaceAll(/^\S*: (remark|warning): .*\n/gm, ""));
    }
    const reference = await simulate("plain", []);
    const expected = reference.stdout.split("\n").slice(0, -1);
    const flaw = departure(reference, expected);
    if (flaw || expected.length !== programs.length) return failed("invalid", flaw?.message ?? reference.stdout);
    outcome.unlaunchable = expected.filter((line) => line.includes("refused=")).length;

    const checked = (offset: number): string[] => ["--check", "--seed", String(build.schedule + offset)];
    for (const schedule of bench.validates ? [0, 1, 2].map(checked) : [[], checked(0)]) {
      const found = departure(
        await simulate(bench.validates ? "plain" : "optimised", schedule),
        expected,
        racingIn(source),
      );
      if (!found) continue;
      const own = bench.validates
        ? found
        : schedule.length > 0 && departure(await simulate("plain", schedule), expected);
      return { ...outcome, problem: { kind: own ? "invalid" : "result", ...(own || found), schedule } };
    }
    return outcome;
  } finally {
    remove();
  }
}
