/** How clang is asked for the device arithmetic that nvcc's options choose. */
import type { Arithmetic } from "../args/invocation.js";

export function arithmeticFlags({ flushesDenormals, contracts, usesFastFunctions }: Arithmetic): string[] {
  return [
    ...(flushesDenormals ? ["-fgpu-flush-denormals-to-zero"] : []),
    ...(usesFastFunctions ? ["-fgpu-approx-transcendentals"] : []),
    ...(contracts ? [] : ["-ffp-contract=off"]),
  ];
}
