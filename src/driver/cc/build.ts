/** dpir-cc's order of work: compile each source as far as was asked, then link. */
import { existsSync, readFileSync } from "node:fs";
import { dirname, join, parse } from "node:path";
import { findCuda } from "../../support/cuda-install.js";
import { DpirError, UsageError } from "../../support/errors.js";
import { readWhole } from "../../support/files.js";
import { llvmTool } from "../../support/llvm-install.js";
import { checkDistinct, checkWritable, type Output } from "../../support/outputs.js";
import { includeArguments } from "../clang.js";
import type { Invocation, Source } from "./arguments.js";
import type { BuildHooks, Context } from "./context.js";
import { CudaUnit } from "./cuda-unit.js";
import { DependencyRule } from "./dependencies.js";
import { attemptClang } from "./gcc-headers.js";
import { link } from "./link.js";
import { Workspace } from "./workspace.js";

/** Options that ask clang about itself. */
const QUERY = /^(--?print-|-dump(version|machine)$|--version$|--help-hidden$)/;

export async function build(given: Invocation, hooks: BuildHooks): Promise<void> {
  // As in clang, device code alone is never linked.
  const invocation: Invocation =
    given.side === "device" && given.stage === "link" ? { ...given, stage: "object" } : given;
  const { verbose, dryRun, saveTemps, output, cudaPath } = invocation;
  // Through the environment, so that the optimiser and the runtime's archive use the same toolkit.
  if (cudaPath) process.env.DPIR_CUDA = cudaPath;
  const clang = llvmTool("clang++");
  const colour = process.stderr.isTTY && !process.env.NO_COLOR ? ["-fcolor-diagnostics"] : [];
  // Every run gets all of the user's flags, whichever step they are meant for.
  const flags = ["-Qunused-arguments", ...colour, ...(verbose ? ["-v"] : []), ...invocation.flags];
  const keepIn = saveTemps && (saveTemps === "obj" ? dirname(output ?? ".") : ".");
  await Workspace.with({ verbose, dryRun, keepIn }, async (workspace) => {
    if (flags.some((flag) => QUERY.test(flag)) || (verbose && invocation.inputs.length === 0)) {
      return void (await workspace.run(clang, flags));
    }
    check(invocation, hooks);
    const context = { ...hooks, invocation, workspace, toolkit: findCuda() ?? null, clang, flags };
    await (invocation.stage === "link" ? compileAndLink(context) : compileEach(context));
  });
}

function check(invocation: Invocation, hooks: BuildHooks): void {
  const { stage, output, inputs, side, archs, emitLlvm } = invocation;
  const sources = inputs.filter((input) => input.kind === "source");
  const files = inputs
    .map((input) => (input.kind === "source" ? input.path : input.args[0]))
    .filter((word) => !word.startsWith("-"));
  if (stage === "link" ? inputs.length === 0 : sources.length === 0) {
    throw new UsageError(
      files.length > 0 ? `'${files[0]}' is not a source; name its language with -x` : "no input files",
    );
  }
  if (output && sources.length > 1 && stage !== "link" && stage !== "syntax")
    throw new UsageError("-o names one file, but there are several sources");
  if (side === "device" && archs.length > 1 && stage !== "syntax")
    throw new UsageError("--cuda-device-only takes one architecture at a time");
  if (emitLlvm && stage === "link") throw new UsageError("-emit-llvm needs -c or -S");
  if (hooks.deviceLinkOnly && stage !== "link") throw new UsageError("--dpir-device-link cannot go with -c, -S or -E");
  const absent = files.find((file) => !existsSync(file));
  if (absent) throw new DpirError(`cannot read '${absent}': no such file or directory`);
  checkDistinct([...outputsOf(invocation), ...(hooks.otherOutputs ?? [])], [...files, ...(hooks.otherInputs ?? [])]);
  if (!invocation.dryRun) for (const [, path] of hooks.otherOutputs ?? []) checkWritable(path);
}

