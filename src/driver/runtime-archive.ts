/** libdpir.a: the device runtime as a library that nvlink and dpir-cc can link, for --runtime=external. */
import { createHash } from "node:crypto";
import { join } from "node:path";
import { computeCapability } from "../ptx/architecture.js";
import { assemble, ptxasArchitectures } from "../ptx/ptxas.js";
import { builtArtifact } from "../support/cache.js";
import { findCuda, requireCudaTool } from "../support/cuda-install.js";
import { readWhole, withTempDir, writeWhole } from "../support/files.js";
import { llvmTool } from "../support/llvm-install.js";
import { runTool } from "../support/process.js";
import { fatbinaryArguments, type ImageFile, writeFatbin } from "./cc/fatbin.js";
import { renameModule } from "./cc/host-symbols.js";
import { cudaArguments } from "./clang.js";
import { runtimeBitcode } from "./runtime-bitcode.js";

/** The oldest architecture that the runtime supports. Its PTX serves every later one. */
const OLDEST_ARCH = "sm_70";
/** nvlink refuses a callee with more registers than its kernel may use, and launch bounds can allow as few as 32. */
const PTXAS_FLAGS = ["--maxrregcount=32"];

/** The archive's path. With a toolkit it has machine code for every architecture that ptxas knows, besides PTX. */
export function runtimeArchive(): string {
  const bitcode = runtimeBitcode();
  const settings = [createHash("sha256").update(bitcode).digest("hex"), JSON.stringify(findCuda()?.version ?? null)];
  return builtArtifact(
    "libdpir.a",
    ["dist/driver/runtime-archive.js"],
    (output) => buildArchive(bitcode, output),
    settings,
  );
}

function buildArchive(bitcode: Uint8Array, output: string): void {
  const target = [`-mcpu=${OLDEST_ARCH}`, "-mattr=+ptx78"];
  const ptx = runTool(llvmTool("llc"), target, { input: bitcode }).stdout.toString();
  withTempDir((cwd) => {
    if (findCuda()) packWithMachineCode(ptx, cwd);
    else writeWhole(join(cwd, "dpir.fatbin"), writeFatbin([{ arch: OLDEST_ARCH, ptx }]));
    // The host side of an empty unit: just the container and its registration.
    const embed = ["-Xclang", "-fcuda-include-gpubinary", "-Xclang", "dpir.fatbin"];
    const host = [
      "--cuda-host-only",
      ...cudaArguments(null, { withPrelude: false }),
      "-cuid=dpir",
      "-O2",
      "-fPIC",
      ...embed,
    ];
    runTool(llvmTool("clang++"), [...host, "-c", "-o", "dpir.o", "-x", "cuda", "-"], { cwd, input: "" });
    writeWhole(join(cwd, "dpir.o"), renameModule(readWhole(join(cwd, "dpir.o")), "libdpir"));
    runTool(llvmTool("llvm-ar"), ["rcsD", output, "dpir.o"], { cwd });
  });
}

function packWithMachineCode(ptx: string, cwd: string): void {
  const images: ImageFile[] = [{ arch: OLDEST_ARCH, kind: "ptx", file: "dpir.ptx" }];
  writeWhole(join(cwd, "dpir.ptx"), ptx);
  for (const arch of ptxasArchitectures()) {
    if (computeCapability(arch) < computeCapability(OLDEST_ARCH)) continue;
    writeWhole(join(cwd, `${arch}.cubin`), assemble(ptx, arch, { flags: PTXAS_FLAGS }).cubin);
    images.push({ arch, kind: "elf", file: `${arch}.cubin` });
  }
  runTool(requireCudaTool("fatbinary"), fatbinaryArguments("dpir.fatbin", images, { flags: PTXAS_FLAGS }), { cwd });
}
