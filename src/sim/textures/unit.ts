/** Carries out texture and surface instructions for one lane, whose operands compiled code has staged. */
import type { AccessSite } from "../compile/segment.js";
import type { ImageAccess, ImageSite } from "../compile/texture.js";
import { CudaError } from "../cuda-errors.js";
import type { Device } from "../device.js";
import { addressFault, describeAccess } from "../faults.js";
import { GLOBAL_END, globalPointer, hex, ImageStage } from "../memory/layout.js";
import { type DeviceFault, fault } from "../reports.js";
import type { Warp } from "../warp.js";
import { AddressMode, type Image, type ImageObject, type Sampler, texelOffset } from "./image.js";
import { clamp, Sampling } from "./sampling.js";

const FACES = 6;
const CLAMPED = [AddressMode.Clamp, AddressMode.Clamp, AddressMode.Clamp];

export class TextureUnit {
  private readonly objects = new Map<number, ImageObject>();
  /** Destroyed objects that queued work may still use. */
  private readonly retired: number[] = [];
  private readonly sampling: Sampling;
  private readonly words: Int32Array;
  private readonly floats: Float32Array;
  /** An instruction's site for each size of texel, since only the texture says how much is read. */
  private readonly sizedSites = new Map<number, number>();

  // The fetch in hand.
  private site = 0;
  private lane = 0;
  private firstTexel = 0;

  constructor(private readonly device: Device) {
    const { view, wasm } = device.memory;
    this.words = new Int32Array(wasm.buffer, 0, ImageStage.end / 4);
    this.floats = new Float32Array(wasm.buffer, 0, ImageStage.end / 4);
    this.sampling = new Sampling(view, (offset, size) => this.readTexel(offset, size));
  }

  add(handle: number, object: ImageObject): void {
    this.objects.set(handle, object);
  }

  destroy(handle: number): void {
    this.retired.push(handle);
    if (this.device.scheduler.graph.open === 0) this.deviceIdle();
  }

  deviceIdle(): void {
    for (const handle of this.retired.splice(0)) this.objects.delete(handle);
  }

  reset(): void {
    this.objects.clear();
  }

  /** `tex` and `tld4`. Stages the result, and returns the offset of the first texel that it read, or 0. */
  fetch(site: number, lane: number): number {
    const { sampling, words, floats } = this;
    const { position } = sampling;
    const access = this.begin(site, lane);
    const object = this.object(true);
    const { levels } = object;
    let sampler = object.sampler as Sampler;
    const coordinates = access.hasIntegerCoordinates ? words : floats;
    for (let axis = 0; axis < 3; axis++)
      position[axis] = axis < access.coordinates ? coordinates[ImageStage.coordinates / 4 + axis] : 0;
    const layer = access.isLayered ? words[ImageStage.layer / 4] >>> 0 : 0;
    const slices = levels[0].extent[2];
    const dimensions = access.isCube ? 2 : access.coordinates;
    if (access.isCube) {
      position[2] = FACES * Math.min(layer, slices / FACES - 1) + sampling.projectOnCube();
      sampler = { ...sampler, hasNormalizedCoordinates: true, addressModes: CLAMPED };
    } else if (access.isLayered) {
      position[2] = Math.min(layer, slices - 1);
    }
    if (access.component !== undefined) sampling.gather(levels[0], sampler, access.component);
    else if (access.hasIntegerCoordinates) sampling.fetch(levels[0], sampler);
    else sampling.sample(levels, sampler, dimensions, this.detail(access, levels[0], dimensions));
    words.set(sampling.result, ImageStage.result / 4);
    return this.firstTexel | 0;
  }

