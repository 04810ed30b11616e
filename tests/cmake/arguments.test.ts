import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compileArguments, linkArguments, readCompileArguments } from "../../src/driver/args/launcher.js";
import { NO_TOOLKIT, scratch, succeeded } from "../support/index.js";
import { cmakeProject, PREAMBLE } from "./project.js";

test.each([
  ["-arch=sm_80 -arch=sm_90a", { archs: ["sm_80", "sm_90a"], isRelocatable: true }],
  ["-Xcompiler=-Wall,-fPIC -O2 -march=native", { hostFlags: ["-Wall", "-fPIC", "-O2"], flags: ["-march=native"] }],
  ["-I -G -DLIST=1,2 -DPAIR=1\\,2", { flags: ["-I", "-G", "-D", "LIST=1,2", "-D", "PAIR=1,2"] }],
  ["-Werror all-warnings -Werror=shadow -Werror -isystem/a", { flags: ["-Werror=shadow", "-Werror", "-isystem/a"] }],
])("the launcher reads %s, whether it was meant for nvcc or for g++", (given, expected) => {
  expect(readCompileArguments(given.split(" "), () => {})).toMatchObject(expected);
});

test("the launcher takes only marked sources, and copes with another launcher after it", () => {
  const folder = scratch({ target: "--dpir-ccc\n", source: "--dpir-cte\n" });
  const command = (...marks: string[]) => ["ccache", "nvcc", ...marks, "-x", "cu", "-c", "a.cu"];
  expect(compileArguments(folder, command())).toBeUndefined();
  const args = compileArguments(folder, command("-D__DPIR_TARGET_OPTIONS=target", "-D__DPIR_SOURCE_OPTIONS=source"));
  expect(args.join(" ")).toMatch(/ -x cu -c a.cu --dpir-cte $/);
  expect(linkArguments(["ccache", "c++", "a.o"])).toEqual(["--link-with=ccache", "--link-with=c++", "a.o"]);
});

test("dpir_optimize's arguments", () => {
  const project = cmakeProject(
    {
      "a.cu": "",
      "best.json": "",
      "CMakeLists.txt": `${PREAMBLE}
        project(demo CXX)
        find_package(DPIR \${VERSION} REQUIRED)
        add_executable(app a.cu)
        include(call.cmake)`,
    },
    "Ninja",
    NO_TOOLKIT,
  );
  const configure = (call: string, ...args: string[]) => {
    writeFileSync(join(project.cwd, "call.cmake"), call);
    return project.configure(...args);
  };
  const refusal = (call: string, ...args: string[]) => {
    const { status, stderr } = configure(call, ...args);
    expect(status).toBe(1);
    return stderr.replace(/\s+/g, " ");
  };

  succeeded(configure("dpir_optimize(app TUNING best.json OPTIONS --load-pass mine.js --grid-stride --ccc)"));
  const [tuning, pass] = ["best.json", "mine.js"].map((name) => join(project.cwd, name));
  const lines = readFileSync(join(project.cwd, "build/CMakeFiles/app.dpir/all_"), "utf8").split("\n");
  expect(lines.slice(0, 6)).toEqual([
    ...[`--dpir-tuning=${tuning}`, `-fdepfile-entry=${tuning}`],
    ...[`--dpir-load-pass=${pass}`, `-fdepfile-entry=${pass}`],
    ...["--dpir-grid-stride", "--dpir-ccc"],
  ]);

  expect(refusal("dpir_optimize(other)")).toContain("'other' is not a target");
  expect(refusal("dpir_optimize(app AGGREGATE thread)")).toContain("multiblock or grid, not 'thread'");
  expect(refusal("dpir_optimize(app AGGREGATE)")).toContain("AGGREGATE needs a value");
  expect(refusal("dpir_optimize(app block)")).toContain("unknown argument 'block'");
  expect(refusal("dpir_optimize(app OPTIONS -O2)")).toContain("'-O2' in OPTIONS is not an option of dpir-opt");
  expect(refusal("dpir_optimize(app SOURCES b.cu)")).toContain("b.cu' is not a source of 'app'");
  expect(refusal("dpir_add_test(NAME t)")).toContain("NAME and COMMAND are required");
  expect(refusal("", `-DDPIR_CUDA=${project.cwd}`)).toContain("is not a CUDA toolkit");
  expect(refusal("", "-DVERSION=99")).toContain('compatible with requested version "99"');
});
