/** Finds a CUDA toolkit, if there is one, by looking at files only. */
import { readFileSync, realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { DpirError } from "./errors.js";
import { findOnPath, isFile, newestFirst } from "./search-path.js";

export interface CudaToolkit {
  root: string;
  includeDirectory: string;
  /** Holds libcudart.so and libcudadevrt.a. */
  libraryDirectory: string;
  version: { major: number; minor: number };
}

const found = new Map<string, CudaToolkit | undefined>();

/** The toolkit that DPIR_CUDA names (none for "none"), else CUDA_HOME's, CUDA_PATH's, PATH's or the system's. */
export function findCuda(): CudaToolkit | undefined {
  const { DPIR_CUDA, CUDA_HOME, CUDA_PATH, PATH } = process.env;
  if (DPIR_CUDA === "none") return undefined;
  const key = JSON.stringify([DPIR_CUDA, CUDA_HOME, CUDA_PATH, PATH]);
  if (!found.has(key)) found.set(key, DPIR_CUDA ? cudaAt(DPIR_CUDA) : search());
  return found.get(key);
}

/** The toolkit in a folder that the user named. */
export function cudaAt(root: string): CudaToolkit {
  const toolkit = inspect(root);
  if (toolkit) return toolkit;
  throw new DpirError(`'${root}' is not a CUDA toolkit: it needs bin/ptxas and include/cuda_runtime_api.h`);
}

/** The path of ptxas, nvlink, fatbinary or nvcc. */
export function requireCudaTool(name: string): string {
  const toolkit = findCuda();
  if (!toolkit) {
    const advice =
      process.env.DPIR_CUDA === "none" ? "DPIR_CUDA is 'none'" : "none was found; install one, or set DPIR_CUDA to it";
    throw new DpirError(`this needs ${name} from a CUDA toolkit, and ${advice}`);
  }
  const path = join(toolkit.root, "bin", name);
  if (!isFile(path)) throw new DpirError(`the CUDA toolkit in '${toolkit.root}' has no bin/${name}`);
  return path;
}

/** The last part of the toolkit's version, as in 13.0.88, which only its programs state. */
export function nvccBuildNumber({ root, version }: CudaToolkit): number {
  const tool = join(root, "bin/fatbinary");
  const text = isFile(tool) ? readFileSync(tool, "latin1") : "";
  return Number(new RegExp(`, V${version.major}\\.${version.minor}\\.(\\d+)`).exec(text)?.[1] ?? 0);
}

function search(): CudaToolkit | undefined {
  const roots = [
    process.env.CUDA_HOME,
    process.env.CUDA_PATH,
    ...findOnPath("ptxas").map((tool) => dirname(dirname(tool))),
    "/usr/local/cuda",
    ...newestFirst("/usr/local", /^cuda-\d/),
    "/opt/cuda",
  ];
  for (const root of roots) {
    const toolkit = root ? inspect(root) : undefined;
    if (toolkit) return toolkit;
  }
  return undefined;
}

function inspect(path: string): CudaToolkit | undefined {
  const header = join(path, "include/cuda_runtime_api.h");
  if (!isFile(join(path, "bin/ptxas")) || !isFile(header)) return undefined;
  const root = realpathSync(path);
  const version = Number(/#define\s+CUDART_VERSION\s+(\d+)/.exec(readFileSync(header, "latin1"))?.[1] ?? 0);
  const libraries = ["lib64", "lib", "lib/x86_64-linux-gnu", "lib/aarch64-linux-gnu"].map((name) => join(root, name));
  return {
    root,
    includeDirectory: join(root, "include"),
    libraryDirectory: libraries.find((directory) => isFile(join(directory, "libcudadevrt.a"))) ?? libraries[0],
    version: { major: Math.floor(version / 1000), minor: Math.floor((version % 1000) / 10) },
  };
}
