/** Functions, their parameters, and global variables. */
import { api } from "./api.js";
import { Attributes, FUNCTION_INDEX, RESULT_INDEX } from "./attributes.js";
import { type Linkage, linkages, namesOf, valueKinds } from "./enums.js";
import { type Block, blockAt, Instruction, instructionsIn } from "./instructions.js";
import { Type } from "./type.js";
import { interner, Value } from "./values.js";

const linkageNames = namesOf(linkages);
const PTX_KERNEL = 71;
const HIDDEN = 1;

abstract class Global extends Value {
  get isDeclaration(): boolean {
    return api.IsDeclaration(this.handle) !== 0;
  }

  /** A variable's contents, or a function's signature. */
  get valueType(): Type {
    return new Type(api.GlobalGetValueType(this.handle));
  }

  get linkage(): Linkage {
    return linkageNames[api.GetLinkage(this.handle)];
  }

  set linkage(linkage: Linkage) {
    api.SetLinkage(this.handle, linkages[linkage]);
  }
}

export class Variable extends Global {
  get isReadOnly(): boolean {
    return api.IsGlobalConstant(this.handle) !== 0;
  }

  /** 0 when the type decides. */
  get alignment(): number {
    return api.GetAlignment(this.handle);
  }

  get isThreadLocal(): boolean {
    return api.IsThreadLocal(this.handle) !== 0;
  }

  /** Empty for none. */
  get section(): string {
    return api.GetSection(this.handle) ?? "";
  }

  set section(section: string) {
    api.SetSection(this.handle, section);
  }

  /** Keeps the symbol out of a shared library's exports. */
  hide(): void {
    api.SetVisibility(this.handle, HIDDEN);
  }

  /** Makes it start as zeros, for code to fill in. */
  clear(): void {
    api.SetInitializer(this.handle, api.ConstNull(this.valueType.handle));
    api.SetGlobalConstant(this.handle, 0);
    api.SetUnnamedAddress(this.handle, 0);
  }

  erase(): void {
    api.DeleteGlobal(this.handle);
  }
}

export class Fn extends Global {
  get isKernel(): boolean {
    return api.GetFunctionCallConv(this.handle) === PTX_KERNEL;
  }

  markKernel(): void {
    api.SetFunctionCallConv(this.handle, PTX_KERNEL);
  }

  /** Whether the body here is the one that runs: a weak definition may lose to a different one at link time. */
  get hasKnownBody(): boolean {
    return !this.isDeclaration && this.linkage !== "weak" && this.linkage !== "linkonce";
  }

  get parameters(): Parameter[] {
    const length = api.CountParams(this.handle);
    return Array.from({ length }, (_, index) => parameterAt(api.GetParam(this.handle, index)));
  }

  get attributes(): Attributes {
    return new Attributes(this.handle, false, FUNCTION_INDEX);
  }

  get resultAttributes(): Attributes {
    return new Attributes(this.handle, false, RESULT_INDEX);
  }

  get entry(): Block {
    return blockAt(api.GetFirstBasicBlock(this.handle));
  }

  get blocks(): Block[] {
    const blocks: Block[] = [];
    for (let at = api.GetFirstBasicBlock(this.handle); at; at = api.GetNextBasicBlock(at)) blocks.push(blockAt(at));
    return blocks;
  }

  get instructions(): Instruction[] {
    return instructionsIn(this.blocks);
  }

  /** The direct calls of this function. */
  get calls(): Instruction[] {
    return [...new Set(this.users)].filter(
      (user): user is Instruction => user instanceof Instruction && user.callee === this,
    );
  }

  addBlock(name: string): Block {
    return blockAt(api.AppendBasicBlockInContext(api.GetTypeContext(api.TypeOf(this.handle)), this.handle, name));
  }

  erase(): void {
    api.DeleteFunction(this.handle);
  }
}

export class Parameter extends Value {
  get fn(): Fn {
    return fnAt(api.GetParamParent(this.handle));
  }

  get index(): number {
    return this.fn.parameters.indexOf(this);
  }

  get attributes(): Attributes {
    return new Attributes(this.fn.handle, false, this.index + 1);
  }
}

export const fnAt = interner(Fn, valueKinds.function);
export const variableAt = interner(Variable, valueKinds.variable);
const parameterAt = interner(Parameter, valueKinds.argument);
