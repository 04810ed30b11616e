/** Links a program or a shared library: the device link, then the host's, with the runtimes that it needs. */
import { basename, join } from "node:path";
import type { CudaToolkit } from "../../support/cuda-install.js";
import { DpirError } from "../../support/errors.js";
import { llvmTool } from "../../support/llvm-install.js";
import type { Invocation } from "../args/invocation.js";
import { responseFileText } from "../args/response-files.js";
import { runtimeArchive } from "../runtime-archive.js";
import { simRuntimeDirectory } from "../sim-runtime.js";
import type { Context } from "./context.js";
import { deviceLink } from "./device-link.js";
import { unresolvedSymbols } from "./device-symbols.js";
import { cxxLibraries, flagsForHostCompiler } from "./host-compiler.js";
import { type DeviceFile, inspect, type LinkContents, namedFiles } from "./link-inputs.js";
import { openMpArguments } from "./openmp.js";

/** The libraries that dpir-cc adds itself, in the right order and from the right place. */
const RUNTIME_LIBRARY = /^(?:-l|(?:.*\/)?lib)(cudart|cudart_static|cudadevrt|dpir)(?:\.a|\.so[.\d]*)?$/;
/** Beyond this many characters, the linker's inputs go through a file. */
const LONG_COMMAND = 100_000;

export function linkOutput({ output, product, linkedCode, outputDirectory = "" }: Invocation): string {
  const name = product === "archive" ? "a.a" : product ? `a_dlink.${linkedCode ?? "o"}` : "a.out";
  return output ?? join(outputDirectory, name);
}

/** As with nvcc, there is no device link, and the members of an archive that is there already stay. */
export async function archive({ invocation, workspace }: Context, args: readonly string[]): Promise<void> {
  const { program = llvmTool("llvm-ar"), flags } = invocation.archiver;
  const output = linkOutput(invocation);
  const members = args.filter((arg, at) => !arg.startsWith("-") && args[at - 1] !== "-Xlinker");
  await workspace.run(program, ["cr", ...flags, output, ...members], { output });
}

/** `compiled` gives the source of each object that this run made from CUDA. */
export async function link(
  context: Context,
  args: readonly string[],
  compiled: ReadonlyMap<string, string>,
): Promise<void> {
  const { invocation, workspace, flags, toolkit } = context;
  const output = linkOutput(invocation);
  // A partial link leaves the device link to the final one.
  if (flags.includes("-r")) return hostLink(context, args, output);

  const named = new Set(args.flatMap((arg) => RUNTIME_LIBRARY.exec(arg)?.[1] ?? []));
  const inputs = args.filter((arg, at) => !RUNTIME_LIBRARY.test(arg === "-Xlinker" ? args[at + 1] : arg));
  const contents = readInputs(context, inputs, compiled);
  const needsDpir =
    named.has("dpir") || [...unresolvedSymbols(contents.files).keys()].some((name) => /dpir/.test(name));
  const dpir = needsDpir && contents.files.length > 0 ? [runtimeArchive()] : [];
  const runtime = inspect(dpir, workspace).files.map((file) => ({ ...file, isRuntime: true }));
  const isPending = (file: DeviceFile): boolean => !file.modules.some((module) => contents.linked.has(module));
  const pending =
    contents.files.some(isPending) && !invocation.skipsDeviceLink
      ? [...contents.files, ...runtime].filter(isPending)
      : [];
  if (invocation.product === "device-link") {
    if (pending.length > 0) return deviceLink(context, pending, output);
    if (!invocation.nvcc || invocation.linkedCode) throw new DpirError("the inputs hold no device code to link");
    // Makefiles ask for it of whole programs too, and expect an object.
    return void (await workspace.run(context.clang, ["-c", "-x", "c", "/dev/null", "-o", output], { output }));
  }

  // First on the line, so that it draws every unit out of the archives that follow.
  const registration = pending.length > 0 ? [workspace.path(basename(output), "-dlink.o")] : [];
  if (pending.length > 0) await deviceLink(context, pending, registration[0]);
  const usesCuda = contents.callsRuntime || contents.files.length > 0 || named.size > 0;
  const isStatic = named.has("cudart_static") || invocation.cudart === "static" || isFullyStatic(invocation);
  // nvcc always links the runtime, and CMake learns from that line what to link itself.
  const libraries = usesCuda || (invocation.nvcc && toolkit) ? cudaLibraries(context, isStatic, named) : [];
  await hostLink(context, [...registration, ...inputs, ...dpir, ...libraries], output);
  if (!usesCuda || workspace.dryRun) return;
  if (!toolkit) context.note(`with no CUDA toolkit, '${output}' is for the simulator alone: run it with dpir-sim`);
  else if (isStatic && invocation.cudart !== "static")
    context.note(`'${output}' has CUDA's runtime linked statically, so it cannot run under dpir-sim`);
}

