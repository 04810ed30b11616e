/** Addressing and filtering, as in the Programming Guide's appendix "Texture Fetching". */
import { FORMATS, widen } from "../compile/rounding.js";
import { AddressMode, ChannelKind, type Image, type Sampler, texelOffset } from "./image.js";

/** Filter weights have eight bits of fraction. */
const WEIGHT_STEPS = 256;
const OUTSIDE = -1;
const HALF = FORMATS.indexOf("f16");

/** Returns the offset to read a texel of that size from, in place of `offset`. */
export type TexelReader = (offset: number, size: number) => number;

/** Makes one fetch at a time. Every lane comes through here, so the operands and the result are kept in place. */
export class Sampling {
  /** The coordinates. Beyond the fetch's dimensions, each is the index of a slice or a row. */
  readonly position = new Float64Array(3);
  /** The bits of the four components. */
  readonly result = new Int32Array(4);
  private readonly floats = new Float32Array(this.result.buffer);
  private readonly sum = new Float64Array(4);
  /** For each axis: the two texels around the position, and the weight of the second. */
  private readonly indices = new Int32Array(6);
  private readonly weights = new Float64Array(3);

  constructor(
    private readonly view: DataView,
    private readonly read: TexelReader,
  ) {}

  /** With integer coordinates there is no filtering, and zero lies outside. */
  fetch(image: Image, sampler: Sampler): void {
    const { position } = this;
    let isInside = true;
    for (let axis = 0; axis < 3; axis++) isInside &&= position[axis] >= 0 && position[axis] < image.extent[axis];
    if (isInside) this.texel(image, sampler, position[0], position[1], position[2]);
    else this.result.fill(0);
  }

  sample(levels: Image[], sampler: Sampler, dimensions: number, detail: number): void {
    const wanted = clamp((detail || 0) + sampler.levelBias, sampler.minLevel, sampler.maxLevel);
    const level = clamp(wanted, 0, levels.length - 1);
    const lower = sampler.blendsLevels ? Math.floor(level) : Math.round(level);
    const blend = sampler.blendsLevels ? quantise(level - lower) : 0;
    if (!sampler.isLinear && blend === 0) {
      this.locate(levels[lower], sampler, dimensions, false);
      this.corner(levels[lower], sampler, 0);
      return;
    }
    this.sum.fill(0);
    this.accumulate(levels[lower], sampler, dimensions, 1 - blend);
    if (blend > 0) this.accumulate(levels[lower + 1], sampler, dimensions, blend);
    this.floats.set(this.sum);
  }

  /** One component of the four texels that a bilinear fetch would use, anticlockwise from the lower left. */
  gather(image: Image, sampler: Sampler, component: number): void {
    this.locate(image, sampler, 2, true);
    [0b10, 0b11, 0b01, 0b00].forEach((corner, index) => {
      this.corner(image, sampler, corner);
      this.sum[index] = this.result[component];
    });
    this.result.set(this.sum);
  }

  /** Turns the direction in `position` into coordinates on a face, and returns which. */
  projectOnCube(): number {
    const [x, y, z] = this.position;
    const major = Math.max(Math.abs(x), Math.abs(y), Math.abs(z));
    const axis = Math.abs(z) === major ? 2 : Math.abs(y) === major ? 1 : 0;
    const face = 2 * axis + Number(this.position[axis] < 0);
    this.position[0] = ([-z, z, x, x, x, -x][face] / major + 1) / 2;
    this.position[1] = ([-y, -y, z, -z, -y, -y][face] / major + 1) / 2;
    return face;
  }

  private accumulate(image: Image, sampler: Sampler, dimensions: number, share: number): void {
    const { weights, sum, floats } = this;
    this.locate(image, sampler, dimensions, sampler.isLinear);
    for (let corner = 0; corner < 1 << dimensions; corner++) {
      let weight = share;
      for (let axis = 0; axis < dimensions; axis++) weight *= (corner >> axis) & 1 ? weights[axis] : 1 - weights[axis];
      if (weight === 0) continue;
      this.corner(image, sampler, corner);
      for (let channel = 0; channel < 4; channel++) sum[channel] += weight * floats[channel];
    }
  }

  private locate({ extent }: Image, sampler: Sampler, dimensions: number, isLinear: boolean): void {
    const { position, indices, weights } = this;
    for (let axis = 0; axis < 3; axis++) {
      const size = extent[axis];
      if (axis >= dimensions) {
        indices[2 * axis] = clamp(position[axis], 0, size - 1);
        continue;
      }
      const scaled = sampler.hasNormalizedCoordinates ? Math.fround(position[axis] * size) : position[axis];
      const at = clamp(scaled || 0, -(2 ** 40), 2 ** 40) - (isLinear ? 0.5 : 0);
      const first = Math.floor(at);
      indices[2 * axis] = address(first, size, sampler.addressModes[axis]);
      indices[2 * axis + 1] = address(first + 1, size, sampler.addressModes[axis]);
      weights[axis] = isLinear ? quantise(at - first) : 0;
    }
  }

  /** Each bit of `corner` chooses between an axis's two texels. */
  private corner(image: Image, sampler: Sampler, corner: number): void {
    const { indices } = this;
    const x = indices[corner & 1];
    const y = indices[2 + ((corner >> 1) & 1)];
    const z = indices[4 + (corner >> 2)];
    if (x === OUTSIDE || y === OUTSIDE || z === OUTSIDE) this.result.set(sampler.border);
    else this.texel(image, sampler, x, y, z);
  }

  private texel(image: Image, sampler: Sampler, x: number, y: number, z: number): void {
    const { view, result, floats } = this;
    const { kind, channels, channelBytes, size } = image.format;
    const isSigned = kind === ChannelKind.Signed;
    let at = this.read(texelOffset(image, x, y, z), size);
    result.fill(0);
    for (let channel = 0; channel < channels; channel++, at += channelBytes) {
      if (channelBytes === 4) {
        result[channel] = view.getInt32(at, true);
        continue;
      }
      const bits = channelBytes === 2 ? view.getUint16(at, true) : view.getUint8(at);
      const spare = 32 - 8 * channelBytes;
      const value = isSigned ? (bits << spare) >> spare : bits;
      if (kind === ChannelKind.Float) floats[channel] = widen(bits, HALF);
      else if (!sampler.readsNormalized) result[channel] = value;
      else if (sampler.isSrgb && channel < 3) floats[channel] = fromSrgb(value / 255);
      else floats[channel] = Math.max(-1, value / (-1 >>> (spare + Number(isSigned))));
    }
  }
}

function address(index: number, size: number, mode: AddressMode): number {
  if (index >= 0 && index < size) return index;
  if (mode === AddressMode.Border) return OUTSIDE;
  if (mode === AddressMode.Clamp) return clamp(index, 0, size - 1);
  const period = mode === AddressMode.Mirror ? 2 * size : size;
  const wrapped = ((index % period) + period) % period;
  return wrapped < size ? wrapped : period - 1 - wrapped;
}

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(value, most));
}

function quantise(weight: number): number {
  return Math.round(weight * WEIGHT_STEPS) / WEIGHT_STEPS;
}

function fromSrgb(value: number): number {
  return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
}
