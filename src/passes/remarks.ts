/** What passes tell the user: each remark has a stable id, a place, and an entry in docs/remarks.md. */
import { LaunchSite } from "../analysis/launch-sites.js";
import { declaredAt, demangle, Fn, type Instruction, inlinedPositions, type SourcePosition } from "../llvm/index.js";

/** Every id, with its kind in LLVM's terms. */
export const remarkKinds = {
  aggregate: "passed",
  "predicate-launches": "passed",
  "grid-stride": "passed",
  ccc: "passed",
  pack: "passed",
  threshold: "passed",
  coarsen: "passed",
  promote: "passed",
  "aggregate-malloc": "passed",
  "allocation-size": "missed",
  "single-allocator": "missed",
  "foreign-free": "missed",
  "no-overlap": "analysis",
  "not-a-chain": "missed",
  "many-launchers": "missed",
  "moving-launcher": "missed",
  "ordered-work": "missed",
  "cached-reads": "missed",
  cte: "passed",
  "remove-launches": "passed",
  "take-turns": "passed",
  "aggregate-atomics": "passed",
  auto: "analysis",
  "relaxed-streams": "analysis",
  "unmatched-kernel": "analysis",
  "narrow-removal": "analysis",
  "float-order": "missed",
  "ordered-atomic": "missed",
  "scattered-atomic": "missed",
  "narrow-aggregation": "analysis",
  "register-limit": "analysis",
  "resource-limit": "missed",
  "inline-ptx": "missed",
  "already-strided": "analysis",
  "cannot-meet": "missed",
  "child-cooperates": "missed",
  "child-launches": "missed",
  "earlier-work": "missed",
  "large-arguments": "missed",
  "recursive-child": "missed",
  "single-block": "missed",
  "device-launched": "missed",
  "last-error": "missed",
  "local-memory": "missed",
  "loop-carried": "missed",
  "loop-shape": "missed",
  "no-stack-room": "missed",
  "no-task-loop": "missed",
  "nothing-to-collect": "missed",
  "opaque-path": "missed",
  "partial-sync": "missed",
  "path-launches": "missed",
  "shared-memory": "missed",
  "thread-exit": "missed",
  "waits-for-threads": "missed",
  "warp-operations": "missed",
  "external-child": "missed",
  "grid-identity": "missed",
  "old-architecture": "missed",
  "opaque-child": "missed",
  "over-aligned-argument": "missed",
  "serial-children": "missed",
  "single-launcher": "missed",
  "strict-streams": "missed",
  "tail-launch": "missed",
  "unknown-buffer": "missed",
  "unknown-child": "missed",
  "unknown-stream": "missed",
} as const;

export type RemarkId = keyof typeof remarkKinds;

/** These are printed even where no remarks are asked for. */
export function isWarning({ id }: Pick<Remark, "id">): boolean {
  return id === "relaxed-streams" || id === "unmatched-kernel";
}

export interface Remark {
  id: RemarkId;
  kind: (typeof remarkKinds)[RemarkId];
  pass: string;
  message: string;
  /** The function that it is about: as the source spells it, and as the linker does. */
  function: string;
  symbol: string;
  /** For a remark about a launch site: the kernel that it launches, as the source spells it. */
  child?: string;
  /** The source file, with the line and column if the input has line tables. */
  file: string;
  line?: number;
  column?: number;
}

/** The warning for rules that name nothing in a compiler's sources. */
export function unmatchedRemark(patterns: readonly string[], files: readonly string[]): Remark[] {
  if (patterns.length === 0) return [];
  const [id, list] = ["unmatched-kernel" as const, patterns.map((it) => `'${it}'`).join(", ")];
  const rules = patterns.length > 1 ? `the rules for ${list} match` : `the rule for ${list} matches`;
  const message = `${rules} no kernel here; a pattern must match the whole name, with its namespaces`;
  return [{ id, kind: remarkKinds[id], pass: "options", message, function: "", symbol: "", file: files.join(", ") }];
}

/** Why a pass leaves something alone, and what the user can do about it. */
export class Refusal {
  constructor(
    readonly id: RemarkId,
    readonly reason: string,
    readonly advice?: string,
  ) {}

  /** @param subject what was left, such as "launches of 'visit' left as they are" */
  describe(subject: string): string {
    return `${subject}: ${this.reason}${this.advice ? `; ${this.advice}` : ""}`;
  }
}

export class Remarks {
  readonly all: Remark[] = [];
  /** The pass that is running. */
  pass = "";
  private readonly seen = new Set<string>();

  constructor(private readonly sourceName: string) {}

  /** Copies of one piece of source, as unrolling makes, get one remark between them. */
  add(id: RemarkId, at: Instruction | Fn, message: string): void {
    const [fn, position] = at instanceof Fn ? [at, declaredAt(at)] : [at.fn, positionOf(at)];
    const key = JSON.stringify([id, message, position, fn.name]);
    if ((position || isWarning({ id })) && this.seen.has(key)) return;
    this.seen.add(key);
    const place = { function: displayName(fn), symbol: fn.name, file: this.sourceName, ...position };
    const site = at instanceof Fn ? undefined : LaunchSite.at(at);
    const child = site && { child: displayName(site.child) };
    this.all.push({ id, kind: remarkKinds[id], pass: this.pass, message, ...place, ...child });
  }

  /** Reports a launch site that stays as it is. */
  declineLaunch(refusal: Refusal, call: Instruction, child: Fn | undefined): void {
    const subject = child ? `launches of '${displayName(child)}' left as they are` : "launches left as they are";
    this.add(refusal.id, call, refusal.describe(subject));
  }
}

/** What line tables give as the folder of the device runtime's sources. */
export const RUNTIME_FOLDER = "dpir-runtime/";

/** The user's line, not that of a wrapper in CUDA's headers or of the runtime. */
export function positionOf(instruction: Instruction): SourcePosition | undefined {
  const isWrapper =
    /^(cuda(LaunchDevice|GetParameterBuffer|Malloc)|malloc$|operator new|(__[a-z]+A|a)tomic([A-Z][a-z]+|CAS)(_block|_system)?$)/;
  return inlinedPositions(instruction).find(
    ({ position, within }) =>
      position.line > 0 &&
      !isWrapper.test(within) &&
      !position.file.startsWith(RUNTIME_FOLDER) &&
      !position.file.includes("__clang_cuda_"),
  )?.position;
}

/** A function's or variable's name as the source spells it, without its result and parameters. */
export function displayName({ name }: { name: string }): string {
  const full = demangle(name.replace(/(__(intern|static)__[0-9a-f]+)?(__dpir_.*|\..*)?$/, "")).replaceAll(
    "(anonymous namespace)::",
    "",
  );
  let depth = 0;
  let [start, end] = [0, full.length];
  // From the right: skip the parameter list, then stop at the space that follows a template's result type.
  for (let at = full.lastIndexOf(")"); at >= 0 && start === 0; at--) {
    if (")>".includes(full[at])) depth++;
    else if ("(<".includes(full[at]) && --depth === 0 && end === full.length) end = at;
    else if (full[at] === " " && depth === 0) start = at + 1;
  }
  return full.slice(start, end);
}
