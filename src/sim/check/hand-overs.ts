/**
 * Tells a missing fence from a race that the program means to have.
 *
 * When two instructions hand data over, the program's logic puts them in order every time: through a flag, a counter
 * or a launch. When they race on purpose, as the threads of a graph search do, sooner or later they conflict with
 * nothing at all between them. So a pair is reported, at the end of the run, only if that never happened.
 */
import type { AccessSite } from "../compile/segment.js";
import type { Device } from "../device.js";
import { isTested } from "./uses.js";

interface Pair {
  sites: number[];
  isDeliberate: boolean;
  example?: { later: AccessSite; details: string[] };
}

const MAX_REPORTS = 10;

export class HandOvers {
  private readonly pairs = new Map<number, Pair>();
  private readonly races = new Set<number>();
  private readonly staleReads = new Map<number, string[]>();

  constructor(private readonly device: Device) {}

  pairOf(a: number, b: number): Pair {
    const known = this.pairs.get(keyOf(a, b));
    if (known) return known;
    const pair = { sites: [a, b], isDeliberate: false };
    this.pairs.set(keyOf(a, b), pair);
    return pair;
  }

  isNewRace(a: number, b: number): boolean {
    return this.races.size < MAX_REPORTS && this.races.size < this.races.add(keyOf(a, b)).size;
  }

  noteStaleRead(write: number, read: number, describe: () => string[]): void {
    if (!this.staleReads.has(keyOf(write, read))) this.staleReads.set(keyOf(write, read), describe());
  }

  /** When the run has failed for no reason found here, the reads that got old values are the likely cause. */
  finish(hasFailed: boolean): void {
    const pairs = [...this.pairs.values()];
    // Unrolling makes many copies of a racing access, and some two of them meet too seldom to show what they are.
    const racing = new Set(pairs.flatMap(({ sites, isDeliberate }) => (isDeliberate ? sites : [])));
    const missing = pairs.flatMap(({ sites, example }) =>
      example && !sites.every((site) => racing.has(site)) && !(example.later.strong && isTested(example.later))
        ? [example.details]
        : [],
    );
    for (const details of distinct(missing)) {
      const message =
        "missing fence: these accesses to global memory are put in order by a flag, an atomic or a warp operation, but no fence or barrier orders them";
      this.device.report({ severity: "error", id: "missing-fence", message, details });
    }
    if (!hasFailed || missing.length > 0) return;
    for (const details of distinct([...this.staleReads.values()])) {
      const message = "a read got the value from before a write, since no fence or barrier had published it";
      this.device.report({ severity: "note", id: "stale-read", message, details });
    }
  }
}

function keyOf(a: number, b: number): number {
  const [low, high] = a < b ? [a, b] : [b, a];
  return (high * (high + 1)) / 2 + low;
}

function distinct(reports: string[][]): string[][] {
  return [...new Map(reports.map((details) => [details.join(), details])).values()].slice(0, MAX_REPORTS);
}
