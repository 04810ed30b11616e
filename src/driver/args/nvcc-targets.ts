/** Reads -arch, -code and -gencode into the architectures to compile for, and those to make machine code for. */
import { computeCapability } from "../../ptx/architecture.js";
import { ptxasArchitectures } from "../../ptx/ptxas.js";
import { findCuda, requireCudaTool } from "../../support/cuda-install.js";
import { UsageError } from "../../support/errors.js";
import { runTool } from "../../support/process.js";
import { DEFAULT_ARCH } from "../clang.js";

export interface TargetOptions {
  arch: readonly string[];
  code: readonly string[];
  gencode: readonly string[];
}

/** @returns the machines of each architecture, both spelt sm_NN */
export function readTargets(
  { arch, code, gencode }: TargetOptions,
  warn: (message: string) => void,
): Map<string, string[]> {
  if (code.length > 0 && arch.length === 0) throw new UsageError("-code needs -arch");
  const pairs = [
    ...arch.flatMap((name) => expandGroup(name, warn)).map((name): [string, readonly string[]] => [name, code]),
    ...gencode.map(readGencode),
  ];
  const dropped = new Set<string>();
  const offered = pairs.length > 0 && findCuda() ? ptxasArchitectures() : [];
  const [oldest = DEFAULT_ARCH] = offered;
  const resolve = (name: string): string => {
    const number = /^(?:sm|compute|lto)_(\d{2,3}[af]?)$/.exec(name)?.[1];
    if (!number) throw new UsageError(`'${name}' is not a GPU architecture; give one such as sm_80`);
    if (computeCapability(`sm_${number}`) < computeCapability(oldest)) {
      dropped.add(`sm_${number}`);
      return oldest;
    }
    if (offered.length > 0 && !offered.includes(`sm_${Number.parseInt(number, 10)}`))
      throw new UsageError(`this CUDA toolkit has no '${name}'; it has ${offered.join(", ")}`);
    return `sm_${number}`;
  };

  const targets = new Map<string, string[]>();
  const taken = new Set<string>();
  for (const [virtual, codes] of pairs) {
    const from = resolve(virtual);
    const real = codes.filter((name) => !name.startsWith("compute_")).map(resolve);
    const older = real.find((machine) => computeCapability(machine) < computeCapability(from));
    if (older) throw new UsageError(`code for ${older} cannot be made from ${virtual}`);
    // Raising may have brought two to one machine, and a container holds one image for each.
    const fresh = [...new Set(real)].filter((machine) => !taken.has(machine));
    for (const machine of fresh) taken.add(machine);
    targets.set(from, [...(targets.get(from) ?? []), ...fresh]);
  }
  for (const [from, machines] of targets) if (machines.length === 0 && !taken.has(from)) machines.push(from);
  if (dropped.size > 0)
    warn(`the oldest architecture that CUDA still supports, ${oldest}, stands in for ${[...dropped].join(", ")}`);
  return targets;
}

/** Such as `arch=compute_80,code=[sm_80,compute_80]`, where quotes may stand for the brackets. */
function readGencode(text: string): [string, string[]] {
  const plain = text.replace(/[\\"'[\]\s]/g, "");
  const arch = /(?:^|,)arch=(\w+)/.exec(plain)?.[1];
  const codes = /(?:^|,)code=(.+)/.exec(plain.replace(/(^|,)arch=\w+/, ""))?.[1];
  if (!arch || !codes) throw new UsageError(`-gencode takes arch=compute_NN,code=sm_NN, not '${text}'`);
  return [arch, codes.replaceAll("code=", "").split(",")];
}

function expandGroup(name: string, warn: (message: string) => void): string[] {
  if (name === "all") return ptxasArchitectures();
  if (name === "all-major") return ptxasArchitectures().filter((arch, index) => index === 0 || arch.endsWith("0"));
  if (name !== "native") return [name];
  const query = requireCudaTool("__nvcc_device_query");
  try {
    return [...new Set(runTool(query, []).stdout.toString().match(/\d+/g))].map((number) => `sm_${number}`);
  } catch {
    warn("the architecture is 'native', but no GPU was found; the default is used, as nvcc does");
    return [];
  }
}

/** The same targets, for the toolkit's nvcc. */
export function gencodeArguments(targets: ReadonlyMap<string, readonly string[]>): string[] {
  return [...targets].map(([arch, machines]) => {
    const virtual = arch.replace("sm_", "compute_");
    return `-gencode=arch=${virtual},code=[${[virtual, ...machines].join(",")}]`;
  });
}
