/** The device link: makes the object that registers every unit's device code when the program starts. */

import { basename, dirname, join } from "node:path";
import { computeCapability } from "../../ptx/architecture.js";
import type { CudaToolkit } from "../../support/cuda-install.js";
import { DpirError, UsageError } from "../../support/errors.js";
import { packagePath, readWhole } from "../../support/files.js";
import { llvmTool } from "../../support/llvm-install.js";
import { runTool } from "../../support/process.js";
import { machinesOf } from "../args/invocation.js";
import { DEFAULT_ARCH } from "../clang.js";
import type { Context } from "./context.js";
import { unresolvedSymbols } from "./device-symbols.js";
import { type Image, imageArgument } from "./fatbin.js";
import type { DeviceFile } from "./link-inputs.js";
import { checkPieceFrees } from "./piece-frees.js";

export async function deviceLink(context: Context, files: readonly DeviceFile[], output: string): Promise<void> {
  const { workspace, toolkit, clang, invocation } = context;
  checkDistinct(files);
  checkPieceFrees(files);
  const modules = workspace.privatePath(".inc");
  if (invocation.linkedCode) return writeLinkedCode(context, files, modules, output);
  const stub = toolkit ? await linkForGpu(context, toolkit, files, modules) : listForSimulator(context, files, modules);
  const target = invocation.flags.filter((flag) =>
    /^--(target|sysroot|gcc-toolchain|gcc-install-dir)=|^-fcf-prot/.test(flag),
  );
  const args = [
    ...target,
    "-w",
    "-fPIC",
    "-fvisibility=hidden",
    `-I${dirname(modules)}`,
    `-DREGISTERLINKBINARYFILE="${basename(modules)}"`,
    ...stub,
  ];
  await workspace.run(clang, [...args, "-c", "-o", output], { output });
}

/** For a program that loads its device code itself, through the driver's API. */
async function writeLinkedCode(
  context: Context,
  files: readonly DeviceFile[],
  modules: string,
  output: string,
): Promise<void> {
  const { workspace, toolkit, invocation } = context;
  if (!toolkit) throw new DpirError(`-dlink -${invocation.linkedCode} needs a CUDA toolkit`);
  const { cubins, fatbin } = await linkImages(context, toolkit, files, modules);
  if (invocation.linkedCode === "cubin" && cubins.length > 1)
    throw new UsageError("-cubin takes one architecture at a time");
  if (!workspace.dryRun) workspace.write(output, readWhole(invocation.linkedCode === "cubin" ? cubins[0] : fatbin));
}

/** The steps of `nvcc -dlink`. Returns the paths of each machine's code, of their container, and of that as C. */
async function linkImages(
  context: Context,
  toolkit: CudaToolkit,
  files: readonly DeviceFile[],
  modules: string,
): Promise<{ cubins: string[]; fatbin: string; embedded: string }> {
  const { workspace, invocation } = context;
  const inputs = [
    ...files.map((file) => workspace.localName(file.path)),
    ...(invocation.linksDeviceRuntime ? [join(toolkit.libraryDirectory, "libcudadevrt.a")] : []),
    ...invocation.nvlinkFlags,
  ];
  const images: string[] = [];
  const cubins: string[] = [];
  for (const arch of chooseArchitectures(machinesOf(invocation), files)) {
    const path = workspace.privatePath(".cubin");
    const cubin = basename(path);
    cubins.push(path);
    const args = ["-m64", `--arch=${arch}`, `--register-link-binaries=${basename(modules)}`, ...inputs, "-o", cubin];
    await workspace.runCudaTool("nvlink", args);
    images.push(imageArgument({ arch, kind: "elf", file: cubin }));
  }
  const [fatbin, embedded] = [".fatbin", ".fatbin.c"].map((extension) => workspace.privatePath(extension));
  await workspace.runCudaTool("fatbinary", [
    ...["-64", "-link", "--cmdline=--compile-only", ...images],
    ...[`--create=${basename(fatbin)}`, `--embedded-fatbin=${basename(embedded)}`],
  ]);
  return { cubins, fatbin, embedded };
}

