/**
 * The spinning forms: links are launched ahead of time, and wait to be released. runtime/device/relay.h shows the code.
 *
 * The kernel itself stays the first link. The rest run in a new kernel, whose grid is a relay of one link or of many.
 */

import { alignmentAt, alignUp } from "../../analysis/argument-layout.js";
import type { ApiFunction } from "../../analysis/device-api.js";
import type { Facts } from "../../analysis/facts.js";
import { Operand, sitesAmong } from "../../analysis/launch-sites.js";
import {
  AddressSpace,
  type Block,
  Builder,
  buildIf,
  buildWhile,
  type Fn,
  type Instruction,
  type Module,
  Type,
  type Value,
} from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { buildLaunch, lastErrorFunction, markFinal } from "../common/launch-calls.js";
import { limitsOf, MAX_ARGUMENT_BYTES } from "../common/launch-limits.js";
import { Runtime, scopeCodes } from "../common/runtime-calls.js";
import {
  callBody,
  declareVariant,
  freshName,
  type Indices,
  ownIndices,
  virtualBodies,
} from "../common/virtual-body.js";
import { WarpCalls } from "../common/warp-calls.js";
import type { PassContext } from "../pass.js";
import { Refusal } from "../remarks.js";
import type { PassOptions } from "../settings.js";
import { buildIsAlike, buildIsLink, type Chain, forgetLinkPromises } from "./chain.js";
import { Forecast, Packing } from "./forecast.js";
import { type Boundary, Dependences } from "./overlap.js";
import { buildRoute, findRoute, type Route } from "./route.js";

export interface RelayPlan {
  chain: Chain;
  forecast: Forecast;
  stepped: Packing;
  postponed: Packing;
  /** The most links that one launch starts. Undefined for one link a launch, however deep the chain is. */
  poolLinks?: number;
  /** Without one, launches are speculative. */
  route?: Route;
  /** Without one, a link waits at its start. */
  boundary?: Boundary;
  needsFences: boolean;
  abi: ApiFunction;
  stream: Value;
}

/** Shows where the boundary went in a copy of the kernel. */
const BOUNDARY = "dpir.boundary";
/** The block's place in its relay comes first, then the postponed pieces. */
const INBOX_HEADER = 8;

export function planRelay(facts: Facts, chain: Chain, { promote, promotePool }: PassOptions): RelayPlan | Refusal {
  const { module } = facts.effects;
  const useLoop = "use --promote=loop";
  if (chain.isTail)
    return new Refusal("tail-launch", "a tail launch must not start before its parent has ended", useLoop);
  const forecast = new Forecast(facts, chain);
  if (!chain.pins.every(({ index, target }) => [index, target].every((it) => forecast.isKnown(it, "unchanged"))))
    return new Refusal("moving-launcher", "the thread that launches may differ from link to link", useLoop);
  if (alignUp(forecast.layout.bytes, 8) + 8 > MAX_ARGUMENT_BYTES)
    return new Refusal("large-arguments", "the arguments leave no room for one more pointer", useLoop);
  const [stepped, postponed] = (["stepped", "postponed"] as const).map(
    (timing) => new Packing(module, forecast.layout, forecast.having(timing)),
  );
  if (limitsOf(facts.effects, chain.kernel).maxSharedBytes < 2 * INBOX_HEADER + 4 * wordsOf(postponed))
    return new Refusal("shared-memory", "the kernel leaves no shared memory for the postponed arguments", useLoop);
  const route = findRoute(facts, chain, forecast);
  const dependences = new Dependences(facts, chain, forecast);
  const [{ abi, launch }] = chain.sites;
  return {
    ...{ chain, forecast, stepped, postponed, route, abi },
    poolLinks: promote === "aggregate" || promote === "both" ? promotePool : undefined,
    // A link that may never be needed must not so much as load.
    boundary: route && (promote === "overlap" || promote === "both") ? dependences.findBoundary() : undefined,
    needsFences: dependences.needsFences,
    stream: launch.stream.isConstant ? launch.stream : module.context.zero(launch.stream.type),
  };
}

