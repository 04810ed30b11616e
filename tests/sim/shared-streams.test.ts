/** What --check says about children that share a block's default stream. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Footprint, Use, Word } from "../../src/sim/check/footprint.js";
import { dpir, hasToolkit } from "../support/index.js";
import { build, buildWithNvcc, expectPass, programPath } from "./support.js";

/** For each scenario, the worst conflict of each child that its parent kernel launches. */
const EXPECTED: Record<string, Record<string, string>> = {
  updates: { bump: "data" },
  differentValues: { set: "data" },
  scratchWord: { setAndRead: "data" },
  grandchildren: { forward: "data" },
  tailsOfChildren: { forwardTail: "data" },
  outerLevel: { middle: "data" },
  pushes: { push: "atomics" },
  largeScratch: { borrow: "heap" },
  earlyReader: { copy: "data", set: "data" },
  mixedAtomics: { add: "atomics", raise: "atomics" },
  partOfVector: { setVector: "data", setByte: "data" },
  fills: { cudaMemsetAsync: "data", copy: "data" },
  ownWords: { bump: "none" },
  ownBytes: { setByte: "none" },
  sharedInput: { copy: "none" },
  ownLevels: { middle: "none" },
  ownFills: { cudaMemsetAsync: "none" },
  smallScratch: { borrow: "none" },
  sums: { add: "harmless" },
  sameValue: { set: "harmless" },
  readsOwnStore: { setAndRead: "harmless" },
  oneThreadTwice: { bump: "none" },
  acrossBarrier: { set: "none", bump: "none" },
  otherBlocks: {},
  ownStreams: {},
  middle: { bump: "none" },
};
const SCENARIOS = Object.keys(EXPECTED).filter((name) => name !== "middle");
const source = programPath("shared_streams");

function expectFindings(program: string, options: string): void {
  const found = Object.fromEntries(SCENARIOS.map((name): [string, Record<string, string>] => [name, {}]));
  const { sharedStreams, reports } = expectPass(program, `--check ${options}`, SCENARIOS);
  for (const { kernel, child, conflict } of sharedStreams?.sites ?? []) {
    found[kernel] ??= {};
    if (conflict !== "none" || !found[kernel][child]) found[kernel][child] = conflict;
  }
  expect({ found, reports }).toEqual({ found: EXPECTED, reports: [] });
}

function placeOf(name: string): string {
  const lines = readFileSync(source, "utf8").split("\n");
  return `${source}:${lines.findIndex((line) => line.endsWith(`the line of ${name}`)) + 1}`;
}

function notes(program: string, ...scenarios: string[]): string {
  const { status, stdout, stderr } = dpir("dpir-sim", ["--check", "--", program, ...scenarios]);
  expect([status, stdout]).toEqual([0, "PASS\n"]);
  return stderr.replace(/^ +host +device.*/ms, "").replace(/0x\w+/, "ADDRESS");
}

test.for(["", "--seed 1", "--seed 2", "--device k40"])("each site's conflicts are found with '%s'", (options) =>
  expectFindings(build("shared_streams"), options),
);

test.skipIf(!hasToolkit)("they are found in nvcc's code, without line tables", () => {
  expectFindings(buildWithNvcc(readFileSync(source, "utf8"), "-arch=sm_80", "-rdc=true", "-lcudadevrt"), "");
});

test.for(["-O2", "-O0"])("a note names the site, the address and both accesses, once, at %s", (level) => {
  const program = level === "-O2" ? build("shared_streams") : build("shared_streams", level);
  expect(notes(program, "updates").split("\n")).toEqual([
    "dpir-sim: note: children of different threads touch the same memory, and only the block's default stream orders them [stream-conflict]",
    `  'bump' launched by 'updates' at ${placeOf("updates")}`,
    "  at ADDRESS, offset 12 of a 1024-byte managed allocation:",
    `  4-byte write at ${placeOf("bump")}, under the launch by thread (0,0,0) of block (0,0,0) in kernel 'updates'`,
    `  then 4-byte read at ${placeOf("bump")}, under the launch by thread (1,0,0)`,
    "",
  ]);
});

test("the other findings have notes of their own", () => {
  const text = notes(build("shared_streams"), "pushes", "largeScratch", "ownWords", "sums");
  expect(text.match(/\[[\w-]+\]\n {2}'\w+'/g)).toEqual([
    "[stream-atomics]\n  'push'",
    "[stream-heap]\n  'borrow'",
    "[stream-no-conflict]\n  'bump'",
  ]);
  expect(text).toMatch(/'add' launched by 'sums' at .* commute\)\n$/);
});

test("the JSON has each pair of sites once, and only under --check", () => {
  const program = build("shared_streams");
  expect(expectPass(program, "--check", ["partOfVector", "ownWords"]).sharedStreams).toMatchObject({
    sites: [{ launches: 1 }, { launches: 1 }, { kernel: "ownWords", child: "bump", launches: 80, conflict: "none" }],
    conflicts: [{ kind: "data", sites: [0, 1], address: expect.stringMatching(/^0x\w+0d$/) }],
  });
  expect(expectPass(program, "", ["updates"])).not.toHaveProperty("sharedStreams");
});

test.for(["", "--check --seed 1", "--device a100"])(
  "two threads' launches into cudaStreamPerThread have no order with '%s'",
  (options) => expectPass(build("shared_streams"), options, ["perThreadStreams"]),
);

test("a footprint keeps every word as it grows, and forgets one that is allocated again", () => {
  const footprint = new Footprint();
  const offsets = Array.from({ length: 1000 }, (_, index) => 0x7fff_f000 + 12 * index);
  for (const [index, offset] of offsets.entries()) {
    const use = footprint.addUse(footprint.entryOf(offset, 1));
    footprint.uses[use + Use.value] = index;
  }
  const firstUse = (offset: number, generation: number): number => {
    const entry = footprint.entryOf(offset, generation);
    return footprint.words[entry + Word.firstUse];
  };
  expect(offsets.map((offset) => footprint.uses[firstUse(offset, 1) + Use.value])).toEqual([...offsets.keys()]);
  expect(firstUse(offsets[5], 2)).toBe(0);
});
