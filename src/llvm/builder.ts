/** Builds instructions at one place in a function. Operations on constants fold, so most methods return a Value. */

import { api } from "./api.js";
import { atomicOperations } from "./arithmetic.js";
import { narrowToDevice } from "./atomics.js";
import type { Context } from "./context.js";
import { type DebugLocation, locationOf, startOf } from "./debug-info.js";
import { type Opcode, opcodes, orderings, type Predicate, predicates } from "./enums.js";
import { Fn } from "./globals.js";
import { Block, type Instruction, instructionAt } from "./instructions.js";
import { type Handle, handleArray, readBytes } from "./library.js";
import type { Type } from "./type.js";
import { type Value, valueAt } from "./values.js";

const FMA = "llvm.fma";

export class Builder {
  private constructor(
    readonly context: Context,
    /** Instructions go before this instruction, or at the end of this block. */
    private readonly place: Instruction | Block,
    private readonly location: DebugLocation,
  ) {}

  /** What is built takes the instruction's source position. */
  static before(context: Context, instruction: Instruction): Builder {
    return new Builder(context, instruction, locationOf(instruction) || startOf(instruction.fn));
  }

  static atEnd(context: Context, block: Block, location: DebugLocation = startOf(block.fn)): Builder {
    return new Builder(context, block, location);
  }

  /** Another builder with this one's source position. */
  at(place: Instruction | Block): Builder {
    return new Builder(this.context, place, this.location);
  }

  get block(): Block {
    return this.place instanceof Block ? this.place : this.place.block;
  }

  binary(opcode: Opcode, left: Value, right: Value | number, name = ""): Value {
    const operand = this.like(left, right);
    return valueAt(api.BuildBinOp(this.raw(), opcodes[opcode], left.handle, operand.handle, name));
  }

  compare(predicate: Predicate, left: Value, right: Value | number, name = ""): Value {
    const operand = this.like(left, right);
    return valueAt(api.BuildICmp(this.raw(), predicates[predicate], left.handle, operand.handle, name));
  }

  /** Not zero, or not null. */
  isSet(value: Value, name = ""): Value {
    return value.type.bits === 1 ? value : this.compare("ne", value, this.context.zero(value.type), name);
  }

  not(condition: Value): Value {
    return this.binary("xor", condition, -1);
  }

  /** `first && second`: the second may be poison where the first is false. */
  both(first: Value, second: Value, name = ""): Value {
    return this.select(first, second, this.context.bool(false), name);
  }

  /** The smaller of two unsigned integers. */
  least(left: Value, right: Value | number): Value {
    return this.select(this.compare("ult", left, right), left, this.like(left, right));
  }

  /** Of a floating-point value. */
  negate(value: Value): Value {
    return valueAt(api.BuildFNeg(this.raw(), value.handle, ""));
  }

  /** `a * b + c`, rounded once. */
  fusedMultiplyAdd(a: Value, b: Value, c: Value, name = ""): Instruction {
    const [module, id] = [api.GetGlobalParent(this.block.fn.handle), api.LookupIntrinsicID(FMA, FMA.length)];
    return this.call(valueAt(api.GetIntrinsicDeclaration(module, id, handleArray([a.type]), 1)), [a, b, c], name);
  }

  cast(opcode: Opcode, value: Value, type: Type, name = ""): Value {
    return valueAt(api.BuildCast(this.raw(), opcodes[opcode], value.handle, type.handle, name));
  }

  /** Widens with zeros or truncates an integer. */
  resize(value: Value, type: Type): Value {
    return this.cast(value.type.bits < type.bits ? "zext" : "trunc", value, type);
  }

  select(condition: Value, ifTrue: Value, ifFalse: Value, name = ""): Value {
    if (condition.integer !== undefined) return condition.isNull ? ifFalse : ifTrue;
    return valueAt(api.BuildSelect(this.raw(), condition.handle, ifTrue.handle, ifFalse.handle, name));
  }

  freeze(value: Value): Instruction {
    return instructionAt(api.BuildFreeze(this.raw(), value.handle, ""));
  }

  /** A fence with the same scope as an atomic. */
  fenceFor(atomic: Instruction): Instruction {
    const scope = api.GetAtomicSyncScopeID(atomic.handle);
    return instructionAt(api.BuildFenceSyncScope(this.raw(), orderings.acq_rel, scope, ""));
  }

  /** A relaxed read-modify-write, named as `atomicOperationOf` names it. */
  atomic(operation: string, address: Value, value: Value): Instruction {
    const code = atomicOperations.indexOf(operation);
    return instructionAt(api.BuildAtomicRMW(this.raw(), code, address.handle, value.handle, orderings.monotonic, 0));
  }

  /** A relaxed compare-and-swap among the device's threads. Returns whether it swapped. */
  swapIf(address: Value, expected: Value, desired: Value): Value {
    const { monotonic } = orderings;
    const pair = api.BuildAtomicCmpXchg(
      this.raw(),
      address.handle,
      expected.handle,
      desired.handle,
      monotonic,
      monotonic,
      0,
    );
    narrowToDevice(instructionAt(pair));
    return this.extract(valueAt(pair), 1);
  }

