/** nvcc's grammar, and the meaning of its options. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expandOptionFiles, parseNvccArguments } from "../../src/driver/args/nvcc.js";
import { findNvccOption, nvccOptions } from "../../src/driver/args/nvcc-options.js";
import { requireCudaTool } from "../../src/support/cuda-install.js";
import { packagePath } from "../../src/support/files.js";
import { hasToolkit, run, scratch, words } from "../support/index.js";

const parse = (line) => parseNvccArguments(typeof line === "string" ? words(line) : line);

test.skipIf(!hasToolkit)("every option in nvcc's help is known, in both spellings, with its kind of value", () => {
  const help = run(requireCudaTool("nvcc"), ["--help"]).stdout;
  const rows = [...help.matchAll(/^(--[\w-]+) ?(\S.*?)?\s+\((-[\w-]+)\)\s*$/gm)];
  expect(rows.length).toBeGreaterThan(120);
  for (const [, long, value, short] of rows) {
    const { option } = findNvccOption(long) ?? {};
    // The help leaves out the value of a few, and -gencode's commas are its own.
    if (value && short !== "-gencode") expect(option?.takes, long).toBe(value.endsWith(",...") ? "list" : "value");
    expect(option && findNvccOption(short)?.option === option, short).toBe(true);
  }
});

test("the manual names every option that is refused or ignored", () => {
  const manual = readFileSync(packagePath("docs/dpir-nvcc.md"), "utf8");
  const idle = nvccOptions.filter(({ apply }) => !apply);
  expect(idle.filter(({ names }) => !names.some((name) => manual.includes(`-${name}\``)))).toEqual([]);
});

test.for([
  ["-I a -Ib -I=c --include-path d,e", { flags: words("-I a -I b -I c -I d -I e") }],
  ['-DA=1,B -DP=1\\,2 -DS="a,b"', { flags: words('-D A=1 -D B -D P=1,2 -D S="a,b"') }],
  ["-O2 -g", { hostFlags: ["-g", "-O2"], deviceFlags: ["-O3"], isRelocatable: false, cudart: "shared" }],
  ["-O2 -O5 -Xcompiler -O0", { hostFlags: ["-O0", "-O3"] }],
  ["-maxrregcount 32 -maxrregcount=0", { ptxasFlags: [] }],
  ["-Xcompiler -mavx2,-mfpmath=sse,-std=c99", { flags: [], deviceFlags: ["-mavx2", "-O3"] }],
  ["-lib -dlink -c", { stage: "object", product: undefined }],
  ["-lib -dlink", { stage: "link", product: "device-link" }],
  ["-c -fatbin -ptx", { stage: "assembly", product: undefined }],
  ["-M -MT a -MT b -odir d", { dependencies: { args: ["-MT", "d/b"] } }],
  ["-G", { deviceFlags: ["-O0", "-g"] }],
  ["-G -dopt on", { deviceFlags: ["-O3", "-gline-tables-only"] }],
  ["-dc", { stage: "object", isRelocatable: true }],
  ["--relocatable-device-code true -rdc=false", { isRelocatable: false }],
  ["-Xptxas -v,-O2 --maxrregcount 40", { ptxasFlags: ["-v", "-O2", "--maxrregcount=40"] }],
  ["-use_fast_math -ftz=false", { arithmetic: { flushesDenormals: false, hasPreciseDivision: false } }],
  ["-forward-unknown-to-host-compiler -fPIC", { hostFlags: ["-fPIC"] }],
  ["-arch sm_80 -arch=compute_86", { archs: ["sm_86"] }],
  ["-lineinfo -ldl -lib", { product: "archive", inputs: [{ args: ["-ldl"] }] }],
  ["a.cpp b.o -x cu", { inputs: [{ path: "a.cpp", language: "cuda" }, { args: ["b.o"] }] }],
] as const)("%s", ([line, expected]) => {
  expect(parse(line).invocation).toMatchObject(expected);
});

test("the host compiler's options are split as a shell would, and only its macros reach device code", () => {
  const { invocation } = parse(["-Xcompiler", ',\\"-fPIC\\",-ffast-math -DX']);
  expect(invocation).toMatchObject({ hostFlags: ["-fPIC", "-ffast-math"], flags: ["-DX"], deviceFlags: ["-O3"] });
});

describe("architectures", () => {
  test.for([
    ["--generate-code=arch=compute_80,code=[compute_80,sm_80]", { sm_80: ["sm_80"] }],
    ['-gencode arch=compute_80,code=\\"sm_86,sm_89\\" -arch=sm_90a', { sm_90a: ["sm_90a"], sm_80: ["sm_86", "sm_89"] }],
    ["-arch=compute_75 -code=sm_80,compute_75", { sm_75: ["sm_80"] }],
    ["-gencode arch=compute_80,code=compute_80", { sm_80: ["sm_80"] }],
  ] as const)("%s", ([line, machines]) => {
    expect(Object.fromEntries(parse(line).invocation.machines)).toEqual(machines);
  });

  test("those that CUDA has dropped become its oldest, once, with one warning", () => {
    const { invocation, warnings } = parse("-gencode arch=compute_35,code=sm_35 -gencode arch=compute_60,code=sm_61");
    expect(Object.fromEntries(invocation.machines)).toEqual({ sm_75: ["sm_75"] });
    expect(warnings).toEqual([expect.stringContaining("sm_75, stands in for sm_35, sm_60, sm_61")]);
  });

  test.for([
    ["-arch=volta", "'volta' is not a GPU architecture"],
    ["-code=sm_80", "-code needs -arch"],
    ["-gencode arch=compute_80", "-gencode takes arch="],
    ["-gencode arch=compute_90,code=sm_80", "sm_80 cannot be made from compute_90"],
  ])("%s is refused", ([line, message]) => {
    expect(() => parse(line)).toThrow(message);
  });
});

test("all refusals come in one run, each by name", () => {
  expect(() => parse("-optix-ir -fPIC -cudart both --time=t.csv a.cu -o")).toThrow(
    /'-optix-ir' is not supported.*'-cudart' takes.*'--time' is not supported.*'-o' needs a value.*unknown option '-fPIC'/s,
  );
});

test("-O does not take a file for its level", () => {
  expect(() => parse("-O a.cu")).toThrow("'-O' takes a number, not 'a.cu'");
});

test("option files may name others, but not themselves", () => {
  const folder = scratch({ inner: '-DB "-Ia b"' });
  const [inner, loop] = [join(folder, "inner"), join(folder, "loop")];
  const outer = join(scratch({ outer: `-DA\r\n--options-file ${inner}` }), "outer");
  expect(expandOptionFiles(["-c", `-optf=${outer},${inner}`])).toEqual(["-c", "-DA", "-DB", "-Ia b", "-DB", "-Ia b"]);
  run("sh", ["-c", `echo -optf ${loop} > ${loop}`]);
  expect(() => expandOptionFiles(["-optf", loop])).toThrow("includes itself");
});
