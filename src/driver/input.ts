/** Reads device IR, and says what is wrong with anything else. */

import { type Context, Module, Target } from "../llvm/index.js";
import { DpirError, UsageError } from "../support/errors.js";
import { checkInputSize } from "../support/files.js";
import { findLlvm } from "../support/llvm-install.js";
import { printable, toUtf8 } from "../support/text.js";
import { disassemble, fromNewerLlvm, isBitcode } from "./bitcode.js";
import { DEFAULT_ARCH } from "./clang.js";
import { isArchitecture } from "./options.js";

const HOW_TO_COMPILE = "clang++ $(dpir-opt --cflags) -S -emit-llvm";

/** LLVM's parser calls itself for each bracket. Clang's output nests about ten deep. */
const MAX_NESTING = 256;

/** Input that LLVM's parser can safely be given. */
export interface Input {
  name: string;
  bytes: Buffer;
  /** Whether `bytes` were made from the user's bitcode, so that their line numbers mean nothing. */
  wasBitcode: boolean;
}

/** @param isTrusted whether bitcode may go to LLVM's reader in this process */
export function prepareInput(ir: string | Uint8Array, name: string, isTrusted = false): Input {
  if (typeof ir !== "string" && !(ir instanceof Uint8Array)) throw new UsageError("the IR must be a string or bytes");
  checkInputSize(ir.length, name);
  const given = typeof ir === "string" ? Buffer.from(ir) : Buffer.from(ir.buffer, ir.byteOffset, ir.length);
  const wasBitcode = isBitcode(given);
  if (wasBitcode && isTrusted) return { name, bytes: given, wasBitcode };
  const bytes = wasBitcode ? disassemble(given, name) : toUtf8(given);
  if (bytes.length <= 4096 && bytes.toString("latin1").trim() === "")
    throw new DpirError(`${name} is empty; if it comes from clang, see clang's errors`);
  const impostor = recogniseBinary(bytes.toString("latin1", 0, 4096));
  if (impostor) throw new DpirError(`${name} is ${impostor}`);
  checkNesting(bytes, name);
  return { name, bytes, wasBitcode };
}

export function readModule(context: Context, input: Input): Module {
  const module = parse(context, input);
  checkTriple(printable(module.triple), input.name);
  const complaint = module.verify();
  if (complaint) throw new DpirError(`${input.name} is not valid IR: ${printable(complaint.split("\n")[0])}`);
  return module;
}

function parse(context: Context, { name, bytes, wasBitcode }: Input): Module {
  try {
    return Module.parse(context, bytes, name);
  } catch (error) {
    if (!(error instanceof DpirError)) throw error;
    const cause = printable(error.message.slice(name.length));
    if (wasBitcode) throw new DpirError(`${name} is bitcode that is damaged: ${cause.replace(/^[:\d ]+/, "")}`);
    const impostor = recogniseText(bytes.toString("latin1", 0, 1 << 16));
    if (impostor) throw new DpirError(`${name} is ${impostor}, not LLVM IR; make IR with ${HOW_TO_COMPILE}`);
    const producer = Number(/clang version (\d+)/.exec(bytes.toString("latin1"))?.[1]);
    const hint = producer > findLlvm().major ? `; it is ${fromNewerLlvm(producer)}` : "";
    throw new DpirError(`cannot read IR: ${name}${cause}${hint}`);
  }
}

/** What users hand over by mistake. */
function recogniseBinary(start: string): string | undefined {
  const notIr = (what: string): string => `${what}, not LLVM IR; make IR with ${HOW_TO_COMPILE}`;
  if (start.startsWith("\x7fELF")) return notIr("an object file");
  if (start.startsWith("!<arch>\n")) return notIr("a static library");
  if (/^(\x50\xed\x55\xba|\xed\x43\x4e\x7f)/.test(start)) return notIr("one of nvcc's containers");
  if (start.startsWith("\x1f\x8b")) return "compressed; unpack it with gunzip first";
  if (start.startsWith("BC"))
    return "bitcode that is cut short, or that a shell saved as text; write it with -o, not >";
  if (start.startsWith("\x1b[")) return "text with a terminal's colour codes in it; write it with -o";
  return start.includes("\0") ? "neither bitcode nor text in UTF-8 or UTF-16" : undefined;
}

function recogniseText(start: string): string | undefined {
  if (/^(target triple|source_filename|define|; ModuleID)\b/m.test(start)) return undefined;
  if (/^\.version\s+\d/m.test(start)) return "PTX";
  return /__global__|__device__|^[ \t]*#[ \t]*(include|pragma|define)\b|\bint\s+main\s*\(/m.test(start)
    ? "CUDA or C++ source"
    : undefined;
}

/** What each byte does to the depth of brackets. */
const DEPTH_STEPS = Int8Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return Number("([{<".includes(character)) - Number(")]}>".includes(character));
});

function checkNesting(text: Buffer, name: string): void {
  const [quote, semicolon, newline] = Buffer.from('";\n');
  for (let at = 0, depth = 0; at < text.length; at++) {
    const byte = text[at];
    if (byte === quote || byte === semicolon) at = text.indexOf(byte === quote ? quote : newline, at + 1);
    if (at < 0) return;
    depth = Math.max(0, depth + DEPTH_STEPS[byte]);
    if (depth > MAX_NESTING) throw new DpirError(`${name} nests brackets deeper than the limit of ${MAX_NESTING}`);
  }
}

function checkTriple(triple: string, name: string): void {
  const [machine] = triple.split("-");
  if (machine === "nvptx64") return;
  if (machine === "")
    throw new DpirError(`${name} names no target, so it is cut short or not device IR; make IR with ${HOW_TO_COMPILE}`);
  if (machine === "nvptx") throw new DpirError(`${name} is 32-bit device IR (${triple}); dpir takes only nvptx64`);
  if (/^(x86_64|i\d86|aarch64|arm|powerpc|ppc|riscv|s390)/.test(machine)) {
    throw new DpirError(`${name} is host IR (${triple}), not device IR; compile with --cuda-device-only`);
  }
  throw new DpirError(`${name} is IR for ${triple}; dpir takes only NVIDIA device IR (nvptx64)`);
}

/** The target that the module was compiled for, unless `arch` overrides it. */
export function targetOf(module: Module, arch: string | undefined): Target {
  const configured = module.functions.filter((fn) => fn.attributes.has("target-cpu"));
  const own = configured[0]?.attributes.string("target-cpu");
  const chosen = arch ?? own ?? DEFAULT_ARCH;
  if (!isArchitecture(chosen))
    throw new DpirError(
      `the input is for '${chosen}', an architecture that dpir does not know; choose one with --arch`,
    );
  const versions = configured.map((fn) =>
    Number(/\+ptx(\d+)/.exec(fn.attributes.string("target-features") ?? "")?.[1] ?? 0),
  );
  const ptx = versions.reduce((a, b) => Math.max(a, b), oldestPtxFor(chosen));
  if (chosen !== own) {
    for (const fn of configured) {
      fn.attributes.add("target-cpu", chosen);
      fn.attributes.add("target-features", `+ptx${ptx},+${chosen}`);
    }
  }
  return new Target(module, chosen, `+ptx${ptx}`);
}

/** A PTX version that has both the architecture and the runtime's instructions. */
function oldestPtxFor(arch: string): number {
  const version = Number.parseInt(arch.slice("sm_".length), 10);
  if (version === 88 || version === 110) return 90;
  if (version >= 100) return 88;
  return version >= 86 ? 80 : 70;
}
