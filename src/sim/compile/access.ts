/** Loads, stores, atomics, fences and the conversion of addresses. */
import type { Operand } from "../../ptx/parse-ast.js";
import {
  BlockField,
  Cell,
  GLOBAL_END,
  GLOBAL_START,
  GLOBAL_TAG,
  LOCAL_TAG,
  OLD_BYTES,
  OWNER_MASK,
  SHARED_TAG,
} from "../memory/layout.js";
import {
  type Emitter,
  F32,
  PRED,
  type PtxType,
  type Translation,
  tagged,
  typeNamed,
  U32,
  U64,
  Unsupported,
} from "./emitter.js";
import { elementOf, flush, forEachHalf, fromDouble, toDouble } from "./float.js";
import type { AccessSite } from "./segment.js";
import type { Code } from "./wasm.js";

/** Stands, in an access's code, for the code that notes the sector at $at. The segment's builder fills it in. */
export const NOTE_SECTOR = "<sector>";
/** The same for the code that notes $at itself, for the timing model. */
export const NOTE_ADDRESS = "<address>";

type Space = "global" | "const" | "shared" | "local" | "param" | "generic";

const CACHE_HINTS = /^(ca|cs|lu|wb|nc|weak|L1::\w+|L2::\w+)$/;
const HIGH_WORD = "$addressL 32L i64.shr_u i32.wrap_i64";
const ownTag = (tag: number): Code => `$block i32.load+${BlockField.owner} ${tag} i32.or`;

export const ACCESSES: Record<string, Translation> = {
  ld: load,
  ldu: load,
  st: store,
  atom: (e) => atomic(e, true),
  red: (e) => atomic(e, false),
  membar: (e) => fence(e, e.need("cta", "gl", "sys"), undefined),
  fence: (e) => fence(e, e.need("cta", "cluster", "gpu", "sys"), e.take("sc", "acq_rel", "acquire", "release")),
  cvta: (e) => {
    const [toSpace, space, type] = [e.take("to"), takeSpace(e), e.type()];
    if (type !== U64 || space === "generic") throw new Unsupported();
    if (space !== "shared" && space !== "local") return e.write(0, U64, e.read(1, U64));
    if (toSpace) return e.write(0, U32, e.read(1, U32));
    return e.write(0, U64, tagged(ownTag(space === "shared" ? SHARED_TAG : LOCAL_TAG), e.read(1, U32)));
  },
  isspacep: (e) => {
    const space = takeSpace(e);
    const high = `${e.read(1, U64)} >addressL ${HIGH_WORD}`;
    if (space === "const" || space === "param")
      return e.write(0, PRED, `${high} drop $addressL i32.wrap_i64 ${Number(space === "param")} @isReadOnly`);
    const is = (tag: number) => `${high} ${~OWNER_MASK} i32.and ${tag} i32.eq`;
    if (space === "global") return e.write(0, PRED, `${is(SHARED_TAG)} ${is(LOCAL_TAG)} i32.or i32.eqz`);
    if (space === "generic") throw new Unsupported();
    return e.write(0, PRED, is(space === "shared" ? SHARED_TAG : LOCAL_TAG));
  },
  cp: copyToShared,
  createpolicy: (e) => {
    e.ignore(/^(fractional|L2::\w+|b64)$/);
    return e.write(0, U64, "0L");
  },
  prefetch: hint,
  prefetchu: hint,
};

function hint(e: Emitter): Code {
  e.ignore(/^(global|local|L[12](::\w+)?)$/);
  return "";
}

function fence(e: Emitter, scope: string, semantics: string | undefined): Code {
  if (!e.frame.options.check) return "";
  const flags = [scope === "cta" || scope === "cluster", semantics !== "release", semantics !== "acquire"];
  return `$lane ${flags.map(Number).join(" ")} @fence`;
}

function takeSpace(e: Emitter): Space {
  const name = e.take("global", "const", "local", "shared", "shared::cta", "param", "param::entry", "param::func");
  return (name?.split("::")[0] ?? "generic") as Space;
}

