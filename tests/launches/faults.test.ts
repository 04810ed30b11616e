/** The checks can fail: faults that are put into optimised code on purpose are found. */
import { expect, test } from "vitest";
import { casePath, dpir, Subject, succeeded } from "../support/index.js";

/** What goes wrong, under some seed, once the optimised IR has been edited. */
function complaint(name, flags, pattern, replacement): string {
  const program = new Subject(casePath(name));
  const good = succeeded(dpir("dpir-opt", flags, { input: program.ir })).stdout;
  const bad = good.replace(pattern, replacement);
  expect(bad).not.toBe(good);
  const variant = program.with(succeeded(dpir("dpir-opt", ["--emit=ptx"], { input: bad })).stdout);
  for (let seed = 1; seed <= 4; seed++) {
    const { status, stdout, stderr } = variant.run(`--check --seed ${seed}`);
    if (status !== 0) return stdout + stderr;
  }
  return "nothing";
}

test.for(["block", "grid"])("a runtime without fences is caught at %s scope", (scope) => {
  const fences = /^ *fence syncscope\("device"\) acq_rel.*\n/gm;
  expect(complaint("launch_in_loop", [`--aggregate=${scope}`], fences, "")).toMatch(/missing-fence|stale-read/);
});

test("a runtime without its barriers is caught", () => {
  const barriers = /^ *(tail )?call void @llvm\.nvvm\.barrier\.cta\.sync\.all\(.*\n/gm;
  expect(complaint("bfs", ["--aggregate=block"], barriers, "")).toMatch(/FAIL|error:/);
});

test("ignoring stream order is caught", () => {
  const streams = /(call .*@__cudaCDP2LaunchDevice\(.*ptr (?:noundef )?)null\)/g;
  expect(complaint("stream_order", ["--aggregate=block"], streams, "$1inttoptr (i64 4 to ptr))")).toMatch(/^FAIL/);
});
