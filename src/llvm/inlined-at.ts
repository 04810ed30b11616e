/**
 * Makes PTX say where code was inlined, as nvcc's does, so that tools can name the user's line for a header's code.
 * LLVM 22 writes that only in the comments of verbose assembly:
 *
 *   .loc 2 341 10   // atomics.h:341:10 @[ app.cu:7:3 ]    =>    .loc 1 7 3
 *                                                                .loc 2 341 10, function_name L, inlined_at 1 7 3
 */

const LOCATION = /^\t\.loc\t(\d+ \d+ \d+).*?\/\/ (.*)$/;
const FILE = /^\t\.file\t(\d+) "(.*)"$/gm;
/** The directive needs a function's name, which the comments lack. */
const LABEL = "$L__dpir_inlined";
const NAME_SECTION = `\t.section\t.debug_str\n\t{\n${LABEL}:\n.b8 ${[...Buffer.from("inlined\0")]}\n\t}\n`;
const FIRST_VERSION = 7.2;

/** Takes verbose assembly, and returns it without the comments that make it so. */
export function withInlinedAt(verbose: string): string {
  // Full debug information describes inlining in sections of its own.
  const isWanted =
    Number(/^\.version (\S+)/m.exec(verbose)?.[1]) >= FIRST_VERSION && !/^\.target\b.*\bdebug\b/m.test(verbose);
  const files = new Files(verbose);
  /** `inlined_at` means the latest directive for that position. */
  const latest = new Map<string, string>();
  const lines: string[] = [];
  let isUsed = false;
  for (const line of verbose.split("\n")) {
    const location = isWanted ? LOCATION.exec(line) : null;
    if (!location) {
      if (line === "{") latest.clear();
      const bare = line.includes('"') ? line : line.replace(/(^\/\/ %bb\.| +\/\/ (?!callseq)).*/, "");
      if (bare !== "" || line === "") lines.push(bare);
      continue;
    }
    const callers = location[2]
      .replace(/( \])+$/, "")
      .split(" @[ ")
      .slice(1);
    const chain = [location[1], ...callers.flatMap((caller) => files.positionOf(caller) ?? [])].reverse();
    chain.forEach((position, depth) => {
      const path = chain.slice(0, depth).join();
      if (depth < chain.length - 1 && latest.get(position) === path) return;
      latest.set(position, path);
      lines.push(`\t.loc\t${position}${depth > 0 ? `, function_name ${LABEL}, inlined_at ${chain[depth - 1]}` : ""}`);
    });
    isUsed ||= chain.length > 1;
  }
  return lines.join("\n") + files.added.join("") + (isUsed ? NAME_SECTION : "");
}

/** Numbers the files that comments name. One that only makes calls has no directive yet. */
class Files {
  readonly added: string[] = [];
  private readonly declared: { index: number; path: string }[];
  private readonly indices = new Map<string, number>();

  constructor(ptx: string) {
    this.declared = [...ptx.matchAll(FILE)].map(([, index, path]) => ({ index: Number(index), path }));
  }

  /** `app.cu:7:3` as `1 7 3`. */
  positionOf(text: string): string | undefined {
    const [, name, line, column = "0"] = /^(.*?):(\d+)(?::(\d+))?$/.exec(text) ?? [];
    if (name === undefined) return undefined;
    const index = this.indices.get(name) ?? this.indexOf(name);
    this.indices.set(name, index);
    return `${index} ${line} ${column}`;
  }

  /** A comment leaves out the folder that a name is relative to. */
  private indexOf(name: string): number {
    const quoted = quote(name);
    const matches = this.declared.filter(({ path }) => path === quoted || path.endsWith(`/${quoted}`));
    const [closest] = matches.sort((a, b) => a.path.length - b.path.length);
    if (closest) return closest.index;
    const index = Math.max(0, ...this.declared.map((file) => file.index)) + this.added.length + 1;
    this.added.push(`\t.file\t${index} "${quoted}"\n`);
    return index;
  }
}

/** As LLVM writes a string. */
function quote(name: string): string {
  const octal = (byte: number): string => `\\${byte.toString(8).padStart(3, "0")}`;
  return name.replace(/["\\]|[^ -~]/gu, (character) =>
    /["\\\b\f\n\r\t]/.test(character)
      ? JSON.stringify(character).slice(1, -1)
      : [...Buffer.from(character)].map(octal).join(""),
  );
}
