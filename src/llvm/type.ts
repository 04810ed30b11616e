/** LLVM's types, and their sizes and layout on the target. */
import { api } from "./api.js";
import { type Handle, handleArray, outSlots } from "./library.js";

export type TypeKind = "void" | "float" | "integer" | "function" | "struct" | "array" | "pointer" | "vector" | "other";

const kinds: Record<number, TypeKind> = {
  0: "void",
  1: "float",
  2: "float",
  3: "float",
  8: "integer",
  9: "function",
  10: "struct",
  11: "array",
  12: "pointer",
  13: "vector",
  18: "float",
};

/** NVPTX's address spaces. */
export const AddressSpace = { generic: 0, global: 1, shared: 3, constant: 4, local: 5 } as const;

export class Type {
  constructor(readonly handle: Handle) {}

  static function(result: Type, parameters: readonly Type[], variadic = false): Type {
    return new Type(api.FunctionType(result.handle, handleArray(parameters), parameters.length, Number(variadic)));
  }

  equals(other: Type): boolean {
    return this.handle === other.handle;
  }

  get kind(): TypeKind {
    return kinds[api.GetTypeKind(this.handle)] ?? "other";
  }

  /** Whether it is `float`, or a vector of them. */
  get isSinglePrecision(): boolean {
    if (this.kind === "vector") return this.element.isSinglePrecision;
    return this.handle === api.FloatTypeInContext(api.GetTypeContext(this.handle));
  }

  get isSized(): boolean {
    return api.TypeIsSized(this.handle) !== 0;
  }

  /** An integer's width; 0 for any other type. */
  get bits(): number {
    return this.kind === "integer" ? api.GetIntTypeWidth(this.handle) : 0;
  }

  /** A pointer's address space; undefined for any other type. */
  get addressSpace(): number | undefined {
    return this.kind === "pointer" ? api.GetPointerAddressSpace(this.handle) : undefined;
  }

  /** Of an array or vector. */
  get element(): Type {
    return new Type(api.GetElementType(this.handle));
  }

  /** Of an array. */
  get length(): number {
    return api.GetArrayLength2(this.handle);
  }

  /** Of a struct. */
  get fields(): Type[] {
    const length = api.CountStructElementTypes(this.handle);
    return Array.from({ length }, (_, index) => new Type(api.StructGetTypeAtIndex(this.handle, index)));
  }

  /** Of a function type. */
  get result(): Type {
    return new Type(api.GetReturnType(this.handle));
  }

  /** Of a function type. */
  get parameters(): Type[] {
    const slots = outSlots(api.CountParamTypes(this.handle));
    if (slots.length > 0) api.GetParamTypes(this.handle, slots);
    return Array.from(slots, (slot) => new Type(Number(slot)));
  }

  /** Of a function type. */
  get isVariadic(): boolean {
    return api.IsFunctionVarArg(this.handle) !== 0;
  }

  array(length: number): Type {
    return new Type(api.ArrayType2(this.handle, length));
  }
}

export class DataLayout {
  constructor(private readonly handle: Handle) {}

  /** The distance between two of these in an array. */
  sizeOf(type: Type): number {
    return api.ABISizeOfType(this.handle, type.handle);
  }

  /** The bytes that a store of this type writes. */
  storeSizeOf(type: Type): number {
    return api.StoreSizeOfType(this.handle, type.handle);
  }

  alignmentOf(type: Type): number {
    return api.ABIAlignmentOfType(this.handle, type.handle);
  }

  offsetOf(struct: Type, field: number): number {
    return api.OffsetOfElement(this.handle, struct.handle, field);
  }
}
