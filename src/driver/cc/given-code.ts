/** Device code that the pipe has made, given to dpir-cc beside its source so that only the host's side is left to compile. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { parse } from "node:path";
import { DpirError, UsageError } from "../../support/errors.js";
import { readWhole } from "../../support/files.js";
import { isFile } from "../../support/search-path.js";
import type { Invocation, Source } from "../args/invocation.js";
import { isBitcode } from "../bitcode.js";
import { DEFAULT_ARCH } from "../clang.js";
import { prepareInput } from "../input.js";

export interface GivenCode {
  name: string;
  arch: string;
  isPtx: boolean;
  text: string;
  /** The source that IR says it came from. */
  origin?: string;
}

/** Takes such files out of the inputs, and returns them by the path of their CUDA source. */
export function takeGivenCode(invocation: Invocation): Map<string, GivenCode[]> {
  const sources = invocation.inputs.filter((it): it is Source => it.kind === "source" && it.language === "cuda");
  const given = new Map<string, GivenCode[]>();
  invocation.inputs = invocation.inputs.filter((input) => {
    const path = input.kind === "source" ? (input.language ? "" : input.path) : input.args[0];
    const code = read(path, sources.length > 0);
    if (!code) return true;
    const source = sourceOf(code, sources);
    const others = given.get(source.path) ?? [];
    const twin = others.find(({ arch }) => arch === code.arch);
    if (twin) throw new UsageError(`'${twin.name}' and '${code.name}' are both '${source.path}' for ${code.arch}`);
    given.set(source.path, [...others, code]);
    return false;
  });
  return given;
}

function read(path: string, hasSource: boolean): GivenCode | undefined {
  if (path === "-" && !hasSource) throw new UsageError("standard input needs a language; put -x cuda before '-'");
  if (path !== "-" && !(/\.(ll|bc|ptx)$/.test(path) && isFile(path))) return undefined;
  const name = path === "-" ? "<stdin>" : path;
  const bytes = path === "-" ? readFileSync(0) : readWhole(path);
  if (isBitcode(bytes) && !bytes.includes("nvptx64") && path !== "-") return undefined;
  const text = prepareInput(bytes, name).bytes.toString("latin1");
  const target = /^\s*\.target\s+(sm_\w+)/m.exec(text)?.[1];
  if (target) return { name, arch: target, isPtx: true, text };
  if (!/^target triple = "nvptx/m.test(text)) {
    if (path.endsWith(".ll") || path.endsWith(".bc")) return undefined;
    throw new DpirError(
      `${name} is neither device IR nor PTX${path === "-" ? "; for a source, put -x cuda before '-'" : ""}`,
    );
  }
  const arch = /"target-cpu"="(sm_\w+)"/.exec(text)?.[1] ?? DEFAULT_ARCH;
  return { name, arch, isPtx: false, text, origin: /^source_filename = "(.*)"/m.exec(text)?.[1] };
}

function sourceOf({ name, origin }: GivenCode, sources: readonly Source[]): Source {
  if (sources.length === 0)
    throw new UsageError(`'${name}' is device code; give its CUDA source too, for the host's side`);
  const stem = (path: string): string => parse(path).base.split(".")[0];
  const exact = sources.filter(({ path }) => path === origin);
  const alike = exact.length > 0 ? exact : sources.filter(({ path }) => stem(path) === stem(origin ?? name));
  const isUnnamed = origin === undefined || origin === "-";
  const [source, other] = isUnnamed && sources.length === 1 ? sources : alike;
  if (source && !other) return source;
  throw new UsageError(
    isUnnamed
      ? `cannot tell which source '${name}' belongs to; name it after that source`
      : `'${name}' was compiled from '${origin}', which is not one source of this command`,
  );
}

/** Clang ends the names of a unit's static symbols with a hash of its id. The host's side must find the same ones. */
export function withUnitId({ text }: GivenCode, id: string): Buffer {
  const hash = createHash("md5").update(id).digest().readBigUInt64LE().toString(16);
  return Buffer.from(text.replace(/(?<=__(?:static|intern)__)[0-9a-f]+/g, hash), "latin1");
}
