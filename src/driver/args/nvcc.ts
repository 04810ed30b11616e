/** Reads a command line of nvcc. nvcc-options.ts has the meaning of each option, and this file their grammar. */
import { extname, join, resolve } from "node:path";
import { DpirError, UsageError } from "../../support/errors.js";
import { readText } from "../../support/text.js";
import { parseArguments, takesValue } from "./clang.js";
import type { Invocation } from "./invocation.js";
import { findNvccOption, type NvccCommand, type NvccOption } from "./nvcc-options.js";
import { gencodeArguments, readTargets } from "./nvcc-targets.js";
import { splitWords } from "./response-files.js";

export interface NvccLine {
  invocation: Invocation;
  /** What is asked about the compiler itself. */
  query?: "help" | "version" | "list";
  /** The program's arguments, if it is to be run. */
  run?: string[];
  warnings: string[];
}

/** What the host compiler's preprocessor makes of these, nvcc's device side sees too. */
const PREPROCESSING =
  /^(-[DUI]|-(include|imacros|isystem|iquote|idirafter|std=|stdlib=|nostdinc|pthread$)|--sysroot|-f(un)?signed-char)/;
/** These define macros there too, which may decide a structure's alignment or its members. */
const DEFINES_MACROS =
  /^-(m(arch=|cpu=|(no-)?(sse|ssse|avx|amx|fma|f16c|bmi|popcnt|lzcnt|aes|pclmul|sha$|cx16))|f(no-)?(exceptions|rtti)$)/;
/** GCC passes over a standard of C when it compiles C++, and clang does not. */
export const C_STANDARD = /^-std=(c\d|gnu\d|iso9899)/;
/** Of those that a command names, the first in this list counts. */
const PHASES: [name: string, clang: string[], product?: Invocation["product"]][] = [
  ["preprocess", ["--cuda-device-only", "-E"]],
  ["ptx", ["--cuda-device-only", "-S"]],
  ["cubin", ["--cuda-device-only", "-c"]],
  ["fatbin", ["--cuda-device-only", "-c"], "fatbin"],
  ["compile", ["-c"]],
  ["device-link", [], "device-link"],
  ["lib", [], "archive"],
];
const LANGUAGES: Record<string, string> = { c: "c", "c++": "c++", cu: "cuda" };
const LINKER_INPUT = /\.(o|obj|a|lib|so(\.[\d.]+)?)$/;

/** Replaces --options-file by what the files hold. */
export function expandOptionFiles(args: readonly string[], open: readonly string[] = []): string[] {
  return args.flatMap((arg, index) => {
    const isOption = (word = ""): boolean => /^--?(optf|options-file)$/.test(word);
    if (isOption(arg) && index + 1 < args.length) return [];
    const list = isOption(args[index - 1]) ? arg : /^--?(?:optf|options-file)=(.*)/s.exec(arg)?.[1];
    if (list === undefined) return [arg];
    return itemsOf(list).flatMap((path) => {
      if (open.includes(resolve(path))) throw new DpirError(`options file '${path}' includes itself`);
      return expandOptionFiles(splitWords(readText(path), `options file '${path}'`), [...open, resolve(path)]);
    });
  });
}

