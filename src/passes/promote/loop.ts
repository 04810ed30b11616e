/**
 * Runs a chain as a loop in the block that starts it. runtime/device/laps.h shows the code.
 *
 * A child may start only when its parent has ended, so the next link can wait for the end of this one. The barrier
 * between them shows it all that a launch would have, and all that a tail launch would.
 */
import { alignUp } from "../../analysis/argument-layout.js";
import type { Facts } from "../../analysis/facts.js";
import { Operand, sitesAmong } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { setBodyAside } from "../common/copy-bodies.js";
import { isolateArithmetic } from "../common/launch-boundary.js";
import { lastErrorFunction, markFinal } from "../common/launch-calls.js";
import { buildTurn, planRepeat, type RepeatPlan, repeatableBodies } from "../common/repeat-body.js";
import { Runtime, scopeCodes } from "../common/runtime-calls.js";
import { ownIndices } from "../common/virtual-body.js";
import type { PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import { buildIsAlike, buildIsLink, type Chain, forgetLinkPromises } from "./chain.js";
import { Forecast, Packing } from "./forecast.js";

export interface LoopPlan {
  chain: Chain;
  forecast: Forecast;
  repeat: RepeatPlan;
}

/** The size of the runtime's `Laps`. */
const LAPS_BYTES = 12;

export function planLoop(facts: Facts, chain: Chain): LoopPlan | Refusal {
  const repeat = planRepeat(facts, { clearsLastError: true });
  if (repeat instanceof Refusal) return repeat;
  // Each turn gets new copies of its arguments, and ends with a barrier.
  const barriers = repeat.barriers === "counted" ? "counted" : "none";
  return { chain, forecast: new Forecast(facts, chain), repeat: { ...repeat, barriers, changed: [] } };
}

export function makeLoops(context: PassContext, plans: readonly LoopPlan[]): void {
  if (plans.length === 0) return;
  const { target, drafts } = context;
  for (const { chain } of plans) {
    forgetLinkPromises(chain.kernel);
    isolateArithmetic(context, chain.kernel);
  }
  const bodies = repeatableBodies(context, new Map(plans.map(({ chain, repeat }) => [chain.kernel, repeat])));
  const finishers = plans.map((plan) =>
    buildLoop(new Runtime(context), plan, must(bodies.get(plan.chain.kernel), "a virtual body")),
  );
  drafts.inlineBodies();
  for (const finish of finishers) finish();
  for (const { chain } of plans) {
    drafts.keep(chain.kernel);
    target.run(chain.kernel, "sroa<modify-cfg>,early-cse");
  }
}

/** Gives the kernel its loop. Returns the step that rewrites the launches, once the body has been inlined. */
function buildLoop(runtime: Runtime, { chain, forecast, repeat }: LoopPlan, body: Fn): () => void {
  const { module } = runtime;
  const { context } = module;
  const { kernel } = chain;
  const { abi } = chain.sites[0];
  const [stepped, postponed] = (["stepped", "postponed"] as const).map(
    (timing) => new Packing(module, forecast.layout, forecast.having(timing)),
  );
  const pool = (): (Value | number)[] => [...runtime.pool, alignUp(postponed.bytes, 8)];
  const original = setBodyAside(module, kernel);
  const [entry, link, next, done] = ["entry", "link", "link.next", "chain.end"].map((name) => kernel.addBlock(name));
  const start = Builder.before(context, Builder.atEnd(context, entry).jump(link));
  const own = ownIndices(module, start);
  const isLink = buildIsLink(start, chain, own);
  const goesOn = start.local(context.i1, "goes.on");
  const laps = start.local(context.i8.array(LAPS_BYTES), "laps", 4);
  start.store(context.zero(laps.elementType), laps);

  const pieces = forecast
    .ownPieces(start, kernel)
    .map((value, piece) =>
      forecast.timings[piece] === "unchanged" ? value : start.at(link).phi(value.type, [[value, entry]]),
    );
  const end = start.at(link).branch(context.bool(false), next, done);
  const turn = start.at(end);
  turn.store(context.bool(false), goesOn);
  buildTurn(module, end, repeat, body, forecast.argumentsOf(turn, kernel, pieces), own);
  const vote = turn.load(context.i1, goesOn);
  const record =
    postponed.bytes > 0
      ? runtime.call(turn, "end_lap", laps, ...pool(), vote)
      : runtime.call(turn, "count", scopeCodes.block, vote);
  turn.branch(turn.isSet(record, "again"), next, done);
  end.erase();

  const advance = start.at(start.at(next).jump(link));
  const updated = postponed.merge(
    stepped.merge(pieces, forecast.step(forecast.evaluator(advance, pieces, own))),
    postponed.load(advance, record),
  );
  for (const piece of [...stepped.pieces, ...postponed.pieces])
    (pieces[piece] as Instruction).addIncoming(updated[piece], next);
  // The threads of a new grid start with no error.
  if (chain.readsLastError) advance.call(lastErrorFunction(module, abi, "GetLastError"), []);
  start.at(done).return();
  original.erase();

  return () => {
    for (const { call, launch } of sitesAmong(kernel.instructions).filter((it) => it.child === kernel && !it.isFinal)) {
      const builder = Builder.before(context, call);
      let isTaken = builder.both(isLink, buildIsAlike(builder, chain, launch, own));
      if (postponed.bytes > 0) {
        const reserve = (inner: Builder): Value => runtime.call(inner, "lap_record", laps, ...pool());
        const room = must(buildIf(context, call, isTaken, "reserve", reserve, context.zero(context.ptr)), "a record");
        isTaken = builder.isSet(room);
        buildIf(
          context,
          call,
          isTaken,
          "postpone",
          (inner) => void postponed.store(inner, room, postponed.pick(launch.pieces)),
        );
      }
      builder.store(isTaken, goesOn);
      call.setOperand(Operand.when, builder.both(launch.when, builder.not(isTaken)));
      markFinal(call);
    }
  };
}
