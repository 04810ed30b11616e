/** Each mechanism of the timing model, against its published figure or a closed form. The figures are repeated here. */
import { describe, expect, test } from "vitest";
import { buildExecutable, hasToolkit } from "../support/index.js";
import { build, programPath, simulate } from "./support.js";

const K40 = { megahertz: 745, gigabytes: 288, alu: 9, shared: 26, l1: 32, l2: 188, dram: 331 };
const PUBLISHED = {
  k20: { ...K40, megahertz: 706, gigabytes: 208 },
  k40: K40,
  v100: { megahertz: 1530, gigabytes: 900, alu: 4, shared: 18, l1: 26, l2: 198, dram: 362 },
  a100: { megahertz: 1410, gigabytes: 1555, alu: 4, shared: 29, l1: 37.9, l2: 261.5, dram: 466.3 },
  h100: { megahertz: 1980, gigabytes: 3350, alu: 4, shared: 29, l1: 40.7, l2: 263, dram: 478.8 },
};

function measure(options: string, scenarios: string, program = build("timing")): Record<string, number> {
  const { status, stdout, stderr } = simulate(program, `--device ${options}`, scenarios.split(" "));
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return Object.fromEntries([...stdout.matchAll(/(\w+) (\S+)/g)].map(([, name, value]) => [name, Number(value)]));
}

function expectNear(measured: Record<string, number>, wanted: Record<string, number>, tolerance = 0.03): void {
  const misses = Object.entries(wanted).filter(([name, value]) => !(Math.abs(measured[name] / value - 1) <= tolerance));
  expect(misses.map(([name, value]) => `${name} is ${measured[name]}, not ${value}`)).toEqual([]);
}

test.for(Object.entries(PUBLISHED))("%s has its latencies, and its host's costs", ([device, figures]) => {
  const { alu, shared, l1, l2, dram, megahertz, gigabytes } = figures;
  const measured = measure(device, "issue latencies host");
  expectNear(measured, {
    dependent: alu,
    serialThread: alu,
    shared,
    readOnlyAgain: l1,
    plainAgain: device.startsWith("k") ? l2 : l1,
    beyondFirstLevel: l2,
    firstTouch: dram,
    launch: 6.5 * megahertz,
    launchAndFlag: 33 * megahertz,
    kilobyteFilled: megahertz / gigabytes,
  });
  expectNear(measured, { shiftAmongMoves: alu, fourChains: dram }, 0.12);
});

describe("a scheduler", () => {
  test("issues one instruction a cycle, and hides latency with other warps", () => {
    const measured = measure("k40", "issue");
    expectNear(measured, { dependentInEightWarps: 9, dependentInThirtyTwoWarps: 9, independentInThirtyTwoWarps: 8 });
    expectNear(measured, { independent: 1 }, 0.06);
  });

  test("takes two cycles for a warp on sixteen lanes", () =>
    expectNear(measure("v100", "issue"), { independent: 2, dependentInEightWarps: 4, dependentInThirtyTwoWarps: 16 }));
});

describe("memory", () => {
  test.for(["k20", "v100"] as const)("of %s gives its bandwidth in whole sectors", (device) => {
    const perByte = PUBLISHED[device].megahertz / (1000 * PUBLISHED[device].gigabytes);
    const wanted = { coalescedWord: 4 * perByte, scatteredWord: 32 * perByte, writtenWord: 4 * perByte };
    expectNear(measure(device, "bandwidth"), wanted);
  });

  test("that fits in L2 comes at L2's rate, and the rest at DRAM's", () =>
    expectNear(measure("k40", "capacity"), { fitsWord: (4 * 0.745) / 720, overflowsWord: (4 * 0.745) / 288 }, 0.05));

  test("that is shared takes a pass for each word of a bank", () =>
    expectNear(measure("k40", "conflicts"), { broadcast: 1, fourWay: 4, thirtyTwoWay: 32 }));

  test("crosses the bus at its rate", () =>
    expectNear(measure("k40", "host"), { kilobyteUp: 745 / 12, kilobyteDown: 745 / 12 }));
});

