/** Gives one source to the toolkit's nvcc when clang cannot follow it, so that the project still builds. */
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { onFatalError } from "../../llvm/index.js";
import { DpirError, UsageError } from "../../support/errors.js";
import { isFile } from "../../support/search-path.js";
import type { Source } from "../args/invocation.js";
import type { Context } from "./context.js";
import type { DependencyRule } from "./dependencies.js";

/** A source that could not be compiled. What the tool printed has been held back. */
export class SourceFailure extends DpirError {
  constructor(
    readonly failure: Error,
    readonly diagnostics: string,
    readonly advice?: string,
  ) {
    super(failure.message);
  }
}

/** The toolkit's own nvcc, unless a link to dpir has taken its place. */
export function realNvcc({ toolkit }: Pick<Context, "toolkit">): string | undefined {
  const path = toolkit && join(toolkit.root, "bin/nvcc");
  return path && isFile(path) && !realpathSync(path).endsWith(".js") ? path : undefined;
}

/** The environment's options are among those that it is given, and dpir's would stop it. */
export const NVCC_ENVIRONMENT = { NVCC_PREPEND_FLAGS: "", NVCC_APPEND_FLAGS: "" };

/** Set for a second run of the command: the sources that LLVM gave up on in the first, with its reasons. */
const GIVEN_UP = "DPIR_GIVEN_UP";

function fallbackFor(context: Context, path: string): string | undefined {
  return context.invocation.nvcc?.fallsBack && path !== "-" && !context.workspace.isInterrupted
    ? realNvcc(context)
    : undefined;
}

/**
 * Runs the optimiser on a source, so that its failure is the source's. No process survives a fatal error of LLVM's, so
 * the command then runs again, and leaves that source to nvcc.
 */
export async function orElseNvcc<T>(context: Context, path: string, work: () => Promise<T>): Promise<T> {
  if (!fallbackFor(context, path)) return work();
  const givenUp = new URLSearchParams(process.env[GIVEN_UP]);
  const reason = givenUp.get(path);
  if (reason) throw new SourceFailure(new DpirError(reason), "");
  onFatalError((message) => {
    givenUp.set(path, message);
    const env = { ...process.env, [GIVEN_UP]: givenUp.toString() };
    process.exit(spawnSync(process.execPath, process.argv.slice(1), { env, stdio: "inherit" }).status ?? 1);
  });
  try {
    return await work();
  } catch (error) {
    throw error instanceof Error && !(error instanceof UsageError) ? new SourceFailure(error, "") : error;
  } finally {
    onFatalError(undefined);
  }
}

/** Compiles the source with nvcc, or else reports the failure. If nvcc fails too, its errors are the ones to mend. */
export async function recover(
  context: Context,
  { path }: Source,
  output: string,
  { failure, diagnostics, advice }: SourceFailure,
  rule: DependencyRule | undefined,
): Promise<void> {
  const { invocation, workspace } = context;
  const { stage, side, product, nvcc: request, isRelocatable } = invocation;
  const nvcc = fallbackFor(context, path);
  if (!request || !nvcc) {
    process.stderr.write(diagnostics);
    if (advice) context.note(advice);
    throw failure;
  }
  const code = product === "fatbin" ? "-fatbin" : stage === "assembly" ? "-ptx" : "-cubin";
  const phase = stage === "preprocess" ? "-E" : side === "device" ? code : "-c";
  const args = [
    ...request.compileArguments,
    `-rdc=${isRelocatable}`,
    ...(rule?.arguments(stage === "dependencies").map((arg) => (arg === "-MQ" ? "-MT" : arg)) ?? []),
    ...(stage === "dependencies" ? [] : [phase, ...(output === "-" ? [] : ["-o", output])]),
    ...["-x", "cu", path],
  ];
  await workspace.run(nvcc, args, { output, env: NVCC_ENVIRONMENT });
  const cause =
    /^.*\b(error|fatal)\b.*/m.exec(stripVTControlCharacters(diagnostics))?.[0] ?? failure.message.split("\n")[0];
  context.warn(
    `'${path}' was compiled by nvcc, and is not optimised; --dpir-fallback=off shows all that stood in the way\n` +
      `  ${cause.replace(/\b(fatal )?error ?: /, "")}${advice ? `\n  ${advice}` : ""}`,
  );
}
