/**
 * Puts a unit's device code into its host object. Clang reads the container as it compiles, so the host side would have
 * to wait for the device side. It is given a stand-in instead, whose section is filled afterwards.
 */
import { DpirError } from "../../support/errors.js";
import type { Context } from "./context.js";
import { ElfObject, isElf64 } from "./elf.js";

export const STAND_IN = "dpir: the device code of this object is missing";

/**
 * Options that neither instrument the section, as a sanitizer does, nor make anything of the object's name, as
 * coverage and split DWARF do. With any other, clang gets the real container and the real name.
 */
const INDIFFERENT = new RegExp(
  `^-(${[
    "[DUILlOWim].*|[wv]|g(\\d|gdb\\d?|dwarf(-\\d)?|line-tables-only)?",
    "Qunused-arguments|pedantic|pthread|shared|rdynamic|static.*|-?std(lib)?=.*|-target=(x86_64|aarch64)-.*linux.*|-(sysroot|gcc-[a-z-]+)=.*",
    "f(no-)?(pi[ce]|PI[CE]|openmp.*|exceptions|rtti|permissive|wrapv|common|plt|builtin.*|lto.*|(un)?signed-char)",
    "f(no-)?(fast-math|math-errno|fp-contract=.*|strict-.*|omit-frame-pointer|unroll-loops|tree-.*|inline.*)",
    "f(no-)?(visibility.*|stack-protector.*|stack-clash-protection|cf-protection.*|(function|data)-sections)",
    "f(no-)?(color-diagnostics|diagnostics-.*|(file|debug|macro)-prefix-map=.*|template-.*|gpu-.*|cuda-.*)",
  ].join("|")})$`,
);

export function embedArguments(fatbin: string): string[] {
  return ["-Xclang", "-fcuda-include-gpubinary", "-Xclang", fatbin];
}

export function canEmbedLater({ invocation, flags }: Context): boolean {
  const { stage, emitLlvm, compilationRecord, hostFlags } = invocation;
  if (stage === "assembly" || emitLlvm || compilationRecord) return false;
  return [...flags, ...hostFlags].every((word) => !word.startsWith("-") || INDIFFERENT.test(word));
}

/** Clang embeds nothing in a whole program that has no kernel and no variable. */
export function replaceStandIn({ invocation }: Context, object: Buffer, fatbin: Buffer): Buffer {
  if (!object.includes(STAND_IN)) return object;
  const [elf, section] = [new ElfObject(object), invocation.isRelocatable ? "__nv_relfatbin" : ".nv_fatbin"];
  if (!isElf64(object) || elf.section(section)?.toString().replace(/\0$/, "") !== STAND_IN)
    throw new DpirError(`cannot put the device code into the host's object: its section ${section} is not as expected`);
  elf.replaceSection(section, fatbin);
  return elf.bytes;
}
