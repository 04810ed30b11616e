/** Expands @FILE arguments, with the quoting that clang and GCC use. */

import { resolve } from "node:path";
import { DpirError } from "../../support/errors.js";
import { readText } from "../../support/text.js";

export function expandResponseFiles(args: readonly string[], open: readonly string[] = []): string[] {
  return args.flatMap((arg) => {
    if (!arg.startsWith("@")) return [arg];
    const path = arg.slice(1);
    if (open.includes(resolve(path))) throw new DpirError(`response file '${path}' includes itself`);
    return expandResponseFiles(splitWords(readText(path), `response file '${path}'`), [...open, resolve(path)]);
  });
}

/** The text of a response file that holds these arguments. */
export function responseFileText(args: readonly string[]): string {
  return args.map((arg) => `"${arg.replace(/["\\]/g, "\\$&")}"\n`).join("");
}

/** @param what names the text in a message */
export function splitWords(text: string, what: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote = "";
  for (let index = 0; index < text.length; index++) {
    const character = text[index];
    if (character === "\\" && index + 1 < text.length) word = (word ?? "") + text[++index];
    else if (character === quote) quote = "";
    else if (!quote && (character === '"' || character === "'")) [quote, word] = [character, word ?? ""];
    else if (quote || !/[ \t\r\n]/.test(character)) word = (word ?? "") + character;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  if (quote) throw new DpirError(`${what} ends inside a quoted argument`);
  return word === undefined ? words : [...words, word];
}
