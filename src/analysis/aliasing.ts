/** Whether two accesses can be shown, without running anything, never to touch the same memory. */
import { AddressSpace, accessTypesOf, type Instruction, Parameter, type Value, Variable } from "../llvm/index.js";
import { isReadOnlyRoot, rootsOf } from "./pointers.js";

export interface MemoryAccess {
  instruction: Instruction;
  address: Value;
  writes: boolean;
}

/** By restrict, by distinct variables, by memory that nothing writes, or by C++'s rules on types. */
export function neverOverlap(a: MemoryAccess, b: MemoryAccess): boolean {
  if (isOfFixedMemory(a) || isOfFixedMemory(b) || haveOtherTypes(a.instruction, b.instruction)) return true;
  return areOtherObjects(a.address, b.address);
}

/** By restrict or by distinct variables. Unlike types, these also keep apart what two launches of a kernel touch. */
export function areOtherObjects(a: Value, b: Value): boolean {
  const others = rootsOf(b);
  return rootsOf(a).every((x) => others.every((y) => x !== y && (excludes(x, y) || excludes(y, x))));
}

function isOfFixedMemory({ instruction, address, writes }: MemoryAccess): boolean {
  return !writes && (instruction.hasMetadata("invariant.load") || rootsOf(address).every(isReadOnlyRoot));
}

function haveOtherTypes(a: Instruction, b: Instruction): boolean {
  if (!a.isPlainAccess || !b.isPlainAccess) return false;
  const [ours, theirs] = [accessTypesOf(a), accessTypesOf(b)];
  return ours.length > 0 && ours.at(-1) === theirs.at(-1) && !ours.includes(theirs[0]) && !theirs.includes(ours[0]);
}

/** A pointer that the caller passed, alone or in a struct. */
export function isArgument(root: Value): boolean {
  const isStruct = (it: Value): boolean => it instanceof Parameter && it.attributes.has("byval") && isReadOnlyRoot(it);
  return root instanceof Parameter || (root.opcode === "load" && rootsOf(root.operand(0)).every(isStruct));
}

function excludes(x: Value, y: Value): boolean {
  const isOwn = x instanceof Parameter && (x.attributes.has("noalias") || x.attributes.has("byval"));
  if (isOwn || x.opcode === "alloca") return isArgument(y) || y instanceof Variable || y.opcode === "alloca";
  if (!(x instanceof Variable)) return false;
  const isShared = (it: Variable): boolean => it.type.addressSpace === AddressSpace.shared;
  // All arrays of dynamic shared memory start at one address.
  if (y instanceof Variable) return !(isShared(x) && isShared(y) && x.isDeclaration && y.isDeclaration);
  return isShared(x) && isArgument(y) && (y as Instruction | Parameter).fn.isKernel;
}
