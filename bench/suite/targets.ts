/** Where an executable runs: on one of the simulator's devices, or on this machine's GPU. */
import { DpirError } from "../../dist/support/errors.js";
import { runTool } from "../../dist/support/process.js";
import { checkedTime, type Simulated, simulate } from "../workloads/measure.js";
import { simulatedResult } from "./artifacts.js";

export interface Shares {
  launch: number;
  aggregation: number;
  work: number;
}

export interface Measurement {
  milliseconds: number;
  /** The rest come from the simulator alone. */
  shares?: Shares;
  /** The part of the time that the shares divide, in which the device has a grid to run or to start. */
  busyMilliseconds?: number;
  deviceLaunches?: number;
  warpInstructions?: number;
  warpEfficiency?: number;
}

export interface Invocation {
  executable: string;
  args: readonly string[];
  /** Those of the arguments that are files. */
  files: readonly string[];
}

export interface Target {
  /** Fit for a file name. */
  name: string;
  title: string;
  modelled: boolean;
  arch: string;
  measure(invocation: Invocation): Measurement;
}

/** dpir's runtime, by its functions' names and by its files in the line tables. */
const RUNTIME_CODE = "^__dpir_|^dpir-runtime/";

const ARCHITECTURES: Partial<Record<string, string>> = { a100: "sm_80", h100: "sm_90" };
/** The oldest that CUDA 13 builds for, and so the nearest to the other profiles. */
const OLDEST_ARCHITECTURE = "sm_75";

/** Runs that met no launch cost, and so stand for every scale. */
const launchFree = new Map<string, Simulated>();

export function simulatedTarget(device: string, launchCostScale: number, check: boolean): Target {
  const options = [
    `--device=${device}`,
    `--launch-cost-scale=${launchCostScale}`,
    `--mark=${RUNTIME_CODE}`,
    ...(check ? ["--check"] : []),
  ];
  const scaled = launchCostScale !== 1;
  return {
    name: scaled ? `${device}-launch-x${launchCostScale}` : device,
    title: `${device.toUpperCase()} profile${scaled ? `, launch costs × ${launchCostScale}` : ""}`,
    modelled: true,
    arch: ARCHITECTURES[device] ?? OLDEST_ARCHITECTURE,
    measure({ executable, args, files }) {
      const settings = [...options, ...args.filter((arg) => !files.includes(arg))];
      const run = JSON.stringify([device, check, executable, args]);
      const result =
        launchFree.get(run) ??
        simulatedResult([executable, ...files], settings, () => simulate([executable, ...args], options));
      if (launchCostScale > 0 && result.deviceLaunches === 0 && result.timeShares?.launch === 0)
        launchFree.set(run, result);
      const { deviceMilliseconds, timeShares, deviceLaunches, warpInstructions, warpEfficiency } = result;
      const shares = timeShares && { launch: timeShares.launch, aggregation: timeShares.marked, work: timeShares.work };
      const busyCycles = result.kernels.reduce((sum, { cycles }) => sum + cycles, 0);
      const busyMilliseconds = (result.milliseconds * busyCycles) / result.cycles;
      const counts = { deviceLaunches, warpInstructions, warpEfficiency };
      return { milliseconds: deviceMilliseconds, shares, busyMilliseconds, ...counts };
    },
  };
}

/** The first visible GPU. Its times are never cached. */
export function gpuTarget(repeats: number): Target {
  const [title, capability] = describeGpu();
  // Lazy loading would put the loading of kernels inside the timed phase. The order makes CUDA count as nvidia-smi does.
  const env = { CUDA_MODULE_LOADING: "EAGER", CUDA_DEVICE_ORDER: "PCI_BUS_ID" };
  return {
    name: "gpu",
    title,
    modelled: false,
    arch: `sm_${capability.replace(".", "")}`,
    measure({ executable, args }) {
      const times = Array.from({ length: repeats }, () => checkedTime(runTool(executable, args, { env })));
      return { milliseconds: times.sort((a, b) => a - b)[repeats >> 1] };
    },
  };
}

function describeGpu(): string[] {
  const id = process.env.CUDA_VISIBLE_DEVICES?.split(",")[0] || "0";
  try {
    const { stdout } = runTool("nvidia-smi", [`--id=${id}`, "--query-gpu=name,compute_cap", "--format=csv,noheader"]);
    const found = /^(.+), (\d+\.\d)\s*$/.exec(stdout.toString());
    if (!found) throw new DpirError(`nvidia-smi printed '${stdout.toString().trim()}'`);
    return found.slice(1);
  } catch (error) {
    throw error instanceof DpirError
      ? new DpirError(`--gpu needs an NVIDIA GPU and its driver: ${error.message}`)
      : error;
  }
}
