/** Requests about arrays, texture objects and surface objects. An array is dense rows in an allocation of its own. */
import { CudaError, fail } from "../cuda-errors.js";
import type { Dim3 } from "../limits.js";
import { globalOffset, globalPointer } from "../memory/layout.js";
import type { Allocation } from "../memory/memory.js";
import {
  AddressMode,
  ChannelKind,
  type Image,
  MAX_EXTENT,
  PITCH_ALIGNMENT,
  type Sampler,
  type TexelFormat,
  texelOffset,
} from "../textures/image.js";
import type { Box } from "../transfers.js";
import { packLongs, readLong } from "./channel.js";
import { type Handlers, type HostContext, unsupported } from "./context.js";
import { Handles } from "./handles.js";

export interface CudaArray {
  image: Image;
  allocation: Allocation;
  /** As the program gave them: an axis that the array lacks is 0. */
  extent: Dim3;
  flags: number;
  formatRecord: Buffer;
  isLevel: boolean;
}

/** The flags of cudaMalloc3DArray. */
const [LAYERED, SURFACE, CUBEMAP, GATHER] = [1, 2, 4, 8];
/** The values of cudaResourceType. */
enum Resource {
  Array,
  Mipmap,
  Linear,
  Pitch2D,
}
const RESOURCE_BYTES = 144;
/** What cudaMalloc gives. */
const BASE_ALIGNMENT = 256;
/** The values of cudaChannelFormatKind that name a normalised format: six unsigned ones, then six signed. */
const [FIRST_NORMALIZED, FIRST_SIGNED_NORMALIZED, LAST_NORMALIZED, NO_KIND, LAST_KIND] = [5, 11, 16, 3, 31];

/** `position` and the width are in bytes along the first axis. */
export function boxInArray({ image }: CudaArray, position: Dim3, size: Pick<Box, "width" | "height" | "depth">): Box {
  const [[x, y, z], [, height, depth], { pitch }] = [position, image.extent, image];
  if (x + size.width > pitch || y + size.height > height || z + size.depth > depth) fail(CudaError.InvalidValue);
  return { pointer: globalPointer(texelOffset(image, 0, y, z) + x), pitch, slicePitch: pitch * height, ...size };
}

export function textureHandlers(context: HostContext): Handlers {
  const mipmaps = new Handles<CudaArray[]>(CudaError.InvalidResourceHandle);
  return { ...arrayHandlers(context, mipmaps), ...objectHandlers(context, mipmaps) };
}

function arrayHandlers(context: HostContext, mipmaps: Handles<CudaArray[]>): Handlers {
  const { arrays, captures, streams, device } = context;
  const create = (extent: Dim3, flags: number, formatRecord: Buffer, isLevel: boolean): CudaArray => {
    captures.requireSafeThread();
    const format = readFormat(formatRecord);
    checkExtent(extent, flags);
    const [width, height, depth] = extent.map((size) => size || 1);
    const allocation = context.allocate(width * height * depth * format.size, "array");
    const image: Image = {
      format,
      offset: allocation.offset,
      extent: [width, height, depth],
      pitch: width * format.size,
    };
    return { image, allocation, extent, flags, formatRecord, isLevel };
  };
  const free = (levels: CudaArray[]): void => {
    captures.requireSafeThread();
    streams.waitForAll();
    for (const array of levels) {
      arrays.delete(array);
      device.memory.free(array.allocation);
    }
  };
  return {
    createArray: ([width, height, depth, flags], format) =>
      arrays.of(create([width, height, depth], flags, format, false)),
    createMipmap: ([width, height, depth, flags, count], format) => {
      const hasSlices = (flags & (LAYERED | CUBEMAP)) !== 0;
      const most = 32 - Math.clz32(Math.max(width, height, hasSlices ? 0 : depth));
      const levels = Array.from({ length: Math.max(1, Math.min(count, most)) }, (_, level) => {
        const halve = (size: number) => size && Math.max(1, Math.floor(size / 2 ** level));
        return create([halve(width), halve(height), hasSlices ? depth : halve(depth)], flags, format, true);
      });
      return mipmaps.of(levels);
    },
    mipmapLevel: ([mipmap, level]) => arrays.of(mipmaps.get(mipmap)[level] ?? fail(CudaError.InvalidValue)),
    freeArray: ([array]) => {
      if (array) free(arrays.get(array).isLevel ? fail(CudaError.InvalidValue) : [arrays.get(array)]);
    },
    freeMipmap: ([mipmap]) => {
      if (!mipmap) return;
      free(mipmaps.get(mipmap));
      mipmaps.delete(mipmaps.get(mipmap));
    },
    arrayInfo: ([array]) => {
      const { extent, flags, formatRecord } = arrays.get(array);
      return { payload: Buffer.concat([packLongs([...extent, flags]), formatRecord]) };
    },
    arrayRectangle: ([array, x, y, width, height]) => {
      const { pointer, pitch } = boxInArray(arrays.get(array), [x, y, 0], { width, height, depth: 1 });
      return { value: pointer, extra: pitch };
    },
    // A run of bytes goes on from one row to the next.
    arrayRun: ([array, x, y, size]) => {
      const { pointer, pitch, slicePitch } = boxInArray(arrays.get(array), [x, y, 0], {
        width: 0,
        height: 1,
        depth: 1,
      });
      return y * pitch + x + size <= slicePitch ? pointer : fail(CudaError.InvalidValue);
    },
  };
}

