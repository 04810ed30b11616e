/** After a regression in resources: the rules that take passes away from the functions at fault, a step at a time. */
import type { Module } from "../llvm/index.js";
import { displayName, type Refusal, type Remarks } from "../passes/remarks.js";
import type { Regression } from "../passes/resources/budget.js";
import type { KernelOptions, KernelRule } from "../passes/settings.js";

/** Without the passes that bring other work, and its registers, into a function. */
const LIGHT: KernelOptions = {
  takeTurns: false,
  removeLaunches: false,
  threshold: false,
  coarsen: false,
  gridStride: false,
  ccc: false,
  cte: false,
};
const NONE: KernelOptions = {
  ...LIGHT,
  auto: false,
  promote: false,
  aggregate: false,
  aggregateAtomics: false,
  aggregateMalloc: false,
};

/** What is held back: a function's own code, or the launches of it, for which kernels are generated. */
type Subject = "code" | "launches";

/** The last step of each also stops passes that the caller has named or written. */
const LADDERS: Record<Subject, ((name: string) => KernelRule[])[]> = {
  code: [
    (kernel) => [{ kernel, options: LIGHT }],
    (kernel) => [{ kernel, options: NONE }],
    (kernel) => [{ kernel, options: { off: true } }],
  ],
  launches: [
    // A generated kernel has its model's options, and a copy of its model's code as the passes left it.
    (child) => [
      { kernel: child, options: LIGHT },
      { kernel: "*", child, options: LIGHT },
    ],
    (child) => [{ kernel: "*", child, options: NONE }],
    (child) => [{ kernel: child, options: { off: true } }],
  ],
};

interface Retreat extends Regression {
  subject: Subject;
  name: string;
  step: number;
}

export class MilderPlans {
  private readonly retreats = new Map<string, Retreat>();
  /** A regression that no rule could cure. No pass may then run at all. */
  private incurable: Regression | undefined;

  /** The user's rules, with those of the steps taken so far. */
  rulesAround(stated: readonly KernelRule[], { removeLaunches, aggregate }: KernelOptions): KernelRule[] {
    const own = [...this.retreats.values()].flatMap(({ subject, name, step }) => LADDERS[subject][step](name));
    // Tiered removal turns aggregation on, which is to outlast it.
    const isImplied = removeLaunches === true && aggregate === undefined;
    const kept = isImplied ? own.map((rule): KernelRule => ({ ...rule, options: { aggregate: "block" } })) : [];
    return [...kept, ...stated, ...own];
  }

  get isExhausted(): boolean {
    return this.incurable !== undefined;
  }

  /** Takes one step for each function at fault. */
  retreat(regressions: readonly Regression[]): void {
    const stepped = new Set<string>();
    for (const regression of regressions) {
      const { kind, model, causes } = regression.change;
      const subject: Subject = kind === "generated" ? "launches" : "code";
      for (const name of kind === "generated" ? [model] : causes) {
        const key = `${subject} ${name}`;
        const step = (this.retreats.get(key)?.step ?? -1) + 1;
        if (stepped.has(key) || step === LADDERS[subject].length) continue;
        stepped.add(key);
        this.retreats.set(key, { ...regression, subject, name, step });
      }
    }
    if (stepped.size === 0) [this.incurable] = regressions;
  }

  report(module: Module, remarks: Remarks): void {
    const add = (name: string, { change, refusal }: Regression, outcome: string): void => {
      const fn = module.findFunction(name) ?? module.functions.find((it) => !it.isDeclaration);
      const [changed, own] = [change, { name }].map(displayName);
      const who = change.kind === "generated" ? "the kernel made for them" : changed === own ? "it" : `'${changed}'`;
      if (fn) remarks.add(refusal.id, fn, describe(refusal, outcome, who));
    };
    const { incurable } = this;
    if (incurable) add(incurable.change.model, incurable, "the whole file left as it is");
    for (const retreat of incurable ? [] : this.retreats.values()) {
      const { subject, name, step } = retreat;
      const [what, left] = subject === "code" ? ["", "left as it is"] : ["launches of ", "left as they are"];
      add(name, retreat, `${what}'${displayName({ name })}' ${step === 0 ? "optimised with fewer passes" : left}`);
    }
  }
}

function describe({ reason, advice }: Refusal, outcome: string, who: string): string {
  return `${outcome}: ${who} ${reason}${advice ? `; ${advice}` : ""}`;
}
