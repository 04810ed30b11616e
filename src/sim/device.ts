/** The virtual GPU: its parts, its limits, and the state that outlives a launch. */
import { DpirError, must } from "../support/errors.js";
import { Checker } from "./check/checker.js";
import { Compiler } from "./compile/compiler.js";
import type { DeviceHooks } from "./compile/library.js";
import type { Place } from "./compile/segment.js";
import { CudaError } from "./cuda-errors.js";
import { DeviceRuntime } from "./device-runtime.js";
import { addressFault } from "./faults.js";
import { Kernel } from "./kernel.js";
import { DEFAULT_LIMITS, type Hardware, Limit, type Shape, UNTIMED_HARDWARE } from "./limits.js";
import { Cell, pointerOf } from "./memory/layout.js";
import { type Allocation, Memory } from "./memory/memory.js";
import { type DeviceFunction, Program } from "./program.js";
import { Random } from "./random.js";
import { DeviceFault, describePlace, type Report } from "./reports.js";
import { HostileSchedule, ORDERLY, type Schedule } from "./schedule.js";
import type { Scheduler } from "./scheduler.js";
import { TextureUnit } from "./textures/unit.js";
import { TimedScheduler } from "./timing/timed-scheduler.js";
import { Timing, type TimingOptions } from "./timing/timing.js";
import { UntimedScheduler } from "./untimed-scheduler.js";
import { Grid } from "./work.js";

export interface DeviceOptions {
  check: boolean;
  seed?: number;
  /** The most blocks that are resident at once. */
  maxBlocks: number;
  /** The number of nesting levels, the host's launch included. */
  maxDepth: number;
  /** The limit on pending launches until the program sets one. */
  pendingLimit?: number;
  /** The compute capability times ten. By default, that of the newest PTX that is loaded. */
  arch?: number;
  /** Turns the timing model on. It has its own schedule, so there can be no seed. */
  timing?: TimingOptions;
}

/** What reading the clock adds to it, so that a loop that waits for the clock ends soon. */
const CLOCK_STEP = 256;

export class Device {
  readonly memory = new Memory();
  readonly program = new Program(this.memory);
  readonly kernels = new Map<DeviceFunction, Kernel>();
  readonly hardware: Hardware;
  readonly timing: Timing | undefined;
  readonly compiler: Compiler;
  readonly checker: Checker | undefined;
  readonly textures = new TextureUnit(this);
  readonly runtime = new DeviceRuntime(this);
  /** Whether memory that nothing has written holds garbage. */
  readonly scrambles: boolean;
  scheduler: Scheduler;
  limits: number[];
  /** After a fault, the error that every call returns until the device is reset. */
  stickyError = CudaError.Success;
  /** What printf has written since the host last collected it. */
  readonly printed: Buffer[] = [];
  instructions = 0;
  blocksStarted = 0;
  private gridsCreated = 0;
  private waitedTime = 0;
  private readonly schedule: Schedule;
  private readonly reported = new Set<unknown>();

  constructor(
    readonly options: DeviceOptions,
    readonly report: (report: Report) => void,
  ) {
    const { check, seed, timing } = options;
    this.hardware = timing?.profile ?? UNTIMED_HARDWARE;
    this.timing = timing && new Timing(timing, this.memory.words, this.hardware.processors * this.hardware.warps);
    this.limits = this.initialLimits();
    this.scrambles = check || seed !== undefined;
    this.schedule = seed === undefined ? ORDERLY : new HostileSchedule(new Random(seed));
    this.scheduler = this.newScheduler();
    this.checker = check ? new Checker(this) : undefined;
    this.compiler = new Compiler(
      this.program,
      { check, preemptive: seed !== undefined, planner: this.timing?.planner },
      this.hooks(),
    );
  }

  get arch(): number {
    return this.options.arch ?? (Math.max(0, ...this.program.modules.map(({ arch }) => arch)) || 80);
  }

  /** Modelled nanoseconds. Without timing, it grows by one for each warp instruction and by what threads have waited. */
  get clock(): number {
    return this.timing ? this.timing.nanoseconds(this.timing.now) : this.instructions + this.waitedTime;
  }

  kernelOf(entry: DeviceFunction): Kernel {
    const kernel = this.kernels.get(entry) ?? new Kernel(entry, this.program, this.hardware);
    this.kernels.set(entry, kernel);
    return kernel;
  }

