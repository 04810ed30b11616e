/** Asks ptxas and nvlink what a module's functions need, and compares the changed ones with their originals. */
import { join } from "node:path";
import { type Measurement, measuredRegression, type Regression, resourceLimit } from "../passes/resources/budget.js";
import type { Change } from "../passes/resources/changes.js";
import { linkingAlone } from "../ptx/nvlink.js";
import { assembling, type MachineCode, type PtxasOptions } from "../ptx/ptxas.js";
import type { Steps } from "../ptx/steps.js";
import { registerCounts } from "../sim/cubin.js";
import { findCuda } from "../support/cuda-install.js";
import { DpirError } from "../support/errors.js";
import { isFile } from "../support/search-path.js";

export interface Measured {
  /** ptxas's output, before the link. */
  assembled: MachineCode;
  usage: Measurement;
}

export function canMeasure(): boolean {
  const toolkit = findCuda();
  return (
    toolkit !== undefined &&
    [join(toolkit.root, "bin/nvlink"), join(toolkit.libraryDirectory, "libcudadevrt.a")].every(isFile)
  );
}

/** Gives the tool's complaint if either refuses the code. */
export function* measuring(ptx: string, arch: string, options: PtxasOptions): Steps<Measured | DpirError> {
  try {
    const assembled = yield* assembling(ptx, arch, options);
    const { kernels } = options.isExecutable ? assembled : yield* linkingAlone(ptx, assembled.cubin, arch);
    const linked = new Map(kernels.map((it) => [it.name, it]));
    const counts = registerCounts(assembled.cubin);
    const usage: Measurement = (name, callees = []) => {
      const [symbol, ...others] = [name, ...callees].map(symbolOf);
      const [own, kernel] = [counts.get(symbol), linked.get(symbol)];
      if (own === undefined && !kernel) return undefined;
      return {
        // nvlink reports on kernels only.
        registers: kernel?.registers ?? others.reduce((most, it) => Math.max(most, counts.get(it) ?? 0), own ?? 0),
        sharedBytes: kernel?.sharedBytes ?? 0,
        hasUnknownStack: kernel?.hasUnknownStack ?? false,
        frameBytes: [symbol, ...others].reduce((sum, it) => sum + (assembled.frames.get(it) ?? 0), 0),
      };
    };
    return { assembled, usage };
  } catch (error) {
    if (error instanceof DpirError) return error;
    throw error;
  }
}

/** @param original the input's figures; without them, whatever might be a regression is reported */
export function compare(
  changes: readonly Change[],
  arch: string,
  measured: Measured | DpirError,
  original: Measurement | undefined,
): Regression[] {
  if (measured instanceof DpirError) return blame(changes, measured);
  return changes.flatMap((change) => {
    const is = measured.usage(change.name, change.after.callees);
    const refusal = is && measuredRegression(change, arch, is, original?.(change.model, change.before.callees));
    return refusal ? [{ change, refusal }] : [];
  });
}

/** The changes that a tool's errors name, or else all. */
function blame(changes: readonly Change[], { message }: DpirError): Regression[] {
  const errors = message.split("\n").filter((line) => /^\S.*\b(error|fatal)\s*:/.test(line));
  const named = changes.flatMap((change) => {
    const line = errors.find((it) => it.includes(`'${symbolOf(change.name)}'`));
    return line ? [{ change, line }] : [];
  });
  const all = named.length > 0 ? named : changes.map((change) => ({ change, line: errors[0] ?? message }));
  return all.map(({ change, line }) => ({
    change,
    refusal: resourceLimit(`would be refused (${line.replace(/\s+/g, " ").replace(" :", ":")})`),
  }));
}

/** As LLVM spells an internal name in PTX. */
function symbolOf(name: string): string {
  return name.replace(/[.@<>]/g, "_$$_");
}