export function makeRelays(context: PassContext, plans: readonly RelayPlan[]): void {
  if (plans.length === 0) return;
  const { module, target, drafts } = context;
  const marker = module.declare(BOUNDARY, Type.function(module.context.void, []));
  for (const { chain, boundary } of plans) {
    forgetLinkPromises(chain.kernel);
    if (!boundary) continue;
    const builder = Builder.before(module.context, boundary.before);
    builder.call(marker, []);
    for (const instruction of boundary.deferred) builder.move(instruction);
  }
  const bodies = virtualBodies(
    context,
    plans.map(({ chain }) => chain.kernel),
  );
  const links = plans.map((plan) => {
    const { kernel } = plan.chain;
    const relayKernel = declareVariant(module, kernel, "relay", [module.context.ptr]);
    const link = new Link(new Runtime(context), plan, relayKernel, relayKernel);
    const finish = link.buildFollower(must(bodies.get(kernel), "a virtual body"));
    new Link(new Runtime(context), plan, kernel, relayKernel).buildLeader();
    relayKernel.linkage = "internal";
    return { finish, kernels: [kernel, relayKernel] };
  });
  drafts.inlineBodies();
  for (const { finish } of links) finish();
  for (const call of marker.calls) call.erase();
  marker.erase();
  for (const kernel of links.flatMap(({ kernels }) => kernels)) {
    drafts.keep(kernel);
    target.run(kernel, "sroa<modify-cfg>,early-cse");
  }
}

/** A release takes one word even when it carries nothing. */
function wordsOf(postponed: Packing): number {
  return Math.max(1, Math.ceil(postponed.bytes / 4));
}

/** Builds one link's share of the protocol into a kernel. Only the launcher ever has a successor. */
class Link {
  private readonly module: Module;
  /** The first instruction after those that set the link up. */
  private readonly start: Instruction;
  private readonly builder: Builder;
  private readonly own: Indices;
  /** Locals: the relay that the next link is in, its place there, and whether it has been released. */
  private readonly successor: { relay: Value; place: Value; isReleased: Value };
  private readonly words: number;

  constructor(
    private readonly runtime: Runtime,
    private readonly plan: RelayPlan,
    private readonly fn: Fn,
    private readonly relayKernel: Fn,
  ) {
    this.module = runtime.module;
    const { context } = this.module;
    if (fn.isDeclaration) Builder.atEnd(context, fn.addBlock("entry")).return();
    const { instructions } = fn.entry;
    this.start = must(
      instructions.find(({ opcode }) => opcode !== "alloca"),
      "a terminator",
    );
    const builder = Builder.before(context, this.start);
    // Locals must stay in the entry block when it is split.
    for (const it of instructions) if (it.opcode === "alloca" && it.operand(0).isConstant) builder.move(it);
    const [relay, place, isReleased] = [context.ptr, context.i32, context.i1].map((type) => {
      const local = builder.local(type, "successor");
      builder.store(context.zero(type), local);
      return local;
    });
    this.builder = builder;
    this.successor = { relay, place, isReleased };
    this.words = wordsOf(plan.postponed);
    const own = ownIndices(this.module, builder);
    const [origin, one] = [0, 1].map((size) => own.ctaid.map(() => context.int(size)));
    this.own = fn === relayKernel ? { ...own, ctaid: origin, nctaid: one } : own;
  }

  buildLeader(): void {
    const { builder, plan, fn } = this;
    const { context } = builder;
    const none = context.zero(context.ptr);
    const pieces = plan.forecast.ownPieces(builder, fn);
    const leads = builder.both(buildIsLink(builder, plan.chain, this.own), this.isLauncher(pieces));
    buildIf(context, this.start, leads, "lead", (_, end) => this.startRelay(end, none, pieces));
    this.releaseAtSites();
    for (const { terminator } of fn.blocks) if (terminator.opcode === "ret") this.leave(terminator, leads, none);
  }

