/** `npm run campaign`: tries many random programs, and writes each failure out as a small CUDA file. */
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { Command } from "commander";
import { integerFrom } from "../../src/cli/values.js";
import { packagePath } from "../../src/support/files.js";
import { BUNDLE_SIZE, describeFailure, drawBundle, Tally, tryBundle } from "./campaign.js";
import { optionsOf } from "./options.js";
import { isolate, type Judge, shrink } from "./shrink.js";
import { attempt } from "./trial.js";

interface Flags {
  count: number;
  seed: number;
  from: number;
  jobs: number;
  failures: number;
  shrink: boolean;
  output: string;
  dpir: string;
  validate?: boolean;
}

const command = new Command("npm run campaign --")
  .description(`Compares plain and optimised builds of random programs, in bundles of ${BUNDLE_SIZE}.`)
  .option("--count <n>", "how many programs to try", integerFrom(1), 1000)
  .option("--seed <n>", "which sequence of programs", integerFrom(0), 1)
  .option("--from <n>", "where in the sequence to start", integerFrom(0), 0)
  .option("--jobs <n>", "how many bundles to try at once", integerFrom(1), availableParallelism())
  .option("--failures <n>", "stop after this many failing bundles", integerFrom(1), 1)
  .option("--no-shrink", "only find the program of the bundle that fails")
  .option("--output <folder>", "where to write failing programs", packagePath("build/failures"))
  .option("--dpir <folder>", "the built checkout to test", packagePath(""))
  .option("--validate", "test the generator: run only plain builds, under --check and three hostile schedules")
  .parse();
const flags = command.opts<Flags>();
const bench = { root: resolve(flags.dpir), validates: flags.validate };
if (!existsSync(join(bench.root, "dist/cli/dpir-cc.js")))
  command.error(`error: '${bench.root}' has no dist/cli/dpir-cc.js; run 'npm run build' there`, { exitCode: 2 });

const judge: Judge = async (programs, build) => (await attempt(bench, programs, build)).problem;
const tally = new Tally();
const started = Date.now();
const end = Math.ceil((flags.from + flags.count) / BUNDLE_SIZE);
let next = Math.floor(flags.from / BUNDLE_SIZE);
let failures = 0;

function seconds(): string {
  return `${Math.round((Date.now() - started) / 1000)} s`;
}

async function work(): Promise<void> {
  while (next < end && failures < flags.failures) {
    const bundle = drawBundle(flags.seed, next++);
    const failure = await tryBundle(bench, bundle, tally);
    const first = bundle.index * BUNDLE_SIZE;
    const options = [bundle.build.level, ...optionsOf(bundle.build)].join(" ");
    console.log(
      `${seconds()}: programs ${first} to ${first + BUNDLE_SIZE - 1} ${failure ? "FAIL" : "pass"} with ${options}`,
    );
    if (!failure) continue;
    failures++;
    const file = resolve(flags.output, `seed${flags.seed}-from${first}.cu`);
    const text = describeFailure(bundle, await (flags.shrink ? shrink : isolate)(judge, failure), file);
    mkdirSync(flags.output, { recursive: true });
    writeFileSync(file, text);
    console.log(`${file}:\n${text}`);
  }
}

await Promise.all(Array.from({ length: flags.jobs }, work));
console.log(`${tally}\nSeed ${flags.seed}: ${failures} failing bundles in ${seconds()}.`);
process.exitCode = Number(failures > 0);
