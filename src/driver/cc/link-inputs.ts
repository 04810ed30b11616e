/** Looks into the objects and archives of a link for relocatable device code. */
import { closeSync, openSync, readSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { DpirError } from "../../support/errors.js";
import { readWhole } from "../../support/files.js";
import { llvmTool } from "../../support/llvm-install.js";
import { runTool } from "../../support/process.js";
import { isFile } from "../../support/search-path.js";
import { ElfObject, isElf64 } from "./elf.js";
import { findFatbins, type Image } from "./fatbin.js";
import type { Workspace } from "./workspace.js";

/** An object or an archive with relocatable device code. */
export interface DeviceFile {
  /** As the user knows it. */
  name: string;
  /** What to give nvlink. */
  path: string;
  /** The suffixes of its units' registration symbols. */
  modules: string[];
  /** The images of each unit. */
  units: Image[][];
  /** libdpir.a has code for every architecture, so it has no say in which are linked. */
  isRuntime?: boolean;
}

export interface LinkContents {
  files: DeviceFile[];
  /** Modules that an earlier device link has dealt with. */
  linked: Set<string>;
  callsRuntime: boolean;
}

type Kind = "object" | "archive" | "thin archive";

/** The files that these linker arguments name, directly, through -l or inside -Wl. */
export function namedFiles(args: readonly string[], directories: readonly string[], allStatic: boolean): string[] {
  const words = args.flatMap((arg) => (arg.startsWith("-Wl,") ? arg.split(",").slice(1) : arg));
  const searched = [
    ...directories,
    ...words.flatMap((word) => /^-L(.+)/.exec(word)?.[1] ?? []),
    ...(process.env.LIBRARY_PATH?.split(":") ?? []),
    "/usr/local/lib",
  ];
  const files: string[] = [];
  let onlyStatic = allStatic;
  for (const word of words) {
    if (/^--?B(static|dynamic)$/.test(word)) onlyStatic = word.endsWith("static");
    const library = /^-l(.+)/.exec(word)?.[1];
    const extensions = onlyStatic ? ["a"] : ["so", "a"];
    const names = library?.startsWith(":") ? [library.slice(1)] : extensions.map((end) => `lib${library}.${end}`);
    const candidates = library ? searched.flatMap((directory) => names.map((name) => join(directory, name))) : [word];
    files.push(...candidates.filter(isFile).slice(0, 1));
  }
  return [...new Map(files.map((file) => [realpathSync(file), file])).values()];
}

/** @param compiled the objects that this run has made, which need no tool to read them */
export function inspect(
  paths: readonly string[],
  workspace: Workspace,
  compiled: readonly string[] = [],
): LinkContents {
  const kinds = new Map(paths.map((path) => [path, kindOf(path)]));
  const contents: LinkContents = { files: [], linked: new Set(), callsRuntime: false };
  for (const [name, symbols] of symbolsOf(
    paths.filter((path) => kinds.get(path)),
    compiled,
  )) {
    if (
      / __(start|stop)_llvm_offload_entries$|\.offloading\.entry/m.test(symbols) &&
      readWhole(name).includes(".llvm.offloading")
    ) {
      throw new DpirError(`'${name}' holds device code from clang's new offload driver; compile it with dpir-cc`);
    }
    contents.callsRuntime ||= / U _*cuda[A-Z]/.test(symbols);
    for (const [, module] of symbols.matchAll(/ [TtWw] __cudaRegisterLinkedBinary(\w+)$/gm))
      contents.linked.add(module);
    const modules = [...symbols.matchAll(/ [^U] __fatbinwrap(\w+)$/gm)].map((match) => match[1]);
    if (modules.length === 0) continue;
    const path = readableByNvlink(name, kinds.get(name), workspace);
    contents.files.push({ name, path, modules, units: findFatbins(readWhole(path)) });
  }
  return contents;
}

/** llvm-nm's lines for each file. One run reads them all, and starts each line with the file's name. */
function symbolsOf(all: readonly string[], compiled: readonly string[]): Map<string, string> {
  const symbols = new Map(all.map((path) => [path, compiled.includes(path) ? listSymbols(path) : undefined]));
  const paths = all.filter((path) => symbols.get(path) === undefined);
  for (let start = 0; start < paths.length; start += 200) {
    const batch = paths.slice(start, start + 200);
    const listing = runTool(llvmTool("llvm-nm"), ["-A", "-g", "--no-sort", "--quiet", ...batch]).stdout.toString();
    const lines = listing.split("\n").filter((line) => /cuda|fatbinwrap|offload/.test(line));
    for (const path of batch) symbols.set(path, lines.filter((line) => line.startsWith(`${path}:`)).join("\n"));
  }
  return symbols as Map<string, string>;
}

function listSymbols(path: string): string | undefined {
  const file = readWhole(path);
  if (!isElf64(file)) return undefined;
  const lines = new ElfObject(file).externalSymbols.map(
    ({ name, isDefined, isWeak }) => ` ${isDefined ? "T" : isWeak ? "w" : "U"} ${name}`,
  );
  return lines.join("\n");
}

function kindOf(path: string): Kind | undefined {
  const header = Buffer.alloc(18);
  try {
    const file = openSync(path, "r");
    readSync(file, header);
    closeSync(file);
  } catch {
    return undefined; // The linker reports it.
  }
  const text = header.toString("latin1");
  if (text.startsWith("!<arch>\n")) return "archive";
  if (text.startsWith("!<thin>\n")) return "thin archive";
  const relocatableElf = text.startsWith("\x7fELF") && header.readUInt16LE(16) === 1;
  return relocatableElf || text.startsWith("BC\xc0\xde") ? "object" : undefined;
}

/** nvlink goes by a file's extension, splits its path at commas, and cannot follow a thin archive. */
function readableByNvlink(path: string, kind: Kind | undefined, workspace: Workspace): string {
  const extension = kind === "object" ? ".o" : ".a";
  if (
    workspace.dryRun ||
    (kind !== "thin archive" && path.endsWith(extension) && !/[,"]/.test(workspace.localName(path)))
  )
    return path;
  const copy = workspace.privatePath(extension);
  if (kind === "thin archive") runTool(llvmTool("llvm-ar"), ["qcL", copy, path]);
  else workspace.write(copy, readWhole(path));
  return copy;
}