  createGrid(kernel: Kernel, shape: Shape, parameters: Allocation | undefined): Grid {
    const { directives, name } = kernel.entry.ptx;
    if (directives.has("explicitcluster") || directives.has("reqnctapercluster")) {
      throw new DpirError(`kernel '${name}' uses thread block clusters, which dpir-sim does not support`);
    }
    const grid = new Grid(kernel, shape, parameters);
    grid.id = ++this.gridsCreated;
    return grid;
  }

  /** Runs until `isDone`, a fault, or the end of `slices`. */
  run(isDone: () => boolean, slices = Number.POSITIVE_INFINITY): void {
    if (this.stickyError) return;
    try {
      this.scheduler.run(isDone, slices);
      if (this.scheduler.graph.open > 0) return;
      this.checker?.deviceIdle();
      this.textures.deviceIdle();
    } catch (error) {
      if (!(error instanceof DeviceFault)) throw error;
      this.report(error.report);
      this.stickyError = error.error;
      this.scheduler = this.newScheduler();
    }
  }

  reset(): void {
    // Registered pages are the program's own, and must keep their contents.
    for (const allocation of this.memory.allocations())
      if (allocation.kind !== "variable" && allocation.kind !== "registered") this.memory.free(allocation);
    this.program.resetVariables();
    this.runtime.reset();
    this.textures.reset();
    this.checker?.deviceIdle();
    this.limits = this.initialLimits();
    this.stickyError = CudaError.Success;
  }

  /** Adds a slice's work to a kernel's counters. */
  account({ counters }: Kernel, warpInstructions: number, threadInstructions: number): void {
    const { words } = this.memory;
    this.instructions += warpInstructions;
    counters.warpInstructions += warpInstructions;
    counters.threadInstructions += threadInstructions;
    counters.memoryTransactions += words[Cell.transactions >> 2];
    counters.atomics += words[Cell.atomics >> 2];
    words[Cell.transactions >> 2] = 0;
    words[Cell.atomics >> 2] = 0;
  }

  /** Makes a report unless one has been made for the same `cause`. */
  reportOnce(cause: unknown, report: Report): void {
    if (!this.reported.has(cause)) this.report(report);
    this.reported.add(cause);
  }

  /** A kernel stopped itself. A program may expect that, so only --check counts it as an error. */
  aborted(error: CudaError, id: string, message: string, ...details: string[]): DeviceFault {
    return new DeviceFault(error, { severity: this.checker ? "error" : "warning", id, message, details });
  }

  unsupported(place: Place, problem: string): DpirError {
    const { instruction, owner } = place;
    const name = [instruction.opcode, ...instruction.modifiers].join(".");
    const source = instruction.source ? ` (from ${describePlace(place)})` : "";
    return new DpirError(
      `${owner.module.name}:${instruction.line}: unsupported instruction '${name}'${source}${problem && `: ${problem}`}`,
    );
  }

  private newScheduler(): Scheduler {
    return this.timing ? new TimedScheduler(this, this.timing) : new UntimedScheduler(this, this.schedule);
  }

  private initialLimits(): number[] {
    const pending = Limit.PendingLaunchCount;
    return DEFAULT_LIMITS.with(pending, this.options.pendingLimit ?? DEFAULT_LIMITS[pending]);
  }

  private hooks(): DeviceHooks {
    const warp = () => must(this.scheduler.current, "running warp");
    const checker = this.checker as Checker;
    return {
      fault: (site, lane, low, high) => {
        throw addressFault(this.compiler.sites[site], warp(), lane, pointerOf(high >>> 0, low >>> 0));
      },
      load: (site, at, lane) => checker.load(site, at >>> 0, warp(), lane),
      store: (site, at, lane) => checker.store(site, at >>> 0, warp(), lane),
      fence: (lane, blockScope, acquires, releases) =>
        checker.ordering.fence(warp(), lane, blockScope !== 0, acquires !== 0, releases !== 0),
      isReadOnly: (at, inParameters) => {
        const { offset = 0, size = 0 } = warp().block.grid.parameters ?? {};
        return inParameters ? at >>> 0 >= offset && at >>> 0 < offset + size : this.program.isConstant(at >>> 0);
      },
      fetchTexture: (site, lane) => this.textures.fetch(site, lane),
      locateInSurface: (site, lane) => this.textures.locate(site, lane),
      queryImage: (site, lane) => this.textures.query(site, lane),
      clock: () => {
        this.scheduler.watchdog.noteProgress();
        this.waitedTime += CLOCK_STEP;
        return warp().timer?.readClock() ?? this.clock;
      },
      sleep: (nanoseconds) => {
        this.waitedTime += nanoseconds >>> 0;
        warp().timer?.sleep(nanoseconds >>> 0);
      },
    };
  }
}