/** A comma separates items unless it is in double quotes or follows a backslash. */
function itemsOf(list: string): string[] {
  return (list.match(/(?:\\[\s\S]?|"(?:\\[\s\S]|[^"\\])*"|[^,])+/g) ?? []).map((item) =>
    item.replace(/\\([,"])/g, "$1"),
  );
}

/**
 * @param isLenient for a command that CMake wrote for nvcc or for a C++ compiler. What nvcc does not know then goes to
 *   clang, paths and macros keep their commas, and every -arch counts.
 */
export function parseNvccArguments(args: readonly string[], { isLenient = false } = {}): NvccLine {
  const reader = new NvccReader(isLenient);
  for (let index = 0; index < args.length; ) index += reader.read(args[index], args[index + 1]);
  return reader.finish();
}

/** nvcc takes any number. Clang warns of those above 3, which mean 3. */
function hostLevel(level: string): string {
  if (!/^(\d+|[sgz]|fast)$/.test(level)) throw new UsageError(`'-O' takes a number, not '${level}'`);
  return `-O${Number(level) > 3 ? 3 : level}`;
}

class NvccReader implements NvccCommand {
  readonly clang: string[] = [];
  readonly changes: NvccCommand["changes"] = [];
  readonly held = new Map<string, string[]>();
  arithmetic = {
    flushesDenormals: false,
    hasPreciseDivision: true,
    hasPreciseRoot: true,
    contracts: true,
    usesFastFunctions: false,
  };
  private readonly files: string[] = [];
  private readonly forwarded: string[] = [];
  private readonly unknown: string[] = [];
  private readonly problems: string[] = [];

  constructor(private readonly isLenient: boolean) {}

  /** Returns how many arguments it took. */
  read(arg: string, next: string | undefined): number {
    if (!arg.startsWith("-") || arg === "-") {
      if (arg !== "") this.files.push(arg);
      return 1;
    }
    const { option, joined } = findNvccOption(arg) ?? {};
    const value = option?.takes ? (joined ?? next) : "";
    // -Werror is the host compiler's too, where it takes no value or another kind.
    const isForeign =
      option?.names[0] === "Werror" && !itemsOf(value ?? "?").every((it) => option.choices?.includes(it));
    if (!option || isForeign) {
      const words = this.isLenient && takesValue(arg) && next !== undefined ? [arg, next] : [arg];
      this.unknown.push(...words);
      return words.length;
    }
    const words = option.takes && joined === undefined && next !== undefined ? [arg, next] : [arg];
    const name = arg.replace(/=.*/s, "");
    if (option.refusal) this.problems.push(`'${name}' is not supported: ${option.refusal}`);
    else if (value === undefined) this.problems.push(`'${name}' needs a value`);
    else this.apply(option, name, value);
    if (option.isForwarded) this.forwarded.push(...words);
    return words.length;
  }

  private apply({ names, takes, choices, apply }: NvccOption, name: string, value: string): void {
    const keepsCommas = this.isLenient && /macro|include/.test(names[0]);
    const items = takes !== "list" ? [value] : keepsCommas ? [value.replaceAll("\\,", ",")] : itemsOf(value);
    for (const item of items) {
      if (choices && !choices.includes(item))
        this.problems.push(`'${name}' takes ${choices.join(", ")}; not '${item}'`);
      else apply?.(item, this, names[0]);
    }
  }

  private all(name: string): string[] {
    return this.held.get(name) ?? [];
  }

  /** The words that a shell would make of an option's values. */
  private words(name: string): string[] {
    return this.all(name).flatMap((value) => splitWords(value, `'${value}'`));
  }

  finish(): NvccLine {
    const { held, unknown, problems, isLenient } = this;
    const forwards = [...held.keys()].some((name) => name.startsWith("forward-unknown"));
    if (!forwards && !isLenient)
      problems.push(
        ...unknown.map((arg) => `unknown option '${arg}'; if it is the host compiler's, put -Xcompiler before it`),
      );
    if (problems.length > 0) throw new UsageError([...new Set(problems)].join("\n  "));

    const stream = this.all("default-stream").at(-1)?.replace("null", "legacy");
    // With -dlink, these two are not phases: they say what that one writes.
    const linkedCode = (["cubin", "fatbin"] as const).find((name) => held.has("device-link") && held.has(name));
    const phases = PHASES.filter(([name]) => held.has(name) && !(linkedCode && name.endsWith("bin")));
    const [[, phase = [], product] = []] = phases;
    const own = [...this.clang, ...phase, ...(stream ? [`-fgpu-default-stream=${stream}`] : [])];
    const invocation = parseArguments([...own, ...(isLenient ? unknown : []), ...this.inputs()]);
    invocation.isRelocatable = false;
    if (invocation.stage === "dependencies") invocation.side = "both";
    else Object.assign(invocation, { product, linkedCode });
    for (const change of this.changes) change(invocation);
    const hostWords = [...this.words("compiler-options"), ...(isLenient ? [] : unknown)];
    this.addHostWords(invocation, hostWords);
    invocation.hostFlags.push(...this.all("optimize").slice(-1).map(hostLevel));
    this.addDeviceOptions(invocation);
    const { dependencies, outputDirectory } = invocation;
    for (const name of this.all("dependency-target-name").slice(-1))
      dependencies?.args.push("-MT", outputDirectory ? join(outputDirectory, name) : name);
    const linkerWords = this.words("linker-options").flatMap((word) => ["-Xlinker", word]);
    if (linkerWords.length > 0) invocation.inputs.push({ kind: "linker", args: linkerWords });
    for (const name of this.all("library")) invocation.inputs.push({ kind: "linker", args: [`-l${name}`] });

    const warnings: string[] = [];
    const [arch, code, gencode] = ["gpu-architecture", "gpu-code", "generate-code"].map((name) => this.all(name));
    const wanted = { arch: isLenient ? arch : arch.slice(-1), code, gencode };
    invocation.machines = readTargets(wanted, (message) => warnings.push(message));
    invocation.archs = [...new Set([...invocation.archs, ...invocation.machines.keys()])];
    invocation.nvcc = {
      hostCompiler: this.all("compiler-bindir").at(-1) ?? (process.env.NVCC_CCBIN || undefined),
      compileArguments: [
        ...this.forwarded,
        ...gencodeArguments(invocation.machines),
        ...(isLenient ? [] : unknown.map((word) => `-Xcompiler=${word.replace(/[\\,"' ]/g, "\\$&")}`)),
      ],
      fallsBack: !isLenient,
    };
    const lists = held.has("list-gpu-code") || held.has("list-gpu-arch");
    const query = held.has("help") ? "help" : held.has("version") ? "version" : lists ? "list" : undefined;
    return { invocation, query, run: held.has("run") ? this.words("run-args") : undefined, warnings };
  }

  /** -x holds for every source, wherever it stands. */
  private inputs(): string[] {
    const language = LANGUAGES[this.all("x").at(-1) ?? ""];
    return this.files.flatMap((path) => {
      const isLinkerInput = LINKER_INPUT.test(path);
      return ["-x", (!isLinkerInput && language) || (extname(path) === ".cu" ? "cuda" : "none"), path];
    });
  }

  private addHostWords({ flags, hostFlags, deviceFlags, inputs }: Invocation, words: readonly string[]): void {
    for (let index = 0; index < words.length; ) {
      const option = words.slice(index, index + (takesValue(words[index]) ? 2 : 1));
      index += option.length;
      if (/^(-l|-Wl,|-Xlinker$)/.test(option[0])) inputs.push({ kind: "linker", args: option });
      else (PREPROCESSING.test(option[0]) && !C_STANDARD.test(option[0]) ? flags : hostFlags).push(...option);
    }
    deviceFlags.push(...hostFlags.filter((flag) => DEFINES_MACROS.test(flag)));
    // A project that says so may pun types between a loop's iterations too, where dpir's proofs trust them.
    if (hostFlags.includes("-fno-strict-aliasing")) deviceFlags.push("-fno-strict-aliasing");
  }

  /** -O and -g are the host's. Device code is optimised unless -G says otherwise. */
  private addDeviceOptions(invocation: Invocation): void {
    const { held } = this;
    const isDebug = held.has("device-debug") && !held.has("dopt");
    const hasLines = held.has("device-debug") || held.has("generate-line-info");
    invocation.deviceFlags.push(...(isDebug ? ["-O0", "-g"] : ["-O3", ...(hasLines ? ["-gline-tables-only"] : [])]));
    if (held.has("device-debug")) invocation.flags.push("-D__CUDACC_DEBUG__");
    invocation.arithmetic = this.arithmetic;
    // To nvcc 0 means no limit, and to ptxas the fewest that it can do with.
    const registers = this.all("maxrregcount").at(-1) ?? "0";
    if (Number(registers) !== 0) invocation.ptxasFlags.push(`--maxrregcount=${registers}`);
    if (!this.arithmetic.contracts) invocation.ptxasFlags.push("--fmad=false");
    // The simulator and the device link read the PTX, so it stays uncompressed.
    invocation.fatbinaryFlags.push(...this.words("fatbin-options").filter((word) => !/^--?compress/.test(word)));
  }
}
