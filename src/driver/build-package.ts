/** The part of `npm run build` that follows tsc: makes the commands executable and prebuilds their artifacts. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { ptxasArchitectures } from "../ptx/ptxas.js";
import { prebuildArtifacts } from "../support/cache.js";
import { findCuda } from "../support/cuda-install.js";
import { DpirError } from "../support/errors.js";
import { packagePath } from "../support/files.js";
import { namesIn } from "../support/search-path.js";
import { openMpBitcode } from "./cc/openmp.js";
import { runtimeArchive } from "./runtime-archive.js";
import { runtimeBitcode } from "./runtime-bitcode.js";
import { simRuntimeDirectory } from "./sim-runtime.js";

/** Each builds an artifact through `builtArtifact`. */
const ARTIFACTS: (() => unknown)[] = [
  runtimeBitcode,
  () => runtimeBitcode(true),
  runtimeArchive,
  simRuntimeDirectory,
  openMpBitcode,
  () => findCuda() && ptxasArchitectures(),
];

const commands = packagePath("dist/cli");
for (const name of namesIn(commands).filter((file) => /^dpir-.*\.js$/.test(file))) {
  chmodSync(join(commands, name), 0o755);
}

try {
  prebuildArtifacts(() => {
    for (const artifact of ARTIFACTS) artifact();
  });
} catch (error) {
  if (!(error instanceof DpirError)) throw error;
  process.stderr.write(`error: ${error.message}\n`);
  process.exitCode = 1;
}