/** Two sources of one name may share a default output, as in clang. */
function outputsOf(invocation: Invocation): Output[] {
  const { stage, output, inputs, dependencies, hostFlags } = invocation;
  const sources = inputs.filter((input) => input.kind === "source");
  const results = sources.map((source) => output ?? defaultOutput(invocation, source));
  const rules = dependencies && stage !== "dependencies" ? sources.map((source) => ruleBeside(invocation, source)) : [];
  const named = (role: string, paths: (string | undefined)[]): Output[] =>
    [...new Set(paths)].filter((path) => path !== "-").map((path) => [role, path]);
  const writesNoResult = stage === "syntax" || (stage === "dependencies" && dependencies?.file !== undefined);
  return [
    ...named("the output", stage === "link" ? [output ?? "a.out"] : writesNoResult ? [] : results),
    ...named("the dependency file", dependencies?.file ? [dependencies.file] : rules),
    ...named("the -MJ file", [hostFlags.at(-1)]),
  ];
}

function ruleBeside({ output }: Invocation, source: Source): string {
  const { dir, name } = parse(output ?? source.path);
  return join(output ? dir : "", `${name}.d`);
}

async function compileEach(context: Context): Promise<void> {
  const { invocation } = context;
  for (const input of invocation.inputs) {
    if (input.kind === "source") await compile(context, input, invocation.output ?? defaultOutput(invocation, input));
  }
}

async function compileAndLink(context: Context): Promise<void> {
  const args: string[] = [];
  const compiled = new Map<string, string>();
  for (const input of context.invocation.inputs) {
    if (input.kind === "linker") {
      args.push(...input.args);
      continue;
    }
    const object = context.workspace.path(parse(input.path).name, "-host.o");
    await compile(context, input, object);
    if (input.language === "cuda") compiled.set(object, input.path);
    args.push(object);
  }
  await link(context, args, compiled);
}

function defaultOutput({ stage, side, emitLlvm }: Invocation, source: Source): string {
  if (stage !== "assembly" && stage !== "object") return "-";
  const textual = stage === "assembly";
  const extensions = emitLlvm
    ? ["ll", "bc"]
    : side === "device" && source.language === "cuda"
      ? ["ptx", "cubin"]
      : ["s", "o"];
  return `${source.path === "-" ? "stdin" : parse(source.path).name}.${extensions[textual ? 0 : 1]}`;
}

async function compile(context: Context, source: Source, output: string): Promise<void> {
  const { invocation, workspace } = context;
  const { dependencies, stage } = invocation;
  const stem = parse(source.path).name;
  const writesNamedFile = invocation.output !== undefined && stage !== "dependencies" && stage !== "preprocess";
  const rule =
    dependencies && new DependencyRule(dependencies, (writesNamedFile && invocation.output) || `${stem}.o`, workspace);
  const text = source.path !== "-" ? undefined : workspace.dryRun ? new Uint8Array() : readFileSync(0);
  if (source.language === "cuda")
    await new CudaUnit(context, source.path, text ?? readWhole(source.path), rule).build(output);
  else await passThrough(context, source, output, text, rule);
  if (!rule) return;
  workspace.write(
    dependencies.file ?? (stage === "dependencies" ? output : ruleBeside(invocation, source)),
    rule.text(),
  );
}

/** C, C++ and assembly go to clang as they are, with the CUDA API within reach. */
async function passThrough(
  context: Context,
  source: Source,
  output: string,
  input?: Uint8Array,
  rule?: DependencyRule,
): Promise<void> {
  const { invocation, workspace, flags, toolkit } = context;
  const { stage } = invocation;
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
    ...[...flags, ...invocation.hostFlags, ...includeArguments(toolkit), ...action],
    ...(invocation.emitLlvm ? ["-emit-llvm"] : []),
    ...(rule?.arguments(stage === "dependencies") ?? []),
    ...(writes ? ["-o", output] : []),
    ...(source.language ? ["-x", source.language] : []),
    source.path,
  ];
  workspace.report(await attemptClang(context, args, { input, output: writes ? output : undefined }));
}
