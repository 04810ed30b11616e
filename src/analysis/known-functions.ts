/** What functions without a body do: LLVM's intrinsics, libdevice, the C library and CUDA's device runtime. */

import type { Fn } from "../llvm/index.js";
import { isLaunch, parseApiName, streamArguments } from "./device-api.js";
import { ALL_EFFECTS, Effect, MEMORY, SYNCHRONISES } from "./effect-kinds.js";
import { JOB_MARKER, RAISED_LAUNCH } from "./launch-sites.js";
import { identifiesGrid, indexRegisters, REGISTER_INTRINSIC } from "./special-registers.js";

/** The first pattern that matches decides. */
const patterns: [RegExp, number][] = [
  [/^llvm\.nvvm\.barrier\.cta\.(sync|red\.\w+)\.aligned\.all$/, Effect.alignedBarrier | MEMORY],
  [/^llvm\.nvvm\.bar\.warp\.sync$/, Effect.warpSync | MEMORY],
  [/^llvm\.nvvm\.bar/, Effect.otherBarrier | MEMORY],
  [/^llvm\.nvvm\.(shfl|vote|match|redux|elect)\b/, Effect.warpSync | Effect.readsLane],
  [/^llvm\.nvvm\.(w?mma|ldmatrix|stmatrix)\b/, Effect.warpSync | Effect.readsLane | MEMORY],
  [/^llvm\.(nvvm\.activemask|read(cycle|steady)counter)$/, Effect.readsLane],
  // A thread can wait only for the copies that it started itself.
  [/^llvm\.nvvm\.cp\.async\b/, Effect.readsLane | MEMORY],
  [/^llvm\.nvvm\.exit$/, Effect.exits],
  [/^llvm\.nvvm\.(atomic|mbarrier)\b/, Effect.polls | MEMORY],
  [/^llvm\.nvvm\.(is_explicit_cluster|griddepcontrol|mapa|getctarank|clusterlaunchcontrol)/, Effect.readsGridIdentity],
  [/^llvm\.(lifetime|assume|dbg|experimental\.noalias|invariant)/, 0],
  [/^(malloc|free|vprintf|__assertfail|__nv_aligned_device_malloc|__cuda_syscall_aligned_malloc)$/, MEMORY],
  [/^__nvvm_reflect$/, 0],
  // The queue tells jobs apart by their grid.
  [/^__dpir_take_piece$/, SYNCHRONISES | Effect.readsLane | Effect.polls | Effect.readsGridIdentity | MEMORY],
  [/^__dpir_fusible_blocks$/, 0],
  [/^__dpir_admit_launch$/, MEMORY],
  [/^__dpir_/, SYNCHRONISES | Effect.readsLane | Effect.polls | MEMORY],
];

/** Intrinsics that do no more than their `memory` attribute says, although it names some. */
const accessing =
  /^llvm\.(mem(cpy|move|set)|masked|(debug|ubsan)?trap|stack(save|restore)|va_(start|end|copy)|prefetch|sideeffect|(var|ptr)\.annotation|nvvm\.(ld[ug]|tex|tld4|txq|su(ld|st|q)|membar|fence|nanosleep|prefetchu?|applypriority|discard|compiler))\b/;

/** libdevice's functions, without their suffixes for type and rounding. Other names that start as theirs do are not. */
const libdevice = `a?(sin|cos|tan)h? atan2 (sin|cos|sincos)pi sincos r?(sqrt|cbrt|hypot) exp(2|10|m1)? log(2|10|1p|b)? powi?
  erfc?(inv)? erfcx [lt]gamma normcdf(inv)? r?norm([34]d)? [jy][01n] cyl_bessel_i[01] ceil floor trunc (ll)?(rint|round)
  nearbyint nextafter copysign frexp ldexp scalbn ilogb modf remainder remquo nan saturate signbit (is)?finite is(inf|nan)
  f(abs|dim|max|min|mod|ma|maf_ieee|divide) [fd](add|sub|mul|div|rcp|r?sqrt) rcp64h u?(ll)?(abs|min|max) u?mul(24|hi|64hi)
  u?r?hadd u?sad (brev|clz|ffs|popc)(ll)? byte_perm (half|float|double|longlong|u?ll|(u|hi|lo|hilo)?int)(2|_as_)[a-z]+`;
const LIBDEVICE = new RegExp(`^__nv_(fast_)?(${libdevice.split(/\s+/).join("|")})[fd]?(_r[nzud])?$`);

const queries =
  /^(GetParameterBuffer(V2)?|Malloc|Free|GetDevice(Count)?|DeviceGet\w+|FuncGetAttributes|GetError(Name|String)|Occupancy\w+|RuntimeGetVersion|EventCreateWithFlags|EventDestroy)$/;

export function declaredEffects(fn: Fn): number {
  const { name } = fn;
  if (name.startsWith(RAISED_LAUNCH) || name === JOB_MARKER) return Effect.launches | MEMORY;
  if (name.startsWith(REGISTER_INTRINSIC)) return registerEffect(name.slice(REGISTER_INTRINSIC.length));
  const known = patterns.find(([pattern]) => pattern.test(name))?.[1] ?? apiEffects(name);
  if (known !== undefined) return known;
  if (name.startsWith("llvm.")) return intrinsicEffects(fn);
  if (LIBDEVICE.test(name)) return fn.valueType.parameters.some((type) => type.kind === "pointer") ? MEMORY : 0;
  return ALL_EFFECTS;
}

function registerEffect(register: string): number {
  if (indexRegisters.includes(register)) return Effect.readsIndex;
  if (register === "warpsize") return 0;
  return identifiesGrid(register) ? Effect.readsGridIdentity : Effect.readsLane;
}

function apiEffects(name: string): number | undefined {
  const api = parseApiName(name);
  if (!api) return undefined;
  const { operation } = api;
  if (operation in streamArguments || operation === "StreamCreateWithFlags") {
    return (isLaunch(api) ? Effect.launches : Effect.usesStream) | MEMORY;
  }
  if (operation === "DeviceSynchronize") return Effect.waitsForChildren | MEMORY;
  if (operation === "GetLastError" || operation === "PeekAtLastError") return Effect.readsLastError | MEMORY;
  return queries.test(operation) ? MEMORY : undefined;
}

/** LLVM's own word is taken for arithmetic: an intrinsic that uses no memory and needs no other lane. */
function intrinsicEffects(fn: Fn): number {
  const memory = memoryEffects(fn);
  const isArithmetic = memory === 0 && !fn.attributes.has("convergent") && fn.valueType.result.kind !== "void";
  return isArithmetic || accessing.test(fn.name) ? memory : ALL_EFFECTS;
}

/** The `memory` attribute holds two bits for each kind of location: read, then write. */
function memoryEffects(fn: Fn): number {
  const bits = fn.attributes.integer("memory") ?? 0b11;
  return (bits & 0x5555 ? Effect.readsMemory : 0) | (bits & 0xaaaa ? Effect.writesMemory : 0);
}
