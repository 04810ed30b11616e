/** Instructions and the blocks that hold them. */
import { api } from "./api.js";
import { Attributes, FUNCTION_INDEX } from "./attributes.js";
import { namesOf, type Opcode, type Ordering, orderings, type Predicate, predicates, valueKinds } from "./enums.js";
import { Fn, fnAt } from "./globals.js";
import { handleArray } from "./library.js";
import { Type } from "./type.js";
import { interner, opcodeNames, retire, Value, valueAt } from "./values.js";

const predicateNames = namesOf(predicates);
const orderingNames = namesOf(orderings);

export class Instruction extends Value {
  override get opcode(): Opcode {
    this.refresh();
    this.knownOpcode ??= opcodeNames[api.GetInstructionOpcode(this.handle)] ?? "other";
    return this.knownOpcode;
  }

  protected override get hasOperands(): boolean {
    return true;
  }

  get block(): Block {
    this.refresh();
    this.knownParent ??= blockAt(api.GetInstructionParent(this.handle));
    return this.knownParent as Block;
  }

  get fn(): Fn {
    return this.block.fn;
  }

  get next(): Instruction | undefined {
    const next = api.GetNextInstruction(this.handle);
    return next ? instructionAt(next) : undefined;
  }

  override get users(): Instruction[] {
    return super.users as Instruction[];
  }

  setOperand(index: number, value: Value): void {
    api.SetOperand(this.handle, index, value.handle);
  }

  erase(): void {
    api.InstructionEraseFromParent(this.handle);
    retire(this);
  }

  hasMetadata(kind: string): boolean {
    const context = api.GetTypeContext(api.TypeOf(this.handle));
    return api.GetMetadata(this.handle, api.GetMDKindIDInContext(context, kind, kind.length)) !== 0;
  }

  /** Of an icmp. */
  get predicate(): Predicate | undefined {
    return predicateNames[api.GetICmpPredicate(this.handle)];
  }

  /** The address that a load, store or atomic accesses. */
  get address(): Value | undefined {
    const { opcode } = this;
    if (opcode === "store") return this.operand(1);
    return opcode === "load" || opcode === "atomicrmw" || opcode === "cmpxchg" ? this.operand(0) : undefined;
  }

  /** Whether a load or store is aligned to this many bytes. */
  isAlignedTo(bytes: number): boolean {
    return api.GetAlignment(this.handle) >= bytes;
  }

  /** Raises an alloca's alignment to this many bytes. */
  alignTo(bytes: number): void {
    if (!this.isAlignedTo(bytes)) api.SetAlignment(this.handle, bytes);
  }

  /** A load or store that is neither volatile nor atomic. */
  get isPlainAccess(): boolean {
    const { opcode, handle } = this;
    return (opcode === "load" || opcode === "store") && !api.GetVolatile(handle) && !api.GetOrdering(handle);
  }

  /** Of a load, store or atomic. */
  get isVolatile(): boolean {
    return api.GetVolatile(this.handle) !== 0;
  }

  /** Of a load, store or atomic. A cmpxchg's is that of its success. */
  get ordering(): Ordering {
    return orderingNames[(this.opcode === "cmpxchg" ? api.GetCmpXchgSuccessOrdering : api.GetOrdering)(this.handle)];
  }

  /** Whether it is an atomic access or a fence whose scope is less than the device. */
  get hasNarrowScope(): boolean {
    const { opcode, handle } = this;
    if (opcode !== "fence" && (!this.address || this.ordering === "plain")) return false;
    const [context, scope] = [api.GetTypeContext(api.TypeOf(handle)), api.GetAtomicSyncScopeID(handle)];
    return !["", "device"].some((name) => api.GetSyncScopeID(context, name, name.length) === scope);
  }

  set ordering(ordering: Ordering) {
    api.SetOrdering(this.handle, orderings[ordering]);
  }

  /** The type that an alloca makes room for, or that a getelementptr steps over. */
  get elementType(): Type {
    return new Type((this.opcode === "alloca" ? api.GetAllocatedType : api.GetGEPSourceElementType)(this.handle));
  }

