/** Random programs give the same results plain and optimised. `npm run campaign` tries many more. */
import { expect, test } from "vitest";
import { packagePath } from "../../src/support/files.js";
import { describeFailure, drawBundle, Tally, tryBundle } from "./campaign.js";
import { type Judge, shrink } from "./shrink.js";
import { attempt } from "./trial.js";

const SEED = 1;
const BUNDLES = 4;

test("random programs keep their results, and every pass changes some", { timeout: 900_000 }, async () => {
  const bench = { root: packagePath("") };
  const judge: Judge = async (programs, build) => (await attempt(bench, programs, build)).problem;
  const tally = new Tally();
  for (let index = 0; index < BUNDLES; index++) {
    const bundle = drawBundle(SEED, index);
    const failure = await tryBundle(bench, bundle, tally);
    if (failure) expect.fail(describeFailure(bundle, await shrink(judge, failure), "failure.cu"));
  }
  console.info(String(tally));
  expect(tally.idle).toEqual([]);
  expect(tally.defaults).toBe(tally.programs / 2);
  expect(tally.decided).toBeGreaterThanOrEqual(tally.defaults / 4);
  expect(tally.unlaunchable).toBeLessThanOrEqual(tally.programs / 20);
});
