/** Every option of nvcc: how it is spelt, and what dpir makes of it. dpir-nvcc, dpir-cc and the CMake launcher all read it. */
import type { Arithmetic, Invocation } from "./invocation.js";
import { splitWords } from "./response-files.js";

/** What the options of one command add up to. */
export interface NvccCommand {
  /** Those that clang's command line has too, in its spelling. */
  clang: string[];
  /** Changes to the invocation that is read from those. */
  changes: ((invocation: Invocation) => void)[];
  arithmetic: Arithmetic;
  /** The values of the options that are read together at the end, by their long names. */
  held: Map<string, string[]>;
}

type Action = (value: string, command: NvccCommand, name: string) => void;

export interface NvccOption {
  /** Without dashes. The first is the long one, and each may have one dash or two. */
  names: string[];
  /** A list's items are separated by commas, and each is applied in turn. */
  takes?: "value" | "list";
  choices?: string[];
  /** An option with neither of these cannot matter, and is ignored. */
  apply?: Action;
  refusal?: string;
  /** Whether the toolkit's nvcc is given it, when it compiles one source for us. */
  isForwarded: boolean;
  /** What to tell a user who gives it to dpir-cc. */
  inClang?: string;
}

/** `"names"`, `"names <>"` for a value, `"names <,>"` for a list, or `"names <a|b>"` for one of those words. */
type Row = [syntax: string, apply?: Action, inClang?: string];

const hold: Action = (value, { held }, name) => void held.set(name, [...(held.get(name) ?? []), value]);
const same =
  (...words: string[]): Action =>
  (_, { clang }) =>
    void clang.push(...words);
const valued =
  (option: string): Action =>
  (value, { clang }) =>
    void clang.push(...(option.endsWith("=") ? [option + value] : [option, value]));
const set =
  (change: (invocation: Invocation, value: string) => unknown): Action =>
  (value, { changes }) =>
    void changes.push((invocation) => change(invocation, value));
const all =
  (...actions: Action[]): Action =>
  (...args) => {
    for (const action of actions) action(...args);
  };
const host = (...flags: string[]): Action => set((it) => it.hostFlags.push(...flags));
/** nvcc hands these to a shell. */
const wordsIn = (value: string): string[] => splitWords(value, `'${value}'`);
const toTool = (list: "ptxasFlags" | "fatbinaryFlags" | "nvlinkFlags"): Action =>
  set((it, value) => it[list].push(...wordsIn(value)));
const arithmetic =
  (key: keyof Arithmetic): Action =>
  (value, command) => {
    command.arithmetic[key] = value === "true";
  };
const object: Action = (_, { held }) => void held.set("compile", []);
const relocatable = (isRelocatable?: boolean): Action =>
  set((it, value) => Object.assign(it, { isRelocatable: isRelocatable ?? value === "true" }));

/** Not -ffast-math, which would also reorder sums and assume that there are no NaNs. */
const fastMath: Action = (_, command) => {
  command.arithmetic = {
    flushesDenormals: true,
    hasPreciseDivision: false,
    hasPreciseRoot: false,
    contracts: true,
    usesFastFunctions: true,
  };
};

const ARCH = "use --cuda-gpu-arch=sm_NN";
const WARNING_KINDS = `all-warnings|cross-execution-space-call|default-stream-launch|deprecated-declarations|ext-lambda-captures-this|missing-launch-bounds|reorder`;