  phi(type: Type, incoming: readonly (readonly [Value, Block])[], name = ""): Instruction {
    const phi = instructionAt(api.BuildPhi(this.raw(true), type.handle, name));
    for (const [value, block] of incoming) phi.addIncoming(value, block);
    return phi;
  }

  /** Looks through the insertions that built the aggregate, so that a constant member stays one. */
  extract(aggregate: Value, index: number): Value {
    if (aggregate.opcode === "insertvalue" && api.GetNumIndices(aggregate.handle) === 1) {
      const inserted = readBytes(api.GetIndices(aggregate.handle), 4).readUInt32LE();
      return inserted === index ? aggregate.operand(1) : this.extract(aggregate.operand(0), index);
    }
    return valueAt(api.BuildExtractValue(this.raw(), aggregate.handle, index, ""));
  }

  insert(aggregate: Value, element: Value, index: number): Value {
    return valueAt(api.BuildInsertValue(this.raw(), aggregate.handle, element.handle, index, ""));
  }

  /** A local variable. It goes at the start of the function, wherever this builder is. */
  local(type: Type, name: string, alignment?: number): Instruction {
    const { entry } = this.block.fn;
    const isEmpty = api.GetFirstInstruction(entry.handle) === 0;
    const raw = new Builder(this.context, isEmpty ? entry : entry.first, 0).raw();
    return aligned(api.BuildAlloca(raw, type.handle, name), alignment);
  }

  /** `address` plus a number of bytes. */
  offset(address: Value, bytes: Value | number): Value {
    if (bytes === 0) return address;
    const index = handleArray([typeof bytes === "number" ? this.context.int(bytes, this.context.i64) : bytes]);
    return valueAt(api.BuildInBoundsGEP2(this.raw(), this.context.i8.handle, address.handle, index, 1, ""));
  }

  /** As `offset`, for a result that may lie outside the object. */
  displace(address: Value, bytes: Value): Value {
    return valueAt(api.BuildGEP2(this.raw(), this.context.i8.handle, address.handle, handleArray([bytes]), 1, ""));
  }

  load(type: Type, address: Value, name = "", alignment?: number): Instruction {
    return aligned(api.BuildLoad2(this.raw(), type.handle, address.handle, name), alignment);
  }

  store(value: Value, address: Value, alignment?: number): Instruction {
    return aligned(api.BuildStore(this.raw(), value.handle, address.handle), alignment);
  }

  /** @param type the signature, needed only when the callee is not a function */
  call(callee: Value, args: readonly Value[], name = "", type?: Type): Instruction {
    const signature = type ?? (callee as Fn).valueType;
    const label = signature.result.kind === "void" ? "" : name;
    const call = api.BuildCall2(this.raw(), signature.handle, callee.handle, handleArray(args), args.length, label);
    if (callee instanceof Fn) api.SetInstructionCallConv(call, api.GetFunctionCallConv(callee.handle));
    return instructionAt(call);
  }

  /** A copy of an instruction, with the same operands. */
  copy(instruction: Instruction): Instruction {
    const copy = api.InstructionClone(instruction.handle);
    api.InsertIntoBuilderWithName(this.raw(), copy, instruction.name);
    return instructionAt(copy);
  }

  /** Moves an instruction here. It keeps its name and source position. */
  move(instruction: Instruction): void {
    const { name, opcode } = instruction;
    api.InstructionRemoveFromParent(instruction.handle);
    const raw = new Builder(this.context, this.place, 0).raw(opcode === "phi");
    api.InsertIntoBuilderWithName(raw, instruction.handle, name);
  }

  jump(target: Block): Instruction {
    return instructionAt(api.BuildBr(this.raw(), target.handle));
  }

  branch(condition: Value, ifTrue: Block, ifFalse: Block): Instruction {
    return instructionAt(api.BuildCondBr(this.raw(), condition.handle, ifTrue.handle, ifFalse.handle));
  }

  switch(value: Value, otherwise: Block, cases: readonly (readonly [number, Block])[]): Instruction {
    const branch = api.BuildSwitch(this.raw(), value.handle, otherwise.handle, cases.length);
    for (const [key, block] of cases) api.AddCase(branch, this.context.int(key, value.type).handle, block.handle);
    return instructionAt(branch);
  }

  return(value?: Value): Instruction {
    return instructionAt(value ? api.BuildRet(this.raw(), value.handle) : api.BuildRetVoid(this.raw()));
  }

  unreachable(): Instruction {
    return instructionAt(api.BuildUnreachable(this.raw()));
  }

  private like(model: Value, value: Value | number): Value {
    return typeof value === "number" ? this.context.int(value, model.type) : value;
  }

  /** @param isForPhi a phi may not take over the debug records that stand before an instruction */
  private raw(isForPhi = false): Handle {
    const { builder } = this.context;
    if (this.place instanceof Block) api.PositionBuilderAtEnd(builder, this.place.handle);
    else if (isForPhi) api.PositionBuilderBeforeInstrAndDbgRecords(builder, this.place.handle);
    else api.PositionBuilderBefore(builder, this.place.handle);
    api.SetCurrentDebugLocation2(builder, this.location);
    return builder;
  }
}

function aligned(instruction: Handle, alignment: number | undefined): Instruction {
  if (alignment) api.SetAlignment(instruction, alignment);
  return instructionAt(instruction);
}
