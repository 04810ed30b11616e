/** Where pointers come from, and which memory cannot change while a kernel runs. */
import { AddressSpace, type DataLayout, Instruction, Parameter, type Value, Variable } from "../llvm/index.js";
import { apiFunction } from "./device-api.js";
import { reachableFrom } from "./graph.js";
import { LaunchSite } from "./launch-sites.js";

/** The pointers that a pointer is computed from in one step. */
function sources(pointer: Value): readonly Value[] {
  switch (pointer.opcode) {
    case "getelementptr":
    case "addrspacecast":
    case "bitcast":
    case "freeze":
      return [pointer.operand(0)];
    case "phi":
      return pointer.operands;
    case "select":
      return pointer.operands.slice(1);
    default:
      return [];
  }
}

/** The parameters, variables, allocas, loads and calls that a pointer may be an offset from. */
export function rootsOf(pointer: Value): Value[] {
  return [...reachableFrom([pointer], sources)].filter((value) => sources(value).length === 0);
}

/** A pointer and all the pointers that are computed from it. */
export function derivedFrom(root: Value): Set<Value> {
  return reachableFrom([root], (pointer) => pointer.users.filter((user) => sources(user).includes(pointer)));
}

/** The values that a phi or select may turn out to be; any other value is its own only choice. */
export function choicesOf(value: Value): Value[] {
  const step = (at: Value): readonly Value[] => (at.opcode === "phi" || at.opcode === "select" ? sources(at) : []);
  return [...reachableFrom([value], step)].filter((at) => step(at).length === 0);
}

/** A pointer as a base plus a known number of bytes, as far back as the offsets are constant. */
export function splitOffset(pointer: Value, layout: DataLayout): { base: Value; offset: number } {
  const whole = { base: pointer, offset: 0 };
  if (pointer.opcode === "addrspacecast" || pointer.opcode === "bitcast")
    return splitOffset(pointer.operand(0), layout);
  if (!(pointer instanceof Instruction) || pointer.opcode !== "getelementptr") return whole;
  let type = pointer.elementType;
  let offset = 0;
  for (const [depth, { integer: index }] of pointer.operands.slice(1).entries()) {
    if (index === undefined) return whole;
    if (depth > 0 && type.kind === "struct") {
      offset += layout.offsetOf(type, index);
      type = type.fields[index];
    } else {
      if (depth > 0) type = type.element;
      offset += index * layout.sizeOf(type);
    }
  }
  const inner = splitOffset(pointer.operand(0), layout);
  return { base: inner.base, offset: inner.offset + offset };
}

/** Whether two pointers are worked out in the same way, as when one is read from memory twice. */
export function isSameAddress(a: Value, b: Value, depth = 6): boolean {
  if (a === b) return true;
  if (depth === 0 || a.opcode !== b.opcode || !/^(load|getelementptr|addrspacecast|[sz]ext)$/.test(a.opcode ?? ""))
    return false;
  if (a instanceof Instruction && b instanceof Instruction && a.opcode === "getelementptr")
    if (!a.elementType.equals(b.elementType)) return false;
  const others = b.operands;
  return a.operands.length === others.length && a.operands.every((it, at) => isSameAddress(it, others[at], depth - 1));
}

/** Whether two pointers may be offsets from one base, as far as the function shows. Different bases may still overlap. */
export function mayShareRoot(a: Value, b: Value): boolean {
  const others = rootsOf(b);
  const isUntraced = ({ opcode }: Value): boolean => opcode !== undefined && opcode !== "load" && opcode !== "alloca";
  return rootsOf(a).some((x) => others.some((y) => isSameAddress(x, y) || isUntraced(x) || isUntraced(y)));
}

/** Whether an instruction may leave a copy of one of these pointers where `derivedFrom` does not follow it. */
export function letsEscape(user: Instruction, pointers: ReadonlySet<Value>): boolean {
  const { opcode, operands, callee } = user;
  if (pointers.has(user) || opcode === "load" || opcode === "icmp") return false;
  if (user.address) return operands.some((it, at) => pointers.has(it) && at !== (opcode === "store" ? 1 : 0));
  if (!callee) return true;
  // None of these keeps a pointer, and none may be given to a child.
  if (
    /^(llvm\.(lifetime|mem(cpy|move|set))\.|vprintf$)/.test(callee.name) ||
    apiFunction(callee) ||
    LaunchSite.at(user)
  )
    return false;
  const { parameters } = callee;
  const isKept = (at: number): boolean =>
    !user.argumentAttributes(at).has("byval") && parameters[at]?.attributes.integer("captures") !== 0;
  return user.args.some((it, at) => pointers.has(it) && isKept(at));
}

/** Memory that only one thread can reach: locals and by-value arguments. */
export function isLocalRoot(root: Value): boolean {
  return root instanceof Parameter ? root.attributes.has("byval") : root.opcode === "alloca";
}

/** As `alloca(n)` and an array of variable length are. */
export function isDynamicLocal(value: Value): boolean {
  return value.opcode === "alloca" && !value.operand(0).isConstant;
}

/** Memory that only one thread or one block can reach: that, and shared variables. */
export function isPrivateRoot(root: Value): boolean {
  return isLocalRoot(root) || (!(root instanceof Parameter) && root.type.addressSpace === AddressSpace.shared);
}

/** Whether what lies at a root stays the same for as long as the function runs. */
export function isReadOnlyRoot(root: Value): boolean {
  if (root instanceof Variable) return root.isReadOnly || root.type.addressSpace === AddressSpace.constant;
  if (!(root instanceof Parameter) || !root.fn.isKernel) return false;
  // Nobody else may write what a kernel's restrict pointer reads.
  return (root.attributes.has("byval") || root.attributes.has("noalias")) && isOnlyRead(root);
}

function isOnlyRead(root: Parameter): boolean {
  if (root.attributes.has("readonly")) return true;
  const pointers = derivedFrom(root);
  const onlyReads = (user: Value, pointer: Value): boolean => {
    if (pointers.has(user) || user.opcode === "load" || user.opcode === "icmp") return true;
    if (!(user instanceof Instruction) || user.opcode !== "call") return false;
    const isCopy = /^llvm\.mem(cpy|move)\./.test(user.callee?.name ?? "");
    return user.args.every(
      (arg, index) => arg !== pointer || (isCopy && index === 1) || user.argumentAttributes(index).has("byval"),
    );
  };
  return [...pointers].every((pointer) => pointer.users.every((user) => onlyReads(user, pointer)));
}
