/** For passes that run a child's threads one by one: whether that is allowed, how many there are, and where each is. */

import { alignmentAt, argumentLayout } from "../../analysis/argument-layout.js";
import { usesBlockScope } from "../../analysis/atomics.js";
import { Effect, SYNCHRONISES } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import type { Launch } from "../../analysis/launch-sites.js";
import { fieldRead, threadBound } from "../../analysis/thread-count.js";
import { waitingInstructions } from "../../analysis/waiting.js";
import { type Builder, type Fn, type Module, type Opcode, Parameter, type Value } from "../../llvm/index.js";
import { Refusal } from "../remarks.js";
import { inlinePtxRefusal } from "./pinned-code.js";
import { type Indices, unflatten, volumeOf } from "./virtual-body.js";

/** Why a kernel's threads cannot be taken out of their warps and blocks. */
export function cooperationRefusal(facts: Facts): Refusal | undefined {
  const pinned = inlinePtxRefusal(facts.effects, facts.having(Effect.pinned), "the kernel");
  if (pinned) return pinned;
  const effects = facts.effects.ofFunction(facts.fn);
  const { staticBytes, dynamic } = facts.effects.sharedMemoryOf(facts.fn);
  if (effects & SYNCHRONISES || staticBytes > 0 || dynamic) {
    return new Refusal(
      "child-cooperates",
      "the kernel's threads work together, through barriers, warp operations or shared memory",
    );
  }
  if (effects & Effect.readsLane)
    return new Refusal("child-cooperates", "the kernel's threads depend on the lane or warp that they run in");
  if (usesBlockScope(facts))
    return new Refusal("child-cooperates", "the kernel has atomics or fences that work only within its own blocks");
  if (waitingInstructions(facts).length > 0)
    return new Refusal("child-cooperates", "the kernel's threads may wait for one another");
  return undefined;
}

/** Arithmetic on a launch's argument pieces. It holds no instruction, so it outlives changes to the child. */
type Formula = { constant: Value } | { piece: number } | { opcode: Opcode; model: Value["type"]; inputs: Formula[] };

export interface CountPlan {
  index: "global" | "thread";
  offset?: Formula;
  limit: Formula;
  signed: boolean;
  inclusive: boolean;
}

/** How to work out, at a launch, the bound that the child's guard puts on its threads. */
export function planCount(facts: Facts): CountPlan | undefined {
  const bound = threadBound(facts);
  if (!bound) return undefined;
  const { pieces } = argumentLayout(facts.effects.module, facts.fn);
  let isComplete = true;
  const translate = (value: Value): Formula => {
    if (value.isConstant) return { constant: value };
    const field = value instanceof Parameter ? { parameter: value, offset: 0 } : fieldRead(facts, value);
    if (!field) return { opcode: value.opcode as Opcode, model: value.type, inputs: value.operands.map(translate) };
    const { index } = field.parameter;
    const piece = pieces.findIndex(
      (it) => it.parameter === index && it.offsetInParameter === field.offset && it.type.equals(value.type),
    );
    isComplete &&= piece >= 0;
    return { piece };
  };
  const plan = { ...bound, offset: bound.offset && translate(bound.offset), limit: translate(bound.limit) };
  return isComplete ? plan : undefined;
}

export interface ThreadCount {
  /** How many threads, counted from the first, may do anything. */
  exact: Value;
  /** What the guard allows, which is more than the launch has if each thread loops. In 64 bits. */
  wanted: Value;
  /** Whether all the threads that are counted pass the guard, if there is one. */
  isBounded: Value;
}

/** @param total the launch's threads, which must be below 2^31 */
export function countThreads(
  builder: Builder,
  { grid, block, pieces }: Launch,
  total: Value,
  plan: CountPlan | undefined,
): ThreadCount {
  const { context } = builder;
  const all = builder.resize(total, context.i64);
  if (!plan) return { exact: total, wanted: all, isBounded: context.bool(true) };
  const evaluate = (formula: Formula): Value => {
    if ("constant" in formula) return formula.constant;
    if ("piece" in formula) return pieces[formula.piece];
    const [first, second] = formula.inputs.map(evaluate);
    return second ? builder.binary(formula.opcode, first, second) : builder.cast(formula.opcode, first, formula.model);
  };
  const limit = builder.freeze(evaluate(plan.limit));
  const offset = plan.offset ? builder.freeze(evaluate(plan.offset)) : context.zero(limit.type);
  const order = plan.signed ? "s" : "u";
  // A sum that wraps round would let later threads through again.
  const isMonotone = plan.offset
    ? [builder.compare(`${order}ge`, builder.binary("add", offset, builder.resize(total, limit.type)), offset)]
    : [];
  const flat = [grid[1], grid[2], block[1], block[2], ...(plan.index === "thread" ? [grid[0]] : [])];
  const applies = [...flat.map((size) => builder.compare("eq", size, 1)), ...isMonotone].reduce((a, b) =>
    builder.both(a, b),
  );

  const span = builder.resize(builder.binary("sub", limit, offset), context.i64);
  const isEmpty = builder.compare(`${order}${plan.inclusive ? "lt" : "le"}`, limit, offset);
  const least = (a: Value, b: Value): Value => builder.select(builder.compare("ult", a, b), a, b);
  const allowed = plan.inclusive ? builder.binary("add", least(span, context.int(2 ** 32, context.i64)), 1) : span;
  const wanted = builder.select(applies, builder.select(isEmpty, context.int(0, context.i64), allowed), all, "wanted");
  return { exact: builder.resize(least(wanted, all), context.i32), wanted, isBounded: applies };
}

/** The indices of a launch's thread, given its number among all of them. */
export function indicesOf(
  builder: Builder,
  thread: Value,
  nctaid: Value[],
  ntid: Value[],
  sharedBytes: Value,
): Indices {
  const [inBlock, block] = unflatten(builder, thread, [volumeOf(builder, ntid), builder.context.undef(thread.type)]);
  return {
    tid: unflatten(builder, inBlock, ntid),
    ntid,
    ctaid: unflatten(builder, block, nctaid),
    nctaid,
    sharedBytes,
  };
}

/** Puts the pieces of a launch together again. Each call gives a new copy of a struct, which the thread may change. */
export function assembleArguments(module: Module, builder: Builder, child: Fn, values: readonly Value[]): Value[] {
  const { parameters, pieces } = argumentLayout(module, child);
  return parameters.map(({ type, byPointer, alignment }, parameter) => {
    const own = [...pieces.entries()].filter(([, piece]) => piece.parameter === parameter);
    if (!byPointer && own.length === 1 && own[0][1].type.equals(type)) return values[own[0][0]];
    const copy = builder.local(type, "argument", alignment);
    for (const [index, { offsetInParameter }] of own.filter(([at]) => !values[at].isUndefined)) {
      builder.store(values[index], builder.offset(copy, offsetInParameter), alignmentAt(offsetInParameter, alignment));
    }
    return byPointer ? copy : builder.load(type, copy);
  });
}
