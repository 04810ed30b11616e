/** The arguments that make clang compile CUDA with device launches, against a toolkit or against our own headers. */
import { join } from "node:path";
import { type CudaToolkit, findCuda } from "../support/cuda-install.js";
import { packagePath } from "../support/files.js";

/** The oldest architecture that CUDA 13 supports. */
export const DEFAULT_ARCH = "sm_75";

/**
 * LLVM's option not to reorder or merge accesses because their types differ. nvcc's device compiler does not, and
 * programs written for it count on that. The types stay in the IR, for dpir's own proofs.
 */
export const IGNORE_TYPES = "-enable-tbaa=false";

/** What nvcc lets pass. For clang these are errors, and the end of a function that should return a value is unreachable. */
const AS_LENIENT_AS_NVCC = [
  ...["register", "reserved-user-defined-literal", "missing-template-arg-list-after-template-kw"].map(
    (name) => `-Wno-${name}`,
  ),
  ...["c++11-narrowing", "return-mismatch", "invalid-constexpr", "parentheses"].map((name) => `-Wno-error=${name}`),
  "-fno-strict-return",
];

/**
 * For both sides of a compile. `null` asks for our own headers even when there is a toolkit. Without the prelude,
 * nothing is declared that the source does not include, as with -nocudainc.
 */
export function cudaArguments(
  toolkit: CudaToolkit | null = findCuda() ?? null,
  { withPrelude = true, isRelocatable = true } = {},
): string[] {
  const prelude = toolkit ? "runtime/cuda-compat/dpir_toolkit_prelude.h" : "runtime/cuda-headers/dpir/prelude.h";
  return [
    "--no-offload-new-driver",
    // Without the macro, the toolkit's headers replace device-side cudaMalloc and others with stubs that fail.
    ...(isRelocatable ? ["-fgpu-rdc", "-D__CUDACC_RDC__"] : []),
    ...["-isystem", packagePath("runtime/clang-headers")],
    ...rootArguments(true),
    ...AS_LENIENT_AS_NVCC,
    ...(toolkit ? toolkitArguments(toolkit) : ownHeaderArguments()),
    ...["-idirafter", packagePath("runtime/include")],
    ...(withPrelude ? ["-include", packagePath(prelude)] : ["-nocudainc"]),
  ];
}

/** Left to itself, clang gets libdevice's approximate sqrtf, where CUDA's is rounded. The last of these counts. */
export function rootArguments(isRounded: boolean): string[] {
  return ["-Xclang", "-mllvm", "-Xclang", `-nvvm-reflect-add=__CUDA_PREC_SQRT=${Number(isRounded)}`];
}

/** For a device-only compile; add `-S -emit-llvm`, the source and the output. */
export function deviceArguments(arch: string, toolkit?: CudaToolkit | null): string[] {
  return ["-x", "cuda", "--cuda-device-only", `--cuda-gpu-arch=${arch}`, ...cudaArguments(toolkit)];
}

/** For a stock clang whose device IR is piped into dpir-opt. Later options of the user's win. */
export function pipeArguments(arch: string | undefined): string[] {
  // Architectures add up, so ours replaces only clang's own default, which CUDA has dropped.
  const unlessNamed = ["-Xarch_sm_52", `-Wp,-target-cpu,${DEFAULT_ARCH}`];
  return [
    ...["-x", "cuda", "--cuda-device-only", "-O3"],
    ...(arch
      ? [`--cuda-gpu-arch=${arch}`]
      : ["--start-no-unused-arguments", ...unlessNamed, "--end-no-unused-arguments"]),
    ...cudaArguments(),
  ];
}

/** Lets C and C++ files include the CUDA API. */
export function includeArguments(toolkit: CudaToolkit | null): string[] {
  if (!toolkit) return ["-idirafter", packagePath("runtime/cuda-headers")];
  return ["-idirafter", toolkit.includeDirectory, "-idirafter", join(toolkit.includeDirectory, "cccl")];
}

function toolkitArguments(toolkit: CudaToolkit): string[] {
  return [
    `--cuda-path=${toolkit.root}`,
    "-Wno-unknown-cuda-version",
    ...["-idirafter", packagePath("runtime/cuda-compat/wrappers")],
    ...includeArguments(toolkit),
    ...["-idirafter", packagePath("runtime/cuda-compat")],
  ];
}

function ownHeaderArguments(): string[] {
  const headers = packagePath("runtime/cuda-headers");
  return [
    // A path with no toolkit in it keeps clang from finding one. The versions are those that it picks for CUDA 13.
    `--cuda-path=${headers}`,
    "-nocudainc",
    "-nocudalib",
    ...["--start-no-unused-arguments", "--cuda-feature=+ptx88", "--end-no-unused-arguments"],
    ...["-Xclang", "-target-sdk-version=12.9"],
    ...["-isystem", headers],
  ];
}
