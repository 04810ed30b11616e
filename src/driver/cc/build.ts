/** A compiler's order of work: compile each source as far as was asked, then link. */
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, parse } from "node:path";
import { findCuda } from "../../support/cuda-install.js";
import { DpirError, UsageError } from "../../support/errors.js";
import { readWhole } from "../../support/files.js";
import { llvmTool } from "../../support/llvm-install.js";
import { checkDistinct, checkWritable, type Output } from "../../support/outputs.js";
import { type Invocation, inputWords, type Source } from "../args/invocation.js";
import { includeArguments } from "../clang.js";
import type { BuildHooks, Context } from "./context.js";
import { CudaUnit } from "./cuda-unit.js";
import { DependencyRule } from "./dependencies.js";
import { recover, SourceFailure } from "./fallback.js";
import { attemptClang } from "./gcc-headers.js";
import { takeGivenCode } from "./given-code.js";
import {
  findHostCompiler,
  flagsForHostCompiler,
  refuseInstrumentation,
  versionMacros,
  wrapperFlags,
} from "./host-compiler.js";
import { archive, link, linkOutput } from "./link.js";
import { finishOpenMp, openMpArguments } from "./openmp.js";
import { Workspace } from "./workspace.js";

/** Options that ask clang about itself. */
const QUERY = /^(--?print-|-dump(version|machine)$|--version$|--help-hidden$)/;

export async function build(given: Invocation, hooks: BuildHooks): Promise<void> {
  // As in clang, device code alone is never linked.
  const invocation: Invocation =
    given.side === "device" && given.stage === "link" ? { ...given, stage: "object" } : given;
  const { verbose, dryRun, saveTemps, tempsDirectory, output, cudaPath, nvcc } = invocation;
  // Through the environment, so that the optimiser and the runtime's archive use the same toolkit.
  if (cudaPath) process.env.DPIR_CUDA = cudaPath;
  const clang = llvmTool("clang++");
  const colour = process.stderr.isTTY && !process.env.NO_COLOR ? ["-fcolor-diagnostics"] : [];
  // Every run gets all of the user's flags, whichever step they are meant for.
  const flags = ["-Qunused-arguments", ...colour, ...(verbose && !nvcc ? ["-v"] : []), ...invocation.flags];
  const keepIn = saveTemps && (tempsDirectory ?? (saveTemps === "obj" ? dirname(output ?? ".") : "."));
  if (keepIn && !existsSync(keepIn)) throw new DpirError(`cannot keep files in '${keepIn}': no such directory`);
  await Workspace.with({ verbose, dryRun, keepIn, stepPrefix: nvcc && "#$" }, async (workspace) => {
    if (flags.some((flag) => QUERY.test(flag)) || (verbose && !nvcc && invocation.inputs.length === 0)) {
      return void (await workspace.run(clang, flags));
    }
    // Before the files of device code leave the inputs.
    checkDistinct([["the output", output === "-" ? undefined : output]], inputWords(invocation));
    const givenCode = takeGivenCode(invocation);
    check(invocation, hooks);
    const hostCompiler = findHostCompiler(invocation);
    const context = {
      ...hooks,
      invocation,
      workspace,
      toolkit: findCuda() ?? null,
      clang,
      flags: [...flags, ...wrapperFlags(invocation, hostCompiler)],
      hostCompiler,
      givenCode,
    };
    await (invocation.stage === "link" ? compileAndLink(context) : compileEach(context));
  });
}

function check(invocation: Invocation, hooks: BuildHooks): void {
  const { stage, output, inputs, side, archs, emitLlvm, product, nvcc } = invocation;
  const sources = inputs.filter((input) => input.kind === "source");
  const files = inputWords(invocation).filter((word) => !word.startsWith("-"));
  if (stage === "link" ? inputs.length === 0 : sources.length === 0) {
    throw new UsageError(
      files.length > 0 ? `'${files[0]}' is not a source; name its language with -x` : "no input files",
    );
  }
  if (output && sources.length > 1 && stage !== "link" && stage !== "syntax")
    throw new UsageError("-o names one file, but there are several sources");
  const takesSeveral = stage === "syntax" || (nvcc && (product === "fatbin" || stage === "preprocess"));
  if (side === "device" && archs.length > 1 && !takesSeveral)
    throw new UsageError(`${nvcc ? "-ptx and -cubin take" : "--cuda-device-only takes"} one architecture at a time`);
  if (emitLlvm && stage === "link") throw new UsageError("-emit-llvm needs -c or -S");
  const absent = files.find((file) => !existsSync(file));
  if (absent) throw new DpirError(`cannot read '${absent}': no such file or directory`);
  checkDistinct([...outputsOf(invocation), ...(hooks.otherOutputs ?? [])], [...files, ...(hooks.otherInputs ?? [])]);
  if (!invocation.dryRun) for (const [, path] of hooks.otherOutputs ?? []) checkWritable(path);
}

