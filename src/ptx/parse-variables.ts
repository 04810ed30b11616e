/** Parses the declarations of registers, parameters and variables, with their initial values. */
import { type InitialValue, type Linkage, type PtxVariable, type StateSpace, typeBytes } from "./parse-ast.js";
import type { Lexer } from "./parse-lexer.js";

const SPACES = new Set([".global", ".const", ".shared", ".local", ".param", ".reg"]);
const MAX_BYTES = 2 ** 40;

/** With `count`, the declaration `name<count>` of name0, name1 and so on. */
export interface Declaration {
  variable: PtxVariable;
  count?: number;
}

export function atDeclaration(lexer: Lexer): boolean {
  return SPACES.has(lexer.text);
}

/** One statement, which may declare several names. */
export function parseDeclarations(lexer: Lexer, linkage: Linkage): Declaration[] {
  const element = parseElement(lexer, linkage);
  return lexer.list(";", () => parseDeclarator(lexer, element));
}

export function parseParameter(lexer: Lexer): PtxVariable {
  if (!lexer.at(".param") && !lexer.at(".reg")) throw lexer.unexpected("a parameter");
  return parseDeclarator(lexer, parseElement(lexer, "internal")).variable;
}

/** Everything before the name, as an unnamed variable of one element. */
function parseElement(lexer: Lexer, linkage: Linkage): PtxVariable {
  const space = lexer.next().slice(1) as StateSpace;
  let [type, lanes, align, isPointer] = ["", 1, 0, false];
  while (lexer.is("directive")) {
    const word = lexer.next().slice(1);
    if (word === "align") {
      const value = lexer.integer();
      if (value < 1 || value > 2 ** 20 || value & (value - 1)) throw lexer.error(`${value} is not an alignment`);
      // After .ptr, the space and the alignment are those of what the parameter points at.
      if (!isPointer) align = value;
    } else if (word === "attribute") while (!lexer.accept(")")) skipToken(lexer);
    else if (word === "ptr") isPointer = true;
    else if (/^v[248]$/.test(word)) lanes = Number(word[1]);
    else if (typeBytes(word)) type = word;
    else if (!(isPointer && SPACES.has(`.${word}`))) throw lexer.error(`'.${word}' is not supported in a declaration`);
  }
  const size = lanes * (typeBytes(type) ?? 0);
  if (!size) throw lexer.unexpected("a type");
  return { name: "", space, linkage, type, size, align: align || size };
}

function parseDeclarator(lexer: Lexer, element: PtxVariable): Declaration {
  const variable = { ...element, name: lexer.take("word", "a name") };
  if (lexer.accept("<")) {
    const count = lexer.integer();
    lexer.expect(">");
    return { variable, count };
  }
  const extents: number[] = [];
  while (lexer.accept("[")) {
    extents.push(lexer.at("]") ? 0 : lexer.integer());
    lexer.expect("]");
  }
  variable.size = extents.reduce((size, extent) => size * extent, element.size);
  if (extents.some((extent) => extent < 0) || !(variable.size <= MAX_BYTES)) {
    throw lexer.error(`'${variable.name}' has an impossible size`);
  }
  if (lexer.accept("=")) {
    variable.initializer = [];
    const width = typeBytes(element.type) ?? 1;
    parseInitializer(lexer, element.size > width ? [...extents, element.size / width] : extents, variable.initializer);
    const needed = variable.initializer.length * width;
    if (extents[0] === 0) variable.size = needed;
    if (needed > variable.size) throw lexer.error(`'${variable.name}' has too many initial values`);
  }
  return { variable };
}

function parseInitializer(lexer: Lexer, extents: number[], values: InitialValue[]): void {
  if (extents.length === 0 || !lexer.accept("{")) {
    values.push(parseInitialValue(lexer));
    return;
  }
  if (extents.length > 32) throw lexer.error("the array has too many dimensions");
  const inner = extents.slice(1);
  const row = inner.reduce((product, extent) => product * extent, 1);
  lexer.list("}", () => {
    const end = values.length + (lexer.at("{") ? row : 0);
    if (end > 2 ** 24) throw lexer.error("the nested initial value is too large");
    parseInitializer(lexer, inner, values);
    while (values.length < end) values.push({ kind: "integer", value: 0n });
  });
}

function parseInitialValue(lexer: Lexer): InitialValue {
  if (lexer.is("word")) return parsePointer(lexer);
  const literal = lexer.literal();
  if (literal.kind !== "integer" || !lexer.accept("(")) return literal;
  // `0xff00(x)` is one byte of x.
  const byte = [0, 1, 2, 3, 4, 5, 6, 7].find((index) => literal.value === 0xffn << BigInt(8 * index));
  if (byte === undefined) throw lexer.error("a mask must select one byte");
  const value: InitialValue = lexer.is("word")
    ? { ...parsePointer(lexer), byte }
    : { kind: "integer", value: (BigInt(lexer.integer()) >> BigInt(8 * byte)) & 0xffn };
  lexer.expect(")");
  return value;
}

function parsePointer(lexer: Lexer): InitialValue & { kind: "pointer" } {
  let symbol = lexer.next();
  if (symbol === "generic" && lexer.accept("(")) {
    symbol = lexer.take("word", "a name");
    lexer.expect(")");
  }
  return { kind: "pointer", symbol, offset: parseOffset(lexer) };
}

/** An optional `+ 4`, `+ -4` or `- 4`. */
export function parseOffset(lexer: Lexer): number {
  return lexer.accept("+") || lexer.at("-") ? lexer.integer() : 0;
}

/** Reads what follows `.pragma`, and says whether it forbids unrolling. */
export function parsePragma(lexer: Lexer): boolean {
  let isNoUnroll = false;
  while (!lexer.accept(";")) {
    isNoUnroll ||= lexer.text === '"nounroll"';
    skipToken(lexer);
  }
  return isNoUnroll;
}

export function skipToken(lexer: Lexer): void {
  if (lexer.is("end")) throw lexer.unexpected("the rest of the statement");
  lexer.next();
}
