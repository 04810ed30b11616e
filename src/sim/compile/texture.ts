/** Texture and surface instructions. Each stages its operands and calls the texture unit. */
import type { Operand } from "../../ptx/parse-ast.js";
import { ImageStage } from "../memory/layout.js";
import { elements, loadOf, modify, NOTE_ADDRESS, NOTE_SECTOR, storeOf, takeShape } from "./access.js";
import { type Emitter, F32, PRED, type PtxType, S32, type Translation, U32, U64, Unsupported } from "./emitter.js";
import type { AccessSite } from "./segment.js";
import type { Code } from "./wasm.js";

/** What an instruction's modifiers say. */
export interface ImageAccess {
  coordinates: number;
  isLayered?: boolean;
  isCube?: boolean;
  hasIntegerCoordinates?: boolean;
  level?: "level" | "grad";
  /** What `tld4` gathers. */
  component?: number;
  boundary?: "trap" | "clamp" | "zero";
  query?: string;
}

export interface ImageSite extends AccessSite {
  image: ImageAccess;
}

const COMPONENTS = ["r", "g", "b", "a"];

export const TEXTURES: Record<string, Translation> = {
  tex: (e) => {
    const level = e.take("base", "level", "grad");
    return fetch(e, { level: level === "base" ? undefined : level });
  },
  tld4: (e) => fetch(e, { component: COMPONENTS.indexOf(e.need(...COMPONENTS)) }),
  suld: (e) => {
    const { type, count, locate, id } = surface(e, "load", 1);
    const check = e.frame.options.check ? `${id} $at $lane @load >at` : "";
    const value = (index: number) =>
      `$at if:${type.value} $at ${loadOf(type)}+${(index * type.bits) / 8} else 0${type.suffix} end`;
    const values = elements(e, 0, count).map((item, index) => e.write(item, type, value(index)));
    return `${locate} $at if ${check} end ${values.join(" ")}`;
  },
  sust: (e) => {
    const { type, count, locate, id, site } = surface(e, "store", 0);
    const values = elements(e, 1, count).map(
      (item, index) => `$at ${e.read(item, type)} ${storeOf(type)}+${(index * type.bits) / 8}`,
    );
    const checked = (call: Code) => (e.frame.options.check ? `${id} $at $lane ${call}` : "");
    return `${locate} $at if ${modify(e, { site, locate, checked }, values.join(" "))} end`;
  },
  txq: query,
  suq: query,
};

function fetch(e: Emitter, mode: Pick<ImageAccess, "level" | "component">): Code {
  const geometry = takeGeometry(e);
  e.need("v4");
  const [type, coordinateType] = [e.type(), e.type()];
  const { level } = mode;
  if (type.bits !== 32 || type.name.endsWith("x2")) throw new Unsupported();
  if (e.operandCount > (level === "grad" ? 4 : level ? 3 : 2))
    throw new Unsupported("offsets and depth comparisons are not supported");
  const image = { ...geometry, ...mode, hasIntegerCoordinates: !coordinateType.float };
  const staged = [stagePosition(e, 1, image, coordinateType)];
  if (level === "level") staged.push(stageAll(e, ImageStage.level, e.items(2), F32));
  if (level === "grad") {
    staged.push(stageAll(e, ImageStage.gradientX, e.items(2), F32), stageAll(e, ImageStage.gradientY, e.items(3), F32));
  }
  const { id, site } = addSite(e, "load", 4, image);
  e.access = site;
  // After a bar comes a predicate that says whether the texels are resident, which they always are.
  const target = e.operand(0);
  const [vector, isResident] = target.kind === "pair" ? target.items : [target];
  if (vector.kind !== "vector" || vector.items.length !== 4) throw new Unsupported("a vector has the wrong length");
  const results = vector.items.map((item, index) => e.write(item, U32, `0 i32.load+${ImageStage.result + 4 * index}`));
  if (isResident) results.push(e.write(isResident, PRED, "1"));
  return `${staged.join(" ")} ${id} $lane @fetchTexture >at ${noteAccess(e)} ${results.join(" ")}`;
}

/** `locate` leaves the offset of the bytes in $at, or 0 if there are none. */
function surface(e: Emitter, kind: "load" | "store", index: number) {
  e.need("b");
  e.ignore(/^(ca|cg|cs|cv|wb|wt)$/);
  const image = { ...takeGeometry(e), boundary: e.need("trap", "clamp", "zero") };
  const { type, count } = takeShape(e);
  const { id, site } = addSite(e, kind, (count * type.bits) / 8, image);
  e.access = site;
  const locate = `${stagePosition(e, index, image, S32)} ${id} $lane @locateInSurface >at ${noteAccess(e)}`;
  return { type, count, locate, id, site };
}

function query(e: Emitter): Code {
  const level = e.take("level");
  const name = e.need(
    "width",
    "height",
    "depth",
    "array_size",
    "num_mipmap_levels",
    "normalized_coords",
    "filter_mode",
  );
  const object = e.operand(1);
  e.need("b32");
  if (object.kind !== "address") throw new Unsupported("it needs an address");
  const { id } = addSite(e, "load", 4, { coordinates: 0, query: name, level });
  const staged = `${stageAll(e, ImageStage.handle, [object.base], U64)} ${level ? stageAll(e, ImageStage.level, e.items(2), S32) : ""}`;
  return `${staged} ${e.write(0, U32, `${id} $lane @queryImage`)}`;
}

function takeGeometry(e: Emitter): ImageAccess {
  const name = e.need("1d", "2d", "3d", "a1d", "a2d", "cube", "acube");
  const isCube = name.endsWith("cube");
  return { coordinates: isCube ? 3 : Number(name.at(-2)), isLayered: name[0] === "a", isCube };
}

/** The operand is `[object, {layer, x, y, z}]`, with a layer only if the geometry has them. */
function stagePosition(e: Emitter, index: number, image: ImageAccess, type: PtxType): Code {
  const [object, vector, sampler] = e.items(index);
  if (!vector || sampler) throw new Unsupported("it needs an object and its coordinates");
  const items = "items" in vector ? [...vector.items] : [vector];
  const layer = items.splice(0, Number(image.isLayered));
  if (items.length < image.coordinates) throw new Unsupported("a vector has the wrong length");
  return `${stageAll(e, ImageStage.handle, [object], U64)} ${stageAll(e, ImageStage.layer, layer, U32)}
    ${stageAll(e, ImageStage.coordinates, items, type)}`;
}

/** A vector's fourth item is only padding. */
function stageAll(e: Emitter, offset: number, operands: Operand[], type: PtxType): Code {
  const stores = operands.slice(0, 3).map((item, i) => `0 ${e.read(item, type)} ${type.value}.store+${offset + 4 * i}`);
  return stores.join(" ");
}

function noteAccess(e: Emitter): Code {
  return `$at if ${NOTE_SECTOR} ${e.frame.options.planner ? NOTE_ADDRESS : ""} end`;
}

function addSite(
  e: Emitter,
  kind: "load" | "store",
  size: number,
  image: ImageAccess,
): { id: number; site: ImageSite } {
  const site: ImageSite = {
    owner: e.frame.owner,
    instruction: e.instruction,
    kind,
    space: "global",
    size,
    strong: false,
    acquires: false,
    releases: false,
    reads: kind === "load",
    observes: kind === "load",
    blockScope: false,
    image,
  };
  return { id: e.frame.sites.push(site) - 1, site };
}
