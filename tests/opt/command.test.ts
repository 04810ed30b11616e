/** dpir-opt as a user runs it. */
import { existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { llvmTool } from "../../src/support/llvm-install.js";
import { casePath, deviceIr, dpir, hasToolkit, NO_TOOLKIT, run, scratch, succeeded } from "../support/index.js";

const ir = deviceIr(casePath("bfs"), { toolkit: false, flags: ["-gline-tables-only"] });
const opt = (args, options = {}) => dpir("dpir-opt", args, { input: ir, ...options });

describe("output", () => {
  test("follows the extension, and is IR text otherwise", () => {
    const cwd = scratch({ "in.ll": ir });
    const start = (name) => {
      succeeded(opt(["--coarsen", "in.ll", "-o", name], { cwd }));
      return readFileSync(join(cwd, name), "latin1").slice(0, 2);
    };
    expect(["a.bc", "a.ptx", "a.out"].map(start)).toEqual(["BC", "//", "; "]);
    expect(succeeded(opt(["a.bc", "-S"], { cwd })).stdout).toContain("__dpir_coarse");
  });

  test("/dev/stdout is the caller's own, whatever that is", () => {
    expect(opt(["--emit=ptx", "-o", "/dev/stdout"]).stdout).toContain(".target sm_80");
  });

  test.for([
    ["-o new.ll --remarks-file new.ll", 2, "'new.ll' is both the output and the remarks file"],
    ["-o new.ll --remarks-file here/./new.ll", 2, "'here/./new.ll' is both the output and the remarks file"],
    ["-o new.ll --remarks-file to-new", 2, "'to-new' is both the output and the remarks file"],
    ["--remarks-file here/in.ll", 2, "'here/in.ll' is both an input and the remarks file"],
    ["--emit=ptx -o in.ll", 2, "'in.ll' is both an input and the output"],
    ["-o new.ll --remarks-file absent/r", 1, "cannot write 'absent/r': no such file or directory"],
    ["-o absent/new.ll --remarks-file r", 1, "cannot write 'absent/new.ll': no such file or directory"],
  ] as const)("'%s' is refused before the input is read", ([options, status, message]) => {
    const cwd = scratch({ "in.ll": "not IR" });
    symlinkSync(".", join(cwd, "here"));
    symlinkSync("new.ll", join(cwd, "to-new"));
    const result = opt(["in.ll", ...options.split(" ")], { cwd, input: "" });
    expect(result).toEqual({ status, stdout: "", stderr: `dpir-opt: error: ${message}\n` });
    expect(readdirSync(cwd).sort()).toEqual(["here", "in.ll", "to-new"]);
  });

  test("may be the IR that was read, or a device that the remarks go to", () => {
    const cwd = scratch({ "in.ll": ir });
    succeeded(opt(["--coarsen", "in.ll", "-o", "in.ll"], { cwd }));
    expect(readFileSync(join(cwd, "in.ll"), "utf8")).toContain("__dpir_coarse");
    succeeded(opt(["-o", "/dev/null", "--remarks-file", "/dev/null"]));
  });

  test("--arch overrides the input's", () => {
    expect(opt(["--emit=ptx"]).stdout).toContain(".target sm_80");
    expect(opt(["--emit=ptx", "--arch=sm_90", "--aggregate=warp"]).stdout).toContain(".target sm_90");
  });

  test.skipIf(!hasToolkit)("--resource-usage reports what ptxas says", () => {
    const cwd = scratch();
    const { stderr } = succeeded(opt(["--aggregate=block", "--resource-usage", "-o", "a.cubin"], { cwd }));
    expect(stderr).toMatch(/visit.*\d+ registers/);
    expect(readFileSync(join(cwd, "a.cubin"), "latin1").slice(1, 4)).toBe("ELF");
  });

  test("is the same bytes from any path, and holds no path of the run", () => {
    const [a, b] = ["one.ll", "two.ll"].map((name) => {
      const file = join(scratch({ [name]: ir }), name);
      return succeeded(opt(["--auto", "--coarsen", file])).stdout;
    });
    expect(a).toBe(b);
  });

  test.for(["--aggregate=warp", "--aggregate=grid", "--threshold --coarsen --aggregate=block", "--auto"])(
    "a second run of %s changes no code",
    (flags) => {
      const [once, args] = [opt(flags.split(" ")).stdout, [...flags.split(" "), "--emit=ptx"]];
      expect(opt(args, { input: once }).stdout).toBe(opt(["--emit=ptx"], { input: once }).stdout);
    },
  );
});

describe("remarks", () => {
  test("read like clang's", () => {
    expect(opt(["--aggregate=warp", "--pack=off", "--streams=relaxed", "--remarks"]).stderr).toMatch(
      /^\S*bfs\.cu:\d+:\d+: remark: launches of 'visit' aggregated per warp \[aggregate\]\n$/,
    );
  });

  test("are YAML that LLVM reads", () => {
    const cwd = scratch();
    succeeded(opt(["--aggregate=warp", "--pack=off", "--remarks-file=r.yaml"], { cwd }));
    const { stdout } = succeeded(run(llvmTool("llvm-remarkutil"), ["count", "--parser=yaml", "r.yaml"], { cwd }));
    expect(stdout).toMatch(/bfs\.cu,2/);
  });

  test("--print-after says when a pass changed nothing", () => {
    const { stderr } = opt(["--aggregate=warp", "--print-after=fence-atomics,aggregate"]);
    expect(stderr).toMatch(/^; \*\*\* IR after fence-atomics: unchanged \*\*\*\n; \*\*\* IR after aggregate \*\*\*\n/);
  });
});

describe("one message, an exit code and no output", () => {
  const host = 'target triple = "x86_64-pc-linux-gnu"\n';
  const invalid = 'target triple = "nvptx64-nvidia-cuda"\ndefine void @f() {\n%a = add i32 %a, 1\nret void\n}';
  test.for([
    ["truncated IR", [], ir.slice(0, ir.length / 2), 1, /cannot read IR: <stdin>:\d+/],
    ["malformed IR", [], ir.replace("define", "defne"), 1, /cannot read IR/],
    ["invalid IR", [], invalid, 1, /not valid IR/],
    ["truncated bitcode", [], Buffer.from("BC\xc0\xde\x35\x14\0\0", "latin1"), 1, /bitcode/i],
    ["nothing", [], "", 1, /is empty/],
    ["CUDA source", [], readFileSync(casePath("bfs")), 1, /CUDA or C\+\+ source.*-emit-llvm/],
    ["PTX", [], ".version 8.0\n.target sm_80\n", 1, /is PTX/],
    ["host IR", [], host, 1, /host IR.*--cuda-device-only/],
    ["another GPU's IR", [], 'target triple = "amdgcn-amd-amdhsa"\n', 1, /amdgcn/],
    ["a missing file", ["absent.ll"], "", 1, /cannot read 'absent.ll'/],
    ["an unknown option", ["--agregate=warp"], ir, 2, /unknown option.*--aggregate/],
    ["an unknown choice", ["--aggregate=cluster"], ir, 2, /warp, block/],
    ["an unknown pass", ["--passes=nope"], ir, 2, /--list-passes/],
    ["an unknown architecture", ["--arch=gfx90a"], ir, 2, /gfx90a/],
    ["a factor of zero", ["--coarsen=0"], ir, 2, /from 1 to/],
  ])("for %s", ([, args, input, status, message]) => {
    const cwd = scratch();
    const result = opt(["--aggregate=warp", ...args, "-o", "out.ll"], { cwd, input });
    expect(result).toEqual({ status, stdout: "", stderr: expect.stringMatching(message) });
    expect(result.stderr).toMatch(/^dpir-opt: error: .*\n$/);
    expect(readdirSync(cwd)).toEqual([]);
  });

  test("for a cubin with no toolkit", () => {
    const cwd = scratch();
    expect(opt(["-o", "a.cubin"], { cwd, env: NO_TOOLKIT })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("ptxas"),
    });
    expect(existsSync(join(cwd, "a.cubin"))).toBe(false);
  });

  test("for a missing LLVM", () => {
    const { status, stderr } = opt([], { env: { DPIR_LLVM: scratch() } });
    expect(status).toBe(1);
    expect(stderr).toMatch(/DPIR_LLVM/);
  });
});
