/** Turns symbols into the names that the source gave. */
import koffi from "koffi";

const MAX_NAME = 60;
const shortNames = new Map<string, string>();

/** A function's name as in the source, without its parameters. Without libstdc++ it stays mangled. */
export function shortName(symbol: string): string {
  if (!shortNames.has(symbol)) {
    // Compilers give a static kernel a prefix or a suffix that is its unit's own.
    const mangled = /_Z.*/.exec(symbol.replace(/_?_(?:intern|static)__[0-9a-f]*/, ""))?.[0];
    shortNames.set(symbol, (mangled && sourceName(mangled)) ?? symbol);
  }
  return shortNames.get(symbol) ?? symbol;
}

/** A tool that copies a function may add `__suffix` to the mangled name. The suffix stays, to tell the copy apart. */
function sourceName(symbol: string): string | undefined {
  const suffixes = [...symbol.matchAll(/__[a-z]/g)].map(({ index }) => index);
  for (const end of [symbol.length, ...suffixes.reverse()]) {
    const name = withoutParameters(demangle(symbol.slice(0, end)));
    if (name) return abbreviate(name) + symbol.slice(end);
  }
  return undefined;
}

/** Library kernels have names of thousands of characters. */
function abbreviate(name: string): string {
  return name.length > MAX_NAME ? name.replace(/<.*>/, "<…>").replace(/^(\w+::)+/, "") : name;
}

function demangle(symbol: string): string | undefined {
  try {
    const library = koffi.load("libstdc++.so.6");
    return library.func("const char *__cxa_demangle(const char *, void *, void *, void *)")(symbol, null, null, null);
  } catch {
    return undefined;
  }
}

function withoutParameters(signature: string | undefined): string | undefined {
  if (!signature) return undefined;
  let end = signature.lastIndexOf(")");
  for (let depth = 0; end >= 0; end--) {
    depth += Number(signature[end] === ")") - Number(signature[end] === "(");
    if (depth === 0) return signature.slice(0, end).replace(/^void /, "");
  }
  return signature;
}
