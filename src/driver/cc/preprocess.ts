/**
 * -E in nvcc's place. Compiler caches take its output for all that a compile depends on, and that is the device's side
 * alone. So a last line sums up the rest: the other sides, and dpir's version and options.
 */
import { createHash } from "node:crypto";
import { packagePath } from "../../support/files.js";

export function withDigest(shown: Buffer, others: readonly (string | Uint8Array)[]): Buffer {
  const hash = createHash("sha256");
  for (const part of others) hash.update(`${part.length}:`).update(part);
  // Naming this header as included keeps ccache from skipping the preprocessor.
  const marker = `# 1 ${JSON.stringify(packagePath("runtime/cuda-compat/dpir_always_preprocess.h"))}`;
  return Buffer.concat([shown, Buffer.from(`${marker}\n// dpir ${hash.digest("hex")}\n`)]);
}

/** Without the line markers, whose absolute paths a cache knows how to overlook only where it sees them. */
export function withoutMarkers(text: Buffer): string {
  return text.toString("latin1").replace(/^(# \d+) ".*/gm, "$1");
}
