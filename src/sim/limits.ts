/** The size of the virtual GPU, and the rules that a launch's shape must keep. */
import { type MultiprocessorLimits, multiprocessorLimits } from "../ptx/architecture.js";
import { occupancy as processorOccupancy } from "../ptx/occupancy.js";
import { CudaError } from "./cuda-errors.js";
import type { Kernel } from "./kernel.js";

/** How much the device holds, whatever compute capability it reports. */
export interface Hardware extends MultiprocessorLimits {
  processors: number;
}

export const UNTIMED_HARDWARE: Hardware = { processors: 16, ...multiprocessorLimits("sm_80") };

/** The most shared memory that a kernel may ask for. */
export function sharedOptIn({ sharedBytes, reservedSharedBytes }: Hardware): number {
  return sharedBytes - reservedSharedBytes;
}

export const SHARED_PER_BLOCK = 48 * 1024;
export const MAX_THREADS_PER_BLOCK = 1024;
export const MAX_BLOCK: Dim3 = [1024, 1024, 64];
export const MAX_GRID: Dim3 = [2 ** 31 - 1, 65535, 65535];
export const MAX_STACK_BYTES = 512 * 1024;
export const MAX_DEVICE_PARAMETER_BYTES = 4096;

export type Dim3 = readonly [number, number, number];

export interface Shape {
  grid: Dim3;
  block: Dim3;
  dynamicShared: number;
}

/** The values of cudaLimit. */
export enum Limit {
  StackSize,
  PrintfFifoSize,
  MallocHeapSize,
  SyncDepth,
  PendingLaunchCount,
  L2FetchGranularity,
  PersistingL2CacheSize,
}

export const DEFAULT_LIMITS: readonly number[] = [1024, 2 ** 20, 8 * 2 ** 20, 2, 2048, 64, 0];

export function volume(size: Dim3): number {
  return size[0] * size[1] * size[2];
}

/** How many such blocks one processor holds. */
export function occupancy(kernel: Kernel, threads: number, dynamicShared: number): number {
  if (threads > kernel.maxThreads || dynamicShared > kernel.maxDynamicShared) return 0;
  const needs = { registers: kernel.registers, sharedBytes: kernel.staticShared };
  return processorOccupancy(kernel.hardware, needs, threads, dynamicShared).blocks;
}

/** Why CUDA refuses a launch. */
export interface LaunchProblem {
  error: CudaError;
  /** The same for all launches that break one limit. An "empty" launch has no threads to run. */
  rule: string;
  reason: string;
}

export function checkShape(kernel: Kernel, shape: Shape): CudaError {
  return shapeProblem(kernel, shape)?.error ?? CudaError.Success;
}

export function shapeProblem(kernel: Kernel, { grid, block, dynamicShared }: Shape): LaunchProblem | undefined {
  const { InvalidConfiguration, InvalidValue, LaunchOutOfResources } = CudaError;
  const problem = (error: CudaError, rule: string, reason: string): LaunchProblem => ({ error, rule, reason });
  const parts = [
    { part: "grid", unit: "blocks", size: grid, most: MAX_GRID },
    { part: "block", unit: "threads", size: block, most: MAX_BLOCK },
  ];
  for (const { part, unit, size } of parts) {
    if (!size.includes(0)) continue;
    const reason = `its ${part} has 0 ${unit} along ${"xyz"[size.indexOf(0)]}, and the least is 1`;
    return problem(InvalidConfiguration, "empty", reason);
  }
  for (const { part, unit, size, most } of parts) {
    const axis = size.findIndex((extent, index) => extent > most[index]);
    if (axis < 0) continue;
    const reason = `its ${part} has ${size[axis]} ${unit} along ${"xyz"[axis]}, and the limit is ${most[axis]}`;
    return problem(InvalidConfiguration, `${part} ${axis}`, reason);
  }
  const threads = volume(block);
  const tooMany = (error: CudaError, rule: string, limit: string): LaunchProblem =>
    problem(error, rule, `its block has ${threads} threads, and ${limit}`);
  if (threads > MAX_THREADS_PER_BLOCK)
    return tooMany(InvalidConfiguration, "threads", `the limit is ${MAX_THREADS_PER_BLOCK}`);
  if (kernel.requiredBlock?.some((extent, axis) => extent !== block[axis]))
    return problem(
      InvalidValue,
      "required",
      `its block is (${block}), and the kernel requires (${kernel.requiredBlock})`,
    );
  if (threads > kernel.declaredThreads)
    return tooMany(InvalidValue, "bounds", `the kernel's __launch_bounds__ set a limit of ${kernel.declaredThreads}`);
  const { staticShared, maxDynamicShared, maxThreads, registers } = kernel;
  if (staticShared > SHARED_PER_BLOCK || dynamicShared > maxDynamicShared) {
    const limit = staticShared > SHARED_PER_BLOCK ? SHARED_PER_BLOCK : staticShared + maxDynamicShared;
    const reason = `it needs ${dynamicShared} bytes of dynamic and ${staticShared} of static shared memory, and the limit for both is ${limit}`;
    return problem(InvalidValue, "shared", reason);
  }
  if (threads <= maxThreads) return undefined;
  return tooMany(LaunchOutOfResources, "registers", `with ${registers} registers for each the limit is ${maxThreads}`);
}
