import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseArguments } from "../../src/driver/args/clang.js";
import { expandResponseFiles, responseFileText } from "../../src/driver/args/response-files.js";
import { findFatbins, writeFatbin } from "../../src/driver/cc/fatbin.js";
import { stubRenames } from "../../src/driver/cc/host-symbols.js";
import { closeChevrons } from "../../src/driver/cc/nvcc-dialect.js";
import { dpir, NO_TOOLKIT, scratch } from "../support/index.js";

const parse = (line) => parseArguments(line.split(" "));

describe("the command line", () => {
  test("keeps an option's value from being read as an input or an option", () => {
    const { inputs, flags, stage } = parse("-include a.cu -isystem inc -D X -Xclang -E -Xarch_host -S b.cu");
    expect(inputs).toEqual([{ kind: "source", path: "b.cu", language: "cuda" }]);
    expect(flags.join(" ")).toBe("-include a.cu -isystem inc -D X -Xclang -E -Xarch_host -S");
    expect(stage).toBe("link");
  });

  test("keeps linker inputs in order, and applies -x to the files after it", () => {
    const { inputs, libraryDirectories, output } = parse("a.o -l m -Wl,-z,now -xcuda b.cpp -x none c.cpp -Llib -oapp");
    expect(inputs.map((input) => input.args?.join(" ") ?? `${input.path}:${input.language}`)).toEqual([
      "a.o",
      "-lm",
      "-Wl,-z,now",
      "b.cpp:cuda",
      "c.cpp:undefined",
    ]);
    expect([libraryDirectories, output]).toEqual([["lib"], "app"]);
  });

  test("collects architectures in both spellings", () => {
    const line = "--cuda-gpu-arch=sm_80 --offload-arch=sm_75,sm_90a,sm_80 --no-offload-arch=sm_75";
    expect(parse(line).archs).toEqual(["sm_80", "sm_90a"]);
  });

  test("stops at the earliest stage asked for", () => {
    expect(["-c -S", "-E -c", "-c -MM", "-MD -c"].map((line) => parse(line).stage)).toEqual([
      "assembly",
      "preprocess",
      "dependencies",
      "object",
    ]);
  });

  test.each([
    ["", 2, "no input files"],
    ["a.cu -o", 2, "'-o' needs a value"],
    ["a.cu --dpir-nonsense", 2, "unknown option '--dpir-nonsense'"],
    ["a.cu --nonsense", 2, "'--nonsense'"],
    ["a.cu -arch=sm_80", 2, "use --cuda-gpu-arch"],
    ["a.cu --offload-arch=gfx90a", 2, "not a GPU architecture"],
    ["-c a.cu b.cu -o a.o", 2, "several sources"],
    ["-c a.cu -o ./a.cu", 2, "both an input and the output"],
    ["a.cu -o app --dpir-remarks-file=./app", 2, "both the output and the remarks file"],
    ["a.cu --dpir-remarks-file=a.out", 2, "both the output and the remarks file"],
    ["-c a.cu b.cu --dpir-remarks-file=b.o", 2, "both the output and the remarks file"],
    ["-c a.cu --dpir-remarks-file=a.cu", 2, "both an input and the remarks file"],
    ["-c a.cu -MD --dpir-remarks-file=a.d", 2, "both the dependency file and the remarks file"],
    ["-c a.cu -MD -MF a.o", 2, "both the output and the dependency file"],
    ["-c a.cu -MJ a.cu", 2, "both an input and the -MJ file"],
    ["-c a.cu --dpir-remarks-file=absent/r", 1, "cannot write 'absent/r'"],
    ["-", 2, "put -x cuda"],
    ["absent.cu", 1, "cannot read 'absent.cu'"],
    ["@absent", 1, "cannot read 'absent'"],
    ["a.cu --cuda-path=.", 1, "is not a CUDA toolkit"],
  ])("'%s' fails with exit code %i", (line, status, message) => {
    const result = dpir("dpir-cc", line.split(" "), { cwd: scratch({ "a.cu": "", "b.cu": "" }), env: NO_TOOLKIT });
    expect(result.stderr).toContain(message);
    expect(result.stderr).not.toMatch(/\n\s+at |internal fault/);
    expect(result.status).toBe(status);
  });

  test("answers --version and clang's own queries", () => {
    expect(dpir("dpir-cc", ["--version"]).stdout).toMatch(/^dpir-cc \d.*\n.*clang version/);
    expect(dpir("dpir-cc", ["-dumpmachine"]).stdout).toMatch(/linux/);
  });
});

describe("response files", () => {
  const expand = (contents) => expandResponseFiles([`@${join(scratch({ args: contents }), "args")}`]);

  test("take quotes, escapes, CRLF, a byte-order mark and UTF-16", () => {
    const text = `\ufeff-c "a b.cu"\r\n-DX='"y"' c\\ d`;
    for (const bytes of [text, Buffer.from(text, "utf16le")]) {
      expect(expand(bytes)).toEqual(["-c", "a b.cu", '-DX="y"', "c d"]);
    }
  });

  test("give back what was written", () => {
    const words = fc.array(fc.string().filter((word) => !word.startsWith("@")));
    const property = fc.property(words, (args) => void expect(expand(responseFileText(args))).toEqual(args));
    fc.assert(property, { seed: 1, numRuns: 50 });
  });

  test("refuse an open quote and a loop", () => {
    expect(() => expand('"a')).toThrow("ends inside a quoted argument");
    const cwd = scratch({ one: "@two", two: "@one" });
    expect(dpir("dpir-cc", ["@one"], { cwd }).stderr).toContain("includes itself");
  });
});

test.each([
  ["k << <1, n >> >(x);", "k <<< 1, n  >>>(x);"],
  ["k<T><< <n >> 1,\n 2>>> (x);", "k<T><<< n >> 1,\n 2>>> (x);"],
  ['puts("<< <1>> >("); // k << <1>> >(', undefined],
  ["operator<< <A<B<C>> >(a, b);", undefined],
])("closeChevrons(%j)", (source, closed) => {
  expect(closeChevrons(source)).toBe(closed ?? source);
});

test.each([
  ["__device_stub__plain", "plain"],
  ["_Z21__device_stub__parentPi", "_Z6parentPi"],
  ["_ZN2a116__device_stub__kIiEEvPT_", "_ZN2a11kIiEEvPT_"],
  ["_ZL16__device_stub__kv", undefined],
])("the host stub %s is renamed %s", (stub, kernel) => {
  expect(stubRenames(Buffer.from(`\0.text.${stub}\0`))).toEqual(kernel ? [[stub, kernel]] : []);
});

test("a container gives back its PTX, and a truncated one nothing", () => {
  const images = [
    { arch: "sm_80", ptx: ".version 8.8\n// é" },
    { arch: "sm_90a", ptx: "12345678" },
  ];
  const fatbin = writeFatbin(images);
  expect(findFatbins(Buffer.concat([Buffer.from("before"), fatbin]))).toMatchObject([images]);
  for (const length of [10, 20, 85]) expect(findFatbins(fatbin.subarray(0, length))).toEqual([]);
});