function objectHandlers(context: HostContext, mipmaps: Handles<CudaArray[]>): Handlers {
  const { arrays, device } = context;
  const [textures, surfaces] = [new Handles<Buffer>(), new Handles<Buffer>()];
  const destroy = (objects: Handles<Buffer>, handle: number): void => {
    if (handle === 0) return;
    objects.delete(objects.get(handle));
    device.textures.destroy(handle);
  };
  return {
    createTexture: (_, records) => {
      const [type, handle] = [records.readUInt32LE(0), readLong(records, 8)];
      const held = type === Resource.Array ? [arrays.get(handle)] : type === Resource.Mipmap ? mipmaps.get(handle) : [];
      const levels = held.length > 0 ? held.map(({ image }) => image) : [imageInMemory(context, type, records)];
      const sampler = readSampler(records.subarray(RESOURCE_BYTES), levels[0].format, type);
      device.textures.add(textures.of(records), { levels, sampler, isLayered: (held[0]?.flags & LAYERED) !== 0 });
      return textures.of(records);
    },
    createSurface: (_, record) => {
      if (record.readUInt32LE(0) !== Resource.Array) fail(CudaError.InvalidValue);
      const { image, flags } = arrays.get(readLong(record, 8));
      device.textures.add(surfaces.of(record), {
        levels: [image],
        sampler: undefined,
        isLayered: (flags & LAYERED) !== 0,
      });
      return surfaces.of(record);
    },
    destroyTexture: ([texture]) => destroy(textures, texture),
    destroySurface: ([surface]) => destroy(surfaces, surface),
    textureResource: ([texture]) => ({ payload: textures.get(texture).subarray(0, RESOURCE_BYTES) }),
    textureSampler: ([texture]) => ({ payload: textures.get(texture).subarray(RESOURCE_BYTES) }),
    surfaceResource: ([surface]) => ({ payload: surfaces.get(surface) }),
  };
}

function checkExtent(extent: Dim3, flags: number): void {
  const [width, height, depth] = extent;
  if (flags > (LAYERED | SURFACE | CUBEMAP | GATHER)) unsupported(`an array with the flags ${flags}`);
  const isLayered = (flags & LAYERED) !== 0;
  const most = flags & (LAYERED | CUBEMAP) ? MAX_EXTENT.layered : depth ? MAX_EXTENT.volume : MAX_EXTENT.flat;
  const isCube = width === height && depth > 0 && (isLayered ? depth % 6 === 0 : depth === 6);
  const isShaped = flags & CUBEMAP ? isCube : isLayered ? depth > 0 : height > 0 || depth === 0;
  const canGather = !(flags & GATHER) || (height > 0 && depth === 0);
  if (!width || !isShaped || !canGather || most.some((size, axis) => extent[axis] > size)) fail(CudaError.InvalidValue);
}

