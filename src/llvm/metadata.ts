/** Metadata on instructions. */
import { api } from "./api.js";
import type { Instruction } from "./instructions.js";
import { type Handle, ignoredLength, outSlots } from "./library.js";
import type { Module } from "./module.js";
import { type Value, valueAt } from "./values.js";

/** The integer of a hint such as `llvm.loop.unroll.count`, from a loop's branch back to its header; 1 if it has none. */
export function loopHint(branch: Instruction, name: string): number | undefined {
  const loop = api.GetMetadata(branch.handle, kindOf(branch, "llvm.loop"));
  // The first operand is the node itself.
  for (const hint of loop ? operandsOf(loop).slice(1) : []) {
    const [key, value] = operandsOf(hint);
    if (key && api.GetMDString(key, ignoredLength) === name) return value ? valueAt(value).integer : 1;
  }
  return undefined;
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
