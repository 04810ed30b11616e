/** Finds declarations in C++ that has not been preprocessed. Macros can mislead it, so clang judges every edit. */
import type { Message } from "./diagnostics.js";

const COMMENT_OR_LITERAL =
  /\/\/(?:\\\r?\n|.)*|\/\*[\s\S]*?\*\/|R"([^\s(]*)\([\s\S]*?\)\1"|"(?:\\[\s\S]|[^"\\\n])*"|(?<!\b\d\w*)'(?:\\.|[^'\\\n])*'/g;
const DIRECTIVE = /^[ \t]*#(?:\\\r?\n|.)*/gm;
/** What stands before the place for a declaration's attributes. */
const PREAMBLE = /\s+|extern\s*" *"|\[\[.*?\]\]|(?:extern\s+)?template\b\s*/y;
const PARAMETERS = /(?<!\b(?:__attribute__|__launch_bounds__|__align__|_Pragma|alignas|decltype)\s*)\(/;

export interface Declaration {
  /** Where a specifier may be inserted. */
  start: number;
  /** From there to the body or the semicolon. */
  head: string;
  isDefinition: boolean;
}

export class SourceText {
  /** The text with comments and the insides of literals blank. Offsets are the same. */
  readonly code: string;
  /** The same, with each directive reduced to its `#`. */
  private readonly outline: string;
  private readonly lineStarts: number[];

  constructor(readonly text: string) {
    const blank = (part: string): string => part.replace(/[^\n]/g, " ");
    this.code = text.replace(COMMENT_OR_LITERAL, (it) =>
      it.endsWith('"') && it[0] !== "/" ? `"${blank(it.slice(2))}"` : blank(it),
    );
    this.outline = this.code.replace(DIRECTIVE, (it) => `#${blank(it.slice(1))}`);
    this.lineStarts = [0, ...[...text.matchAll(/\n/g)].map(({ index }) => index + 1)];
  }

  offsetOf({ line, column }: Pick<Message, "line" | "column">): number {
    return (this.lineStarts[line - 1] ?? this.text.length) + column - 1;
  }

  /** The declaration whose name is at an offset. */
  declarationAt(offset: number): Declaration {
    const { outline } = this;
    let start = offset;
    const isLabel = (at: number): boolean => outline[at] === ":" && outline[at - 1] !== ":" && outline[at + 1] !== ":";
    while (start > 0 && !";{}#".includes(outline[start - 1]) && !isLabel(start - 1)) start--;
    for (PREAMBLE.lastIndex = start; PREAMBLE.test(outline); PREAMBLE.lastIndex = start) {
      start = PREAMBLE.lastIndex;
      if (outline[start] === "<") start = closing(outline, start, "<>") + 1;
    }
    let end = offset;
    for (; end < outline.length && !";{".includes(outline[end]); end++)
      if (outline[end] === "(") end = closing(outline, end, "()");
    return { start, head: outline.slice(start, end), isDefinition: outline[end] === "{" };
  }

  /** The outermost function whose body or member initialisers hold an offset. */
  functionAround(offset: number): Declaration | undefined {
    const { outline } = this;
    let start = 0;
    for (const { 0: mark, index } of outline.matchAll(/[;{}]/g)) {
      if (start > offset) break;
      const head = outline.slice(start, index);
      const parameters = mark === "{" ? head.search(PARAMETERS) : -1;
      const isScope = /\b(struct|class|union|namespace)\b[^()]*(\([^()]*\)\s*(?!const\b|noexcept\b)\w[^()]*)?$/.test(
        head.replace(/^[\s#]*template\s*<.*?>/s, ""),
      );
      if (parameters >= 0 && !isScope && closing(outline, index, "{}") >= offset)
        return this.declarationAt(start + parameters);
      start = index + 1;
    }
    return undefined;
  }
}

/** The offset of the bracket that closes the one at `open`, or the end. */
export function closing(code: string, open: number, [left, right]: string): number {
  for (let [at, depth] = [open, 0]; at < code.length; at++) {
    if (code[at] === left) depth++;
    else if (code[at] === right && --depth === 0) return at;
  }
  return code.length;
}