/** From a cudaChannelFormatDesc. */
function readFormat(record: Buffer): TexelFormat {
  const bits = [0, 4, 8, 12].map((offset) => record.readUInt32LE(offset));
  const code = record.readUInt32LE(16);
  const channels = bits.filter(Boolean).length;
  const isNormalized = code >= FIRST_NORMALIZED && code <= LAST_NORMALIZED;
  if (code === NO_KIND || code > LAST_KIND) fail(CudaError.InvalidChannelDescriptor);
  if (code > NO_KIND && !isNormalized) unsupported("a compressed, planar or packed texel format");
  const kind = !isNormalized ? code : code < FIRST_SIGNED_NORMALIZED ? ChannelKind.Unsigned : ChannelKind.Signed;
  const widths = kind === ChannelKind.Float ? [16, 32] : [8, 16, 32];
  const isEven = bits.slice(0, channels).every((width) => width === bits[0]);
  if (!widths.includes(bits[0]) || channels === 3 || !isEven) fail(CudaError.InvalidChannelDescriptor);
  return { kind, channels, channelBytes: bits[0] / 8, size: (channels * bits[0]) / 8, isNormalized };
}

/** From a cudaResourceDesc. The image may reach beyond its allocation; --check reports a fetch from there. */
function imageInMemory({ device }: HostContext, type: Resource, record: Buffer): Image {
  const [pointer, first, height, pitch] = [8, 40, 48, 56].map((offset) => readLong(record, offset));
  if (!(type in Resource)) fail(CudaError.InvalidValue);
  const [format, offset] = [readFormat(record.subarray(16)), globalOffset(pointer)];
  if (offset === undefined || !device.memory.holding(pointer, 1) || offset % BASE_ALIGNMENT !== 0)
    fail(CudaError.InvalidValue);
  if (type === Resource.Linear) {
    const width = Math.floor(first / format.size);
    return width <= MAX_EXTENT.linear
      ? { format, offset, extent: [width, 1, 1], pitch: first }
      : fail(CudaError.InvalidValue);
  }
  const fits = [first, height, pitch].every((size, axis) => size > 0 && size <= MAX_EXTENT.pitched[axis]);
  if (!fits || pitch % PITCH_ALIGNMENT !== 0 || first * format.size > pitch) fail(CudaError.InvalidValue);
  return { format, offset, extent: [first, height, 1], pitch };
}

/** From a cudaTextureDesc. */
function readSampler(record: Buffer, format: TexelFormat, type: Resource): Sampler {
  const word = (offset: number) => record.readUInt32LE(offset);
  const [modes, filter, readMode] = [[0, 4, 8].map(word), word(12), word(16)];
  if (modes.some((mode) => !(mode in AddressMode)) || filter > 1 || readMode > 1) fail(CudaError.InvalidValue);
  const [isInteger, isMipmap] = [format.kind !== ChannelKind.Float, type === Resource.Mipmap];
  const readsNormalized = isInteger && (readMode === 1 || format.isNormalized);
  const [isLinear, blendsLevels] = [filter === 1 && type !== Resource.Linear, isMipmap && word(48) === 1];
  if (readsNormalized && format.channelBytes === 4) fail(CudaError.InvalidNormSetting);
  if ((isLinear || blendsLevels) && isInteger && !readsNormalized) fail(CudaError.InvalidFilterSetting);
  const hasNormalizedCoordinates = isMipmap || (word(40) !== 0 && type !== Resource.Linear);
  return {
    // Only normalised coordinates can wrap or mirror.
    addressModes: modes.map((mode) =>
      hasNormalizedCoordinates || mode === AddressMode.Border ? mode : AddressMode.Clamp,
    ),
    isLinear,
    readsNormalized,
    isSrgb: word(20) !== 0 && format.kind === ChannelKind.Unsigned && format.channelBytes === 1,
    border: [24, 28, 32, 36].map(word),
    hasNormalizedCoordinates,
    blendsLevels,
    levelBias: record.readFloatLE(52) || 0,
    minLevel: record.readFloatLE(56) || 0,
    maxLevel: record.readFloatLE(60) || 0,
  };
}