  /** Returns the step that finishes the kernel, once the body has been inlined. */
  buildFollower(body: Fn): () => void {
    const { builder, plan, fn, runtime, module, words } = this;
    const { context } = builder;
    const { forecast, stepped, postponed } = plan;
    const relay = must(fn.parameters.at(-1), "the relay");
    relay.name = "relay";
    const inboxType = context.i8.array(INBOX_HEADER + 4 * words);
    const shared = module.addVariable(freshName(module, fn, "inbox"), inboxType, AddressSpace.shared, 8, "undef");
    shared.linkage = "internal";
    const inbox = context.generic(shared);
    const { rank, count } = new WarpCalls(module).threadInBlock(builder);
    const place = runtime.call(builder, "take_place", relay, inbox, rank);
    const slot = this.slotOf(builder, relay, place);
    const early = stepped.merge(
      forecast.ownPieces(builder, fn),
      stepped.load(builder, builder.offset(slot, 8 * words)),
    );
    // The launcher gives the relay back, and may end without having waited.
    if (plan.boundary) runtime.call(builder, "count", scopeCodes.block, 0);
    const isLauncher = this.isLauncher(early);

    const message = builder.offset(inbox, INBOX_HEADER);
    const awaitRelease = (at: Builder): Value =>
      runtime.ask(at, "await", relay, slot, message, words, rank, count, Number(!plan.route), Number(plan.needsFences));
    let args: Value[] = [];
    // A speculative link starts the next relay only once it is needed, or relays could breed without end.
    buildIf(context, this.start, plan.route ? context.bool(true) : awaitRelease(builder), "link", (inner, end) => {
      buildIf(context, end, isLauncher, "launcher", (_, at) => this.findSuccessor(at, relay, place, early));
      if (plan.route && !plan.boundary) awaitRelease(inner);
      const late = plan.boundary ? postponed.pick(early) : postponed.load(inner, message);
      args = forecast.argumentsOf(inner, fn, postponed.merge(early, late));
      if (plan.boundary) args = args.map((arg, index) => (this.arrivesLate(index) ? inner.freeze(arg) : arg));
      callBody(inner, body, args, this.own);
      return undefined;
    });
    this.leave(this.start, isLauncher, relay);

    return () => {
      const mark = fn.instructions.find(({ callee }) => callee?.name === BOUNDARY);
      if (mark) {
        const at = Builder.before(context, mark);
        awaitRelease(at);
        this.receive(at, args, postponed.merge(early, postponed.load(at, message)));
      }
      this.releaseAtSites();
    };
  }

  /** Whether an argument that is not a by-value struct holds a postponed piece. */
  private arrivesLate(parameter: number): boolean {
    const { layout, timings } = this.plan.forecast;
    const holds = this.plan.forecast.piecesOf(parameter).some((piece) => timings[piece] === "postponed");
    return holds && !layout.parameters[parameter].byPointer;
  }

  /** Puts the postponed pieces in the place of the stand-ins that the body was called with. */
  private receive(builder: Builder, standIns: readonly Value[], pieces: readonly Value[]): void {
    const { forecast, postponed } = this.plan;
    for (const [index, arg] of forecast.argumentsOf(builder, this.fn, pieces).entries())
      if (this.arrivesLate(index)) standIns[index].replaceWith(arg);
    for (const piece of postponed.pieces) {
      const { parameter, offsetInParameter: offset } = forecast.layout.pieces[piece];
      const { byPointer, alignment } = forecast.layout.parameters[parameter];
      if (byPointer)
        builder.store(pieces[piece], builder.offset(standIns[parameter], offset), alignmentAt(offset, alignment));
    }
  }

  private isLauncher(pieces: readonly Value[]): Value {
    const { builder, plan } = this;
    const evaluate = plan.forecast.evaluator(builder, pieces, this.own);
    return plan.chain.pins.reduce(
      (all, { predicate, index, target }) =>
        builder.both(all, builder.compare(predicate, evaluate(index), evaluate(target))),
      builder.context.bool(true),
    );
  }

  private slotOf(builder: Builder, relay: Value, place: Value): Value {
    return this.runtime.call(builder, "slot", relay, place, this.slotBytes);
  }

  /** A slot has a cell for each postponed word, and then the stepped pieces. */
  private get slotBytes(): number {
    return 8 * this.words + alignUp(this.plan.stepped.bytes, 8);
  }

  private findSuccessor(before: Instruction, relay: Value, place: Value, pieces: readonly Value[]): undefined {
    const builder = this.builder.at(before);
    const { context } = builder;
    const next = builder.binary("add", place, 1);
    const isLast = builder.compare("eq", next, this.runtime.call(builder, "links", relay), "last");
    builder.store(builder.select(isLast, context.zero(context.ptr), relay), this.successor.relay);
    builder.store(builder.select(isLast, context.int(0), next), this.successor.place);
    buildIf(context, before, isLast, "last", (_, end) => this.startRelay(end, relay, pieces));
  }

