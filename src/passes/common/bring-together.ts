/**
 * Control-to-dataflow conversion: sends every thread of a group through a launch site.
 *
 *   if (c) { a(); launch; b(); }   =>   if (c) a();  launch when c;  if (c) b();
 *
 * The launch does not move: a thread notes where it was going, passes the site with `when` false, and carries on.
 * So each thread's own order of events is what it was. In a loop, threads that have finished go round until all have.
 */

import type { Group } from "../../analysis/convergence.js";
import { reachableFrom } from "../../analysis/graph.js";
import { Operand } from "../../analysis/launch-sites.js";
import type { Itinerary, Meeting, Stop } from "../../analysis/meetings.js";
import { type Block, Builder, type Fn, type Instruction, splitBefore, type Target } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { type Runtime, scopeCodes } from "./runtime-calls.js";
import { demotePhis, repairDominance } from "./ssa-repair.js";

/** All itineraries of one function, planned before any of them is carried out. */
export function bringTogether(
  runtime: Runtime,
  target: Target,
  fn: Fn,
  group: Group,
  itineraries: readonly Itinerary[],
): void {
  if (itineraries.length === 0) return;
  // New paths would pass from one end of a local's lifetime to the middle of it.
  for (const call of fn.instructions) if (call.callee?.name.startsWith("llvm.lifetime.")) call.erase();
  for (const site of itineraries.flatMap(({ meetings }) => meetings.flatMap(({ sites }) => sites)).reverse()) {
    isolate(runtime, site);
  }
  for (const { anchor, meetings, earlyExits } of itineraries) {
    let from = anchor.block;
    for (const meeting of meetings) from = meet(runtime, group, from, meeting, earlyExits);
  }
  repairDominance(runtime.module.context, fn);
  // Rounds may leave a cycle with two entries, which PTX allows. LLVM 22's fix-irreducible loses phis on such graphs.
  target.run(fn, "mem2reg");
}

/** Gives the launch a block of its own. */
function isolate({ module: { context } }: Runtime, { call }: Stop): void {
  const after = must(call.next, "an instruction after a launch");
  let rest = after;
  if (call.isUsed) {
    // Threads that only pass through must not overwrite the status of a launch that they made earlier.
    rest = Builder.before(context, after).freeze(context.int(0));
    call.replaceWith(rest);
    rest.setOperand(0, call);
  }
  splitBefore(context, rest, "launched");
  splitBefore(context, call, "meet");
}

/** Returns the block from which the threads go their own ways again, which they all run. */
function meet(
  runtime: Runtime,
  group: Group,
  anchor: Block,
  meeting: Meeting,
  earlyExits: Map<Instruction, number[]>,
): Block {
  const { context } = runtime.module;
  const calls = meeting.sites.map(({ call }) => call);
  const stops = calls.map((call) => call.block);
  const resumes = stops.map((stop) => stop.successors[0]);
  const between = reachableFrom(stops, (block) => block.predecessors.filter((from) => from !== anchor));
  const builder = Builder.before(context, calls[0]);
  const going = builder.local(context.i32, "going");
  const door = meeting.inRounds ? stops[0].addAfter("round") : stops[0];

  // Destinations are numbered: the sites first, then the blocks that threads leave for.
  const destinations = new Map(stops.map((stop, number) => [stop, number]));
  const detours = new Map<Block, Block>();
  for (const block of [anchor, ...between].filter((it) => !stops.includes(it))) {
    const { terminator } = block;
    for (const [index, to] of terminator.successors.entries()) {
      if ((between.has(to) && !stops.includes(to)) || earlyExits.get(terminator)?.includes(index)) continue;
      if (!destinations.has(to)) destinations.set(to, destinations.size);
      demotePhis(context, to);
      if (!detours.has(to)) {
        const detour = builder.at(block.addAfter(stops.includes(to) ? "launching" : "passing"));
        detour.store(context.int(must(destinations.get(to), "a destination")), going);
        detours.set(to, detour.jump(door).block);
      }
      terminator.setSuccessor(index, must(detours.get(to), "a detour"));
    }
  }

  for (const [number, call] of calls.entries()) {
    const here = Builder.before(context, call);
    const isHere = here.compare("eq", here.load(context.i32, going), number, "when");
    call.setOperand(Operand.when, here.both(isHere, call.operand(Operand.when)));
  }
  const dispatch = (block: Block, otherwise: Block, cases: (readonly [number, Block])[]): void => {
    builder.at(block).switch(builder.at(block).load(context.i32, going), otherwise, cases);
  };
  const resuming = resumes.map((resume, number) => [number, resume] as const);
  const leaving = [...destinations].slice(stops.length).map(([block, number]) => [number, block] as const);
  const last = stops[stops.length - 1];
  const parting = last.addAfter("part");
  for (const [index, stop] of stops.entries()) stop.terminator.setSuccessor(0, stops[index + 1] ?? parting);
  if (!meeting.inRounds) {
    dispatch(parting, resumes[0], leaving);
    return parting;
  }

  dispatch(parting, door, resuming);
  const done = parting.addAfter("rounds.end");
  const vote = builder.at(door);
  const isLaunching = vote.compare("ult", vote.load(context.i32, going), stops.length);
  vote.branch(runtime.ask(vote, "count", scopeCodes[group], isLaunching), stops[0], done);
  if (leaving.length > 0) dispatch(done, leaving[0][1], leaving.slice(1));
  else builder.at(done).unreachable();
  return done;
}
