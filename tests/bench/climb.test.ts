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

test.each([
  [[9, 5, 6, 9, 1], "4"],
  [[1, 9, 6, 5, 9], "0"],
])("an uneven setting is followed past a slow rung, and both ways: %j", (times, best) => {
  expect(climb([{ ...ladder("2"), uneven: true }], ([rung]) => times[Number(rung)])).toEqual([best]);
});

test("the search ends when every run fails", () => {
  expect(climb([ladder("2")], () => Number.POSITIVE_INFINITY)).toEqual(["2"]);
});
