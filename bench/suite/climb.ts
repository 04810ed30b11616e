/** Finds a recipe's best settings for one workload, by walking along one setting at a time. */

/** One setting: its options, in an order in which neighbours are alike, and the one to start from. */
export interface Ladder {
  rungs: readonly string[];
  start: string;
  /** A slow rung says nothing of those beyond it, so all are tried. */
  uneven?: boolean;
}

/** A walk goes on across a plateau, since a threshold changes nothing until it passes some child's size. */
const PLATEAU = 1.01;

/** Returns the fastest options that it found. `timeOf` is asked once for each set. */
export function climb(ladders: readonly Ladder[], timeOf: (options: string[]) => number): string[] {
  const times = new Map<string, number>();
  const time = (options: string[]): number => {
    const known = times.get(options.join()) ?? timeOf(options);
    times.set(options.join(), known);
    return known;
  };
  let best = ladders.map(({ start }) => start);
  for (let before = Number.POSITIVE_INFINITY; time(best) * PLATEAU < before; ) {
    before = time(best);
    for (const [axis, { rungs, uneven }] of ladders.entries()) {
      const from = rungs.indexOf(best[axis]);
      for (const walk of [rungs.slice(from + 1), rungs.slice(0, from).reverse()]) {
        if (!uneven && time(best) * PLATEAU < time(best.with(axis, rungs[from]))) break;
        for (const rival of walk.map((rung) => best.with(axis, rung))) {
          if (!uneven && time(rival) > time(best) * PLATEAU) break;
          if (time(rival) < time(best)) best = rival;
        }
      }
    }
  }
  return best;
}
