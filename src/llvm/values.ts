/**
 * What instructions, blocks, functions and constants have in common.
 *
 * There is one wrapper for each LLVM object, so `===` and Map keys work. Foreign calls are what analyses spend their
 * time on, so a wrapper remembers what it has read, until any IR is next edited. That also keeps it right when LLVM
 * frees an object and reuses the address.
 */
import { api } from "./api.js";
import { namesOf, type Opcode, opcodes, valueKinds } from "./enums.js";
import { edits, type Handle, ignoredLength, readString } from "./library.js";
import { Type } from "./type.js";

export const opcodeNames = namesOf(opcodes);

export class Value {
  // Declared, not defined: field initialisers shared by many subclasses are slow, and there are millions of wrappers.
  declare readonly handle: Handle;
  declare private readAt: number;
  declare protected knownName: string | undefined;
  declare protected knownOpcode: Opcode | undefined;
  declare protected knownParent: Value | undefined;
  /** An instruction's operands, or a block's instructions. */
  declare protected knownParts: Value[] | undefined;

  constructor(handle: Handle) {
    this.handle = handle;
    this.readAt = -1;
    this.knownName = this.knownOpcode = this.knownParent = this.knownParts = undefined;
  }

  /** Forgets what may have gone out of date. */
  protected refresh(): void {
    if (this.readAt === edits.count) return;
    this.readAt = edits.count;
    this.knownName = this.knownOpcode = this.knownParent = this.knownParts = undefined;
  }

  get type(): Type {
    return new Type(api.TypeOf(this.handle));
  }

  get name(): string {
    this.refresh();
    this.knownName ??= api.GetValueName(this.handle) ?? "";
    return this.knownName;
  }

  set name(name: string) {
    api.SetValueName(this.handle, name);
  }

  /** Globals and functions count: their addresses are constants. */
  get isConstant(): boolean {
    return api.IsConstant(this.handle) !== 0;
  }

  /** Zero or a null pointer. */
  get isNull(): boolean {
    return api.IsNull(this.handle) !== 0;
  }

  /** Undef or poison. */
  get isUndefined(): boolean {
    const kind = api.GetValueKind(this.handle);
    return kind === valueKinds.undef || kind === valueKinds.poison;
  }

  /** An integer constant's signed value. Beyond 2^53 it is rounded. */
  get integer(): number | undefined {
    if (api.GetValueKind(this.handle) !== valueKinds.integer || this.type.bits > 64) return undefined;
    return Number(api.ConstIntGetSExtValue(this.handle));
  }

  /** A floating-point constant's value. */
  get real(): number | undefined {
    return api.GetValueKind(this.handle) === valueKinds.real
      ? api.ConstRealGetDouble(this.handle, ignoredLength)
      : undefined;
  }

  /** A constant C string's characters. */
  get text(): string | undefined {
    return api.IsAConstantDataArray(this.handle) && api.IsConstantString(this.handle)
      ? api.GetAsString(this.handle, ignoredLength)
      : undefined;
  }

  /** Of an instruction or a constant expression. */
  get opcode(): Opcode | undefined {
    const isExpression = api.GetValueKind(this.handle) === valueKinds.expression;
    return isExpression ? opcodeNames[api.GetConstOpcode(this.handle)] : undefined;
  }

  protected get hasOperands(): boolean {
    return this.isConstant;
  }

  /** Of an instruction or a constant; a variable's only operand is its initialiser. */
  get operands(): readonly Value[] {
    if (!this.hasOperands) return [];
    this.refresh();
    if (!this.knownParts) {
      const count = api.GetNumOperands(this.handle);
      this.knownParts = new Array<Value>(count);
      for (let index = 0; index < count; index++) this.knownParts[index] = valueAt(api.GetOperand(this.handle, index));
    }
    return this.knownParts;
  }

  operand(index: number): Value {
    this.refresh();
    return this.knownParts?.[index] ?? valueAt(api.GetOperand(this.handle, index));
  }

  /** Once for each use. Plain constants such as integers have none on record. */
  get users(): Value[] {
    const users: Value[] = [];
    for (let use = api.GetFirstUse(this.handle); use; use = api.GetNextUse(use)) users.push(valueAt(api.GetUser(use)));
    return users;
  }

  get isUsed(): boolean {
    return api.GetFirstUse(this.handle) !== 0;
  }

  replaceWith(other: Value): void {
    api.ReplaceAllUsesWith(this.handle, other.handle);
  }

  toString(): string {
    const text = api.PrintValueToString(this.handle);
    const copy = readString(text).trim();
    api.DisposeMessage(text);
    return copy;
  }
}

export class InlineAsm extends Value {
  override get text(): string {
    return api.GetInlineAsmAsmString(this.handle, ignoredLength);
  }

  get constraints(): string {
    return api.GetInlineAsmConstraintString(this.handle, ignoredLength);
  }

  get hasSideEffects(): boolean {
    return api.GetInlineAsmHasSideEffects(this.handle) !== 0;
  }

  static create(type: Type, text: string, constraints: string, hasSideEffects: boolean): Value {
    const [length, flag] = [Buffer.byteLength(text), Number(hasSideEffects)];
    return valueAt(api.GetInlineAsm(type.handle, text, length, constraints, constraints.length, flag, 0, 0, 0));
  }
}

const tables: Map<Handle, Value>[] = [];
const byKind: Record<number, (handle: Handle) => Value> = {};

/** The function that wraps handles in this class. `valueAt` will use it for values of this kind. */
export function interner<T extends Value>(Wrapper: new (handle: Handle) => T, kind?: number): (handle: Handle) => T {
  const table = new Map<Handle, T>();
  tables.push(table);
  const wrap = (handle: Handle): T => {
    let wrapper = table.get(handle);
    if (!wrapper) {
      wrapper = new Wrapper(handle);
      table.set(handle, wrapper);
    }
    return wrapper;
  };
  if (kind !== undefined) byKind[kind] = wrap;
  return wrap;
}

const plainAt = interner(Value);
interner(InlineAsm, valueKinds.inlineAsm);

export function valueAt(handle: Handle): Value {
  return (byKind[api.GetValueKind(handle)] ?? plainAt)(handle);
}

/** For an object that has been freed. Any later use is an error, where LLVM would read or write freed memory. */
export function retire(value: Value): void {
  for (const table of tables) table.delete(value.handle);
  Object.defineProperty(value, "handle", {
    get(): never {
      throw new Error("an instruction was used after it was erased");
    },
  });
}

/** Drops every wrapper. Only for when no module is left. */
export function forgetValues(): void {
  for (const table of tables) table.clear();
}