/** An access's element type, as raw bits unless it is a signed integer, and the number of elements. */
export function takeShape(e: Emitter): { type: PtxType; count: number } {
  const count = Number(e.take("v2", "v4", "v8")?.[1] ?? 1);
  const type = e.type();
  if (type === PRED) throw new Unsupported();
  return { type, count };
}

export function loadOf({ value, bits, sign }: PtxType): Code {
  return bits < 32 ? `i32.load${bits}${sign}` : `${value}.load`;
}

export function storeOf({ value, bits }: PtxType): Code {
  return bits < 32 ? `i32.store${bits}` : `${value}.store`;
}

export function elements(e: Emitter, index: number, count: number): Operand[] {
  const items = e.items(index);
  if (items.length !== count) throw new Unsupported("a vector has the wrong length");
  return items;
}

function load(e: Emitter): Code {
  const { type, count } = takeShape(e);
  const { locate, site, checked } = access(e, "load", 1, (count * type.bits) / 8, true);
  const values = elements(e, 0, count).map((item, index) =>
    e.write(item, type, `$at ${loadOf(type)}+${(index * type.bits) / 8}`),
  );
  return `${locate} ${checked("@load >at")} ${notePoll(e, site)} ${values.join(" ")}`;
}

function store(e: Emitter): Code {
  const { type, count } = takeShape(e);
  const target = access(e, "store", 0, (count * type.bits) / 8, false);
  const values = elements(e, 1, count).map((item, index) =>
    item.kind === "sink" ? "" : `$at ${e.read(item, type)} ${storeOf(type)}+${(index * type.bits) / 8}`,
  );
  return `${target.locate} ${modify(e, target, values.join(" "))}`;
}

/** `cp.async` copies at once, so there is never anything to wait for. */
function copyToShared(e: Emitter): Code {
  e.need("async");
  if (e.take("commit_group", "wait_group", "wait_all")) return "";
  e.need("ca", "cg");
  const amount = e.operand(2);
  const size = amount.kind === "integer" ? Number(amount.value) : 0;
  if (![4, 8, 16].includes(size)) throw new Unsupported();
  const length = e.instruction.modifiers.includes("L2::cache_hint") ? e.operandCount - 1 : e.operandCount;
  const [target, source] = [access(e, "store", 0, size, false), access(e, "load", 1, size, true)];
  e.access = target.site;
  const limit = length > 3 ? e.operand(3) : amount;
  const isFlag = limit.kind === "register" && limit.register.type === "pred";
  const wanted = isFlag ? `0 ${size} ${e.read(limit, PRED)} select` : e.read(limit, U32);
  const copy = `0 >b loop $at $b i32.add $b $c i32.lt_u if:i32 $a $b i32.add i32.load8_u else 0 end i32.store8
    $b 1 i32.add >b $b ${size} i32.lt_u br_if:0 end`;
  return `${wanted} >c $c if ${source.locate} ${source.checked("@load >at")} $at >a end
    ${target.locate} ${modify(e, target, copy)}`;
}

function atomic(e: Emitter, returns: boolean): Code {
  const type = e.type();
  const operation = e.need("and", "or", "xor", "add", "inc", "dec", "min", "max", "exch", "cas");
  const first = returns ? 1 : 0;
  const result = returns ? e.operand(0) : undefined;
  const observes = result?.kind === "register" && !e.frame.isMentionedOnce(result.register);
  const target = access(e, "atomic", first, type.bits / 8, observes);
  const { suffix: s } = type;
  const swap = operation === "cas" ? `${e.read(first + 2, type)} >c${s}` : "";
  const update = `$at ${loadOf(type)} >a${s} $at ${updated(e, type, operation, target.site)} ${storeOf(type)}`;
  return `${target.locate} ${e.read(first + 1, type)} >b${s} ${swap} ${notePoll(e, target.site)}
    ${modify(e, target, update)} ${increment(Cell.atomics)} ${result ? e.write(result, type, `$a${s}`) : ""}`;
}