/** Two sources of one name may share a default output, as in clang. */
function outputsOf(invocation: Invocation): Output[] {
  const { stage, output, inputs, dependencies, compilationRecord } = invocation;
  const sources = inputs.filter((input) => input.kind === "source");
  const results = sources.map((source) => output ?? defaultOutput(invocation, source));
  const rules = dependencies && stage !== "dependencies" ? sources.map((source) => ruleBeside(invocation, source)) : [];
  const named = (role: string, paths: (string | undefined)[]): Output[] =>
    [...new Set(paths)].filter((path) => path !== "-").map((path) => [role, path]);
  const writesNoResult = stage === "syntax" || (stage === "dependencies" && dependencies?.file !== undefined);
  return [
    ...named("the output", stage === "link" ? [linkOutput(invocation)] : writesNoResult ? [] : results),
    ...named("the dependency file", dependencies?.file ? [dependencies.file] : rules),
    ...named("the -MJ file", [compilationRecord]),
  ];
}

function ruleBeside({ output, outputDirectory = "" }: Invocation, source: Source): string {
  const { dir, name } = parse(output ?? source.path);
  return join(output ? dir : outputDirectory, `${name}.d`);
}

async function compileEach(context: Context): Promise<void> {
  const { invocation } = context;
  for (const input of invocation.inputs) {
    // nvcc's phases for device code pass over other sources.
    const isSkipped = invocation.nvcc && invocation.side === "device" && invocation.stage !== "preprocess";
    if (input.kind !== "source" || (isSkipped && input.language !== "cuda")) continue;
    await compile(context, input, invocation.output ?? defaultOutput(invocation, input));
  }
}

async function compileAndLink(context: Context): Promise<void> {
  const isArchive = context.invocation.product === "archive";
  const args: string[] = [];
  const compiled = new Map<string, string>();
  for (const input of context.invocation.inputs) {
    if (input.kind === "linker") {
      args.push(...input.args);
      continue;
    }
    const object = context.workspace.path(parse(input.path).name, isArchive ? ".o" : "-host.o");
    await compile(context, input, object);
    if (input.language === "cuda") compiled.set(object, input.path);
    args.push(object);
  }
  await (isArchive ? archive(context, args) : link(context, args, compiled));
}

function defaultOutput({ stage, side, emitLlvm, product, outputDirectory = "" }: Invocation, source: Source): string {
  if (stage !== "assembly" && stage !== "object") return "-";
  const textual = stage === "assembly";
  const extensions = emitLlvm
    ? ["ll", "bc"]
    : side === "device" && source.language === "cuda"
      ? ["ptx", product ?? "cubin"]
      : ["s", "o"];
  return join(
    outputDirectory,
    `${source.path === "-" ? "stdin" : parse(source.path).name}.${extensions[textual ? 0 : 1]}`,
  );
}

async function compile(context: Context, source: Source, output: string): Promise<void> {
  const { invocation, workspace } = context;
  const { dependencies, stage } = invocation;
  const stem = parse(source.path).name;
  const writesNamedFile = invocation.output !== undefined && stage !== "dependencies" && stage !== "preprocess";
  const target = (writesNamedFile && invocation.output) || join(invocation.outputDirectory ?? "", `${stem}.o`);
  const newRule = (): DependencyRule | undefined =>
    dependencies && new DependencyRule(dependencies, target, workspace, invocation.nvcc !== undefined);
  let rule = newRule();
  const text = source.path !== "-" ? undefined : workspace.dryRun ? new Uint8Array() : readFileSync(0);
  try {
    if (source.language === "cuda") refuseInstrumentation(context);
    if (source.language !== "cuda") await passThrough(context, source, output, text, rule);
    else await new CudaUnit(context, source.path, text ?? readWhole(source.path), rule).build(output);
  } catch (error) {
    if (!(error instanceof SourceFailure)) throw error;
    await workspace.abandon();
    rule = newRule();
    await recover(context, source, output, error, rule);
  }
  if (!rule || !dependencies) return;
  workspace.write(
    dependencies.file ?? (stage === "dependencies" ? output : ruleBeside(invocation, source)),
    rule.text(),
  );
}

/** C, C++ and assembly go to the host compiler as they are, with the CUDA API within reach. */
async function passThrough(
  context: Context,
  source: Source,
  output: string,
  input?: Uint8Array,
  rule?: DependencyRule,
): Promise<void> {
  const { invocation, workspace, flags, toolkit, hostCompiler } = context;
  const { stage, nvcc, compilationRecord } = invocation;
  // As nvcc does, and as g++ would not, this takes a .c file for C.
  const language = source.language ?? (nvcc && source.path.endsWith(".c") ? "c" : undefined);
  const own = nvcc
    ? [...flagsForHostCompiler(invocation, language === "c"), "-D__NVCC__", ...versionMacros(toolkit)]
    : [...flags, ...(compilationRecord ? ["-MJ", compilationRecord] : [])];
  const action = {
    dependencies: [],
    syntax: ["-fsyntax-only"],
    preprocess: ["-E"],
    assembly: ["-S"],
    object: ["-c"],
    link: ["-c"],
  }[stage];
  const writes = stage !== "dependencies" && stage !== "syntax";
  const args = [
    ...[...own, ...(hostCompiler ? [] : openMpArguments(context, "host")), ...includeArguments(toolkit), ...action],
    ...(invocation.emitLlvm ? ["-emit-llvm"] : []),
    ...(rule?.arguments(stage === "dependencies") ?? []),
    ...(writes ? ["-o", output] : []),
    ...(language ? ["-x", language] : []),
    source.path,
  ];
  const options = { input, output: writes ? output : undefined };
  workspace.report(
    await (hostCompiler ? workspace.attempt(hostCompiler, args, options) : attemptClang(context, args, options)),
  );
  if (!hostCompiler) await finishOpenMp(context, output);
}
