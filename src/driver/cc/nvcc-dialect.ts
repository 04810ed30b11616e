/** Source that nvcc accepts and clang does not: `<< <` chevrons, and advice on what mends.ts cannot mend. */
import { stripVTControlCharacters } from "node:util";
import { DpirError } from "../../support/errors.js";

/** Comments, literals and `operator<< <T>` come first, so that chevrons inside them are passed over. */
const CHEVRONS =
  /\/\/.*|\/\*[\s\S]*?\*\/|R"([^\s(]*)\([\s\S]*?\)\1"|"(?:\\[\s\S]|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\boperator\s*<<|(<[ \t]*<[ \t]*<)([^;]*?)(>[ \t]*>[ \t]*>)(?=[\s\\]*\()/g;

/** Closes the gaps in launch chevrons. Every other character keeps its line and column. */
export function closeChevrons(source: string): string {
  return source.replace(CHEVRONS, (whole, _delimiter, open?: string, configuration?: string, close?: string) =>
    open && close ? `${"<<<".padEnd(open.length)}${configuration}${">>>".padStart(close.length)}` : whole,
  );
}

/** What to add to the diagnostics of a compile that failed. */
export function explain(diagnostics: string, hasToolkit: boolean): string | undefined {
  if (diagnostics.includes("requires relocatable device code"))
    return "a launch in device code needs -rdc=true or -dc, as it does with nvcc";
  const missing =
    /'(cub\/|thrust\/|cuda[_/]|cooperative_groups|cu[a-zA-Z]+)[^']*' file not found|(identifier|type name) '_*cu/;
  if (!hasToolkit && missing.test(stripVTControlCharacters(diagnostics))) {
    return "with no CUDA toolkit only the common part of the runtime API is declared; install one, or set DPIR_CUDA to it";
  }
  return undefined;
}

/** Clang still accepts the shuffles of before sm_70, and LLVM then aborts on them. Bitcode keeps names as plain text. */
export function refuseOldShuffles(bitcode: Buffer, path: string): void {
  if (!["idx", "up", "down", "bfly"].some((kind) => bitcode.includes(`llvm.nvvm.shfl.${kind}.`))) return;
  throw new DpirError(
    `'${path}' uses __shfl without _sync, which sm_70 and later lack; use the _sync form with a mask`,
  );
}
