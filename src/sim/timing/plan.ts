/** What the timing model needs to know about a segment, worked out once when its function is compiled. */
import { type Instruction, type PtxVariable, typeBytes } from "../../ptx/parse-ast.js";
import { type RegisterUse, readBeforeWritten } from "../compile/frame.js";
import { type AccessSite, End, type Segment } from "../compile/segment.js";
import type { Action } from "../compile/split.js";
import { WARP_SIZE } from "../memory/layout.js";
import { type AssembledFunction, type DeviceFunction, localBytes } from "../program.js";
import { Lowering, UNITS, Unit } from "./lowering.js";
import { markedInstructions } from "./marks.js";
import type { Profile } from "./profile.js";
import { type Spill, SpillDealer, spillsByDepth } from "./spills.js";
import { Unrolling } from "./unrolling.js";

export enum Kind {
  /** No instruction: its results are ready when its operands are. */
  Folded,
  Arithmetic,
  /** Passes through the load-store unit without reaching memory. */
  Shuffle,
  Local,
  /** A store or a reload that ptxas added. */
  Spill,
  Access,
  /** Nothing moves across it, and nothing after it starts until its latency has passed. */
  Control,
  Fence,
  /** Waits for the warp's writes, as a fence does, but asks nothing of the caches. */
  Drain,
}

export class Operation {
  kind = Kind.Arithmetic;
  unit = Unit.Issue;
  instructions = 1;
  latency = 0;
  /** Places in the warp's scoreboard. */
  reads: number[] = [];
  writes: number[] = [];
  /** Where its time goes: 1 under --mark, or else 0. */
  account = 0;
  site: AccessSite | undefined = undefined;
  /** For an access: which of the segment's lists has its addresses, and how many words each lane moves. */
  list = 0;
  words = 1;
  /** A plain load, which the assembler may move up. */
  isMovable = false;
  /** A load of what the kernel does not write, which may move past stores too. */
  isReadOnly = false;
  isAsynchronous = false;
  /** An atomic is made once for the whole warp when at least this many lanes take part. */
  combinesFrom = WARP_SIZE + 1;
  /** For a spill: the size of each thread's frame. */
  frameBytes = 0;
}

export class Plan {
  readonly operations: Operation[] = [];
  /** Pairs of a unit and the cycles for which the segment holds it. */
  readonly demands: number[] = [];
  /** No instruction moves up past its start. */
  startsBlock = false;
  /** Other warps can tell when it runs, so it must not run early. */
  isPunctual = false;
  readsNanoseconds = false;
  /** Places in the scoreboard below this one outlive the segment. */
  firstTemporary = 0;
  scoreboardSize = 0;
  /** Where it closes a loop that ptxas unrolls: its plan when the next copy of the body follows with no branch. */
  betweenCopies: Plan | undefined = undefined;
}

/** The place of a warp operation's result, on its way from one segment to the next. */
const STAGED = 0;
/** The place of the last value to come back from a spill. */
const RELOADED = 1;
const WARP_OPERATIONS = new Set(["shfl", "vote", "match", "redux", "elect"]);
const READ_ONLY_LOADS = new Set(["ldu", "tex", "tld4"]);
const TRANSFERS = new Set(["bra", "brx", "call", "ret", "exit", "trap", "brkpt"]);

/** Whether an instruction must be the first of its segment, so that the warp can wait for the right moment to run it. */
export function isPunctual(instruction: Instruction, access: AccessSite | undefined): boolean {
  return (access?.strong && access.space !== "shared") || clockOf(instruction) !== undefined;
}

/** The same, for the step that ends a segment. */
export function endsPunctually({ end, call }: Partial<Segment>): boolean {
  return end === End.Barrier || end === End.Exit || typeof call?.callee === "string";
}

function clockOf({ operands }: Instruction): string | undefined {
  const [, source] = operands;
  return source?.kind === "symbol" ? /^%(clock|globaltimer)/.exec(source.name)?.[1] : undefined;
}

export class Planner {
  private readonly unitCycles: number[];
  private readonly latencies: number[];

