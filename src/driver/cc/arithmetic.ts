/** How the device arithmetic that nvcc's options choose is asked of clang, and of the passes that finish the code. */
import type { Division } from "../../passes/finish/division.js";
import type { Arithmetic } from "../args/invocation.js";
import { rootArguments } from "../clang.js";

export function arithmeticFlags(arithmetic: Arithmetic): string[] {
  const { flushesDenormals, contracts, usesFastFunctions, hasPreciseRoot } = arithmetic;
  return [
    ...(flushesDenormals ? ["-fgpu-flush-denormals-to-zero"] : []),
    ...(usesFastFunctions ? ["-fgpu-approx-transcendentals"] : []),
    ...(contracts ? [] : ["-ffp-contract=off"]),
    ...(hasPreciseRoot ? [] : rootArguments(false)),
  ];
}

export function divisionOf(arithmetic: Arithmetic | undefined): Division {
  if (!arithmetic || arithmetic.hasPreciseDivision) return "rounded";
  return arithmetic.usesFastFunctions ? "approximate" : "full-range";
}