describe("atomics on one address", () => {
  test("run at 600M a second on a K40", () => {
    const measured = measure("k40", "atomics");
    expectNear(measured, { oneAddress: 745 / 600, visiblyOneAddress: 745 / 600, oneSharedAddress: 52 });
    expect(measured.manyAddresses).toBeLessThan(measured.oneAddress / 32);
  });

  test("become one for each warp on a V100, where ptxas can see that they are", () =>
    expectNear(measure("v100", "atomics"), { oneAddress: 1.24, visiblyOneAddress: 1.24 / 32, oneSharedAddress: 2 }));
});

test("a barrier waits for the last warp, and a fence for the writes before it", () => {
  const measured = measure("k40", "synchronisation");
  expectNear(measured, { lateWarp: 10000, storeAndFence: K40.l2 + 1050, sleptNanoseconds: 100000 });
  expectNear(measured, { barrier: 26, storeAndBlockFence: 26 + 2 }, 0.06);
});

// The loop's own instructions count too, and those are the compiler's choice.
test("a grid barrier takes what a round of IrGL's does on a K40, within a tenth", () =>
  expect(Math.abs(measure("k40", "gridBarrier").gridBarrier / (3.4 * K40.megahertz) - 1)).toBeLessThan(0.1));

describe("blocks run in waves", () => {
  const inWaves = (measured: Record<string, number>) =>
    Object.fromEntries(Object.entries(measured).map(([name, value]) => [name, Math.round(value)]));

  test("as threads, block slots and shared memory allow", () => {
    expect(inWaves(measure("k40", "residency"))).toMatchObject({ byThreads: 4, byBlocks: 4, bySharedMemory: 6 });
    expect(inWaves(measure("v100", "residency"))).toMatchObject({ byThreads: 4, byBlocks: 2, bySharedMemory: 3 });
  });

  test.skipIf(!hasToolkit)("as ptxas's registers allow", () => {
    const program = buildExecutable(programPath("timing"), { flags: ["--dpir-none", "-std=c++17"] });
    const { registers, byRegisters } = inWaves(measure("k40", "residency", program));
    expect(registers).toBeGreaterThan(96);
    expect(byRegisters).toBe(Math.ceil(8 / Math.floor(65536 / (256 * registers))));
  });

  test("as --max-blocks allows", () =>
    expect(inWaves(measure("k40 --max-blocks 2", "residency"))).toMatchObject({ byThreads: 8, byBlocks: 64 }));
});

describe("a launch from the device", () => {
  const calls = (scale: number) => ({
    createStream: scale * 7165,
    launchByOneLane: scale * (8023 + 129 + 12187 + 1592),
    launchByAllLanes: scale * (8023 + 12187 + 32 * (129 + 1592)),
  });

  test("costs its warp what was measured on a K20c", () => expectNear(measure("k20", "calls"), calls(1), 0.01));

  test.for([
    ["k20", 143],
    ["k40", 98.6],
  ] as const)("is one of 256K in the published time on %s", ([device, milliseconds]) => {
    const eachLaunch = (1000 * milliseconds * PUBLISHED[device].megahertz) / 2 ** 18;
    expectNear(measure(device, "bulk"), { eachLaunch }, 0.02);
  });

  test("is scaled by --launch-cost-scale, and one from the host is not", () => {
    const measured = measure("k40 --launch-cost-scale 0.1", "calls bulk host");
    expectNear(measured, { ...calls(0.1), eachLaunch: 28, launch: 6.5 * 745 }, 0.05);
  });

  test("waits for its stream, and for a place among the resident grids", () => {
    const measured = measure("k40", "queues");
    expectNear(measured, { sixteenInOneStream: 16, fiveHundredInOwnStreams: 512 / 32, fourInOneHostStream: 4 });
    expectNear(measured, { fourInOwnHostStreams: 1 + 4 * 0.065 });
    expectNear(measure("v100", "queues"), { fiveHundredInOwnStreams: 512 / 128 });
  });

  test("under DTBL pays for its buffer only, and shares a resident grid", () => {
    const measured = measure("k20 --launch dtbl", "calls queues");
    expectNear(measured, { launchByAllLanes: 8023 + 32 * 129 + 32, sixteenInOneStream: 16 });
    // 512 or 1024 blocks, with room for 13 × 16.
    expectNear(measured, { fiveHundredInOwnStreams: 5 - 3 }, 0.1);
  });

  test("may be awaited by a spin for however long it takes", () =>
    expectNear(measure("k40 --launch-cost-scale 200", "patience"), { waited: 200 * (21931 + 283) }));
});
