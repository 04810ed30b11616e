/** What build systems read from nvcc's output, in its form. */
import { join } from "node:path";
import type { Invocation } from "../driver/args/invocation.js";
import { NVCC_ENVIRONMENT, realNvcc } from "../driver/cc/fallback.js";
import { ASSUMED_VERSION } from "../driver/cc/host-compiler.js";
import { toolkitLibraryFlags } from "../driver/cc/link.js";
import { commandLine } from "../driver/cc/workspace.js";
import { DEFAULT_ARCH } from "../driver/clang.js";
import { findCuda } from "../support/cuda-install.js";
import { packageVersion } from "../support/files.js";
import { runTool } from "../support/process.js";

/** Scripts pick the toolkit's version out by line and by pattern, so dpir's own comes at the very end. */
export function describeVersion(): string {
  const toolkit = findCuda() ?? null;
  const nvcc = realNvcc({ toolkit });
  const { major, minor } = toolkit?.version ?? ASSUMED_VERSION;
  const theirs = nvcc
    ? runTool(nvcc, ["--version"], { env: NVCC_ENVIRONMENT }).stdout.toString().trimEnd()
    : `Cuda compilation tools, release ${major}.${minor}, V${major}.${minor}.0\nWith no nvcc`;
  return `${theirs} (dpir-nvcc ${packageVersion()})\n`;
}

/** Makefiles search nvcc's help for an architecture or an option, to see whether they may use it. */
export function describeOptions(): string {
  const nvcc = realNvcc({ toolkit: findCuda() ?? null });
  return nvcc ? runTool(nvcc, ["--help"], { env: NVCC_ENVIRONMENT }).stdout.toString() : "";
}

/** The lines that open the output of -v. CMake finds the toolkit, its folders and the default architecture in them. */
export function describeSettings({ archs }: Invocation): string {
  const toolkit = findCuda();
  if (!toolkit) return "";
  const { root, includeDirectory } = toolkit;
  const virtual = (archs.length > 0 ? archs : [DEFAULT_ARCH]).map((arch) => `-arch ${arch.replace("sm_", "compute_")}`);
  return Object.entries({
    _HERE_: join(root, "bin"),
    TOP: root,
    NVVMIR_LIBRARY_DIR: join(root, "nvvm/libdevice"),
    PATH: `${join(root, "bin")}:${process.env.PATH ?? ""}`,
    INCLUDES: commandLine([`-I${includeDirectory}`]),
    SYSTEM_INCLUDES: commandLine(["-isystem", join(includeDirectory, "cccl")]),
    LIBRARIES: commandLine(toolkitLibraryFlags(toolkit)),
    TARGETS: virtual.join(" "),
  })
    .map(([name, value]) => `#$ ${name}=${value}\n`)
    .join("");
}
