/** Options for single kernels and sites: annotations, --kernel and --tuning. */
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { type OptimizeOptions, optimize, readTuning } from "../../src/index.js";
import { requireCudaTool } from "../../src/support/cuda-install.js";
import { packagePath } from "../../src/support/files.js";
import { casePath, dpir, hasToolkit, run, Subject, scratch, succeeded, total } from "../support/index.js";

const source = packagePath("tests/opt/programs/annotated.cu");
const subject = new Subject(source);

/** What was done at each site, as "parent child". */
function done(options: OptimizeOptions): Record<string, string> {
  const sites: Record<string, string> = {};
  for (const { function: parent, child, message } of optimize(subject.ir, options).remarks) {
    const [, what] = /(?:aggregated per|run in the parent, below) (\w+)/.exec(message) ?? [];
    if (what) sites[`${parent} ${child}`] = `${sites[`${parent} ${child}`] ?? ""} ${what}`.trim();
  }
  return sites;
}

const ANNOTATED = { "perWarp add": "warp", "stacked add": "16 grid", "space::generic<int> add": "8" };
const REST = { "plain add": "block", "twoChildren add": "block", "twoChildren other": "block" };
const tuning = (sites: unknown, rest = {}) => JSON.stringify({ format: "dpir-tuning", version: 1, sites, ...rest });

describe("annotations", () => {
  test("turn passes on with no option given", () => expect(done({})).toEqual(ANNOTATED));

  test("win over the module's options", () => expect(done({ aggregate: "block" })).toEqual({ ...ANNOTATED, ...REST }));

  test("keep --auto away from a kernel that is off, as a parent and as a child", () => {
    const { remarks, output } = optimize(subject.ir, { auto: true });
    expect(remarks.filter((remark) => /^(off|childIsOff|untouchable)$/.test(remark.function))).toEqual([]);
    expect(output).not.toMatch(/untouchablePi__dpir/);
  });

  test("keep the results", () => {
    const counts = subject.optimise("--aggregate=block").passes("--check");
    expect(total(counts, "deviceLaunches", "untouchable")).toBe(64);
    expect(counts.deviceLaunches).toBeLessThan(4 * 64);
  });

  test("are overruled by dpir-cc's --dpir-none", () => {
    const args = ["--dpir-none", "-O2", "--cuda-device-only", "-S", "-o", "-", source];
    expect(succeeded(dpir("dpir-cc", args)).stdout).not.toContain("__dpir");
  });

  test("with a mistake name their kernel", () => {
    const { ir } = new Subject("#include <dpir.h>\nDPIR_AGGREGATE(cluster) __global__ void k() {}");
    expect(() => optimize(ir)).toThrow(/annotation of 'k': 'cluster' is not a choice for aggregate; use warp/);
  });

  test.skipIf(!hasToolkit)("mean nothing to nvcc", () => {
    const args = ["-rdc=true", "-ptx", "-Werror=all-warnings", `-I${packagePath("runtime/include")}`, source];
    expect(run(requireCudaTool("nvcc"), args, { cwd: scratch() })).toMatchObject({ status: 0, stderr: "" });
  });
});

describe("a rule", () => {
  test.for(["space::generic", "space::generic<int>", "*gen?ric", "_ZN5space7generic*"])("matches by %s", (kernel) => {
    expect(done({ kernels: [{ kernel, options: { threshold: 4 } }] })["space::generic<int> add"]).toBe("4");
  });

  test("matches whole names, and takes other characters as they are", () => {
    const kernels = ["lain", "plai", "pl.in", "(plain)", "é["].map((kernel) => ({ kernel, options: { threshold: 4 } }));
    expect(done({ kernels })).toEqual(ANNOTATED);
  });

  test("may name one child", () => {
    const kernels = [{ kernel: "twoChildren", child: "other", options: { threshold: 4 } }];
    expect(done({ kernels })).toEqual({ ...ANNOTATED, "twoChildren other": "4" });
  });

  test("that turns the passes off keeps strict streams", () => {
    const histogram = new Subject(casePath("exact/relaxed_histogram"));
    expect(histogram.optimise("--streams=strict --kernel=parent:off,aggregate=warp").ids).toEqual(["strict-streams"]);
  });

  test("on the command line wins over earlier ones and the tuning file", () => {
    const file = tuning([{ kernel: "p*", options: { auto: false, threshold: 2 } }]);
    const path = join(scratch({ "t.json": file }), "t.json");
    const { remarks } = subject.optimise(`--kernel=plain:threshold=3 --kernel=plain:threshold=5 --tuning=${path}`);
    expect(remarks.match(/below [235] /g)).toEqual(["below 5 ", "below 2 "]);
  });

  test.for([
    ["plain", /a pattern, a colon and options/],
    ["plain:aggregate=cluster", /not a choice for aggregate/],
    ["plain:pool-size=1", /'pool-size' is not an option for a kernel/],
  ])("--kernel=%s is bad usage", ([rule, message]) => {
    const result = dpir("dpir-opt", [`--kernel=${rule}`], { input: subject.ir });
    expect(result).toEqual({ status: 2, stdout: "", stderr: expect.stringMatching(message) });
  });
});

describe("a tuning file", () => {
  const path = (content: string | Uint8Array) => join(scratch({ "t.json": content }), "t.json");

  test("leaves the rest to --auto", () => {
    expect(subject.optimise(`--tuning=${path(tuning([]))}`).ptx).toBe(subject.optimise("--auto").ptx);
  });

  test("may be UTF-16, and have fields that a later release adds", () => {
    const sites = [{ kernel: "größe", child: "c", options: { coarsen: 4 } }];
    expect(readTuning(path(Buffer.from(`\ufeff${tuning(sites, { later: 1 })}\r\n`, "utf16le")))).toEqual(sites);
  });

  test.for([
    ["", /it is not JSON/],
    ["[]", /"format" is not "dpir-tuning"/],
    [tuning([], { version: 2 }), /version 2, from a newer dpir/],
    [tuning({}), /"sites" must be a list/],
    [Buffer.from(tuning([{ kernel: "größe", options: {} }]), "latin1"), /line 1 of .* save the file as UTF-8/],
    [tuning([{ kernel: "k", child: " c", options: {} }]), /" c", which can match nothing/],
    [tuning([{ kernel: "k" }]), /site 1 needs/],
    [tuning([{ kernel: "k", options: { threshold: -1 } }]), /not a choice for threshold/],
    [tuning([{ kernel: "k", chlid: "c", options: {} }]), /site 1 has an unknown field "chlid"/],
  ])("is refused with its cause: %s", ([text, message]) => expect(() => readTuning(path(text))).toThrow(message));
});
