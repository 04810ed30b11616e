/** Which symbols the units of a link use and none defines, read from the linkage directives of their PTX. */
import type { DeviceFile } from "./link-inputs.js";

const DIRECTIVE =
  /^\s*\.(extern|visible|weak|common)\s+(?:\.(?:func|entry)\s*(?:\([^)]*\))?|\.(?:global|const)(?:\s+(?:\.attribute\([^)]*\)|\.\w+|\d+))*\s)\s*([\w$]+)/gm;
/** What the driver and CUDA's device runtime supply. */
const SUPPLIED = /^(cuda[A-Z]|__cuda[A-Z]|__cuda_syscall_|(vprintf|malloc|free|__assertfail)$)/;

/** Each such symbol, with the name of a file that uses it. Compressed PTX is not read. */
export function unresolvedSymbols(files: readonly DeviceFile[]): Map<string, string> {
  const used = new Map<string, string>();
  const defined = new Set<string>();
  for (const { name, units } of files) {
    for (const { ptx = "" } of units.flat()) {
      for (const [, linkage, symbol] of ptx.matchAll(DIRECTIVE)) {
        if (linkage === "extern") used.set(symbol, name);
        else defined.add(symbol);
      }
    }
  }
  return new Map([...used].filter(([symbol]) => !defined.has(symbol) && !SUPPLIED.test(symbol)));
}
