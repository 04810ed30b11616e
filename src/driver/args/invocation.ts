/** What a compiler's command line asks for, whether it was written for clang++ or for nvcc. */

/** Where the work stops. When several are asked for, the earliest wins. */
export const STAGES = ["dependencies", "preprocess", "syntax", "assembly", "object", "link"] as const;
export type Stage = (typeof STAGES)[number];

export interface Source {
  kind: "source";
  /** "-" for standard input. */
  path: string;
  /** As for -x; undefined leaves the choice to clang. */
  language?: string;
}

/** Objects, libraries and linker options, whose order among the sources matters. */
export interface LinkerArgument {
  kind: "linker";
  args: string[];
}

export interface DependencyRequest {
  systemHeaders: boolean;
  phonyTargets: boolean;
  file?: string;
  /** -MT, -MQ and -MG, as given. */
  args: string[];
  /** Files that the output depends on, though no source includes them. */
  extraFiles: string[];
}

/** Single-precision arithmetic on the device, as nvcc's options choose it. */
export interface Arithmetic {
  flushesDenormals: boolean;
  hasPreciseDivision: boolean;
  hasPreciseRoot: boolean;
  /** Whether a product and a sum may become one fused multiply-add. */
  contracts: boolean;
  /** Whether `sinf` stands for `__sinf`, and so on. */
  usesFastFunctions: boolean;
}

/** What only a command in nvcc's place has. */
export interface NvccRequest {
  /** The compiler of C and C++ files, and the linker: a program, or the folder of g++. */
  hostCompiler?: string;
  /** The options that the toolkit's nvcc needs to compile one source as this command would. */
  compileArguments: string[];
  /** Whether it may be given a source that clang refuses. */
  fallsBack: boolean;
}

export interface Invocation {
  stage: Stage;
  /** What the last stage makes, if not an executable, a shared library or a cubin. */
  product?: "device-link" | "archive" | "fatbin";
  /** What a device link writes, if not an object. */
  linkedCode?: "cubin" | "fatbin";
  inputs: (Source | LinkerArgument)[];
  output?: string;
  /** Where outputs go that are not named. */
  outputDirectory?: string;
  /** For every run of the compiler. */
  flags: string[];
  /** For the host's side of a CUDA source, for other sources, and for the link. */
  hostFlags: string[];
  deviceFlags: string[];
  arithmetic?: Arithmetic;
  /** The architectures that the sources are compiled for. Each gets PTX. */
  archs: string[];
  /** For each of those, the architectures that get machine code from it, if not itself alone. */
  machines: Map<string, string[]>;
  /** False compiles each source's device code as a whole program. */
  isRelocatable: boolean;
  /** Whether a whole program keeps the device functions that it does not use. */
  keepsDeviceFunctions?: boolean;
  side: "both" | "host" | "device";
  emitLlvm: boolean;
  dependencies?: DependencyRequest;
  /** The file of -MJ: only the host compile records itself. */
  compilationRecord?: string;
  libraryDirectories: string[];
  ptxasFlags: string[];
  fatbinaryFlags: string[];
  nvlinkFlags: string[];
  /** The archiver, if not LLVM's, and its options. */
  archiver: { program?: string; flags: string[] };
  /** The command that does the host link in place of clang++, if any. */
  hostLinker: string[];
  cudart: "shared" | "static" | "none";
  linksDeviceRuntime: boolean;
  skipsDeviceLink: boolean;
  nvcc?: NvccRequest;
  cudaPath?: string;
  cuid?: string;
  saveTemps?: "cwd" | "obj";
  /** Where those files go, if it was named. */
  tempsDirectory?: string;
  verbose: boolean;
  dryRun: boolean;
}

export function emptyInvocation(): Invocation {
  return {
    stage: "link",
    inputs: [],
    flags: [],
    hostFlags: [],
    deviceFlags: [],
    archs: [],
    machines: new Map(),
    isRelocatable: true,
    side: "both",
    emitLlvm: false,
    libraryDirectories: [],
    ptxasFlags: [],
    fatbinaryFlags: [],
    nvlinkFlags: [],
    archiver: { flags: [] },
    hostLinker: [],
    cudart: "shared",
    linksDeviceRuntime: true,
    skipsDeviceLink: false,
    verbose: false,
    dryRun: false,
  };
}

/** The architectures that get machine code from the PTX of some. */
export function machinesOf({ archs, machines }: Invocation, from: readonly string[] = archs): string[] {
  return [...new Set(from.flatMap((arch) => machines.get(arch) ?? arch))];
}

/** Each source's path, and the first word of each linker argument, which is a file's name or an option. */
export function inputWords({ inputs }: Invocation): string[] {
  return inputs.map((input) => (input.kind === "source" ? input.path : input.args[0]));
}
