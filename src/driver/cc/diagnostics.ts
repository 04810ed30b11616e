/** Reads what clang printed, one warning or error at a time. */
import { stripVTControlCharacters } from "node:util";

export interface Message {
  path: string;
  line: number;
  /** In bytes, from 1. */
  column: number;
  message: string;
}

export interface Diagnostic extends Message {
  isError: boolean;
  notes: Message[];
  /** As printed, with its notes and their lines of source. */
  text: string;
}

const LOCATED = /^(.+?):(\d+):(\d+): (warning|error|fatal error|note): (.*)/;
const SOURCE_LINE = /^ *\d* \|/;
const SUMMARY = /^\d+ (warning|error)s? .*generated.*\n/gm;

/** The diagnostics, and between them whatever else was printed. */
function split(output: string): (Diagnostic | string)[] {
  const parts: (Diagnostic | string)[] = [];
  let includes = "";
  for (const printed of output.split(/(?<=\n)/)) {
    const plain = stripVTControlCharacters(printed);
    if (plain.startsWith("In file included from ")) {
      includes += printed;
      continue;
    }
    const [text, last, isSource] = [includes + printed, parts.at(-1), SOURCE_LINE.test(plain)];
    const [, path, line, column, kind, message] = (!isSource && LOCATED.exec(plain)) || [];
    const located = { path, line: Number(line), column: Number(column), message };
    includes = "";
    if (kind && kind !== "note") parts.push({ ...located, isError: kind !== "warning", notes: [], text });
    else if (typeof last === "object" && (kind || isSource || plain.startsWith("note: "))) {
      last.text += text;
      if (kind) last.notes.push(located);
    } else parts.push(text);
  }
  return [...parts, includes];
}

export function parseDiagnostics(output: string): Diagnostic[] {
  return split(output).filter((part) => typeof part === "object");
}

/** Replaces each diagnostic by some text. Clang's count of them goes if any has changed. */
export function rewriteDiagnostics(output: string, rewrite: (diagnostic: Diagnostic) => string): string {
  const result = split(output)
    .map((part) => (typeof part === "string" ? part : rewrite(part)))
    .join("");
  return result === output ? output : result.replace(SUMMARY, "");
}
