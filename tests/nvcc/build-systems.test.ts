/** dpir-nvcc as CMake's CUDA compiler, and under ccache. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { findCuda } from "../../src/support/cuda-install.js";
import { findOnPath } from "../../src/support/search-path.js";
import { commandPath, hasToolkit } from "../support/index.js";
import { nvccProject, PROGRAM } from "./project.js";

const compiler = commandPath("dpir-nvcc");

test.skipIf(!hasToolkit)("CMake takes it for nvcc", () => {
  const { tool, simulate } = nvccProject({
    ...PROGRAM,
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.25)
      project(demo CXX CUDA)
      add_library(count count.cu)
      target_compile_definitions(count PRIVATE NESTED)
      set_target_properties(count PROPERTIES CUDA_SEPARABLE_COMPILATION ON CUDA_RESOLVE_DEVICE_SYMBOLS ON)
      add_executable(app main.cpp)
      target_link_libraries(app count)`,
  });
  const { stdout } = tool("cmake", `-B build -G Ninja -DCMAKE_CUDA_COMPILER=${compiler}`);
  expect(stdout).toMatch(/The CUDA compiler identification is NVIDIA \d+\.\d+\.\d+/);
  expect(tool("cmake", "--build build", { DPIR_FLAGS: "--dpir-remarks" }).stdout).toContain("[remove-launches]");
  expect(simulate("build/app")).toBe("1024\n");
});

test.skipIf(!hasToolkit)("so does CMake's old FindCUDA, which reads its lists of headers", () => {
  const { tool, simulate, text } = nvccProject({
    ...PROGRAM,
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.10)
      project(demo CXX)
      find_package(CUDA REQUIRED)
      set(CUDA_SEPARABLE_COMPILATION ON)
      cuda_add_executable(app count.cu main.cpp OPTIONS -DNESTED --dpir-fallback=off)
      target_link_libraries(app \${CUDA_cudadevrt_LIBRARY})`,
  });
  const toolkit = `-DCUDA_TOOLKIT_ROOT_DIR=${findCuda()?.root} -DCUDA_USE_STATIC_CUDA_RUNTIME=OFF`;
  tool("cmake", `-B build -G Ninja ${toolkit}`, { CUDA_NVCC_EXECUTABLE: compiler });
  tool("cmake", "--build build");
  expect(text("build/CMakeFiles/app.dir/app_generated_count.cu.o.depend")).toMatch(/^ +"\/[^:]*\/count\.cu"$/m);
  expect(simulate("build/app")).toBe("1024\n");
});

test.skipIf(findOnPath("ccache").length === 0)(
  "ccache reuses an object only while all that made it is the same",
  () => {
    const tuning = (threshold) =>
      JSON.stringify({ format: "dpir-tuning", version: 1, sites: [{ kernel: "top", options: { threshold } }] });
    const source = `#ifndef __CUDA_ARCH__\n#include "host.h"\n#endif\n${PROGRAM["count.cu"]}`;
    const { cwd, tool, write } = nvccProject(
      { "a.cu": source, "host.h": "int version = 1;", "t.json": tuning(8) },
      false,
    );
    const cache = { CCACHE_DIR: join(cwd, "cache"), CCACHE_SLOPPINESS: "include_file_mtime,include_file_ctime" };
    const isHit = (env = {}) => {
      tool("ccache", "--zero-stats", cache);
      tool("ccache", `${compiler} -dc -DNESTED a.cu -o a.o --dpir-tuning=t.json`, { ...cache, ...env });
      return /^\w+_cache_hit\t1/m.test(tool("ccache", "--print-stats", cache).stdout);
    };
    expect([isHit(), isHit(), isHit({ DPIR_FLAGS: "--dpir-none" })]).toEqual([false, true, false]);
    write("t.json", tuning(64));
    expect(isHit()).toBe(false);
    write("host.h", "int version = 2;");
    expect(isHit()).toBe(false);
  },
);
