/** Executables, input files and simulated results, each kept under the content of everything that it depends on. */
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { builtArtifact } from "../../dist/support/cache.js";
import { findCuda, requireCudaTool } from "../../dist/support/cuda-install.js";
import { packagePath, readWhole, writeWhole } from "../../dist/support/files.js";
import { llvmTool } from "../../dist/support/llvm-install.js";
import { runTool } from "../../dist/support/process.js";
import { makeInputFile } from "../inputs/file.js";
import { type Input, SOURCES } from "../inputs/table.js";
import { dpir } from "../workloads/measure.js";

const COMPILER = ["analysis", "cli", "driver", "llvm", "passes", "ptx", "support"].map((name) => `dist/${name}`);
const SIMULATOR = ["dist/sim", "dist/ptx", "dist/cli/dpir-sim.js", "runtime/cudart", "runtime/profiles"];

const digests = new Map<string, string>();

/** Of a file, or of a folder and all below it. Read once a run. */
function digestOf(path: string): string {
  let digest = digests.get(path);
  if (!digest) {
    const content = statSync(path, { throwIfNoEntry: false })?.isDirectory()
      ? JSON.stringify(
          readdirSync(path)
            .sort()
            .map((name) => [name, digestOf(join(path, name))]),
        )
      : readWhole(path);
    digest = createHash("sha256").update(content).digest("hex");
    digests.set(path, digest);
  }
  return digest;
}

const digestsOf = (paths: readonly string[]): string[] => paths.map((path) => digestOf(packagePath(path)));

export type Compiler = "dpir-cc" | "nvcc";

export function executableFor(source: string, flags: readonly string[], compiler: Compiler = "dpir-cc"): string {
  const headers = [dirname(source), packagePath("bench/workloads")].flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => name.endsWith(".h"))
      .map((name) => join(folder, name)),
  );
  const tools =
    compiler === "nvcc"
      ? digestsOf(["runtime/include"])
      : [llvmTool("clang++"), ...digestsOf([...COMPILER, "runtime"])];
  const build = (output: string): void => {
    const args = [...flags, source, "-o", output];
    if (compiler === "nvcc") runTool(requireCudaTool("nvcc"), args);
    else dpir("dpir-cc", args);
  };
  const key = [compiler, ...flags, JSON.stringify(findCuda() ?? null), ...tools];
  return builtArtifact("workload", [source, ...headers], build, key);
}

export interface InputFile {
  path: string;
  description: string;
}

export function inputFileFor(input: Input, seed: number): InputFile {
  const origin = Object.hasOwn(SOURCES, input.source) ? [input.source, seed, input.numbers] : digestOf(input.source);
  const write = (folder: string): void => {
    const { bytes, description } = makeInputFile(input, seed);
    mkdirSync(folder);
    writeWhole(join(folder, "data"), bytes);
    writeWhole(join(folder, "description"), description);
  };
  const folder = builtArtifact("input", [], write, [JSON.stringify(origin), ...digestsOf(["bench/inputs"])]);
  return { path: join(folder, "data"), description: readWhole(join(folder, "description")).toString() };
}

/** `files` count by their content, so a compiler change that leaves an executable as it was costs no simulation. */
export function simulatedResult<T>(files: readonly string[], settings: readonly string[], simulate: () => T): T {
  const key = [
    ...files.map(digestOf),
    ...digestsOf(SIMULATOR),
    ...digestsOf(["bench/workloads/measure.ts"]),
    ...settings,
  ];
  const path = builtArtifact("result.json", [], (output) => writeWhole(output, JSON.stringify(simulate())), key);
  return JSON.parse(readWhole(path).toString()) as T;
}
