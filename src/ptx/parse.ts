/** Parses a PTX module. It checks the syntax only: which instructions exist is for the module's user to say. */
import type { Linkage, PtxFunction, PtxModule } from "./parse-ast.js";
import { parseBody } from "./parse-body.js";
import { Lexer } from "./parse-lexer.js";
import { atDeclaration, parseDeclarations, parseParameter, parsePragma } from "./parse-variables.js";

const LINKAGES = new Map<string, Linkage>([
  [".visible", "visible"],
  [".extern", "extern"],
  [".weak", "weak"],
  [".common", "weak"],
]);
const STARTS_OF_STATEMENTS = new Set([...LINKAGES.keys(), ".func", ".entry"]);

/** Throws a DpirError that gives `name` and the line when the text is not PTX. */
export function parsePtx(text: string, name: string): PtxModule {
  const lexer = new Lexer(text, name);
  const module: PtxModule = {
    name,
    ...parseHeader(lexer),
    files: new Map(),
    variables: [],
    functions: [],
    aliases: new Map(),
  };
  let isNoUnroll = false;
  while (!lexer.is("end")) {
    if (lexer.accept(".file")) parseFile(lexer, module);
    else if (lexer.accept(".section")) skipSection(lexer);
    else if (lexer.accept(".pragma")) isNoUnroll = parsePragma(lexer) || isNoUnroll;
    else if (lexer.accept(".alias")) parseAlias(lexer, module);
    else if (!lexer.accept(";")) parseDefinition(lexer, module);
  }
  if (isNoUnroll) module.functions.forEach(forbidUnrolling);
  return module;
}

function forbidUnrolling({ body = [] }: PtxFunction): void {
  for (const instruction of body) instruction.isNoUnroll = true;
}

function parseHeader(lexer: Lexer): { version: number; arch: number } {
  lexer.expect(".version");
  const version = Math.round(10 * Number(lexer.take("number", "a version")));
  lexer.expect(".target");
  const arch = Number(/^(?:sm|compute)_(\d+)/.exec(lexer.text)?.[1]);
  if (!arch) throw lexer.unexpected("an architecture such as sm_80");
  lexer.next();
  while (lexer.accept(",")) lexer.take("word", "a target option");
  lexer.expect(".address_size");
  if (!lexer.accept("64")) throw lexer.error("only 64-bit addresses are supported");
  return { version, arch };
}

function parseFile(lexer: Lexer, module: PtxModule): void {
  const index = lexer.integer();
  let path = unquote(lexer.take("string", "a file name"));
  if (lexer.is("string")) {
    const inFolder = unquote(lexer.next());
    path = inFolder.startsWith("/") ? inFolder : `${path}/${inFolder}`;
  }
  while (lexer.accept(",")) lexer.integer();
  module.files.set(index, path);
}

/** Compilers write each byte of a character that is not ASCII in octal, and some control characters as C does. */
function unquote(string: string): string {
  return string.slice(1, -1).replace(/((?:\\[0-3][0-7]{2})+)|\\(["\\bfnrt])/g, (_, octal?: string, character = "") => {
    const bytes = octal?.match(/\d+/g)?.map((digits) => Number.parseInt(digits, 8));
    return bytes ? Buffer.from(bytes).toString() : JSON.parse(`"\\${character}"`);
  });
}

function skipSection(lexer: Lexer): void {
  lexer.take("directive", "a section name");
  lexer.skipBraces();
}

function parseAlias(lexer: Lexer, module: PtxModule): void {
  const alias = lexer.take("word", "a name");
  lexer.expect(",");
  module.aliases.set(alias, lexer.take("word", "a name"));
  lexer.expect(";");
}

function parseDefinition(lexer: Lexer, module: PtxModule): void {
  const linkage = LINKAGES.get(lexer.text) ?? "internal";
  if (linkage !== "internal") lexer.next();
  if (lexer.at(".func") || lexer.at(".entry")) module.functions.push(parseFunction(lexer, linkage));
  else if (!atDeclaration(lexer)) throw lexer.unexpected("a function or a variable");
  else for (const { variable } of parseDeclarations(lexer, linkage)) module.variables.push(variable);
}

function parseFunction(lexer: Lexer, linkage: Linkage): PtxFunction {
  const isKernel = lexer.next() === ".entry";
  const parameterList = () => (lexer.accept("(") ? lexer.list(")", () => parseParameter(lexer)) : []);
  const results = isKernel ? [] : parameterList();
  const name = lexer.take("word", "a function's name");
  const parameters = parameterList();
  const parsed: PtxFunction = { name, isKernel, linkage, parameters, results, directives: new Map(), variables: [] };
  let isNoUnroll = false;
  while (lexer.is("directive") && !STARTS_OF_STATEMENTS.has(lexer.text)) {
    const directive = lexer.next().slice(1);
    const values: number[] = [];
    if (directive === "pragma") isNoUnroll = parsePragma(lexer) || isNoUnroll;
    else if (lexer.is("number")) {
      do values.push(lexer.integer());
      while (lexer.accept(","));
    }
    parsed.directives.set(directive, values);
  }
  if (lexer.at("{")) parseBody(lexer, parsed);
  else if (!lexer.accept(";") && linkage !== "extern") throw lexer.unexpected("a body or ';'");
  if (isNoUnroll) forbidUnrolling(parsed);
  return parsed;
}