  constructor(
    private readonly profile: Profile,
    private readonly mark: RegExp | undefined,
  ) {
    const { schedulers, integerLanes, multiplyLanes, floatLanes, doubleLanes, specialLanes, aluLatency } = profile;
    const lanes = [integerLanes, multiplyLanes, floatLanes, doubleLanes, specialLanes];
    this.unitCycles = [1, ...lanes.map((count) => (WARP_SIZE * schedulers) / count)];
    this.latencies = [aluLatency, aluLatency, aluLatency, aluLatency, profile.doubleLatency, profile.specialLatency];
  }

  /** Gives each segment its plan, and returns the size of the function's scoreboard. */
  plan(
    owner: DeviceFunction,
    segments: Segment[],
    actions: Map<Segment, Action[]>,
    machine: AssembledFunction | undefined,
  ): number {
    const bodies = segments.map((segment) => actions.get(segment) ?? []);
    const lowering = new Lowering(bodies.flat(), owner.ptx);
    const marked = this.mark && markedInstructions(owner, this.mark);
    const unrolling = new Unrolling(owner.ptx, bodies.flat());
    const readsOf = ({ reads, instruction }: Action) => [...reads, ...(unrolling.guards.get(instruction) ?? [])];
    const lasting = placeLastingRegisters(
      bodies.map((body) => body.map((action) => ({ reads: readsOf(action), writes: action.writes }))),
    );
    const frameBytes = machine?.frameBytes ?? 0;
    const levels = machine ? spillsByDepth(machine, machine.arch, localBytes(owner.ptx)) : [];
    const dealer = new SpillDealer(levels, segments);
    const spills = new Map<Action, Spill[]>();
    const planOf = (segment: Segment, body: Action[], dropped?: ReadonlySet<Instruction>): Plan => {
      const plan = new Plan();
      const temporaries = new Map<PtxVariable, number>();
      plan.firstTemporary = RELOADED + 1 + lasting.size;
      const placeOf = (register: PtxVariable): number => {
        const place = lasting.get(register) ?? temporaries.get(register) ?? plan.firstTemporary + temporaries.size;
        if (place >= plan.firstTemporary) temporaries.set(register, place);
        return place;
      };
      let lists = 0;
      for (const action of body) {
        const { instruction } = action;
        const operation = new Operation();
        operation.reads = [...new Set(readsOf(action))].map(placeOf);
        operation.writes = action.writes.map(placeOf);
        operation.account = Number(marked?.has(instruction) ?? false);
        this.describe(operation, action, lowering);
        if (action.access) operation.list = lists++;
        if (action.isEmptyJump || unrolling.skips.has(instruction) || dropped?.has(instruction))
          Object.assign(operation, { kind: Kind.Folded, instructions: 0 });
        if (!spills.has(action)) spills.set(action, dealer.take(segment, operation.instructions));
        const added = (spills.get(action) ?? []).map((spill) => spillFor(operation, spill, frameBytes));
        // The first operation of a punctual segment must stay first.
        const leads = action === body[0] && (endsPunctually(segment) || isPunctual(instruction, action.access));
        if (!leads && added.some(({ writes }) => writes.length > 0)) operation.reads.push(RELOADED);
        plan.operations.push(...(leads ? [operation, ...added] : [...added, operation]));
      }
      const [first] = body;
      plan.startsBlock = segment.isLabelled && !unrolling.guards.has(first?.instruction);
      plan.isPunctual = endsPunctually(segment) || (first !== undefined && isPunctual(first.instruction, first.access));
      plan.readsNanoseconds = first !== undefined && clockOf(first.instruction) === "globaltimer";
      plan.scoreboardSize = plan.firstTemporary + temporaries.size;
      this.addDemands(plan);
      return plan;
    };
    let size = 0;
    segments.forEach((segment, index) => {
      const body = bodies[index];
      segment.plan = planOf(segment, body);
      if (body.some(({ instruction }) => unrolling.latches.has(instruction)))
        segment.plan.betweenCopies = planOf(segment, body, unrolling.overhead);
      size = Math.max(size, segment.plan.scoreboardSize);
    });
    return size;
  }