/** The new value, from the old one in the local a and the operands in b and c. */
function updated(e: Emitter, type: PtxType, operation: string, site: AccessSite): Code {
  const { value: w, suffix: s } = type;
  const [a, b] = [`$a${s}`, `$b${s}`];
  if (type.float) {
    if (operation !== "add") throw new Unsupported();
    // In global memory, an f32 addition flushes subnormals.
    const ftz = type === F32 && site.space === "global" ? flush(F32) : "";
    if (w !== "i32") return `${a} ${ftz} ${b} ${ftz} ${w}.add ${ftz}`;
    e.need("noftz");
    const half = elementOf(type);
    return forEachHalf(
      type,
      (pick) => `$a ${pick} ${toDouble(half)} $b ${pick} ${toDouble(half)} 0 @sumToOdd ${fromDouble(half, 0)}`,
    );
  }
  const special: Record<string, Code> = {
    inc: `0${s} ${a} 1${s} ${w}.add ${a} ${b} ${w}.ge_u select`,
    dec: `${b} ${a} 1${s} ${w}.sub ${a} ${w}.eqz ${a} ${b} ${w}.gt_u i32.or select`,
    min: `${a} ${b} ${a} ${b} ${w}.lt${type.sign} select`,
    max: `${a} ${b} ${a} ${b} ${w}.gt${type.sign} select`,
    exch: b,
    cas: `$c${s} ${a} ${a} ${b} ${w}.eq select`,
  };
  return special[operation] ?? `${a} ${b} ${w}.${operation}`;
}

function increment(cell: number): Code {
  return `0 0 i32.load+${cell} 1 i32.add i32.store+${cell}`;
}

/** Folds what is about to be read into a hash, by which the scheduler tells a spin from progress. */
function notePoll(e: Emitter, site: AccessSite): Code {
  if (!site.strong || !site.observes || !e.access) return "";
  e.polls = true;
  return `0 0 i32.load+${Cell.pollHash} 31 i32.mul $at i32.add ${digest(site.size)} i32.add i32.store+${Cell.pollHash}`;
}

interface Access {
  site: AccessSite;
  /** Leaves the offset of the bytes in $at, or faults. */
  locate: Code;
  /** Under --check, and for memory that threads share: pushes the site, $at and the lane, then runs `call`. */
  checked: (call: Code) => Code;
}

export function modify(e: Emitter, { site, checked }: Access, write: Code): Code {
  if (!e.access) return write;
  const chunks = e.frame.options.check ? Math.ceil(site.size / 8) : 0;
  // Whole words, from the start of the first one.
  const saves = Array.from(
    { length: chunks },
    (_, i) => `0 $at -4 i32.and i64.load+${8 * i} i64.store+${OLD_BYTES + 8 * i}`,
  );
  const changed = `0 0 i32.load+${Cell.changes} ${digest(site.size)} $before i32.xor i32.or i32.store+${Cell.changes}`;
  const noted = site.space === "generic" ? `$isShared if ${changed} end` : changed;
  return `${saves.join(" ")} ${digest(site.size)} >before ${write} ${noted} ${checked("@store")}`;
}

/** An i32 that sums up the bytes at $at. */
function digest(size: number): Code {
  const rest = Array.from({ length: size / 4 - 1 }, (_, i) => `13 i32.rotl $at i32.load+${4 * i + 4} i32.add`);
  return `$at ${loadOf(typeNamed(`u${8 * Math.min(size, 4)}`))} ${rest.join(" ")}`;
}

