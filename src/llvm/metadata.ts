/** Metadata on instructions. */
import { api } from "./api.js";
import type { Instruction } from "./instructions.js";
import { type Handle, ignoredLength, outSlots } from "./library.js";
import type { Module } from "./module.js";
import { type Value, valueAt } from "./values.js";

/** The integer of a hint such as `llvm.loop.unroll.count`, from a loop's branch back to its header; 1 if it has none. */
export function loopHint(branch: Instruction, name: string): number | undefined {
  for (const hint of hintsOn(branch)) {
    const [key, value] = operandsOf(hint);
    if (key && api.GetMDString(key, ignoredLength) === name) return value ? valueAt(value).integer : 1;
  }
  return undefined;
}

/** Whether the source, or an earlier unrolling, has said how a loop is to be unrolled. */
export function hasUnrollHint(branch: Instruction): boolean {
  return hintsOn(branch).some((hint) => {
    const [key] = operandsOf(hint);
    return key && api.GetMDString(key, ignoredLength)?.startsWith("llvm.loop.unroll.");
  });
}

/** Each hint has an integer or nothing. */
export function addLoopHints(branch: Instruction, hints: Record<string, number | undefined>): void {
  const context = api.GetTypeContext(branch.type.handle);
  const node = (parts: Handle[]): Handle =>
    api.MDNodeInContext2(context, BigUint64Array.from(parts, BigInt), parts.length);
  const integer = (value: number): Handle =>
    api.ValueAsMetadata(api.ConstInt(api.IntTypeInContext(context, 32), value, 0));
  const added = Object.entries(hints).map(([name, value]) =>
    node([api.MDStringInContext2(context, name, name.length), ...(value === undefined ? [] : [integer(value)])]),
  );
  const self = api.TemporaryMDNode(context, outSlots(), 0);
  const loop = node([self, ...hintsOn(branch).map((hint) => api.ValueAsMetadata(hint)), ...added]);
  api.MetadataReplaceAllUsesWith(self, loop);
  api.SetMetadata(branch.handle, kindOf(branch, "llvm.loop"), api.MetadataAsValue(context, loop));
}

export function copyLoopHints(from: Instruction, to: Instruction): void {
  api.SetMetadata(to.handle, kindOf(to, "llvm.loop"), api.GetMetadata(from.handle, kindOf(from, "llvm.loop")));
}

function hintsOn(branch: Instruction): Handle[] {
  const loop = api.GetMetadata(branch.handle, kindOf(branch, "llvm.loop"));
  // The first operand is the node itself.
  return loop ? operandsOf(loop).slice(1).filter(Boolean) : [];
}

/** Attaches an empty node, for `hasMetadata` to find, or takes it off. */
export function setFlag(instruction: Instruction, kind: string, isSet = true): void {
  const context = api.GetTypeContext(instruction.type.handle);
  const node = isSet ? api.MetadataAsValue(context, api.MDNodeInContext2(context, outSlots(), 0)) : 0;
  api.SetMetadata(instruction.handle, kindOf(instruction, kind), node);
}

/** The type that TBAA says an instruction accesses, then each more general type up to the root; empty without a tag. */
export function accessTypesOf(access: Instruction): Handle[] {
  const tag = api.GetMetadata(access.handle, kindOf(access, "tbaa"));
  const types: Handle[] = [];
  for (let type = tag && operandsOf(tag)[1]; type; type = operandsOf(type)[1]) {
    // Only the format whose nodes start with a name keeps a type's parent here.
    if (!api.GetMDString(operandsOf(type)[0], ignoredLength)) return [];
    types.push(type);
  }
  return types;
}

/** Sets a property of a global in `nvvm.annotations`, which the PTX back end reads. */
export function annotateForNvvm({ context, handle }: Module, global: Value, property: string): void {
  const key = api.MDStringInContext2(context.handle, property, property.length);
  const parts = BigUint64Array.from(
    [api.ValueAsMetadata(global.handle), key, api.ValueAsMetadata(context.int(1).handle)],
    BigInt,
  );
  const node = api.MDNodeInContext2(context.handle, parts, parts.length);
  api.AddNamedMetadataOperand(handle, "nvvm.annotations", api.MetadataAsValue(context.handle, node));
}

export function kindOf(instruction: Instruction, name: string): number {
  return api.GetMDKindIDInContext(api.GetTypeContext(instruction.type.handle), name, name.length);
}

export function operandsOf(node: Handle): Handle[] {
  return Array.from({ length: api.GetMDNodeNumOperands(node) }, (_, index) => api.GetOperand(node, index));
}
