/** The names in a unit's host object: unique with nothing random in them, and compatible with nvcc's. */
import { createHash } from "node:crypto";
import { ElfObject, isElf64 } from "./elf.js";

const STUB = "__device_stub__";
const STUB_SYMBOL = /(?<![\w$\x80-\xff])[\w$\x80-\xff]*__device_stub__[\w$\x80-\xff]+/g;

/** Tells one unit's static symbols from another's. The same command on the same text gives the same id, wherever its output goes. */
export function unitId(path: string, text: Uint8Array, flags: readonly string[]): string {
  const significant = flags.filter((flag) => !/^-f(file|debug|macro)-prefix-map=|color/.test(flag));
  return createHash("sha256")
    .update(JSON.stringify([path, significant]))
    .update(text)
    .digest("hex")
    .slice(0, 16);
}

/**
 * Clang names a unit's registration symbols after the source's path alone, so two units from one path could not be
 * linked together. This renames them after the id. The length stays, and so every offset in the object.
 */
export function renameModule(object: Buffer, id: string): Buffer {
  const text = object.toString("latin1");
  const digits = /__fatbinwrap__nv_([0-9a-f]+)/.exec(text)?.[1];
  if (!digits) return object;
  const renamed = createHash("sha256").update(id).digest("hex").slice(0, digits.length);
  return Buffer.from(text.replaceAll(`__nv_${digits}`, `__nv_${renamed}`), "latin1");
}

/**
 * nvcc gives a kernel's host stub the kernel's own name, and clang another, so neither could launch the other's
 * kernels. These are the pairs of clang's name and nvcc's in an object.
 */
export function stubRenames(object: Buffer): [string, string][] {
  const symbols = [...new Set(object.toString("latin1").match(STUB_SYMBOL))];
  return symbols.flatMap((symbol) => (kernelName(symbol) === symbol ? [] : [[symbol, kernelName(symbol)]]));
}

export function renameStubsInObject(object: Buffer): Buffer {
  if (!isElf64(object)) return object;
  const [elf, renames] = [new ElfObject(object), new Map(stubRenames(object))];
  elf.renameSymbols((name) => renames.get(name) ?? name);
  return elf.bytes;
}

export function renameStubsInAssembly(assembly: Buffer): Buffer {
  return Buffer.from(assembly.toString("latin1").replace(STUB_SYMBOL, kernelName), "latin1");
}

/** A mangled name starts with its namespaces and its identifier, each after its length. */
function kernelName(symbol: string): string {
  if (symbol.startsWith(STUB)) return symbol.slice(STUB.length);
  for (let at = /^_ZN?/.exec(symbol)?.[0].length ?? symbol.length; ; ) {
    const digits = /^\d+/.exec(symbol.slice(at))?.[0];
    if (!digits) return symbol;
    const start = at + digits.length;
    if (symbol.startsWith(STUB, start)) {
      return `${symbol.slice(0, at)}${Number(digits) - STUB.length}${symbol.slice(start + STUB.length)}`;
    }
    at = start + Number(digits);
  }
}

const RELOCATION_BYTES = 24;

/**
 * Clang registers a unit's device code after its static constructors have run, and nvcc before, so that they may launch
 * kernels. This moves the last of an object's initialisers to the front.
 */
export function registerFirst(object: Buffer): void {
  if (!isElf64(object) || !object.includes("__cuda_module_ctor")) return;
  for (const entries of new ElfObject(object).relocationsOf(".init_array")) {
    const before = Buffer.from(entries);
    // Each relocation keeps its place, in its first eight bytes, and takes the target of the one before.
    for (let from = 0; from < entries.length; from += RELOCATION_BYTES)
      before.copy(entries, ((from + RELOCATION_BYTES) % entries.length) + 8, from + 8, from + RELOCATION_BYTES);
  }
}
