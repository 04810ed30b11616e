/**
 * Makes one device allocation for a warp, or for a block whose threads all arrive (El Hajj et al., MICRO 2016).
 *
 *   p = malloc(n)   =>   p = a piece of the group's chunk, or else malloc(n)
 *   free(p)         =>   if p is a piece, the last of its chunk frees that; else free(p)
 *
 * runtime/device/pieces.h does the work. Legal when every `free` that may be given a piece is rewritten too: those of
 * this module are, and dpir-cc checks the other modules' when it links (driver/cc/piece-frees.ts).
 */

import { Convergence } from "../analysis/convergence.js";
import { apiFunction } from "../analysis/device-api.js";
import { Effect } from "../analysis/effect-kinds.js";
import type { Facts } from "../analysis/facts.js";
import { hasSingleThread } from "../analysis/guards.js";
import { LaunchSite } from "../analysis/launch-sites.js";
import { derivedFrom } from "../analysis/pointers.js";
import { Builder, buildIf, type Fn, Instruction, type Module, type Value } from "../llvm/index.js";
import { must } from "../support/errors.js";
import { RUNTIME_PREFIX, Runtime, type Scope, scopeCodes } from "./common/runtime-calls.js";
import { architectureRefusal } from "./common/site-refusals.js";
import { Analyses, type Pass, type PassContext } from "./pass.js";
import { displayName, Refusal } from "./remarks.js";

const NAME = "aggregate-malloc";

export const aggregateMalloc: Pass = {
  name: NAME,
  summary: "make one device allocation for a warp or block",
  run,
};

/** Every module whose frees know pieces defines this variable, the runtime's `Registry`. */
const REGISTRY = "pieces_v1";
/** A module defines this if it makes pieces that other code may come to free. */
const ESCAPE = "pieces_escape";
export const [PIECE_REGISTRY, PIECES_ESCAPE] = [REGISTRY, ESCAPE].map((name) => RUNTIME_PREFIX + name);

const REGISTRY_BYTES = 2048 * (8 + 512);
/** The runtime's `kLargestPiece`. */
const LARGEST_PIECE = 32768;
/** On a function that the pass has made or dealt with, so that a later run leaves it alone. */
const DONE = "dpir-pieces";

interface Plan {
  call: Instruction;
  scope: Scope;
  escapes: boolean;
}

function run(context: PassContext): boolean {
  const { module, target, settings, drafts, remarks } = context;
  if (!settings.passes.has(NAME)) return false;
  const allocators = heapFunctions(module, "malloc", "Malloc");
  const calls = (): Instruction[] =>
    allocators
      .flatMap((allocator) => drafts.callsOf(allocator))
      .filter(({ fn }) => fn.hasKnownBody && !fn.attributes.has(DONE) && settings.of(fn).runs.has(NAME));
  drafts.open(calls().map(({ fn }) => fn));

  const tooOld = architectureRefusal(target);
  const analyses = new Analyses(module);
  const sites = new Set(calls());
  const holders = new Set([...sites].map(({ fn }) => fn));
  const plans: Plan[] = [];
  for (const facts of module.functions.filter((fn) => holders.has(fn)).map(analyses.of)) {
    for (const call of facts.instructions.filter((it) => sites.has(it))) {
      const verdict = tooOld ?? plan(facts, call);
      if (verdict instanceof Refusal) {
        remarks.add(verdict.id, call, verdict.describe("allocations left as they are"));
        continue;
      }
      remarks.add(NAME, call, `allocations aggregated per ${verdict.scope === "block" ? "block" : "warp"}`);
      plans.push(verdict);
    }
  }

  const runtime = new Runtime(context);
  // Even with no allocation here: the pieces may come from another file.
  const isSettled = (user: Value): boolean => user instanceof Instruction && user.fn.attributes.has(DONE);
  const frees = tooOld ? [] : heapFunctions(module, "free", "Free").filter(({ users }) => !users.every(isSettled));
  for (const free of frees) drafts.keep(routeFrees(runtime, free));
  for (const it of plans) {
    takePiece(runtime, it);
    drafts.keep(it.call.fn);
    it.call.fn.attributes.add(DONE);
  }
  if (plans.some(({ escapes }) => escapes)) runtime.state(ESCAPE, 1);
  return plans.length + frees.length > 0;
}

/** The C library's function and the device runtime's, where they are used and are not the program's own. */
function heapFunctions(module: Module, name: string, operation: string): Fn[] {
  return module.functions.filter(
    (fn) => fn.isUsed && fn.isDeclaration && (fn.name === name || apiFunction(fn)?.operation === operation),
  );
}

