/** Sorts a clang++ command line into what dpir-cc acts on and what it only passes along. */
import { extname } from "node:path";
import { computeCapability } from "../../ptx/architecture.js";
import { UsageError } from "../../support/errors.js";
import { type DependencyRequest, emptyInvocation, type Invocation, STAGES, type Stage } from "./invocation.js";

const STAGE_FLAGS: Record<string, Stage> = {
  "-M": "dependencies",
  "-MM": "dependencies",
  "-E": "preprocess",
  "-fsyntax-only": "syntax",
  "-S": "assembly",
  "-c": "object",
  "--compile": "object",
};

/** Options that we act on, whose value may be joined to them or follow them. */
const JOINED = /^(-MF|-MT|-MQ|-MJ|-o(?!bj|ffload)|-x|-L|-l|--output=|--language=)(.+)$/s;
const TAKES_VALUE = new Set(
  `-o --output -x --language -L -l -MF -MT -MQ -MJ -I -D -U -A -B -F -T -e -u -z -include -include-pch -imacros
  -isystem -isystem-after -cxx-isystem -idirafter -iquote -isysroot -iprefix -iwithprefix -iwithprefixbefore
  -iwithsysroot -ivfsoverlay --include --include-directory --define-macro --undefine-macro --sysroot --std --stdlib
  --config --param -target -mllvm -rpath -resource-dir -dumpdir -serialize-diagnostics --serialize-diagnostics
  -ccc-install-dir`.split(/\s+/),
);
const SOURCE_EXTENSION = /^\.(cu|c|cc|cp|cpp|cxx|c\+\+|C|CC|CPP|CXX|cppm|i|ii|s|S|ll|bc|h|hh|hpp|hxx)$/;

/** Choices that dpir-cc makes itself: device code is always relocatable, and keeps its PTX uncompressed. */
const IGNORED =
  /^(-f(no-)?(gpu|cuda)-rdc|--(no-)?offload-(new-driver|compress)|--(no-)?cuda-include-ptx=.*|-fuse-cuid=.*|--offload-link)$/;

/** Whether the argument after this option is its value. */
export function takesValue(option: string): boolean {
  return TAKES_VALUE.has(option) || /^-X[^=]+$/.test(option);
}

export function parseArguments(args: readonly string[]): Invocation {
  const reader = new ArgumentReader();
  for (let index = 0; index < args.length; index++) {
    const arg = args[index];
    const joined = JOINED.exec(arg);
    if (takesValue(arg)) {
      if (++index === args.length) throw new UsageError(`'${arg}' needs a value`);
      reader.option(arg, args[index]);
    } else if (joined) reader.option(joined[1].replace(/=$/, ""), joined[2]);
    else if (arg.startsWith("-") && arg !== "-") reader.flag(arg);
    else if (arg !== "") reader.input(arg);
  }
  return reader.invocation;
}

class ArgumentReader {
  readonly invocation = emptyInvocation();
  /** Becomes part of the invocation only with -M, -MM, -MD or -MMD. */
  private readonly dependencies: DependencyRequest = {
    systemHeaders: true,
    phonyTargets: false,
    args: [],
    extraFiles: [],
  };
  private language: string | undefined;

  input(path: string): void {
    const language = this.language ?? (extname(path) === ".cu" ? "cuda" : undefined);
    if (language === "cuda-cpp-output" || (!language && extname(path) === ".cui")) {
      throw new UsageError(`'${path}' is preprocessed for one side only; dpir-cc needs the CUDA source`);
    }
    const isSource = language !== undefined || path === "-" || SOURCE_EXTENSION.test(extname(path));
    this.invocation.inputs.push(isSource ? { kind: "source", path, language } : { kind: "linker", args: [path] });
  }

