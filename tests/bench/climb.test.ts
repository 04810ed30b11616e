import { expect, test } from "vitest";
import { climb } from "../../bench/suite/climb.js";

const ladder = (start: string) => ({ rungs: ["0", "1", "2", "3", "4"], start });

test("the search crosses a plateau, returns to a setting whose best has moved, and times nothing twice", () => {
  const asked: string[] = [];
  const best = climb([ladder("3"), ladder("2")], (options) => {
    asked.push(options.join());
    const [a, b] = options.map(Number);
    return 10 + (b === 4 ? Math.min(a, 1) : Math.abs(a - 3)) + 2 * (4 - b);
  });
  expect(best).toEqual(["0", "4"]);
  expect(new Set(asked).size).toBe(asked.length);
  expect(asked.length).toBeLessThan(15);
});

test("the search ends when every run fails", () => {
  expect(climb([ladder("2")], () => Number.POSITIVE_INFINITY)).toEqual(["2"]);
});
