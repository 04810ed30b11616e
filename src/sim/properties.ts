/** What programs can ask about the device and its kernels, in the layouts of CUDA 13's structures. */
import { CudaError, fail } from "./cuda-errors.js";
import type { Device } from "./device.js";
import type { Kernel } from "./kernel.js";
import * as limits from "./limits.js";
import { GLOBAL_END, GLOBAL_START, WARP_SIZE } from "./memory/layout.js";
import { machineFrameBytes } from "./stack-limit.js";
import { MAX_EXTENT, PITCH_ALIGNMENT } from "./textures/image.js";

export const TOTAL_MEMORY = GLOBAL_END - GLOBAL_START;
const LAST_ATTRIBUTE = 147;

/** Its number in cudaDeviceAttr and its offset in cudaDeviceProp, where it has them. What is not listed is zero. */
type Property = [attribute: number | undefined, offset: number | undefined, value: number];

export function processorCount(device: Device): number {
  return Math.min(device.hardware.processors, device.options.maxBlocks);
}

/** The most blocks on one processor, whatever their size. */
function blocksPerProcessor(device: Device): number {
  return Math.min(device.hardware.blocks, Math.floor(device.options.maxBlocks / processorCount(device)));
}

/** How many such blocks of a kernel one processor runs at once. */
export function activeBlocks(device: Device, kernel: Kernel, threads: number, shared: number): number {
  return Math.min(limits.occupancy(kernel, threads, shared), blocksPerProcessor(device));
}

function propertiesOf(device: Device): Record<string, Property> {
  const { hardware } = device;
  const profile = device.timing?.profile;
  const { flat, volume, layered } = MAX_EXTENT;
  const axes = (name: string, attribute: number, offset: number, values: readonly number[]) =>
    Object.fromEntries(
      values.map((value, i): [string, Property] => [name + i, [attribute + i, offset + 4 * i, value]]),
    );
  return {
    totalGlobalMem: [undefined, 288, TOTAL_MEMORY],
    maxThreadsPerBlock: [1, 320, limits.MAX_THREADS_PER_BLOCK],
    ...axes("maxThreadsDim", 2, 324, limits.MAX_BLOCK),
    ...axes("maxGridSize", 5, 336, limits.MAX_GRID),
    sharedMemPerBlock: [8, 296, limits.SHARED_PER_BLOCK],
    totalConstMem: [9, 352, 65536],
    warpSize: [10, 308, WARP_SIZE],
    memPitch: [11, 312, 2 ** 31 - 1],
    regsPerBlock: [12, 304, hardware.registers],
    clockRate: [13, undefined, 1000 * (profile?.megahertz ?? 1000)],
    textureAlignment: [14, 368, 512],
    gpuOverlap: [15, undefined, 1],
    multiProcessorCount: [16, 384, processorCount(device)],
    canMapHostMemory: [19, 392, 1],
    concurrentKernels: [31, 560, 1],
    memoryClockRate: [36, undefined, 1_000_000],
    memoryBusWidth: [37, 592, 256],
    l2CacheSize: [38, 596, 1024 * (profile?.l2Kilobytes ?? 4096)],
    maxThreadsPerMultiProcessor: [39, 604, hardware.warps * WARP_SIZE],
    asyncEngineCount: [40, 584, 1],
    unifiedAddressing: [41, 588, 1],
    major: [75, 360, Math.floor(device.arch / 10)],
    minor: [76, 364, device.arch % 10],
    sharedMemPerMultiprocessor: [81, 624, hardware.sharedBytes],
    regsPerMultiprocessor: [82, 632, hardware.registers],
    managedMemory: [83, 636, 1],
    concurrentManagedAccess: [89, 656, 1],
    cooperativeLaunch: [95, 668, 1],
    sharedMemPerBlockOptin: [97, 672, limits.sharedOptIn(hardware)],
    maxBlocksPerMultiProcessor: [106, 688, blocksPerProcessor(device)],
    texturePitchAlignment: [51, 376, PITCH_ALIGNMENT],
    maxTexture1D: [21, 396, flat[0]],
    maxTexture1DLinear: [69, undefined, MAX_EXTENT.linear],
    ...axes("maxTexture2D", 22, 404, flat),
    ...axes("maxTexture2DLinear", 70, 420, MAX_EXTENT.pitched),
    ...axes("maxTexture2DGather", 45, 432, layered.slice(0, 2)),
    ...axes("maxTexture3D", 24, 440, volume),
    maxTextureCubemap: [52, 464, layered[0]],
    ...axes("maxTexture1DLayered", 42, 468, layered.slice(1)),
    ...axes("maxTexture2DLayered", 27, 476, layered),
    maxSurface1D: [55, 496, layered[0]],
    ...axes("maxSurface2D", 56, 500, flat),
    ...axes("maxSurface3D", 58, 508, volume),
    ...axes("maxSurface1DLayered", 61, 520, layered.slice(1)),
    ...axes("maxSurface2DLayered", 63, 528, layered),
    surfaceAlignment: [30, 552, 512],
    hostRegisterSupported: [99, 704, 1],
    memoryPoolsSupported: [115, 720, 1],
  };
}

export function deviceAttribute(device: Device, attribute: number): number {
  if (!(attribute >= 1 && attribute <= LAST_ATTRIBUTE)) fail(CudaError.InvalidValue);
  return Object.values(propertiesOf(device)).find(([number]) => number === attribute)?.[2] ?? 0;
}

export function deviceProperties(device: Device): Buffer {
  const structure = Buffer.alloc(1008);
  structure.write(device.timing ? `dpir-sim model of a ${device.timing.profile.title}` : "dpir-sim virtual GPU");
  for (const [, offset, value] of Object.values(propertiesOf(device)))
    if (offset) structure.writeUInt32LE(value, offset);
  return structure;
}

export function kernelAttributes(device: Device, kernel: Kernel): Buffer {
  const { module, ptx } = kernel.entry;
  const fields: Record<string, [offset: number, value: number]> = {
    sharedSizeBytes: [0, kernel.staticShared],
    localSizeBytes: [16, machineFrameBytes(ptx, device.program.machineCode.get(ptx.name))],
    maxThreadsPerBlock: [24, kernel.maxThreads],
    numRegs: [28, kernel.registers],
    ptxVersion: [32, module.arch],
    binaryVersion: [36, device.arch],
    maxDynamicSharedSizeBytes: [44, kernel.maxDynamicShared],
    preferredShmemCarveout: [48, -1],
  };
  const structure = Buffer.alloc(144);
  for (const [offset, value] of Object.values(fields)) structure.writeInt32LE(value | 0, offset);
  return structure;
}
