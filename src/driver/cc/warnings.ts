/** Which of clang's warnings a user sees. In nvcc's place, those that nvcc or GCC would give, and each once. */
import { isFile } from "../../support/search-path.js";
import type { Invocation } from "../args/invocation.js";
import { type Diagnostic, rewriteDiagnostics } from "./diagnostics.js";
import type { MendedSources } from "./mended-sources.js";
import { REDECLARATION } from "./mends.js";

// biome-ignore format: a list of words
const NVCC_GIVES = [
  "#warnings", "#pragma-messages", "array-bounds", "deprecated-declarations", "division-by-zero", "format",
  "macro-redefined", "return-stack-address", "return-type", "shift-count-overflow", "unused-result",
  // Clang would compile such a call to a trap.
  "error=non-pod-varargs",
];

/** What clang's -Wall and -Wextra have and GCC's do not, or what nvcc hides from GCC. */
// biome-ignore format: a list of words
const CLANG_ALONE = [
  "c++11-narrowing", "cuda-compat", "format-security", "mismatched-tags", "missing-braces", "overloaded-virtual",
  "pass-failed", "self-assign", "unknown-pragmas", "unneeded-internal-declaration", "unused-const-variable",
  "unused-lambda-capture", "unused-private-field", "vla-cxx-extension",
];

const SILENCE = /^(-w|--no-warnings)$/;

export class Warnings {
  private readonly shown = new Set<string>();

  constructor(private readonly invocation: Invocation) {}

  /** The user's flags with ours around them. One warning leads to a mend, so clang always gives it. */
  around(flags: readonly string[]): string[] {
    const forMends = ["-Wnvcc-compat", "-Wno-error=nvcc-compat"];
    if (!this.invocation.nvcc) return [...forMends, ...flags];
    return [
      ...["-Wno-everything", ...NVCC_GIVES.map((name) => `-W${name}`)],
      ...flags.filter((flag) => !SILENCE.test(flag)),
      ...[...CLANG_ALONE.map((name) => `-Wno-${name}`), ...forMends],
    ];
  }

  /** What is left of one run's output. */
  filter(output: string, sources: MendedSources, side: "host" | "device"): string {
    return rewriteDiagnostics(output, (it) => (it.isError || this.isShown(it, sources, side) ? it.text : ""));
  }

  private isShown(warning: Diagnostic, sources: MendedSources, side: "host" | "device"): boolean {
    const { nvcc, flags, hostFlags } = this.invocation;
    if (REDECLARATION.test(warning.message)) return flags.includes("-Wnvcc-compat");
    if (!nvcc) return true;
    const key = `${warning.path}:${warning.line}: ${warning.message}`;
    if (this.shown.has(key) || [...flags, ...(side === "host" ? hostFlags : [])].some((it) => SILENCE.test(it)))
      return false;
    // Clang gives this one even inside the C++ library, for the templates that a program uses.
    if (warning.message.includes("-Wdeprecated-declarations") && isFile(warning.path) && !sources.source(warning.path))
      return false;
    // The host compiler's options never apply to device code.
    const source = side === "host" ? sources.source(warning.path) : undefined;
    const head = source?.functionAround(source.offsetOf(warning))?.head ?? "";
    if (/__global__|__device__/.test(head) && !head.includes("__host__")) return false;
    this.shown.add(key);
    return true;
  }
}