function readInputs(context: Context, inputs: readonly string[], compiled: ReadonlyMap<string, string>): LinkContents {
  const { invocation, workspace } = context;
  const contents = inspect(namedFiles(inputs, invocation.libraryDirectories, isFullyStatic(invocation)), workspace, [
    ...compiled.keys(),
  ]);
  // Under -### this run's objects do not exist.
  if (workspace.dryRun && invocation.isRelocatable)
    contents.files.push(...[...compiled.keys()].map((path) => ({ name: path, path, modules: [], units: [] })));
  for (const file of contents.files) file.name = compiled.get(file.name) ?? file.name;
  return contents;
}

function isFullyStatic({ flags, hostFlags }: Invocation): boolean {
  return [...flags, ...hostFlags].includes("-static");
}

/** The shared runtime is found through RUNPATH, which, unlike RPATH, lets dpir-sim put its own first. */
function cudaLibraries({ toolkit, invocation }: Context, isStatic: boolean, named: ReadonlySet<string>): string[] {
  if (!toolkit && isFullyStatic(invocation))
    throw new DpirError("-static needs a CUDA toolkit: the simulator's runtime is a shared library");
  const directory = toolkit?.libraryDirectory ?? simRuntimeDirectory();
  // By name where CMake may read the command, and else by path, so that no -L can put another in its place.
  const library = (name: string, extension: string): string =>
    invocation.nvcc && toolkit ? `-l${name}` : join(directory, `lib${name}.${extension}`);
  const hasDeviceRuntime = toolkit && (invocation.linksDeviceRuntime || named.has("cudadevrt"));
  const deviceRuntime = hasDeviceRuntime ? [library("cudadevrt", "a")] : [];
  if (invocation.cudart === "none" && !named.has("cudart") && !named.has("cudart_static")) return deviceRuntime;
  if (toolkit && isStatic) return [...deviceRuntime, library("cudart_static", "a"), "-ldl", "-lrt", "-lpthread"];
  const runPath = ["--enable-new-dtags", "-rpath", directory].flatMap((word) => ["-Xlinker", word]);
  return [...deviceRuntime, "-Wl,--push-state,-Bdynamic", library("cudart", "so"), "-Wl,--pop-state", ...runPath];
}

/** The stubs let a program link the driver's library on a machine that has none. */
export function toolkitLibraryFlags({ libraryDirectory }: CudaToolkit): string[] {
  return [`-L${libraryDirectory}`, `-L${join(libraryDirectory, "stubs")}`];
}

async function hostLink(context: Context, inputs: readonly string[], output: string): Promise<void> {
  const { clang, workspace, flags, invocation, toolkit, hostCompiler } = context;
  const [linker = hostCompiler ?? clang, ...leading] = invocation.hostLinker;
  const directories = [
    ...invocation.libraryDirectories.map((directory) => `-L${directory}`),
    ...(toolkit ? toolkitLibraryFlags(toolkit) : []),
  ];
  // Our own additions to the flags are for clang alone.
  let args = [...(linker === clang ? flags : invocation.flags), ...directories, ...inputs];
  if (invocation.nvcc) {
    // Makefiles for nvcc count on the order of libraries not mattering.
    const group = ["-Wl,--start-group", ...inputs, ...cxxLibraries(linker), "-Wl,--end-group"];
    args = [...flagsForHostCompiler(invocation, false), ...directories, ...group];
  }
  if (linker === clang) args.push(...openMpArguments(context, "link"));
  if (args.join(" ").length > LONG_COMMAND) {
    const file = workspace.privatePath(".rsp");
    workspace.write(file, responseFileText(args));
    args = [`@${file}`];
  }
  await workspace.run(linker, [...leading, ...args, "-o", output], { output });
}