/** What to do, and with which files. */
const STEERING: Row[] = [
  ["compile c", hold],
  ["device-c dc", all(object, relocatable(true)), "use -c"],
  ["device-w dw", all(object, relocatable(false))],
  ["device-link dlink", hold, "use --dpir-device-link"],
  ["link", hold],
  ["lib", hold],
  ["run", hold],
  ["ptx", hold],
  ["cubin", hold],
  ["fatbin", hold],
  ["preprocess E", hold],
  ["generate-dependencies M", same("-M")],
  ["generate-nonsystem-dependencies MM", same("-MM")],
  ["generate-dependencies-with-compile MD", same("-MD")],
  ["generate-nonsystem-dependencies-with-compile MMD", same("-MMD")],
  ["dependency-output MF <>", valued("-MF")],
  ["generate-dependency-targets MP", same("-MP")],
  ["dependency-target-name MT <>", hold],
  ["output-file o <>", valued("-o")],
  ["output-directory odir <>", set((it, outputDirectory) => Object.assign(it, { outputDirectory }))],
  ["x <c|c++|cu>", hold],
  ["run-args <,>", hold],
  ["options-file optf <,>", hold],
  ["dryrun", same("-###")],
  ["verbose v", set((it) => Object.assign(it, { verbose: true }))],
  ["keep save-temps", same("-save-temps")],
  ["keep-dir <>", set((it, tempsDirectory) => Object.assign(it, { tempsDirectory }))],
  ["forward-unknown-to-host-compiler", hold],
  ["forward-unknown-to-host-linker", hold],
  ["forward-unknown-opts", hold],
  ["gpu-architecture arch <>", hold, ARCH],
  ["gpu-code code <,>", hold, ARCH],
  ["generate-code gencode <>", hold, ARCH],
  ["relocatable-device-code rdc <true|false>", relocatable(), "leave it out, since device code is always relocatable"],
  // Its only purpose is to call the device runtime, which needs a device link here.
  ["extensible-whole-program ewp", relocatable(true)],
  // Objects hold machine code either way. Link-time optimisation implies relocatable code.
  ["dlink-time-opt dlto lto", relocatable(true)],
  ["help h", hold],
  ["version V", hold],
  ["list-gpu-code code-ls", hold],
  ["list-gpu-arch arch-ls", hold],
];

const LINKING: Row[] = [
  ["library l <,>", hold],
  ["library-path L <,>", valued("-L")],
  ["linker-options Xlinker <,>", hold],
  ["shared", host("-shared")],
  ["cudart <none|shared|static>", set((it, cudart) => Object.assign(it, { cudart }))],
  ["cudadevrt <none|static>", set((it, value) => Object.assign(it, { linksDeviceRuntime: value === "static" }))],
  ["no-device-link nodlink", set((it) => Object.assign(it, { skipsDeviceLink: true }))],
  ["nvlink-options Xnvlink <,>", toTool("nvlinkFlags")],
  ["archiver-binary arbin <>", set((it, program) => Object.assign(it.archiver, { program }))],
  ["archive-options Xarchive <,>", set((it, value) => it.archiver.flags.push(...wordsIn(value)))],
];

const COMPILING: Row[] = [
  ["pre-include include <,>", valued("-include")],
  ["define-macro D <,>", valued("-D")],
  ["undefine-macro U <,>", valued("-U")],
  ["include-path I <,>", valued("-I")],
  ["system-include isystem <,>", valued("-isystem")],
  ["std <>", valued("-std=")],
  ["compiler-bindir ccbin <>", hold],
  ["compiler-options Xcompiler <,>", hold, "give the host compiler's options directly"],
  ["optimize O <>", hold],
  ["debug g", host("-g")],
  ["profile pg", host("-pg")],
  ["no-exceptions noeh", host("-fno-exceptions")],
  ["device-debug G", hold],
  ["dopt <on>", hold],
  // Clang allows these anyway, but libraries test the macros.
  ["expt-relaxed-constexpr relaxed-constexpr", same("-D__CUDACC_RELAXED_CONSTEXPR__")],
  ["extended-lambda", same("-D__DPIR_EXTENDED_LAMBDA__")],
  ["expt-extended-lambda", same("-D__DPIR_EXTENDED_LAMBDA__")],
  ["generate-line-info lineinfo", hold, "use -gline-tables-only"],
  ["ftemplate-backtrace-limit <>", valued("-ftemplate-backtrace-limit=")],
  ["ftemplate-depth <>", valued("-ftemplate-depth=")],
  ["disable-warnings w", same("-w")],
  ["Wreorder", same("-Wreorder")],
  ["Wno-deprecated-declarations", same("-Wno-deprecated-declarations")],
  ["default-stream <legacy|null|per-thread>", hold, "use -fgpu-default-stream=per-thread"],
  ["use_fast_math", fastMath, "use -fgpu-approx-transcendentals -fgpu-flush-denormals-to-zero"],
  ["keep-device-functions", set((it) => Object.assign(it, { keepsDeviceFunctions: true }))],
  ["ftz <true|false>", arithmetic("flushesDenormals")],
  ["prec-div <true|false>", arithmetic("hasPreciseDivision")],
  ["prec-sqrt <true|false>", arithmetic("hasPreciseRoot")],
  ["fmad <true|false>", arithmetic("contracts")],
  ["ptxas-options Xptxas <,>", toTool("ptxasFlags"), "use -Xcuda-ptxas"],
  ["maxrregcount <>", hold],
  ["entries e <,>", set((it, name) => it.ptxasFlags.push(`--entry=${name}`))],
  ["resource-usage res-usage", set((it) => [it.ptxasFlags, it.nvlinkFlags].map((flags) => flags.push("--verbose")))],
  ["device-stack-protector <true|false>", set((it, on) => it.ptxasFlags.push(`--device-stack-protector=${on}`))],
  ["fatbin-options Xfatbin <,>", hold],
];

