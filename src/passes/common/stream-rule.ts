/**
 * Whether children that the block's default stream would run one at a time may overlap with no test: because they are
 * proved to commute, or because the user has relaxed the rule and nothing shows that they rely on it.
 */

import { type Conflicts, conflictsOf } from "../../analysis/child-conflicts.js";
import { Dependence } from "../../analysis/independence.js";
import type { LaunchSite } from "../../analysis/launch-sites.js";
import { SerialChildren } from "../../analysis/serial-children.js";
import { streamsOf } from "../../analysis/streams.js";
import type { Instruction } from "../../llvm/index.js";
import type { Analyses } from "../pass.js";
import { displayName, positionOf, Refusal, type Remarks } from "../remarks.js";
import type { PassOptions } from "../settings.js";
import { unpinnedAxes } from "./lone-launcher.js";

/** On a launch whose children, as far as the block makes them together, are known to commute. */
const OVERLAPPING = "dpir-overlapping";
const ELSEWHERE = "launch into cudaStreamFireAndForget or a stream of the thread's own";

export function markOverlapping(launch: Instruction): void {
  launch.attributes.add(OVERLAPPING);
}

export class StreamRule {
  private readonly serial: SerialChildren;
  private readonly proofs = new Map<Instruction, string | undefined>();

  constructor(readonly analyses: Analyses) {
    this.serial = new SerialChildren(analyses.effects.module, analyses.of);
  }

  refusal(options: PassOptions, site: LaunchSite): Refusal | undefined {
    const doubt = this.doubt(site);
    if (doubt === undefined) return undefined;
    if (options.streams === "strict") return orderRefusal(options, doubt);
    const store = this.serial.collidingStore(site);
    if (!store) return undefined;
    return new Refusal(
      "serial-children",
      `they read an address that other launches read too and store what they make of it${lineOf(store)}, ` +
        "so they may rely on running one at a time",
      `update with atomics, mark inputs const __restrict__, or ${ELSEWHERE}`,
    );
  }

  /** For a site that a pass has taken. Warns if that rests on a rule which the user did not ask for by name. */
  accept(remarks: Remarks, options: PassOptions, site: LaunchSite): void {
    if (options.given.streams || this.doubt(site) === undefined || this.refusal(options, site)) return;
    if (this.hasOneLauncher(site)) return;
    remarks.add(
      "relaxed-streams",
      site.call,
      `launches of '${displayName(site.child)}' may now overlap, though CUDA runs a block's default stream one at a time; ` +
        "say --streams=relaxed if they do not rely on that (dpir-sim --check shows where they do), or else --streams=strict",
    );
  }

  /** @param bound as for `conflictsOf` */
  conflictsAt({ call, child }: LaunchSite, bound?: Instruction): Conflicts | Dependence {
    if (!child.hasKnownBody) return new Dependence(call, "they run code that dpir cannot see");
    const { uniformity } = this.analyses.of(call.fn);
    const isShared = (operand: number): boolean => uniformity.isInvariant(call.operand(operand), call.block, "block");
    return conflictsOf(this.analyses.of(child), isShared, bound);
  }

  /** What stands in the way of a proof that the site's children commute with all that shares their stream. */
  private doubt(site: LaunchSite): string | undefined {
    const { call } = site;
    const streams = streamsOf(this.analyses.of(call.fn));
    if (streams.useAt(call)?.kind !== "block" || call.attributes.has(OVERLAPPING)) return undefined;
    if (!this.proofs.has(call)) {
      const conflicts = this.conflictsAt(site);
      const isAlone = call.fn.isKernel && this.sharers(site).length === 1;
      const untested = conflicts instanceof Dependence || conflicts.pairs.length > 0;
      const mixed = isAlone ? undefined : "other work may share their stream";
      this.proofs.set(call, untested ? describeConflicts(conflicts) : mixed);
    }
    return this.proofs.get(call);
  }

  private sharers({ call }: LaunchSite): Instruction[] {
    const { uses, hiddenUses } = streamsOf(this.analyses.of(call.fn));
    return [...uses.filter(({ kind }) => kind === "block" || kind === "unknown").map((it) => it.call), ...hiddenUses];
  }

  private hasOneLauncher(site: LaunchSite): boolean {
    const { fn, block } = site.call;
    const others = this.sharers(site).map((it) => it.block);
    const registers = this.analyses.effects.registersOf(fn);
    const axes = fn.isKernel ? unpinnedAxes(this.analyses.of(fn), block, others) : undefined;
    return axes?.every((axis) => !registers.has(`tid.${axis}`)) ?? false;
  }
}

export function describeConflicts(conflicts: Conflicts | Dependence): string {
  return conflicts instanceof Dependence ? conflicts.reason + lineOf(conflicts.at) : "one may write what another uses";
}

/** Why launches that are not known to commute stay in their stream. */
export function orderRefusal({ given }: PassOptions, doubt: string): Refusal {
  return new Refusal(
    given.streams === "strict" ? "strict-streams" : "serial-children",
    `the default stream runs them one at a time, and ${doubt}`,
    `if their order does not matter, say --streams=relaxed, or ${ELSEWHERE}`,
  );
}

function lineOf(instruction: Instruction): string {
  const line = positionOf(instruction)?.line;
  return line ? ` (line ${line})` : "";
}
