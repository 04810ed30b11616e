/** What every step of dpir-cc works from. */
import type { Steps } from "../../ptx/steps.js";
import type { CudaToolkit } from "../../support/cuda-install.js";
import type { Output } from "../../support/outputs.js";
import type { Invocation } from "../args/invocation.js";
import type { BuildFacts, Optimized } from "../optimize.js";
import type { GivenCode } from "./given-code.js";
import type { Workspace } from "./workspace.js";

export type DeviceFormat = "llvm" | "bc" | "ptx";

export interface BuildHooks {
  /** Files that `optimize` reads and writes, which must differ from the build's own. */
  otherInputs?: (string | undefined)[];
  otherOutputs?: Output[];
  /** Turns clang's device bitcode into optimised code. */
  optimize(
    bitcode: Uint8Array,
    target: { arch: string; emit: DeviceFormat; inputName: string; isFromPipe?: boolean },
    build: BuildFacts,
  ): Steps<Optimized>;
  /** Whether the optimiser's remarks will be shown, and so need source locations. */
  wantsLocations: boolean;
  /** All that decides what `optimize` does, apart from its input. */
  identity(): (string | Uint8Array)[];
  note(message: string): void;
  warn(message: string): void;
}

export interface Context extends BuildHooks {
  invocation: Invocation;
  workspace: Workspace;
  toolkit: CudaToolkit | null;
  clang: string;
  givenCode: ReadonlyMap<string, GivenCode[]>;
  /** What compiles the sources that are not CUDA and links, if not clang. */
  hostCompiler?: string;
  /** The user's flags, and ours for every run of clang. */
  flags: string[];
  /** The arguments that add GCC's headers, once a compile has asked for them. */
  gccHeaders?: string[];
}
