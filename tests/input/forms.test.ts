/** Each form of a file gives the clean file's result, or a message that names the cause. */
import { readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { expandResponseFiles } from "../../src/driver/args/response-files.js";
import { optimize } from "../../src/index.js";
import { packagePath } from "../../src/support/files.js";
import { findLlvm } from "../../src/support/llvm-install.js";
import { casePath, deviceIr, dpir, NO_TOOLKIT, Subject, scratch, succeeded } from "../support/index.js";

const bfs = new Subject(casePath("bfs"));
const TRIPLE = 'target triple = "nvptx64-nvidia-cuda"\n';
const ptxOf = (ir: string | Uint8Array) => optimize(ir, { aggregate: "warp", emit: "ptx" }).output;
const bitcode = () => Buffer.from(optimize(bfs.ir, { emit: "bc" }).output);

const crlf = (text: string) => text.replaceAll("\n", "\r\n");
const FORMS: [string, (text: string) => Buffer][] = [
  ["CRLF", (text) => Buffer.from(crlf(text))],
  ["CR alone", (text) => Buffer.from(text.replaceAll("\n", "\r"))],
  ["a byte-order mark", (text) => Buffer.from(`\ufeff${text}`)],
  ["DOS's end-of-file mark", (text) => Buffer.from(`${text}\x1a`)],
  ["PowerShell's UTF-16", (text) => Buffer.from(`\ufeff${crlf(text)}`, "utf16le")],
  ["UTF-16 with no mark", (text) => Buffer.from(text, "utf16le")],
  ["big-endian UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16()],
];

describe.for(FORMS)("%s", ([, save]) => {
  test("in IR", () => expect(ptxOf(save(bfs.ir))).toBe(ptxOf(bfs.ir)));

  test("in a response file", () => {
    const path = join(scratch({ args: save('-c\n"größe 1.cu"\n') }), "args");
    expect(expandResponseFiles([`@${path}`])).toEqual(["-c", "größe 1.cu"]);
  });
});

test("PTX for dpir-sim may be UTF-16", () => {
  expect(bfs.with(FORMS[4][1](ptxOf(bfs.ir))).passes().deviceLaunches).toBeGreaterThan(0);
});

test("a module with no launches keeps its code", () => {
  const { ir } = new Subject("__global__ void k(int *p) { p[threadIdx.x] = 1; }");
  expect(ptxOf(ir)).toBe(optimize(ir, { emit: "ptx" }).output);
});

test("typed pointers, nvvm.annotations and the V2 calls give a program that runs", () => {
  const host = new Subject(`
    #include <cstdio>
    extern "C" __global__ void parent(int *sum) {}
    int main() {
      int *sum;
      cudaMallocManaged(&sum, 4), *sum = 0;
      parent<<<1, 32>>>(sum);
      cudaDeviceSynchronize();
      printf("%d", *sum);
    }`);
  const ptx = ptxOf(readFileSync(packagePath("tests/input/typed-pointers.ll")));
  expect(ptx).toMatch(/\.entry child\([^)]*\)\s*\.maxntid 128/);
  // The sum of 2t(t + 1) for t below 32.
  expect(host.with(ptx).passes("--check", [], "21824").deviceLaunches).toBe(1);
});

describe("bitcode", () => {
  test("gives what its text gives", () => expect(ptxOf(bitcode())).toBe(ptxOf(bfs.ir)));

  test("that is cut short says so", () => {
    const whole = bitcode();
    for (const length of [2, 4, 8, 401, (whole.length >> 3) << 2])
      expect(() => optimize(whole.subarray(0, length))).toThrow(/is bitcode that is cut short/);
  });

  test("that PowerShell has redirected says so", () => {
    expect(() => optimize(Buffer.from(`\ufeff${bitcode().toString("latin1")}`, "utf16le"))).toThrow(/with -o, not >/);
  });

  test("from a newer LLVM says so", () => {
    // The producer's name is in six-bit characters, lowest bit first.
    const bitsOf = (values: number[], width: number) =>
      values.map((value) => [...value.toString(2).padStart(width, "0")].reverse().join("")).join("");
    const spelt = (version: number) => bitsOf([37, 37, 47, 38, ...[...String(version)].map((it) => 52 + +it)], 6);
    const bits = bitsOf([...bitcode()], 8).replace(spelt(findLlvm().major), spelt(99));
    const newer = Buffer.from(bits.match(/.{8}/g).map((byte) => Number.parseInt([...byte].reverse().join(""), 2)));
    expect(() => optimize(newer.fill(0xff, 600, 640))).toThrow(/bitcode from LLVM 99, which is newer.*DPIR_LLVM/);
  });
});

test.for([
  ["newer text", `${TRIPLE}declare void @f() novel\n!0 = !{!"clang version 99.1.0"}`, /from LLVM 99, which is newer/],
  ["a compressed file", gzipSync(TRIPLE), /gunzip/],
  ["an object", "\x7fELF\x02\x01", /an object file/],
  ["UTF-32", Buffer.from(Uint32Array.from(Buffer.from(TRIPLE)).buffer), /neither bitcode nor text/],
  ["deep types", `${TRIPLE}@g = external global ${"[1 x ".repeat(1e6)}`, /deeper than the limit of 256/],
  ["a module flag that is none", `${TRIPLE}!llvm.module.flags = !{!0}\n!0 = !{}`, /not a flag/],
  ["an escape sequence", 'target triple = "\\1B[31m"', /IR for \?\[31m/],
])("%s is refused by name", ([, input, message]) => expect(() => optimize(input)).toThrow(message));

test("brackets in strings and comments do not count as nesting", () => {
  const brackets = "(".repeat(300);
  expect(optimize(`${TRIPLE}; " ${brackets}\n@s = global [301 x i8] c";${brackets}"`).output).toContain(brackets);
});

test("a file over the limit, or with no end, is refused", () => {
  const cwd = scratch({ "huge.ll": "" });
  truncateSync(join(cwd, "huge.ll"), 2 ** 32);
  for (const file of ["huge.ll", "/dev/zero"])
    expect(dpir("dpir-opt", [file], { cwd }).stderr).toBe(
      `dpir-opt: error: '${file}' is larger than the limit of 256 MiB\n`,
    );
});

describe("non-ASCII", () => {
  const kernels = (child: string) => `
    static __device__ __noinline__ void größe(int *p) { atomicAdd(p, 1); }
    __global__ void ${child}(int *p) { größe(p); }
    __global__ void parent(int *p) { ${child}<<<1, threadIdx.x + 1>>>(p); }`;

  test("paths, and those that a shell would expand, reach remarks and reports as they are", () => {
    const name = "données 数据/$(touch x) 'é';.cu";
    const main = "int main() { parent<<<1, 2>>>(nullptr); cudaDeviceSynchronize(); }";
    const options = { cwd: scratch({ [name]: kernels("child") + main }), env: NO_TOOLKIT };
    const args = ["-O2", "-g", "--dpir-aggregate=warp", "--dpir-remarks", name, "-o", "数据 app"];
    expect(succeeded(dpir("dpir-cc", args, options)).stderr).toContain(`${name}:4:`);
    expect(dpir("dpir-sim", ["--", "./数据 app"], options).stderr).toContain(`${name}:2`);
  });

  test("names stay in IR, and are refused for PTX only where they must be spelt", () => {
    const ir = deviceIr(kernels("café"), { toolkit: false });
    expect(optimize(ir, { aggregate: "warp" }).remarks[0].child).toBe("café");
    expect(() => ptxOf(ir)).toThrow(/PTX cannot spell the name 'café'/);
  });
});
