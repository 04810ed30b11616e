/** Gives one source to the toolkit's nvcc when clang cannot follow it, so that the project still builds. */
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { DpirError } from "../../support/errors.js";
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
  const nvcc = request?.fallsBack && path !== "-" && !workspace.isInterrupted ? realNvcc(context) : undefined;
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
  const cause = /^.*\b(error|fatal)\b.*/m.exec(stripVTControlCharacters(diagnostics))?.[0] ?? failure.message;
  context.warn(
    `'${path}' was compiled by nvcc, and is not optimised; --dpir-fallback=off shows all that stood in the way\n` +
      `  ${cause.replace(/\b(fatal )?error ?: /, "")}${advice ? `\n  ${advice}` : ""}`,
  );
}
