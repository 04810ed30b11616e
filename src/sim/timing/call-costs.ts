/** What a warp pays for a call into the device runtime, and what the device pays for a launch. */
import type { Profile } from "./profile.js";

export interface LaunchOptions {
  /** Multiplies every cost of launching from the device. */
  launchCostScale: number;
  /** With "dtbl", a launch adds thread blocks to a resident grid of the same kernel, in hardware. */
  launch: "cdp" | "dtbl";
}

export interface CallCost {
  perWarp: number;
  perLane: number;
  isLaunching: boolean;
  usesHeap: boolean;
}

export class CallCosts {
  /** The device-wide time between two launches, and the time from a child's being ready to its first block. */
  readonly launchInterval: number;
  readonly dispatch: number;
  private readonly byName = new Map<string, CallCost>();
  private readonly other: CallCost;

  constructor(profile: Profile, { launchCostScale: scale, launch }: LaunchOptions) {
    const inSoftware = launch === "cdp" ? 1 : 0;
    this.launchInterval = scale * inSoftware * profile.launchInterval;
    this.dispatch = scale * profile.dispatch;
    this.other = { perWarp: profile.otherCall, perLane: 0, isLaunching: false, usesHeap: false };

    const define = (names: string, cost: CallCost) => {
      for (const name of names.split(" ")) this.byName.set(name, cost);
    };
    const launching = (names: string, perWarp: number, perLane = 0) =>
      define(names, { perWarp: scale * perWarp, perLane: scale * perLane, isLaunching: true, usesHeap: false });
    launching("cudaGetParameterBuffer cudaGetParameterBufferV2", profile.getBuffer, profile.getBufferPerLane);
    launching(
      "cudaLaunchDevice cudaLaunchDeviceV2 cudaMemcpyAsync cudaMemcpy2DAsync cudaMemsetAsync cudaMemset2DAsync",
      inSoftware ? profile.launch : profile.blockLaunch,
      inSoftware * profile.launchPerLane,
    );
    launching("cudaStreamCreateWithFlags cudaEventCreateWithFlags", inSoftware * profile.createStream);
    launching(
      "cudaStreamDestroy cudaEventDestroy cudaEventRecord cudaEventRecordWithFlags cudaStreamWaitEvent",
      inSoftware * profile.otherCall,
    );
    // Taking room in any of the runtime's pools is assumed to cost what a parameter buffer does.
    const allocation = { ...this.other, perWarp: profile.getBuffer, perLane: profile.getBufferPerLane };
    define("vprintf", allocation);
    define("malloc __nv_aligned_device_malloc __cuda_syscall_aligned_malloc free cudaMalloc cudaFree", {
      ...allocation,
      usesHeap: true,
    });
  }

  of(name: string): CallCost {
    return this.byName.get(name) ?? this.other;
  }
}