function plan(facts: Facts, call: Instruction): Plan | Refusal {
  const size = must(call.args.at(-1), "a size").integer;
  if (size !== undefined && (size < 1 || size > LARGEST_PIECE))
    return new Refusal("allocation-size", `only sizes from 1 to ${LARGEST_PIECE} bytes share an allocation`);
  if (hasSingleThread(facts, call.block, "warp"))
    return new Refusal("single-allocator", "only one thread of a warp allocates");
  const pointers = call.type.kind === "pointer" ? derivedFrom(call) : undefined;
  const handOffs = [...(pointers ?? [])].flatMap((pointer) =>
    (pointer.users as Instruction[]).filter((user) => !pointers?.has(user) && !keepsToItself(user, pointer)),
  );
  for (const user of handOffs) {
    const receiver = LaunchSite.at(user)?.child ?? user.callee;
    if (receiver && !receiver.hasKnownBody && facts.effects.ofFunction(receiver) & Effect.opaque) {
      return new Refusal(
        "foreign-free",
        `the pointer goes to '${displayName(receiver)}', which is defined in another file and may free it`,
        "define it in this file, or in a header",
      );
    }
  }
  const meets = (group: "warp" | "block"): boolean => {
    const convergence = facts.once(`${NAME} ${group}`, () => new Convergence(facts, group));
    return convergence.isTogether(call.block) && convergence.mayWaitAt(call);
  };
  // Only in a kernel is it known that all threads start together.
  const scope = (facts.fn.isKernel && (["block", "warp"] as const).find(meets)) || "lanes";
  return { call, scope, escapes: !pointers || handOffs.length > 0 };
}

/** Whether a use of a pointer leaves no copy of it anywhere. */
function keepsToItself(user: Instruction, pointer: Value): boolean {
  if (user.address === pointer) return user.operands.filter((operand) => operand === pointer).length === 1;
  return user.opcode === "icmp" || /^(free|llvm\.mem(cpy|move|set)\..*)$/.test(user.callee?.name ?? "");
}

function takePiece(runtime: Runtime, { call, scope }: Plan): void {
  const { module } = runtime;
  const { context } = module;
  const builder = Builder.before(context, call);
  // cudaMalloc gives its result through a pointer, and reports a null one.
  const [size, result] = call.args.toReversed() as [Value, Value?];
  const clamped = builder.resize(builder.least(size, LARGEST_PIECE + 1), context.i32);
  const bytes = result ? builder.select(builder.isSet(result), clamped, context.int(0)) : clamped;
  const pool = scope === "block" ? runtime.pool : [context.zero(context.ptr), 0];
  const piece = runtime.call(
    builder,
    "heap_take",
    runtime.state(REGISTRY, REGISTRY_BYTES),
    scopeCodes[scope],
    ...pool,
    bytes,
  );
  const isTaken = builder.isSet(piece, "taken");
  if (result) buildIf(context, call, isTaken, "piece", (inner) => void inner.store(piece, result));
  const otherwise = result ? context.zero(call.type) : piece;
  const rest = must(call.next, "a terminator");
  const stand = Builder.before(context, rest).freeze(context.undef(call.type));
  call.replaceWith(stand);
  const alone = (inner: Builder): Value => {
    inner.move(call);
    return call;
  };
  stand.replaceWith(must(buildIf(context, stand, builder.not(isTaken), "alone", alone, otherwise), "the result"));
  stand.erase();
}

/**
 * Puts a function that knows pieces in the place of one that frees, for every use: calls in bodies that no pass has
 * opened, and its address too.
 */
function routeFrees(runtime: Runtime, free: Fn): Fn {
  const { module } = runtime;
  const { context } = module;
  const router = module.addFunction(`${free.name}__dpir_pieces`, free.valueType);
  free.replaceWith(router);
  const { result } = free.valueType;
  const status = result.kind === "void" ? undefined : context.zero(result);
  const end = Builder.atEnd(context, router.addBlock("entry")).return(status);
  const builder = Builder.before(context, end);
  const isPiece = runtime.ask(builder, "heap_return", runtime.state(REGISTRY, REGISTRY_BYTES), router.parameters[0]);
  const own = buildIf(
    context,
    end,
    builder.not(isPiece),
    "whole",
    (inner) => inner.call(free, router.parameters),
    status,
  );
  if (own) end.setOperand(0, own);
  router.linkage = "internal";
  for (const attribute of ["nounwind", DONE]) router.attributes.add(attribute);
  return router;
}