  /** Launches the links that follow the one with these pieces, if there may be any and the pool has room. */
  private startRelay(before: Instruction, previous: Value, pieces: readonly Value[]): undefined {
    const { runtime, plan, own, module } = this;
    const { context } = module;
    const builder = this.builder.at(before);
    buildIf(context, before, this.goesOn(builder, pieces), "goes.on", (outer, next) => {
      const size = [plan.poolLinks ?? 1, Number(plan.poolLinks !== undefined), this.slotBytes];
      const relay = runtime.call(outer, "open_relay", ...runtime.pool, previous, ...size);
      buildIf(context, next, outer.isSet(relay), "relay", (inner, end) => {
        const links = this.fillSlots(end, relay, pieces);
        runtime.call(inner, "seal_relay", relay, links);
        const status = buildLaunch(module, inner, plan.abi, {
          ...{ when: context.bool(true), child: this.relayKernel, stream: plan.stream },
          ...{ grid: [links, context.int(1), context.int(1)], block: own.ntid, sharedBytes: own.sharedBytes },
          pieces: [...pieces, relay],
        });
        markFinal(status);
        const failed = inner.isSet(status, "failed");
        inner.store(inner.select(failed, context.zero(context.ptr), relay), this.successor.relay);
        buildIf(context, end, failed, "failed", (undo) => {
          runtime.call(undo, "discard_relay", ...runtime.pool, relay);
          // The link will try its own launch, and must see that one's outcome alone.
          if (plan.chain.readsLastError) undo.call(lastErrorFunction(module, plan.abi, "GetLastError"), []);
          return undefined;
        });
        return undefined;
      });
      return undefined;
    });
  }

  /** Steps the arguments from link to link until the chain ends or the relay is full. Returns the number of links. */
  private fillSlots(before: Instruction, relay: Value, first: readonly Value[]): Value {
    const { runtime, words } = this;
    const { forecast, stepped } = this.plan;
    const builder = this.builder.at(before);
    const { context } = builder;
    const room = runtime.call(builder, "links", relay);
    let state: Instruction[] = [];
    const pieces = (): Value[] => stepped.merge(first, state.slice(1));
    const test = (head: Builder, entry: Block): Value => {
      state = [context.int(0), ...stepped.pick(first)].map((value) => head.phi(value.type, [[value, entry]]));
      return head.both(head.compare("ult", state[0], room), this.goesOn(head, pieces()));
    };
    buildWhile(context, before, "fill", test, (inner, _, end) => {
      const values = forecast.step(forecast.evaluator(inner, pieces(), this.own));
      const slot = this.slotOf(inner, relay, state[0]);
      for (let word = 0; word < words; word++) inner.store(context.zero(context.i64), inner.offset(slot, 8 * word));
      stepped.store(inner, inner.offset(slot, 8 * words), values);
      for (const [index, value] of [inner.binary("add", state[0], 1), ...values].entries())
        state[index].addIncoming(value, end.block);
    });
    return state[0];
  }

  private goesOn(builder: Builder, pieces: readonly Value[]): Value {
    const { chain, forecast, route } = this.plan;
    if (!route) return builder.context.bool(true);
    return buildRoute(builder, chain, route, forecast.evaluator(builder, pieces, this.own), this.own);
  }

  /** The launch that was there stays, for a link that has no successor or asks for another kind of block. */
  private releaseAtSites(): void {
    const { runtime, successor, words } = this;
    const { chain, postponed, needsFences } = this.plan;
    const { context } = this.module;
    const sites = sitesAmong(this.fn.instructions).filter((it) => it.child === chain.kernel && !it.isFinal);
    for (const { call, launch } of sites) {
      const builder = Builder.before(context, call);
      const relay = builder.load(context.ptr, successor.relay);
      const isTaken = builder.both(builder.isSet(relay), buildIsAlike(builder, chain, launch, this.own));
      buildIf(context, call, isTaken, "release", (inner) => {
        const message = inner.local(context.i32.array(words), "message", 8);
        inner.store(context.zero(message.elementType), message);
        postponed.store(inner, message, postponed.pick(launch.pieces));
        const slot = this.slotOf(inner, relay, inner.load(context.i32, successor.place));
        for (let word = 0; word < words; word++) {
          const value = inner.load(context.i32, inner.offset(message, 4 * word));
          runtime.call(inner, "post", slot, word, value, Number(needsFences && word === 0));
        }
        inner.store(context.bool(true), successor.isReleased);
        return undefined;
      });
      call.setOperand(Operand.when, builder.both(launch.when, builder.not(isTaken)));
      markFinal(call);
    }
  }

  private leave(before: Instruction, isLauncher: Value, relay: Value): void {
    const { runtime, successor } = this;
    const { context } = this.module;
    buildIf(context, before, isLauncher, "leave", (builder) => {
      const next = [builder.load(context.ptr, successor.relay), builder.load(context.i1, successor.isReleased)];
      runtime.call(builder, "leave_relay", ...runtime.pool, relay, ...next);
      return undefined;
    });
  }
}