  option(name: string, value: string): void {
    const { invocation, dependencies } = this;
    if (name === "-o" || name === "--output") invocation.output = value;
    else if (name === "-x" || name === "--language") this.setLanguage(value);
    else if (name === "-L") invocation.libraryDirectories.push(value);
    else if (name === "-l") invocation.inputs.push({ kind: "linker", args: [`-l${value}`] });
    else if (["-Xlinker", "-z", "-rpath"].includes(name))
      invocation.inputs.push({ kind: "linker", args: [name, value] });
    else if (name === "-MF") dependencies.file = value;
    else if (name === "-MT" || name === "-MQ") dependencies.args.push(name, value);
    else if (name === "-MJ") invocation.compilationRecord = value;
    else if (name === "-Xcuda-ptxas") invocation.ptxasFlags.push(value);
    else if (name === "-Xcuda-fatbinary") invocation.fatbinaryFlags.push(value);
    else invocation.flags.push(name, value);
  }

  flag(arg: string): void {
    if (!IGNORED.test(arg) && !this.outputFlag(arg) && !this.cudaFlag(arg)) this.invocation.flags.push(arg);
  }

  private outputFlag(arg: string): boolean {
    const { invocation, dependencies } = this;
    const stage = STAGE_FLAGS[arg];
    const throughPreprocessor = /^-Wp,(-MM?D),([^,]+)$/.exec(arg);
    if (stage && STAGES.indexOf(stage) < STAGES.indexOf(invocation.stage)) invocation.stage = stage;
    if (/^-MM?D?$/.test(arg)) {
      invocation.dependencies = dependencies;
      dependencies.systemHeaders = !arg.startsWith("-MM");
    } else if (throughPreprocessor) {
      this.outputFlag(throughPreprocessor[1]);
      dependencies.file = throughPreprocessor[2];
    } else if (arg === "-MP") dependencies.phonyTargets = true;
    else if (arg === "-MG") dependencies.args.push(arg);
    else if (arg.startsWith("-fdepfile-entry=")) dependencies.extraFiles.push(arg.slice(arg.indexOf("=") + 1));
    else if (arg === "-emit-llvm") invocation.emitLlvm = true;
    else if (arg === "-v" || arg === "--verbose") invocation.verbose = true;
    else if (arg === "-###") invocation.dryRun = true;
    else if (/^--?save-temps(=obj|=cwd)?$/.test(arg)) invocation.saveTemps = arg.endsWith("obj") ? "obj" : "cwd";
    else if (arg.startsWith("-Wl,")) invocation.inputs.push({ kind: "linker", args: [arg] });
    else return stage !== undefined;
    return true;
  }

  private cudaFlag(arg: string): boolean {
    const { invocation } = this;
    const [, name, value] = /^([^=]*=?)(.*)$/s.exec(arg) ?? [];
    if (/^--(cuda-gpu|offload)-arch=$/.test(name)) {
      for (const arch of value.split(",")) computeCapability(arch);
      invocation.archs = [...new Set([...invocation.archs, ...value.split(",")])];
    } else if (/^--no-(cuda-gpu|offload)-arch=$/.test(name)) {
      invocation.archs = invocation.archs.filter((arch) => value !== "all" && !value.split(",").includes(arch));
    } else if (/^--(cuda|offload)-device-only$/.test(name)) invocation.side = "device";
    else if (/^--(cuda|offload)-host-only$/.test(name)) invocation.side = "host";
    else if (/^--(cuda-compile|offload)-host-device$/.test(name)) invocation.side = "both";
    else if (name === "--cuda-path=") invocation.cudaPath = value;
    else if (name === "--link-with=") invocation.hostLinker.push(value);
    else if (name === "-cuid=") invocation.cuid = value;
    else if (name === "-fgpu-default-stream=") this.setDefaultStream(value);
    else return false;
    return true;
  }

  private setLanguage(language: string): void {
    if (language === "cu") throw new UsageError("'-x cu' is an option of nvcc; use -x cuda");
    this.language = language === "none" ? undefined : language;
  }

  /** Clang's driver drops the option for CUDA. The macro selects the API's entry points, and the option the host's launches. */
  private setDefaultStream(kind: string): void {
    if (kind !== "per-thread" && kind !== "legacy") {
      throw new UsageError(`-fgpu-default-stream is per-thread or legacy, not '${kind}'`);
    }
    const macro = `${kind === "per-thread" ? "-D" : "-U"}CUDA_API_PER_THREAD_DEFAULT_STREAM`;
    this.invocation.flags.push(macro, "-Xclang", `-fgpu-default-stream=${kind}`);
  }
}