  private describe(operation: Operation, action: Action, lowering: Lowering): void {
    const { profile } = this;
    const { opcode, modifiers } = action.instruction;
    const is = (kind: Kind, latency = 0) => {
      operation.kind = kind;
      operation.latency = latency;
      if (kind === Kind.Folded) operation.instructions = 0;
    };
    if (action.isResult) {
      is(Kind.Folded);
      operation.reads = [STAGED];
    } else if (WARP_OPERATIONS.has(opcode)) {
      if (opcode === "vote" || opcode === "elect") is(Kind.Arithmetic, profile.aluLatency);
      else is(Kind.Shuffle, profile.sharedLatency);
      operation.writes = [STAGED];
    } else if (opcode === "bar" || opcode === "barrier") {
      is(Kind.Control, modifiers.includes("warp") || modifiers.includes("arrive") ? 0 : profile.barrierLatency);
    } else if (TRANSFERS.has(opcode)) {
      is(Kind.Control, profile.branchLatency);
    } else if (opcode === "membar" || opcode === "fence") {
      if (modifiers.includes("cta") || modifiers.includes("cluster")) is(Kind.Control, profile.sharedLatency);
      else is(Kind.Fence);
    } else if (opcode === "cp" && !action.access) {
      is(modifiers.includes("commit_group") ? Kind.Arithmetic : Kind.Drain);
    } else if (action.access || opcode === "ld" || opcode === "st") {
      is(kindOfAccess(action), profile.l1Latency);
      describeAccess(operation, action);
      const combining = profile.combinesAtomics ? lowering.combining(action) : undefined;
      operation.instructions += combining?.instructions ?? 0;
      operation.combinesFrom = combining?.lanes ?? operation.combinesFrom;
    } else if (clockOf(action.instruction) || opcode === "nanosleep") {
      is(Kind.Control);
    } else {
      const { unit, instructions, depth } = lowering.lower(action);
      is(instructions === 0 ? Kind.Folded : Kind.Arithmetic, this.latencies[unit] + (depth - 1) * profile.aluLatency);
      operation.unit = unit;
      operation.instructions = instructions;
    }
  }

  private addDemands({ operations, demands }: Plan): void {
    const counts = new Array<number>(UNITS).fill(0);
    for (const { unit, instructions } of operations) {
      counts[Unit.Issue] += instructions;
      if (unit !== Unit.Issue) counts[unit] += instructions;
    }
    counts.forEach((count, unit) => {
      const isLimit = unit === Unit.Issue || this.unitCycles[unit] > 1;
      if (count > 0 && isLimit) demands.push(unit, count * this.unitCycles[unit]);
    });
  }
}

function spillFor({ account }: Operation, { isLoad, words }: Spill, frameBytes: number): Operation {
  return Object.assign(new Operation(), {
    kind: Kind.Spill,
    account,
    words,
    frameBytes,
    writes: isLoad ? [RELOADED] : [],
  });
}

/** Parameters are registers or constant operands in machine code, and so is a constant at a fixed address. */
function kindOfAccess({ instruction: { opcode, modifiers, operands }, access }: Action): Kind {
  if (modifiers.some((space) => space.startsWith("param"))) return opcode === "ld" ? Kind.Folded : Kind.Arithmetic;
  const [, address] = operands;
  if (modifiers.includes("const") && address.kind === "address" && address.base.kind !== "register") return Kind.Folded;
  return access ? Kind.Access : Kind.Local;
}

function describeAccess(operation: Operation, { instruction: { opcode, modifiers }, access }: Action): void {
  const elements = Number(modifiers.find((modifier) => /^v\d$/.test(modifier))?.[1] ?? 1);
  const bytes = access?.size ?? elements * (modifiers.map(typeBytes).find(Boolean) ?? 4);
  operation.site = access;
  operation.words = Math.ceil(bytes / 4);
  operation.isAsynchronous = opcode === "cp";
  operation.isMovable = access ? access.kind === "load" && !access.strong : opcode === "ld";
  operation.isReadOnly = READ_ONLY_LOADS.has(opcode) || modifiers.includes("nc") || modifiers.includes("const");
}

/** Places for the registers that some segment reads before it writes them. */
function placeLastingRegisters(bodies: RegisterUse[][]): Map<PtxVariable, number> {
  const places = new Map<PtxVariable, number>();
  for (const register of readBeforeWritten(bodies)) places.set(register, RELOADED + 1 + places.size);
  return places;
}