/** Returns the arguments that compile the toolkit's registration code around the linked images. */
async function linkForGpu(
  context: Context,
  toolkit: CudaToolkit,
  files: readonly DeviceFile[],
  modules: string,
): Promise<string[]> {
  const embedded = basename((await linkImages(context, toolkit, files, modules)).embedded);
  return [
    ...[`-DFATBINFILE="${embedded}"`, `-I${toolkit.includeDirectory}`, `-I${join(toolkit.root, "bin/crt")}`],
    // Where Debian's and Ubuntu's packages keep link.stub.
    `-I${join(toolkit.root, "lib/nvidia-cuda-toolkit/bin/crt")}`,
    packagePath("runtime/link/gpu_registration.cpp"),
  ];
}

/** With no nvlink the simulator links the PTX itself; undefined symbols are still better found now. */
function listForSimulator({ workspace }: Context, files: readonly DeviceFile[], modules: string): string[] {
  const readable = files.every((file) => file.units.every((images) => images.some((image) => image.ptx)));
  const problems = [...(readable ? unresolvedSymbols(files) : [])].map(([symbol, file]) =>
    symbol.startsWith("__nv_")
      ? `'${file}' calls '${symbol.slice("__nv_".length)}' in device code, which needs a CUDA toolkit's libdevice`
      : `undefined reference to '${demangle(symbol)}' in the device code of '${file}'`,
  );
  if (problems.length > 0) throw new DpirError(problems.join("\n"));
  const ids = files.flatMap((file) => file.modules);
  const lines = [`#define NUM_PRELINKED_OBJECTS ${ids.length}`, ...ids.map((id) => `DEFINE_REGISTER_FUNC(${id})`)];
  workspace.write(modules, `${lines.join("\n")}\n`);
  return [packagePath("runtime/link/simulator_registration.cpp")];
}

function demangle(symbol: string): string {
  return runTool(llvmTool("llvm-cxxfilt"), [symbol]).stdout.toString().trim();
}

function checkDistinct(files: readonly DeviceFile[]): void {
  const owners = new Map<string, string>();
  for (const { name, modules } of files) {
    for (const module of modules) {
      const other = owners.get(module);
      if (other) {
        throw new DpirError(
          `'${other}' and '${name}' hold the same unit; link it once, or compile each with its own -cuid=NAME`,
        );
      }
      owners.set(module, name);
    }
  }
}

/** Those asked for, else all that the units were compiled for. nvlink would leave a unit out with only a warning. */
function chooseArchitectures(requested: readonly string[], files: readonly DeviceFile[]): readonly string[] {
  const lacking = (arch: string): DeviceFile | undefined =>
    files.find((file) => file.units.some((images) => !images.some((image) => serves(image, arch))));
  const offered = [
    ...new Set(files.flatMap((file) => (file.isRuntime ? [] : file.units.flat().map((image) => image.arch)))),
  ];
  const usable = offered.filter((arch) => !lacking(arch));
  const archs = [requested, usable, offered, [DEFAULT_ARCH]].find((list) => list.length > 0) ?? [];
  for (const arch of archs) {
    const file = lacking(arch);
    if (!file) continue;
    const has = [...new Set(file.units.flat().map((image) => image.arch))].join(", ");
    throw new DpirError(`'${file.name}' has no device code that runs on ${arch}; it was compiled for ${has}`);
  }
  return archs;
}

/** PTX serves any later architecture, and machine code the later ones of its generation. sm_90a serves only itself. */
function serves(image: Image, arch: string): boolean {
  const [from, to] = [computeCapability(image.arch), computeCapability(arch)];
  if (image.arch.endsWith("a")) return from === to;
  const sameGeneration = Math.floor(from / 10) === Math.floor(to / 10);
  return from <= to && (sameGeneration || (image.isPtx && !image.arch.endsWith("f")));
}
