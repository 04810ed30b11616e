/** dpir as a library, and passes of the user's own. */
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DpirError, optimize, UsageError } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { casePath, dpir, run, Subject, scratch, succeeded } from "../support/index.js";

const bfs = new Subject(casePath("bfs"));

/** A project that has dpir installed. */
function user(files: Record<string, string>): string {
  const cwd = scratch({ "package.json": '{ "type": "module" }', ...files });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(packagePath(""), join(cwd, "node_modules/dpir"));
  return cwd;
}

describe("optimize", () => {
  test("gives what the command gives, and remarks as data", () => {
    const { output, remarks, arch } = optimize(bfs.ir, { aggregate: "warp", pack: false, emit: "ptx" });
    expect([output, arch]).toEqual([bfs.optimise("--aggregate=warp --pack=off").ptx, "sm_80"]);
    expect(remarks).toMatchObject([
      { id: "aggregate", kind: "passed", child: "visit", file: expect.stringMatching(/bfs\.cu$/) },
      { id: "relaxed-streams", kind: "analysis" },
    ]);
  });

  test("throws for bad input and bad options, and works afterwards", () => {
    const before = optimize(bfs.ir, { threshold: 8 }).output;
    expect(() => optimize("define")).toThrow(DpirError);
    expect(() => optimize(undefined)).toThrow(UsageError);
    expect(() => optimize(bfs.ir, { agregate: "warp" })).toThrow(/no option named 'agregate'/);
    expect(() => optimize(bfs.ir, { kernels: [{ kernel: "k" }] })).toThrow(UsageError);
    expect(() => optimize(bfs.ir, { passes: "aggregate" })).toThrow(/list/);
    expect(optimize(bfs.ir, { threshold: 8 }).output).toBe(before);
  });

  test("has types that a strict project can check against", () => {
    const cwd = user({
      "main.ts": `
        import { optimize } from "dpir";
        import { launchingFunctions, type Pass } from "dpir/pass";
        const mine: Pass = { name: "mine", summary: "", run: ({ module }) => launchingFunctions(module).length < 0 };
        export const text: string = optimize("", { emit: "ptx", extraPasses: [mine] }).output;
        export const bytes: Uint8Array = optimize("", { emit: "bc" }).output;
        // @ts-expect-error
        optimize("", { aggregate: "cluster" });`,
    });
    const types = ["--typeRoots", packagePath("node_modules/@types"), "--types", "node"];
    const args = ["--noEmit", "--strict", "--module", "nodenext", ...types, "main.ts"];
    expect(run(packagePath("node_modules/.bin/tsc"), args, { cwd })).toMatchObject({ status: 0, stdout: "" });
  });

  // DPIR_RUNS=10000 is the full run.
  const calls = Number(process.env.DPIR_RUNS ?? 200);
  test("does not grow the process", { timeout: 2000 * calls }, () => {
    const cwd = user({
      "in.ll": bfs.ir,
      "main.js": `
        import { readFileSync } from "node:fs";
        import { getHeapCodeStatistics } from "node:v8";
        import { optimize } from "dpir";
        import koffi from ${JSON.stringify(packagePath("node_modules/koffi/index.js"))};
        const sizes = Object.fromEntries([..."abcdefghij"].map((name) => [name, "size_t"]));
        const mallinfo = koffi.load("libc.so.6").func("mallinfo2", koffi.struct(sizes), []);
        const ir = readFileSync("in.ll", "utf8");
        const ways = [{ aggregate: "warp", emit: "bc" }, { threshold: true, coarsen: true }, { emit: "ptx" }];
        function bytesAfter(calls) {
          for (let call = 0; call < calls; call++) {
            if (call % 4 < 3) optimize(ir, ways[call % 4]);
            else try { optimize(ir.slice(0, -40)); } catch {}
          }
          gc(), gc();
          const { e: mapped, h: inUse } = mallinfo();
          // V8 goes on compiling for the first few thousand calls.
          const script = process.memoryUsage().heapUsed - getHeapCodeStatistics().code_and_metadata_size;
          return { native: mapped + inUse, script, resident: process.memoryUsage.rss() };
        }
        console.log(JSON.stringify([bytesAfter(60), bytesAfter(${calls})]));`,
    });
    const { stdout } = succeeded(run(process.execPath, ["--expose-gc", "main.js"], { cwd, timeout: 2000 * calls }));
    const [early, late] = JSON.parse(stdout);
    if (process.env.DPIR_RUNS) console.log(early, late);
    expect(late.native - early.native).toBeLessThan(2 ** 21);
    expect(late.script - early.script).toBeLessThan(2 ** 21);
  });
});

describe("--load-pass", () => {
  const example = `--load-pass=${packagePath("examples/pass/count-launches.mjs")}`;

  test("the example counts the launches that the source makes, before they are fused", () => {
    const plain = bfs.optimise("").passes().deviceLaunches;
    const { globals, deviceLaunches } = bfs
      .optimise(`${example} --aggregate=block`)
      .passes("--read-global launch_count");
    expect(Buffer.from(globals.launch_count, "hex").readUInt32LE()).toBeGreaterThanOrEqual(plain);
    expect(deviceLaunches).toBeLessThan(plain / 4);
  });

  test("--passes and --print-after take its name", () => {
    const { remarks } = bfs.optimise(`${example} --passes=threshold,count-launches --print-after=count-launches`);
    expect(remarks).toMatch(/IR after count-launches \*\*\*[\s\S]*atomicrmw add ptr addrspace\(1\) @launch_count/);
  });

  test.for([
    ["that is missing", undefined, /cannot read 'p\.mjs'/],
    ["that is not JavaScript", "def run():", /'p\.mjs' failed to load/],
    ["that exports no pass", "export const run = 1;", /must export, as its default/],
    ["that throws", 'export default { name: "p", run() { throw new Error("no luck"); } };', /as it ran: no luck/],
    ["with the name of one of dpir's", 'export default { name: "aggregate", run() {} };', /already.*'aggregate'/],
    [
      "that breaks the IR",
      'export default { name: "p", run({ module }) { module.functions.find((f) => f.isKernel).addBlock("x"); } };',
      /error: the pass in 'p\.mjs' made invalid IR/,
    ],
  ])("a file %s gets one message", ([, text, message]) => {
    const cwd = scratch(text ? { "p.mjs": text } : {});
    const result = dpir("dpir-opt", ["--load-pass", "p.mjs"], { cwd, input: bfs.ir });
    expect(result).toEqual({ status: 1, stdout: "", stderr: expect.stringMatching(message) });
    expect(result.stderr).toMatch(/^dpir-opt: error: .*\n$/);
  });
});
