/** The figures of a modelled GPU. They are in runtime/profiles, each with its source or the reasoning behind it. */
import { DpirError, UsageError } from "../../support/errors.js";
import { packagePath, readWhole } from "../../support/files.js";

export const DEVICE_NAMES = ["k20", "k40", "v100", "a100", "h100"];

/** docs/timing-model.md says what each means. Times are in cycles unless the name says otherwise. */
const FIGURES = [
  ...["processors", "megahertz", "schedulers", "residentGrids", "blockInterval"],
  ...["warps", "blocks", "registers", "sharedBytes", "reservedSharedBytes", "sharedUnit"],
  ...["integerLanes", "multiplyLanes", "floatLanes", "doubleLanes", "specialLanes"],
  ...["aluLatency", "doubleLatency", "specialLatency", "branchLatency", "barrierLatency", "fenceLatency"],
  ...["sharedLatency", "l1Latency", "l2Latency", "dramLatency"],
  ...["l1Kilobytes", "l1TakesPlainLoads", "l2Kilobytes", "linkBytesPerCycle"],
  ...["l2GigabytesPerSecond", "dramGigabytesPerSecond", "atomicInterval", "sharedAtomicInterval", "combinesAtomics"],
  ...["createStream", "getBuffer", "getBufferPerLane", "launch", "launchPerLane", "launchInterval", "dispatch"],
  ...["blockLaunch", "heapInterval", "otherCall"],
  ...["hostCallMicroseconds", "hostWaitMicroseconds", "readBackMicroseconds", "busGigabytesPerSecond"],
] as const;

export type Profile = Record<(typeof FIGURES)[number], number> & { name: string; title: string };

export interface Figure {
  value: number;
  source?: string;
  assumed?: string;
}

interface ProfileFile {
  title: string;
  /** The file that gives the figures that this one leaves out. */
  base?: string;
  figures: Record<string, Figure>;
}

export function readProfileFile(name: string): ProfileFile {
  const file: ProfileFile = JSON.parse(readWhole(packagePath(`runtime/profiles/${name}.json`)).toString());
  return file.base ? { ...file, figures: { ...readProfileFile(file.base).figures, ...file.figures } } : file;
}

export function loadProfile(name: string): Profile {
  if (!DEVICE_NAMES.includes(name)) throw new UsageError(`'${name}' is not one of ${DEVICE_NAMES.join(", ")}`);
  const { title, figures } = readProfileFile(name);
  const values = FIGURES.map((key) => {
    if (!(figures[key]?.value >= 0)) throw new DpirError(`the profile of ${name} has no figure for '${key}'`);
    return [key, figures[key].value];
  });
  return { name, title, ...Object.fromEntries(values) };
}

export function cyclesPerByte({ megahertz }: Profile, gigabytesPerSecond: number): number {
  return megahertz / (1000 * gigabytesPerSecond);
}
