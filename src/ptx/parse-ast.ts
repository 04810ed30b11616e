/** The syntax tree of a PTX module. Names declared inside a function are already resolved to their declarations. */

export type StateSpace = "global" | "const" | "shared" | "local" | "param" | "reg";
export type Linkage = "internal" | "visible" | "weak" | "extern";

export interface PtxModule {
  /** What messages call this text. */
  name: string;
  /** The ISA version times ten. */
  version: number;
  /** 80 for sm_80. */
  arch: number;
  /** Source files by the index that `.loc` uses. */
  files: Map<number, string>;
  variables: PtxVariable[];
  functions: PtxFunction[];
  /** From an `.alias` to the function that it names. */
  aliases: Map<string, string>;
}

/** A register, a parameter or a variable in memory. */
export interface PtxVariable {
  name: string;
  space: StateSpace;
  linkage: Linkage;
  /** The element type without its dot, such as "u32". */
  type: string;
  size: number;
  align: number;
  initializer?: InitialValue[];
}

export type InitialValue =
  | Literal
  /** With `byte`, only that byte of the address. */
  | { kind: "pointer"; symbol: string; offset: number; byte?: number };

export interface PtxFunction {
  name: string;
  isKernel: boolean;
  linkage: Linkage;
  parameters: PtxVariable[];
  results: PtxVariable[];
  /** Such as "maxntid" and its numbers. */
  directives: Map<string, number[]>;
  /** Absent in a declaration. */
  body?: Instruction[];
  /** What the body declares, registers apart. */
  variables: PtxVariable[];
}

export interface SourcePosition {
  file: number;
  line: number;
  inlinedAt?: SourcePosition;
}

export interface Instruction {
  /** "ld" in `ld.global.u32`. */
  opcode: string;
  /** "global" and "u32" in `ld.global.u32`. */
  modifiers: string[];
  guard?: Operand;
  operands: Operand[];
  /** The line in the PTX text. */
  line: number;
  source?: SourcePosition;
  /** Under `.pragma "nounroll"`: the one just before it, or its function's or module's. */
  isNoUnroll?: boolean;
}

export type Literal = { kind: "integer"; value: bigint } | { kind: "float"; bits: bigint; width: 32 | 64 };

export type Operand =
  | Literal
  | { kind: "register"; register: PtxVariable }
  /** A parameter, or a variable declared in this function. */
  | { kind: "variable"; variable: PtxVariable }
  /** A name from outside the function: a module's variable or function, or a special register. */
  | { kind: "symbol"; name: string }
  /** Indices into the body: one for a label, several for a `.branchtargets` list. */
  | { kind: "label"; targets: number[] }
  | { kind: "not"; operand: Operand }
  | { kind: "sum"; base: Operand; offset: number }
  | { kind: "address"; base: Operand; offset: number }
  /** `{a, b}`, a call's `(a, b)`, and the two results `a|b`. */
  | { kind: "vector" | "list" | "pair"; items: Operand[] }
  | { kind: "sink" };

const TYPE_BYTES = new Map<string, number>([
  ...[8, 16, 32, 64].flatMap((bits) => ["b", "u", "s"].map((kind): [string, number] => [kind + bits, bits / 8])),
  ...Object.entries({
    pred: 1,
    f16: 2,
    bf16: 2,
    f16x2: 4,
    bf16x2: 4,
    u16x2: 4,
    s16x2: 4,
    f32: 4,
    f64: 8,
    f32x2: 8,
    b128: 16,
  }),
]);

/** The size of a type, or undefined when the word is not one. */
export function typeBytes(type: string): number | undefined {
  return TYPE_BYTES.get(type);
}

/** Calls `visit` on an operand and on everything inside it. */
export function visitOperand(operand: Operand, visit: (operand: Operand) => void): void {
  visit(operand);
  if ("base" in operand) visitOperand(operand.base, visit);
  else if ("operand" in operand) visitOperand(operand.operand, visit);
  else if ("items" in operand) for (const item of operand.items) visitOperand(item, visit);
}