function access(e: Emitter, kind: AccessSite["kind"], index: number, size: number, observes: boolean): Access {
  const address = e.operand(index);
  if (address.kind !== "address") throw new Unsupported("it needs an address");
  const stated = takeSpace(e);
  const space = stated === "generic" ? impliedSpace(e, address.base) : stated;
  const semantics = e.take("relaxed", "acquire", "release", "acq_rel", "volatile");
  const scope = e.take("cta", "cluster", "gpu", "sys");
  e.ignore(CACHE_HINTS);
  const bypassesCache = e.ignore(/^(cg|cv|wt|mmio)$/);
  const site: AccessSite = {
    owner: e.frame.owner,
    instruction: e.instruction,
    kind,
    space: space === "const" ? "global" : space === "param" ? "generic" : space,
    size,
    strong: kind === "atomic" || semantics !== undefined || bypassesCache,
    acquires: semantics === "acquire" || semantics === "acq_rel",
    releases: semantics === "release" || semantics === "acq_rel",
    reads: kind !== "store" && e.instruction.opcode !== "red",
    observes,
    blockScope: scope === "cta" || scope === "cluster",
  };
  const direct = directOffset(e, address.base, address.offset, size);
  if (direct) return { site, locate: `${direct} >at`, checked: () => "" };

  const id = e.frame.sites.push(site) - 1;
  if (space !== "local" && space !== "param") e.access = site;
  const locate = `${e.read(address.base, U64)} ${address.offset}L i64.add >addressL $addressL i32.wrap_i64 >at
    $at ${size - 1} i32.and ${translate(e, space, size)} i32.or
    if ${id} $lane $addressL i32.wrap_i64 ${HIGH_WORD} @fault unreachable end
    ${e.access && e.frame.options.planner ? NOTE_ADDRESS : ""}`;
  const checked = (call: Code) => {
    if (!e.frame.options.check || !e.access) return "";
    return space === "generic" ? `$isShared if ${id} $at $lane ${call} end` : `${id} $at $lane ${call}`;
  };
  return { site, locate, checked };
}

/** A generic access through a variable's name or the stack pointer has a known space. */
function impliedSpace(e: Emitter, base: Operand): Space {
  if (base.kind === "register") return e.frame.pointsToLocal(base.register) ? "local" : "generic";
  const definition = base.kind === "variable" ? base : e.definition(base);
  return definition && "variable" in definition ? (definition.variable.space as Space) : "generic";
}

/** The offset of a named parameter or local variable, which needs no check at run time. */
function directOffset(e: Emitter, base: Operand, offset: number, size: number): Code | undefined {
  if (base.kind !== "variable") return undefined;
  const inFrame = e.frame.slots.get(base.variable);
  const slot = inFrame ?? e.frame.kernelParameters.get(base.variable);
  if (!slot) return undefined;
  // Compilers may round a parameter's last access up to a word.
  if (offset < 0 || offset + size > Math.ceil(slot.size / 4) * 4)
    throw new Unsupported(`it reaches outside '${base.variable.name}'`);
  return `${inFrame ? "$fp" : `$block i32.load+${BlockField.parameters}`} ${slot.offset + offset} i32.add`;
}

/** Turns $at from an address's low word into an offset, and leaves whether the address is bad. */
function translate(e: Emitter, space: Space, size: number): Code {
  const last = `$at ${size - 1} i32.add`;
  const isGlobal = `${HIGH_WORD} ${GLOBAL_TAG} i32.eq`;
  const outsideGlobal = `$at ${GLOBAL_START} i32.sub ${GLOBAL_END - GLOBAL_START} i32.ge_u`;
  const shared = `${last} $block i32.load+${BlockField.sharedSize} i32.ge_u $at $block i32.load+${BlockField.shared} i32.add >at`;
  const local = `${last} $frame ${e.frame.variablesEnd} i32.add i32.ge_u $at $thread i32.add >at`;
  switch (space) {
    case "global":
      return `${isGlobal} i32.eqz ${outsideGlobal} i32.or ${NOTE_SECTOR}`;
    case "const":
      return outsideGlobal;
    case "shared":
      return shared;
    case "local":
      return local;
    case "param":
      return `${isGlobal} if:i32 ${outsideGlobal} else ${local} end`;
    case "generic":
      return `1 >isShared ${isGlobal} if:i32 ${outsideGlobal} ${NOTE_SECTOR}
        else ${HIGH_WORD} ${ownTag(LOCAL_TAG)} i32.eq if:i32 0 >isShared ${local}
        else ${HIGH_WORD} ${ownTag(SHARED_TAG)} i32.ne ${shared} i32.or end end`;
  }
}
