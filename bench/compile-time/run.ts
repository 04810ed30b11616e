/**
 * Measures compile time, and exits with 1 if a target is missed.
 *
 *   run.js [builds] [sites] [optimizer] [--cpu] [--quick] [--runs N]
 *
 * --cpu judges by processor time, for a machine that is busy. --quick leaves out most workloads and the largest inputs.
 */
import { parseArgs } from "node:util";
import { findCuda } from "../../dist/support/cuda-install.js";
import { withTempDir } from "../../dist/support/files.js";
import { measureBuilds, measureSites } from "./builds.js";
import { measureOptimizer } from "./optimizer.js";
import type { Settings } from "./timing.js";

const PARTS = new Map([
  ["builds", measureBuilds],
  ["sites", measureSites],
  ["optimizer", measureOptimizer],
]);

function readCommandLine(): { parts: string[]; settings: Settings } {
  const { values, positionals } = parseArgs({
    options: { cpu: { type: "boolean" }, quick: { type: "boolean" }, runs: { type: "string" } },
    allowPositionals: true,
  });
  const unknown = positionals.find((name) => !PARTS.has(name));
  if (unknown) throw new Error(`there is no part named '${unknown}'; there are ${[...PARTS.keys()].join(", ")}`);
  if (values.runs !== undefined && !/^[1-9]\d*$/.test(values.runs)) throw new Error("--runs takes a positive number");
  const runs = values.runs === undefined ? undefined : Number(values.runs);
  return {
    parts: positionals.length > 0 ? positionals : findCuda() ? [...PARTS.keys()] : ["optimizer"],
    settings: { clock: values.cpu ? "processor" : "elapsed", isQuick: values.quick ?? false, runs },
  };
}

try {
  const { parts, settings } = readCommandLine();
  for (const name of parts) withTempDir((directory) => PARTS.get(name)?.(directory, settings));
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  process.exitCode = 2;
}