  /** What a conditional branch or a switch tests. */
  get condition(): Value | undefined {
    if (this.opcode === "switch") return this.operand(0);
    return this.opcode === "br" && api.IsConditional(this.handle) ? valueAt(api.GetCondition(this.handle)) : undefined;
  }

  /** Of a terminator. A branch lists its true side first, a switch its default. */
  get successors(): Block[] {
    const length = api.GetNumSuccessors(this.handle);
    return Array.from({ length }, (_, index) => blockAt(api.GetSuccessor(this.handle, index)));
  }

  /** Of a switch: one for each successor but the first. */
  get caseValues(): Value[] {
    return this.successors.slice(1).map((_, index) => valueAt(api.GetSwitchCaseValue(this.handle, index + 1)));
  }

  setSuccessor(index: number, block: Block): void {
    api.SetSuccessor(this.handle, index, block.handle);
  }

  /** Of a phi. */
  get incoming(): { value: Value; block: Block }[] {
    return Array.from({ length: api.CountIncoming(this.handle) }, (_, index) => ({
      value: this.operand(index),
      block: blockAt(api.GetIncomingBlock(this.handle, index)),
    }));
  }

  addIncoming(value: Value, block: Block): void {
    api.AddIncoming(this.handle, handleArray([value]), handleArray([block]), 1);
  }

  /** What a call calls: a function, inline assembly or a pointer. Undefined for other instructions. */
  get target(): Value | undefined {
    return this.opcode === "call" ? this.operands.at(-1) : undefined;
  }

  /** The function that a direct call calls. A call with another type than the function's own is not direct. */
  get callee(): Fn | undefined {
    const { target } = this;
    return target instanceof Fn && this.calledType.equals(target.valueType) ? target : undefined;
  }

  /** Of a call. */
  get args(): Value[] {
    return Array.from({ length: api.GetNumArgOperands(this.handle) }, (_, index) => this.operand(index));
  }

  /** Of a call. */
  get calledType(): Type {
    return new Type(api.GetCalledFunctionType(this.handle));
  }

  /** Of a call. */
  get attributes(): Attributes {
    return new Attributes(this.handle, true, FUNCTION_INDEX);
  }

  argumentAttributes(index: number): Attributes {
    return new Attributes(this.handle, true, index + 1);
  }
}

export class Block extends Value {
  get fn(): Fn {
    return fnAt(api.GetBasicBlockParent(this.handle));
  }

  get instructions(): readonly Instruction[] {
    this.refresh();
    if (!this.knownParts) {
      this.knownParts = [];
      for (let at = api.GetFirstInstruction(this.handle); at; at = api.GetNextInstruction(at)) {
        this.knownParts.push(instructionAt(at));
      }
    }
    return this.knownParts as Instruction[];
  }

  get first(): Instruction {
    return instructionAt(api.GetFirstInstruction(this.handle));
  }

  get phis(): Instruction[] {
    const phis: Instruction[] = [];
    for (let at: Instruction | undefined = this.first; at?.opcode === "phi"; at = at.next) phis.push(at);
    return phis;
  }

  get terminator(): Instruction {
    return instructionAt(api.GetBasicBlockTerminator(this.handle));
  }

  get successors(): Block[] {
    return this.terminator.successors;
  }

  get predecessors(): Block[] {
    return this.users.flatMap((user) => (user instanceof Instruction ? [user.block] : []));
  }

  /** A new, empty block that follows this one in the function's text. */
  addAfter(name: string): Block {
    const block = this.fn.addBlock(name);
    block.moveAfter(this);
    return block;
  }

  /** In the function's text. */
  moveAfter(other: Block): void {
    api.MoveBasicBlockAfter(this.handle, other.handle);
  }
}

/** Several times faster than flatMap. */
export function instructionsIn(blocks: Iterable<Block>): Instruction[] {
  const instructions: Instruction[] = [];
  for (const block of blocks) for (const instruction of block.instructions) instructions.push(instruction);
  return instructions;
}

export const instructionAt = interner(Instruction, valueKinds.instruction);
export const blockAt = interner(Block, valueKinds.block);
