/** What textures and surfaces read: texels of one format in global memory, and the rules for sampling them. */
import type { Dim3 } from "../limits.js";

/** The first values of cudaChannelFormatKind. */
export enum ChannelKind {
  Signed,
  Unsigned,
  Float,
}

export interface TexelFormat {
  kind: ChannelKind;
  channels: number;
  channelBytes: number;
  size: number;
  /** Its integers are read as floats from 0 or -1 to 1, whatever the texture asks. */
  isNormalized: boolean;
}

export interface Image {
  format: TexelFormat;
  offset: number;
  /** In texels. Layers, and a cubemap's faces, are slices along the third axis. */
  extent: Dim3;
  pitch: number;
}

/** The values of cudaTextureAddressMode. */
export enum AddressMode {
  Wrap,
  Clamp,
  Mirror,
  Border,
}

export interface Sampler {
  addressModes: AddressMode[];
  isLinear: boolean;
  readsNormalized: boolean;
  isSrgb: boolean;
  /** The bits of each channel. */
  border: number[];
  hasNormalizedCoordinates: boolean;
  blendsLevels: boolean;
  levelBias: number;
  minLevel: number;
  maxLevel: number;
}

/** A texture object or, with no sampler, a surface object. */
export interface ImageObject {
  levels: Image[];
  sampler: Sampler | undefined;
  isLayered: boolean;
}

/** The largest extents, as on every GPU that CUDA 13 supports. */
export const MAX_EXTENT = {
  linear: 2 ** 28,
  flat: [131072, 65536],
  pitched: [131072, 65000, 2097120],
  volume: [16384, 16384, 16384],
  layered: [32768, 32768, 2048],
} as const;
export const PITCH_ALIGNMENT = 32;

export function texelOffset({ format, offset, extent, pitch }: Image, x: number, y: number, z: number): number {
  return offset + (z * extent[1] + y) * pitch + x * format.size;
}
