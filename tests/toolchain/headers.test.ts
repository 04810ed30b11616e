import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cudaArguments } from "../../src/driver/clang.js";
import { assemble } from "../../src/ptx/ptxas.js";
import { findCuda } from "../../src/support/cuda-install.js";
import { packagePath } from "../../src/support/files.js";
import { llvmTool } from "../../src/support/llvm-install.js";
import { runTool } from "../../src/support/process.js";
import { caseNames, casePath, deviceIr, hasToolkit, run, scratch } from "../support/index.js";

const HEADERS = packagePath("runtime/cuda-headers");
const TOUR = packagePath("tests/toolchain/programs/api_tour.cu");
const clang = (args, options) => runTool(llvmTool("clang++"), args, options).stdout.toString();
const declared = (ir) => [...new Set(ir.match(/(?<=^declare .*@)(?!llvm\.)\w+(?=\()/gm))].sort();
const hostIr = (toolkit, flags) =>
  clang([...cudaArguments(toolkit), "--cuda-host-only", "--cuda-gpu-arch=sm_80", ...flags, "-S", "-emit-llvm", "-o-"]);

test.each(caseNames)("%s compiles for the device with no toolkit", (name) => {
  expect(deviceIr(casePath(name), { toolkit: false })).toMatch(/^define .*ptx_kernel/m);
});

describe.each([
  ["CDP2", [], "__cudaCDP2LaunchDevice"],
  [
    "CDP2, per thread",
    ["-DCUDA_API_PER_THREAD_DEFAULT_STREAM", "-Xclang", "-fgpu-default-stream=per-thread"],
    "__cudaCDP2LaunchDevice_ptsz",
  ],
  ["CDP1", ["-DCUDA_FORCE_CDP1_IF_SUPPORTED", "-std=c++11"], "cudaLaunchDevice"],
  [
    "CDP1, per thread",
    ["-DCUDA_FORCE_CDP1_IF_SUPPORTED", "-DCUDA_API_PER_THREAD_DEFAULT_STREAM", "-std=c++20"],
    "cudaLaunchDevice_ptsz",
  ],
])("a tour of the API with %s", (_, flags, launch) => {
  test("needs nothing from libdevice", () => {
    const symbols = declared(deviceIr(TOUR, { toolkit: false, flags }));
    expect(symbols).toContain(launch);
    expect(symbols.filter((name) => name.startsWith("__nv"))).toEqual([]);
  });

  test.skipIf(!hasToolkit)("calls the same symbols as with the toolkit's headers", () => {
    expect(declared(deviceIr(TOUR, { toolkit: false, flags }))).toEqual(declared(deviceIr(TOUR, { flags })));
    const api = (toolkit) => declared(hostIr(toolkit, [...flags, TOUR])).filter((name) => /^_*cuda/.test(name));
    expect(api(null)).toEqual(api(findCuda()));
  });
});

test("every stand-in for libdevice becomes PTX that calls nothing outside", () => {
  const preprocessed = clang([
    ...cudaArguments(null),
    "--cuda-device-only",
    "--cuda-gpu-arch=sm_80",
    "-E",
    "-xcuda",
    "/dev/null",
  ]);
  const names = [...preprocessed.matchAll(/extern "C" inline [^;{]*?(__nv_\w+)\(/g)].map((match) => match[1]);
  expect(names.length).toBeGreaterThan(250);
  const source = `__device__ void *all[] = {${names.map((name) => `(void *)${name}`)}};`;
  const ptx = runTool(llvmTool("llc"), ["-mcpu=sm_80", "-mattr=+ptx88"], {
    input: deviceIr(source, { toolkit: false }),
  }).stdout.toString();
  expect(ptx).not.toContain(".extern");
  if (hasToolkit) expect(assemble(ptx, "sm_80").warnings).toEqual([]);
});

test("the elementary functions agree with the C library's", () => {
  const program = join(scratch(), "accuracy");
  clang(["-O1", `-I${HEADERS}/dpir`, packagePath("tests/toolchain/programs/series_accuracy.cpp"), "-o", program]);
  expect(run(program).stdout).toBe("PASS\n");
});

test("the API can be included from C", () => {
  const input = "#include <cuda_runtime.h>\nint f(void **p) { dim3 d = {1, 2, 3}; return cudaMalloc(p, d.x); }";
  expect(clang(["-xc", "-std=c99", "-Wall", "-Werror", `-I${HEADERS}`, "-S", "-o-", "-"], { input })).toContain(
    "cudaMalloc",
  );
});

test.skipIf(!hasToolkit || findCuda().version.major !== 13)("constants and layouts are those of CUDA 13", () => {
  const types = ["api_types", "memory_api", "graph_api"]
    .map((name) => readFileSync(join(HEADERS, `dpir/${name}.h`), "utf8"))
    .join("");
  const enumerators = [...types.matchAll(/enum \w+ \{([^}]*)\}/g)].flatMap((match) => match[1].match(/cuda\w+/g));
  const records = [...types.matchAll(/^struct (\w+) \{([^}]*)\}/gm)];
  const fields = records.flatMap(([, record, body]) =>
    body.match(/\b[a-zA-Z]\w*(?=[,;[])/g).map((field) => `offsetof(${record}, ${field})`),
  );
  const vectors = ["char", "ushort", "int", "long", "ulonglong", "float", "double"].flatMap((name) =>
    [1, 2, 3, 4].map((count) => name + count),
  );
  const sized = [...records.map((match) => match[1]), ...vectors, "dim3"];
  const facts = [
    ...enumerators,
    ...types.match(/(?<=#define )cuda\w+/g),
    ...fields,
    ...sized.flatMap((type) => [`sizeof(${type})`, `alignof(${type})`]),
  ];
  expect(facts.length).toBeGreaterThan(200);
  const input = `#include <cuda_runtime.h>\n${facts.map((fact) => `long ${fact.replace(/\W/g, "_")}_ = (long)${fact};`).join("\n")}`;
  const values = (directory) =>
    clang(["-xc++", "-w", `-I${directory}`, "-S", "-emit-llvm", "-o-", "-"], { input }).match(/^@.*/gm);
  expect(values(HEADERS)).toEqual(values(findCuda().includeDirectory));
});

test("each public header stands alone", () => {
  for (const name of readdirSync(HEADERS).filter((file) => file.endsWith(".h"))) {
    expect(clang(["-xc++", "-E", "-P", join(HEADERS, name)])).toContain("cudaDeviceSynchronize");
  }
});
