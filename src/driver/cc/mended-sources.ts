/** A unit's files as clang is to see them. Each round of mending gives a new set, and leaves the old one as it was. */
import { readFileSync } from "node:fs";
import { isFile } from "../../support/search-path.js";
import type { Diagnostic } from "./diagnostics.js";
import { type Edit, editsFor, type MendContext } from "./mends.js";
import { SourceText } from "./source-text.js";
import type { Workspace } from "./workspace.js";

/** The headers of the system, of clang and of the toolkit, unless the project lies among them. */
const SYSTEM_HEADER = /^\/usr\/(include|lib|bin)\/|\/lib\/clang\/\d+\/include\/|\/runtime\/cuda-(compat|headers)\//;

export class MendedSources {
  private readonly read = new Map<string, SourceText | undefined>();

  constructor(
    private readonly toolkitRoot: string | undefined,
    /** For each mended file, its copy. */
    private readonly copies: ReadonlyMap<string, string> = new Map(),
  ) {}

  get arguments(): string[] {
    return [...this.copies].flatMap((pair) => ["-Xclang", "-remap-file", "-Xclang", pair.join(";")]);
  }

  source(path: string): SourceText | undefined {
    if (!this.read.has(path)) {
      const isForeign =
        SYSTEM_HEADER.test(path) || (this.toolkitRoot && path.startsWith(`${this.toolkitRoot}/include/`));
      const isOwn = !isForeign && !path.includes(";") && isFile(path);
      this.read.set(path, isOwn ? new SourceText(readFileSync(this.copies.get(path) ?? path, "latin1")) : undefined);
    }
    return this.read.get(path);
  }

  /** Undefined if there is nothing to mend. */
  mend(diagnostics: readonly Diagnostic[], side: MendContext["side"], workspace: Workspace): MendedSources | undefined {
    const edits = diagnostics.flatMap((it) => editsFor(it, { source: (path) => this.source(path), side }));
    if (edits.length === 0) return undefined;
    const copies = new Map(this.copies);
    for (const path of new Set(edits.map((edit) => edit.path))) {
      const copy = workspace.privatePath(".cu");
      const own = edits.filter((edit) => edit.path === path);
      workspace.write(copy, Buffer.from(applyEdits(this.source(path)?.text ?? "", own), "latin1"));
      copies.set(path, copy);
    }
    return new MendedSources(this.toolkitRoot, copies);
  }
}

/** Several complaints may ask for one edit. Of edits that overlap, the first is made. */
function applyEdits(text: string, edits: readonly Edit[]): string {
  const distinct = [...new Map(edits.map((edit) => [`${edit.start} ${edit.end} ${edit.text}`, edit])).values()];
  let [result, done] = ["", 0];
  for (const edit of distinct.sort((a, b) => a.start - b.start || a.end - b.end)) {
    if (edit.start < done) continue;
    const lineEnds = text.slice(edit.start, edit.end).replace(/[^\n]/g, "");
    result += text.slice(done, edit.start) + edit.text + lineEnds;
    done = edit.end;
  }
  return result + text.slice(done);
}