/** They steer only nvcc's own diagnostics, speed or heuristics, ask for what clang always does, or are for Windows. */
const IGNORED = `
  objdir-as-tempdir objtemp; allow-unsupported-compiler; libdevice-directory ldir <>; target-directory target-dir <>;
  use-local-env; force-cl-env-setup; optimization-info opt-info <,>; Ofast-compile Ofc <>; gen-opt-lto;
  no-host-device-initializer-list nohdinitlist; no-host-device-move-forward nohdmoveforward; cuda-api-version <>; nvvm-version <>;
  machine m <64>; m64; static-global-template-stub <true|false>;
  device-entity-has-hidden-visibility <true|false>; dont-use-profile noprof; threads t <>; split-compile <>;
  split-compile-extended <>; fdevice-syntax-only; input-drive-prefix idp <>; dependency-drive-prefix ddp <>;
  drive-prefix dp <>; no-align-double; extra-device-vectorization; source-in-ptx src-in-ptx;
  restrict; Wdefault-stream-launch; Wmissing-launch-bounds; Wext-lambda-captures-this; Wno-deprecated-gpu-targets;
  Werror <${WARNING_KINDS},>; no-compress; compress-mode <>; display-error-number err-no;
  no-display-error-number no-err-no; diag-error <,>; diag-suppress <,>; diag-warn <,>; brief-diagnostics brief-diag <>;
  jump-table-density jtd <>; relocatable-ptx reloc-ptx; frandom-seed <>; jobserver; cudafe-options Xcudafe <,>; cicc-options Xcicc <,>`;

const REFUSED: [syntax: string, why: string][] = [
  ["cuda", "there is no host C++ to write, as clang compiles CUDA whole"],
  ["optix-ir", "only NVIDIA's compiler writes OptiX IR"],
  ["ltoir", "only NVIDIA's compiler writes its LTO IR"],
  ["fdevice-time-trace <>", "it traces NVIDIA's own compiler"],
  ["time <>", "it times nvcc's own phases; -v lists dpir's"],
  ["clean-targets clean", "remove the outputs in the build system"],
  ["qpp-config <>", "QNX is not a supported host"],
  ["compile-as-tools-patch astoolspatch", "patches for CUDA's tools must not be optimised"],
  ["host-linker-script hls <>", "no linker script is made; write one with nvcc and give it to -Xlinker"],
  ["augment-host-linker-script aug-hls", "no linker script is made; write one with nvcc and give it to -Xlinker"],
  ["relocatable-link r", "there is no incremental device link; use -lib"],
  ["sanitize <>", "only NVIDIA's compiler instruments code; use dpir-sim --check, or compute-sanitizer on this build"],
];

function optionOf([syntax, apply, inClang]: Row, isForwarded: boolean): NvccOption {
  const [, names, value] = /^([^<]*?)(?: <(.*)>)?$/s.exec(syntax.trim()) ?? [];
  const takes = value === undefined ? undefined : value.endsWith(",") ? "list" : "value";
  const choices = value?.replace(/,$/, "") ? value.replace(/,$/, "").split("|") : undefined;
  return { names: names.split(" "), takes, choices, apply, isForwarded, inClang };
}

export const nvccOptions: readonly NvccOption[] = [
  ...[...STEERING, ...LINKING].map((row) => optionOf(row, false)),
  ...[...COMPILING, ...IGNORED.split(";").map((syntax): Row => [syntax])].map((row) => optionOf(row, true)),
  ...REFUSED.map(([syntax, refusal]) => ({ ...optionOf([syntax], false), refusal })),
];

const byName = new Map(nvccOptions.flatMap((option) => option.names.map((name) => [name, option])));

/** The option that an argument names, with the value that is joined to it. */
export function findNvccOption(arg: string): { option: NvccOption; joined?: string } | undefined {
  const [, name, afterEquals] = /^--?([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
  const named = byName.get(name);
  if (named && (named.takes || afterEquals === undefined)) return { option: named, joined: afterEquals };
  const [, letter, joined] = /^-([DUIlL]|O(?=(?:\d+|[sgz]|fast)$)|t(?=\d+$))(.+)$/s.exec(arg) ?? [];
  const option = byName.get(letter);
  return option && { option, joined };
}