  /** `suld` and `sust`. Returns the offset of the bytes, or 0 where a read gives zero and a write is dropped. */
  locate(site: number, lane: number): number {
    const access = this.begin(site, lane);
    const [image] = this.object(false).levels;
    const place = this.device.compiler.sites[site];
    const coordinate = (axis: number) =>
      axis < access.coordinates ? this.words[ImageStage.coordinates / 4 + axis] : 0;
    // The first coordinate is in bytes.
    const wanted = [coordinate(0), coordinate(1), access.isLayered ? this.words[ImageStage.layer / 4] : coordinate(2)];
    const [rowBytes, height, depth] = [image.extent[0] * image.format.size, image.extent[1], image.extent[2]];
    const last = [rowBytes - (rowBytes % place.size) - place.size, height - 1, depth - 1];
    const [x, y, z] = wanted.map((at, axis) => clamp(at, 0, last[axis]));
    if (wanted[0] % place.size !== 0) {
      const message = `${describeAccess(place)} at the misaligned byte ${wanted[0]} of a surface's row`;
      throw this.fault(CudaError.MisalignedAddress, "misaligned", message);
    }
    const isInside = last[0] >= 0 && x === wanted[0] && y === wanted[1] && z === wanted[2];
    if (isInside || (access.boundary === "clamp" && last[0] >= 0)) return (texelOffset(image, 0, y, z) + x) | 0;
    if (access.boundary !== "trap") return 0;
    const surface = `a surface of ${rowBytes} bytes by ${height} by ${depth}`;
    const message = `${describeAccess(place)} out of bounds, at (${wanted}) of ${surface}`;
    throw this.fault(CudaError.IllegalAddress, "out-of-bounds", message);
  }

  /** `txq` and `suq`. */
  query(site: number, lane: number): number {
    const { query = "", level } = this.begin(site, lane);
    const { levels, sampler, isLayered } = this.object(this.device.compiler.sites[site].instruction.opcode === "txq");
    const { extent } = levels[level ? clamp(this.words[ImageStage.level / 4], 0, levels.length - 1) : 0];
    const answers: Record<string, number | boolean | undefined> = {
      width: extent[0],
      height: extent[1],
      depth: isLayered ? 1 : extent[2],
      array_size: isLayered ? extent[2] : 0,
      num_mipmap_levels: levels.length,
      normalized_coords: sampler?.hasNormalizedCoordinates,
      filter_mode: sampler?.isLinear,
    };
    return Number(answers[query] ?? 0);
  }

  private begin(site: number, lane: number): ImageAccess {
    this.site = site;
    this.lane = lane;
    this.firstTexel = 0;
    return (this.device.compiler.sites[site] as ImageSite).image;
  }

  private object(isTexture: boolean): ImageObject {
    const handle = this.device.memory.read64(ImageStage.handle);
    const object = this.objects.get(handle);
    if (object && isTexture === (object.sampler !== undefined)) return object;
    const message = `${hex(handle)} is not a ${isTexture ? "texture" : "surface"} object, or it has been destroyed`;
    throw this.fault(CudaError.IllegalAddress, "bad-texture", message);
  }

  /** The level of detail: given, or where the longer gradient spans one texel. */
  private detail({ level }: ImageAccess, { extent }: Image, dimensions: number): number {
    if (level !== "grad") return level ? this.floats[ImageStage.level / 4] : 0;
    const length = (start: number) =>
      Math.hypot(...extent.slice(0, dimensions).map((size, axis) => size * this.floats[start / 4 + axis]));
    return Math.log2(Math.max(length(ImageStage.gradientX), length(ImageStage.gradientY)));
  }

  private readTexel(offset: number, size: number): number {
    const { checker, compiler } = this.device;
    this.firstTexel ||= offset;
    if (!checker && offset + size <= GLOBAL_END) return offset;
    const key = 32 * this.site + size;
    const site = this.sizedSites.get(key) ?? compiler.sites.push({ ...compiler.sites[this.site], size }) - 1;
    this.sizedSites.set(key, site);
    if (checker && offset + size <= GLOBAL_END) return checker.load(site, offset, this.warp, this.lane) >>> 0;
    throw addressFault(compiler.sites[site], this.warp, this.lane, globalPointer(offset));
  }

  private get warp(): Warp {
    return this.device.scheduler.current as Warp;
  }

  private fault(error: CudaError, id: string, message: string): DeviceFault {
    const place: AccessSite = this.device.compiler.sites[this.site];
    return fault(error, id, message, this.warp.describe(this.warp.running, 1 << this.lane, place));
  }
}
