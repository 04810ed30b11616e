/** The two ways in which a warp shares its lanes' jobs: one job at a time, or all of them packed together. */

import { combine } from "../../analysis/reductions.js";
import { Builder, buildCountedLoop, buildIf, type Instruction, type Module, type Value } from "../../llvm/index.js";
import { WARP_SIZE } from "../../ptx/occupancy.js";
import { clearResults, foldLanes, newResults, resultAt, scanLanes } from "../common/folds.js";
import type { Runtime } from "../common/runtime-calls.js";
import { WarpCalls } from "../common/warp-calls.js";
import type { Walk } from "./walk.js";

/** The lanes that work together, and the job that each of them owns. */
export interface Team {
  module: Module;
  members: Value;
  /** The owner's record. */
  captures: Value;
  recordBytes: number;
}

/** A job and a place for its results. `items` is 0 in a lane that has none. */
export interface Share {
  walk: Walk;
  items: Value;
  results: Value;
}

export function newRecord(builder: Builder, bytes: number): Value {
  return builder.local(builder.context.i32.array(bytes / 4), "captures", 4);
}

/** Copies some words of a record, each through `pass`. */
export function copyWords(
  builder: Builder,
  words: readonly number[],
  from: (offset: number, place: number) => Value,
  to: (offset: number, place: number) => Value,
  pass: (word: Value) => Value = (word) => word,
): void {
  for (const [place, offset] of words.entries())
    builder.store(pass(builder.load(builder.context.i32, from(offset, place))), to(offset, place));
}

/** The whole warp takes each job in turn, its lanes side by side. */
export function buildWarpTier(team: Team, end: Instruction, { walk, items, results }: Share): void {
  const { module, members } = team;
  const [warp, builder] = [new WarpCalls(module), Builder.before(module.context, end)];
  const { folds } = walk.work;
  warp.forEachLane(end, warp.ballot(builder, members, builder.isSet(items)), (inner, owner, last) => {
    const { captures, parts } = borrow(team, inner, { walk, results }, members, owner);
    walk.build(
      last,
      { ...warp.placeAmong(inner, members), limit: warp.shuffle(inner, members, items, owner) },
      captures,
      parts,
    );
    for (const [index, fold] of folds.entries()) {
      const total = foldLanes(module, last, members, fold, inner.load(fold.type, resultAt(inner, parts, index)));
      keepIf(inner, inner.compare("eq", warp.lane(inner), owner), total, resultAt(inner, results, index));
    }
  });
}

/**
 * Lays all the jobs end to end, in units of a few items, and gives each lane a unit at a time (Khorasani et al., IPDPS
 * 2016). A unit's items lie as far apart as its job has units, so neighbouring lanes still take neighbouring items.
 * All 32 lanes run it.
 */
export function buildPackedTier(runtime: Runtime, team: Team, end: Instruction, { walk, items, results }: Share): void {
  const { module } = team;
  const { context } = module;
  const [warp, builder, all] = [new WarpCalls(module), Builder.before(context, end), context.int(-1)];
  const unitsOf = (at: Builder, count: Value): Value =>
    at.binary("udiv", at.binary("add", count, walk.grain - 1), walk.grain);
  const [lane, units] = [warp.lane(builder), unitsOf(builder, items)];
  const through = runtime.call(builder, "scan_lanes", units);
  const start = builder.binary("sub", through, units, "start");
  const total = warp.shuffle(builder, all, through, context.int(WARP_SIZE - 1));
  const rounds = builder.binary("udiv", builder.binary("add", total, WARP_SIZE - 1), WARP_SIZE);
  buildCountedLoop(context, end, rounds, "packed", (inner, round, last) => {
    const base = inner.binary("mul", round, WARP_SIZE);
    const place = inner.binary("add", base, lane, "place");
    const owner = runtime.call(inner, "find_lane", through, place);
    const first = inner.binary("sub", place, warp.shuffle(inner, all, start, owner), "unit");
    const { captures, parts } = borrow(team, inner, { walk, results }, all, owner);
    const length = walk.grain > 1 ? warp.shuffle(inner, all, items, owner) : undefined;
    buildIf(context, last, inner.compare("ult", place, total), "unit", (unit, at) => {
      if (length) walk.build(at, { first, stride: unitsOf(unit, length), limit: length }, captures, parts);
      else walk.buildOne(unit, first, captures, parts);
      return undefined;
    });
    if (walk.work.folds.length === 0) return;
    // A scan within each job's lanes leaves the job's part in the last of them, where its owner fetches it.
    const [from, to] = [inner.binary("sub", start, base), inner.binary("sub", through, base)];
    const isInRound = inner.both(
      inner.isSet(units),
      inner.both(inner.compare("slt", from, WARP_SIZE), inner.compare("sgt", to, 0)),
    );
    const lastLane = inner.least(inner.binary("sub", to, 1), WARP_SIZE - 1);
    const reach = inner.least(lane, first);
    for (const [index, fold] of walk.work.folds.entries()) {
      const scanned = scanLanes(module, inner, fold, inner.load(fold.type, resultAt(inner, parts, index)), reach);
      const own = resultAt(inner, results, index);
      const part = warp.shuffle(inner, all, scanned, lastLane);
      keepIf(inner, isInRound, combine(module, inner, fold, inner.load(fold.type, own), part), own);
    }
  });
}

/** A copy of another lane's record, and fresh results. */
function borrow(
  team: Team,
  builder: Builder,
  share: Omit<Share, "items">,
  members: Value,
  owner: Value,
): { captures: Value; parts: Value } {
  const captures = newRecord(builder, team.recordBytes);
  const within = (record: Value) => (offset: number) => builder.offset(record, offset);
  copyWords(builder, share.walk.words, within(team.captures), within(captures), (word) =>
    new WarpCalls(team.module).shuffle(builder, members, word, owner),
  );
  return { captures, parts: partsFor(builder, share) };
}

/** Where a helper folds the items that it does for another thread. */
function partsFor(builder: Builder, { walk: { work }, results }: Omit<Share, "items">): Value {
  if (work.pooled) return results;
  const parts = newResults(builder, work.folds.length);
  clearResults(builder, work.folds, parts);
  return parts;
}

function keepIf(builder: Builder, condition: Value, value: Value, address: Value): void {
  builder.store(builder.select(condition, value, builder.load(value.type, address)), address);
}
