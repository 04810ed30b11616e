/**
 * Makes a failing bundle small: first one program, then fewer statements, plainer choices and fewer flags.
 *
 * A build costs much the same for one program as for several, so candidates are tried as bundles too. That is why
 * fast-check, which tries one at a time, only draws.
 */
import type { Build } from "./options.js";
import type { Program, Statement } from "./programs.js";
import type { Problem } from "./trial.js";

export interface Failure {
  programs: Program[];
  build: Build;
  problem: Problem;
}

export type Judge = (programs: Program[], build: Build) => Promise<Problem | undefined>;

const CANDIDATES = 8;

/** The plainest value of each field, wherever in a program it stands. None makes a program rely on more order. */
const PLAINEST: Record<string, unknown> = {
  detour: "none",
  via: "direct",
  frame: "guarded",
  isTwice: false,
  isBounded: false,
  isRestricted: false,
  sharing: "default",
  passing: "pointers",
  grid: [1, 1],
  block: [32, 1],
  threads: 32,
  sizes: "constant",
  through: "kernel",
  checks: false,
  types: [],
  style: "guarded",
  shape: "ceil",
  counter: "unsigned",
  annotated: false,
};

function withPlain(program: Program, fields: string[]): Program {
  const text = JSON.stringify(program, function (this: { kind?: string }, key: string, value: unknown): unknown {
    return fields.includes(key) && this.kind !== "compute" ? PLAINEST[key] : value;
  });
  return JSON.parse(text) as Program;
}

/** Every list that lacks one statement, or has the body of a branch or loop in its place. */
function shorter(statements: Statement[]): Statement[][] {
  return statements.flatMap((it, at) => {
    const replacements: Statement[][] = [[]];
    if (it.kind === "for") replacements.push(it.body, ...shorter(it.body).map((body) => [{ ...it, body }]));
    if (it.kind === "if") {
      replacements.push(it.yes, ...(it.no.length > 0 ? [it.no] : []));
      replacements.push(...shorter(it.yes).map((yes) => [{ ...it, yes }]));
      replacements.push(...shorter(it.no).map((no) => [{ ...it, no }]));
    }
    return replacements.map((replacement) => statements.toSpliced(at, 1, ...replacement));
  });
}

function sizeOf(value: unknown): number {
  return JSON.stringify(value).length;
}

/** One program of the bundle that fails alone; else the fewest that were seen to fail together. */
export async function isolate(judge: Judge, failure: Failure): Promise<Failure> {
  const { programs, build, problem } = failure;
  if (programs.length === 1) return failure;
  const half = programs.length >> 1;
  const suspects = problem.suspects.slice(0, 2).map((at) => programs.slice(at, at + 1));
  for (const part of [...suspects, programs.slice(0, half), programs.slice(half)]) {
    const found = await judge(part, build);
    if (found?.kind === problem.kind) return isolate(judge, { programs: part, build, problem: found });
  }
  return failure;
}

export async function shrink(judge: Judge, failure: Failure): Promise<Failure> {
  let best = await isolate(judge, failure);
  if (best.programs.length > 1) return best;

  /** Keeps a candidate that fails alone and in the same way. Returns those that looked as if they would. */
  async function keepAny(programs: Program[], build = best.build): Promise<Program[]> {
    const problem = programs.length > 0 ? await judge(programs, build) : undefined;
    if (problem?.kind !== best.problem.kind) return [];
    const found = await isolate(judge, { programs, build, problem });
    if (found.programs.length > 1) return [];
    best = found;
    return [...found.programs, ...programs.filter((_, at) => problem.suspects.includes(at))];
  }

  for (let isShorter = true; isShorter; ) {
    const [program] = best.programs;
    const bodies = shorter(program.body).filter((body) => body.length > 0);
    const candidates = bodies.sort((a, b) => sizeOf(a) - sizeOf(b)).map((body) => ({ ...program, body }));
    isShorter = false;
    for (let at = 0; at < candidates.length && !isShorter; at += CANDIDATES)
      isShorter = (await keepAny(candidates.slice(at, at + CANDIDATES))).length > 0;
  }

  let fields = Object.keys(PLAINEST);
  while (fields.length > 0) {
    const [program] = best.programs;
    fields = fields.filter((field) => JSON.stringify(withPlain(program, [field])) !== JSON.stringify(program));
    const candidates = fields.map((field) => withPlain(program, [field]));
    const failing = await keepAny(candidates);
    if (failing.length === 0) break;
    // Where the output names no program, any of the fields may still be free to change.
    if (best.problem.suspects.length === 0) continue;
    fields = fields.filter((_, at) => failing.includes(candidates[at]));
    if (fields.length > 1) await keepAny([withPlain(program, fields)]);
  }

  for (const flag of best.build.flags) {
    const flags = best.build.flags.filter((it) => it !== flag);
    if (flags.length > 0) await keepAny(best.programs, { ...best.build, flags });
  }
  return best;
}
