/** The device runtime as bitcode that links into a module for any architecture. */

import { Context, listSubprograms, Module, narrowToDevice } from "../llvm/index.js";
import { RUNTIME_FOLDER } from "../passes/remarks.js";
import { builtArtifact } from "../support/cache.js";
import { packagePath, readWhole, writeWhole } from "../support/files.js";
import { findLlvm, llvmTool } from "../support/llvm-install.js";
import { runTool } from "../support/process.js";

const SOURCES = "runtime/device";
// biome-ignore format: a command line
const FLAGS = [
  "-x", "cuda", "--cuda-device-only", "--cuda-gpu-arch=sm_70", "--cuda-feature=+ptx64", "-nocudainc", "-nocudalib",
  "--no-cuda-version-check", "-Wno-unknown-cuda-version", "-fgpu-rdc", "-cuid=dpir", "-std=c++17", "-O2",
  "-fno-strict-aliasing", "-Wall", "-Wextra", "-S", "-emit-llvm",
];

/** @param withLines whether it has line tables, in the form that `linkWithLineTables` takes */
export function runtimeBitcode(withLines = false): Uint8Array {
  const [name, flags] = withLines
    ? ["dpir-runtime-lines.bc", [...FLAGS, "-gline-tables-only"]]
    : ["dpir-runtime.bc", FLAGS];
  return readWhole(builtArtifact(name, [SOURCES], (path) => build(flags, path), [...flags, String(findLlvm().major)]));
}

function build(flags: readonly string[], output: string): void {
  const { stdout } = runTool(llvmTool("clang++"), [...flags, "runtime.cu", "-o", "-"], { cwd: packagePath(SOURCES) });
  const text = stdout
    .toString()
    // Module flags would clash with the program's own, and the C API cannot remove named metadata.
    .replace(/^![a-z].* = !\{.*\n/gm, "")
    // No path of this machine may reach the output.
    .replace(/!DIFile\(filename: "(?:[^"]*\/)?([^"/]*)".*/g, `!DIFile(filename: "${RUNTIME_FOLDER}$1", directory: "")`);
  Context.use((context) => {
    const module = Module.parse(context, Buffer.from(listSubprograms(text)), "the device runtime");
    for (const fn of module.functions) {
      fn.attributes.remove("target-cpu", "target-features");
      // Clang has no way to name a scope for this target.
      for (const it of fn.instructions) if (it.opcode === "fence" || it.opcode === "cmpxchg") narrowToDevice(it);
    }
    writeWhole(output, module.toBitcode());
  });
}
