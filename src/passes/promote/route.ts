/** Whether a link will hand over to another, as a formula that its launcher can evaluate at the start. */
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import type { Launch } from "../../analysis/launch-sites.js";
import type { Block, Builder, Value } from "../../llvm/index.js";
import type { Indices } from "../common/virtual-body.js";
import { buildIsAlike, type Chain } from "./chain.js";
import type { Forecast } from "./forecast.js";

/** The branches between the kernel's entry and its launches. */
export type Route = "ends" | { launch: Launch } | { condition: Value; sides: Route[] };

/** Undefined if the way there depends on the link's work. A branch to a trap counts as never taken. */
export function findRoute(
  { cfg, control, postDominators }: Facts,
  chain: Chain,
  forecast: Forecast,
): Route | undefined {
  const launches = new Map(chain.sites.map(({ call, launch }) => [call.block, launch]));
  const leading = reachableFrom(launches.keys(), cfg.predecessors);
  const deciding = control.controlling([...launches.keys()]);
  const isKnown = (value: Value): boolean => forecast.isKnown(value, "unchanged", "stepped");
  const routes = new Map<Block, Route | undefined>();

  const follow = (block: Block): Route | undefined => {
    const launch = launches.get(block);
    if (launch) return [launch.when, launch.sharedBytes, ...launch.block].every(isKnown) ? { launch } : undefined;
    if (!leading.has(block)) return "ends";
    const join = deciding.has(block) ? undefined : postDominators.parent(block);
    if (join) return routes.get(join);
    if (cfg.inCycle(block)) return undefined;
    const { condition, opcode, successors } = block.terminator;
    const ways = successors.filter((to) => leading.has(to) || to.terminator.opcode !== "unreachable");
    const sides = ways.flatMap((to) => routes.get(to) ?? []);
    if (sides.length < ways.length) return undefined;
    if (sides.every((side) => side === sides[0])) return sides[0];
    return opcode === "br" && condition && isKnown(condition) ? { condition, sides } : undefined;
  };
  // A loop that decides nothing is left from a block that may come before the others in this order.
  for (let changed = true; changed; ) {
    changed = false;
    for (const block of cfg.blocks.toReversed().filter((it) => !routes.get(it))) {
      routes.set(block, follow(block));
      changed ||= routes.get(block) !== undefined;
    }
  }
  return routes.get(cfg.blocks[0]);
}

export function buildRoute(
  builder: Builder,
  chain: Chain,
  route: Route,
  evaluate: (value: Value) => Value,
  own: Indices,
): Value {
  const built = new Map<Route, Value>([["ends", builder.context.bool(false)]]);
  const build = (part: Route): Value => {
    if (part !== "ends" && !built.has(part)) {
      if ("launch" in part) {
        const [when, sharedBytes, ...block] = [part.launch.when, part.launch.sharedBytes, ...part.launch.block].map(
          evaluate,
        );
        built.set(part, buildIsAlike(builder, chain, { when, sharedBytes, block }, own));
      } else built.set(part, builder.select(evaluate(part.condition), build(part.sides[0]), build(part.sides[1])));
    }
    return built.get(part) as Value;
  };
  return build(route);
}
