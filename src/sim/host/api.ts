/** Serves the requests of the program's libcudart. Their names and arguments are those in runtime/cudart. */
import { DpirError } from "../../support/errors.js";
import { ApiFailure, CudaError, errorText, fail } from "../cuda-errors.js";
import type { Device } from "../device.js";
import { sharedOptIn } from "../limits.js";
import * as properties from "../properties.js";
import type { Channel, Reply, Request } from "./channel.js";
import { type Handler, type Handlers, HostContext, unsupported } from "./context.js";
import { graphHandlers } from "./graph-api.js";
import { memoryHandlers } from "./memory-api.js";
import { Registry } from "./registry.js";
import { streamHandlers } from "./stream-api.js";
import { HostTasks } from "./tasks.js";
import { textureHandlers } from "./texture-api.js";

const [MAX_DYNAMIC_SHARED, SHARED_CARVEOUT] = [8, 9];
/** All that a graph's host function may ask. */
const HARMLESS_REQUESTS = new Set(["errorText", "unsupported"]);

export class HostApi {
  private readonly registry: Registry;
  private readonly tasks: HostTasks;
  private context!: HostContext;
  /** Requests that work even after a fault, and all the others. */
  private readonly always: Map<string, Handler>;
  private handlers!: Map<string, Handler>;

  /** `beforeReset` is the last chance to read the device's memory. */
  constructor(
    private readonly device: Device,
    channel: Channel,
    programName: string,
    private readonly beforeReset: () => void,
  ) {
    this.registry = new Registry(device, programName);
    this.tasks = new HostTasks(channel, device.printed, (request) =>
      HARMLESS_REQUESTS.has(request.name) ? this.serve(request) : { error: CudaError.NotPermitted },
    );
    this.always = new Map(Object.entries(this.deviceHandlers()));
    this.createContext();
  }

  serve({ name, args, payload, thread }: Request): Reply {
    const handler = this.always.get(name) ?? this.handlers.get(name);
    if (!handler)
      throw new DpirError(`the program's libcudart is from another version of dpir (it asked for '${name}')`);
    if (this.device.stickyError && !this.always.has(name)) return { error: this.device.stickyError };
    this.context.streams.thread = thread;
    try {
      const result = handler(args, payload);
      return typeof result === "number" ? { value: result } : ((result ?? {}) as Reply);
    } catch (error) {
      if (error instanceof ApiFailure) return { error: error.error };
      throw error;
    }
  }

  private createContext(): void {
    const context = new HostContext(this.device, this.registry, this.tasks);
    const areas = [memoryHandlers, streamHandlers, graphHandlers, textureHandlers];
    this.context = context;
    this.handlers = new Map([this.kernelHandlers(), ...areas.map((area) => area(context))].flatMap(Object.entries));
  }

  private deviceHandlers(): Handlers {
    const { device, registry } = this;
    return {
      registerFatbin: ([handle], data) => registry.addFatbin(handle, data),
      registerSymbol: ([handle, address, nameAddress], name) =>
        registry.addSymbol(address, { handle, name: name.toString("latin1"), nameAddress }),
      manageSymbol: ([address]) => registry.manage(address),
      unsupported: (_, what) => unsupported(what.toString("latin1")),
      errorText: ([error, described]) => ({ payload: Buffer.from(errorText(error, described !== 0)) }),
      deviceAttribute: ([attribute]) => properties.deviceAttribute(device, attribute),
      deviceProperties: () => ({ payload: properties.deviceProperties(device) }),
      getLimit: ([limit]) => device.limits[limit] ?? fail(CudaError.UnsupportedLimit),
      setLimit: ([limit, value]) => {
        if (!(limit in device.limits)) fail(CudaError.UnsupportedLimit);
        this.context.streams.waitForAll();
        device.limits[limit] = value;
      },
      reset: () => {
        device.run(() => device.scheduler.graph.open === 0);
        this.beforeReset();
        device.reset();
        this.createContext();
      },
    };
  }

  private kernelHandlers(): Handlers {
    const { device, registry } = this;
    return {
      parameters: ([address]) => {
        const { parameters, parameterBytes } = registry.kernel(address);
        const layout = Uint16Array.from(parameters.flatMap(({ offset, size }) => [offset, size]));
        return { value: parameters.length, extra: parameterBytes, payload: Buffer.from(layout.buffer) };
      },
      kernelName: ([address]) => registry.nameAddressOf(address),
      kernelAttributes: ([address]) => ({ payload: properties.kernelAttributes(device, registry.kernel(address)) }),
      setKernelAttribute: ([address, attribute, value]) => {
        const kernel = registry.kernel(address);
        if (attribute === SHARED_CARVEOUT) return;
        if (attribute !== MAX_DYNAMIC_SHARED || kernel.staticShared + value > sharedOptIn(kernel.hardware)) {
          fail(CudaError.InvalidValue);
        }
        kernel.maxDynamicShared = value;
      },
      occupancy: ([address, threads, shared]) =>
        threads > 0
          ? properties.activeBlocks(device, registry.kernel(address), threads, shared)
          : fail(CudaError.InvalidValue),
      availableShared: ([address, blocks, threads]) => {
        const kernel = registry.kernel(address);
        const fits = (shared: number) => properties.activeBlocks(device, kernel, threads, shared) >= blocks;
        if (!fits(0)) fail(CudaError.InvalidValue);
        let most = 0;
        for (let step = 2 ** 20; step >= 1; step /= 2) if (fits(most + step)) most += step;
        return most;
      },
    };
  }
}
