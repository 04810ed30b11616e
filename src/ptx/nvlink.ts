/** Links relocatable device code with CUDA's device runtime, with the toolkit's linker. */
import { join, resolve } from "node:path";
import { findCuda, requireCudaTool } from "../support/cuda-install.js";
import { DpirError, must } from "../support/errors.js";
import { assembling, type MachineCode } from "./ptxas.js";
import { readReport } from "./resources.js";
import { runBlocking, type Steps } from "./steps.js";

/** An input is a cubin's bytes, or the path of a cubin, a host object or an archive. */
export function linkDevice(inputs: readonly (Uint8Array | string)[], arch: string): MachineCode {
  return runBlocking(linking(inputs, arch));
}

/**
 * Links one unit by itself, which gives its kernels' figures with those of their callees. What other units define gets
 * an empty stand-in.
 */
export function* linkingAlone(ptx: string, cubin: Uint8Array, arch: string): Steps<MachineCode> {
  const missing = new Set<string>();
  for (;;) {
    const standIns = missing.size > 0 ? [(yield* assembling(defineEmpty(ptx, missing), arch)).cubin] : [];
    try {
      return yield* linking([cubin, ...standIns], arch);
    } catch (error) {
      const known = missing.size;
      if (error instanceof DpirError)
        for (const name of error.message.match(/(?<=Undefined reference to ')[^']+/g) ?? []) missing.add(name);
      if (missing.size === known) throw error;
    }
  }
}

function* linking(units: readonly (Uint8Array | string)[], arch: string): Steps<MachineCode> {
  requireCudaTool("nvlink");
  const runtime = join(must(findCuda(), "toolkit").libraryDirectory, "libcudadevrt.a");
  const inputs: Record<string, Uint8Array> = {};
  const paths = units.map((unit, index) => {
    if (typeof unit === "string") return resolve(unit);
    inputs[`unit${index}.cubin`] = unit;
    return `unit${index}.cubin`;
  });
  const args = [`-arch=${arch}`, "-v", ...paths, runtime, "-o", "linked.cubin"];
  const { output, log } = yield { tool: "nvlink", args, inputs, output: "linked.cubin" };
  return { cubin: output, ...readReport(log) };
}

/** A unit that defines these of the symbols that `ptx` declares. */
function defineEmpty(ptx: string, names: ReadonlySet<string>): string {
  const header = (ptx.match(/^\.(version|target|address_size)\b.*/gm) ?? []).map((line) => line.replace(", debug", ""));
  const definitions = [...ptx.matchAll(/^\.extern\s+([^;]*);/gm)]
    .filter(([, declaration]) => declaration.split(/[^\w$]+/).some((word) => names.has(word)))
    .map(([, declaration]) =>
      /^\.(func|entry)\b/.test(declaration)
        ? `.visible ${declaration} { trap; }`
        : `.visible ${declaration.replace(/\[0?\]/, "[1]")};`,
    );
  return [...header, ...definitions, ""].join("\n");
}
