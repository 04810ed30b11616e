/** Which stream each launch, event or copy in a function goes into, and what else shares that stream. */
import { Instruction, type Value } from "../llvm/index.js";
import { isFence } from "./atomics.js";
import { type ApiFunction, apiFunction, StreamHandle, streamArguments } from "./device-api.js";
import { Effect } from "./effect-kinds.js";
import type { Facts } from "./facts.js";
import { LaunchSite, Operand } from "./launch-sites.js";
import { derivedFrom, rootsOf } from "./pointers.js";

/** `private` is a stream that this thread creates, and whose handle no other thread can get. */
export type StreamKind = "block" | "perThread" | "tail" | "fireAndForget" | "private" | "unknown";

export interface StreamUse {
  call: Instruction;
  api: ApiFunction;
  /** Which argument the stream is. */
  operand: number;
  kind: StreamKind;
  /** For a private stream, the local variable that holds its handle. */
  variable?: StreamVariable;
}

export interface StreamVariable {
  creates: Instruction[];
  destroys: Instruction[];
  loads: Instruction[];
  /** Whether it holds one handle, so that each creation starts afresh, and not an array of them. */
  isScalar: boolean;
}

const NON_BLOCKING = 1;

export class Streams {
  /** Everything that puts work into a stream that this function names. */
  readonly uses: StreamUse[];
  /** Calls that may put work into streams of their own choosing. */
  readonly hiddenUses: Instruction[];
  private readonly byCall: Map<Instruction, StreamUse>;
  private readonly variables = new Map<Value, StreamVariable | undefined>();

  constructor(private readonly facts: Facts) {
    const calls = facts.having(Effect.launches | Effect.usesStream);
    this.hiddenUses = calls.filter((call) => !LaunchSite.at(call) && !apiFunction(call.callee));
    this.uses = calls.flatMap((call) => {
      const use = streamOperand(call);
      return use && use.api.operation !== "StreamDestroy" ? [{ call, ...use, ...this.classify(call, use) }] : [];
    });
    this.byCall = new Map(this.uses.map((use) => [use.call, use]));
  }

  useAt(call: Instruction): StreamUse | undefined {
    return this.byCall.get(call);
  }

  /** The uses that may go into the same stream, `use` among them. */
  sharing(use: StreamUse): StreamUse[] {
    return this.uses.filter((other) => other.kind === use.kind && other.variable === use.variable);
  }

  /** Whether a thread puts nothing else into the stream, before or after, so that there is no order to keep. */
  isAlone(use: StreamUse): boolean {
    const { cfg } = this.facts;
    const renewals = use.variable?.isScalar ? use.variable.creates : [];
    return this.sharing(use).every(
      ({ call }) => !cfg.reaches(call, use.call, renewals) && !cfg.reaches(use.call, call, renewals),
    );
  }

  private classify(
    call: Instruction,
    { api, operand }: Pick<StreamUse, "api" | "operand">,
  ): Pick<StreamUse, "kind" | "variable"> {
    const handle = call.operand(operand);
    if (handle.isNull) return { kind: api.perThread ? "perThread" : "block" };
    const number = handle.opcode === "inttoptr" ? handle.operand(0).integer : handle.integer;
    const named = Object.entries(StreamHandle).find(([, value]) => value === number);
    if (named) return { kind: named[0] as StreamKind };
    const roots = handle.opcode === "load" ? rootsOf(handle.operand(0)) : [];
    if (roots.length !== 1 || roots[0].opcode !== "alloca") return { kind: "unknown" };
    if (!this.variables.has(roots[0])) this.variables.set(roots[0], this.privateVariable(roots[0]));
    const variable = this.variables.get(roots[0]);
    return variable ? { kind: "private", variable } : { kind: "unknown" };
  }

  /** A local variable that only stream creation writes, and whose contents go only into stream operations. */
  private privateVariable(slot: Value): StreamVariable | undefined {
    const { cfg } = this.facts;
    const addresses = derivedFrom(slot);
    const accesses = [...addresses]
      .flatMap((address) => address.users as Instruction[])
      .filter((user) => !addresses.has(user) && !user.callee?.name.startsWith("llvm.lifetime."));
    const loads = accesses.filter((access) => access.opcode === "load");
    const stores = accesses.filter((access) => access.opcode === "store" && access.operand(0).isConstant);
    const creates = accesses.filter(
      (access) =>
        apiFunction(access.callee)?.operation === "StreamCreateWithFlags" && access.operand(1).integer === NON_BLOCKING,
    );
    if (creates.length === 0 || loads.length + stores.length + creates.length !== accesses.length) return undefined;
    const isScalar = addresses.size === 1;
    if (!isScalar && stores.length > 0) return undefined;
    const destroys: Instruction[] = [];
    for (const load of loads) {
      // An initial value must be gone by the time that it is read.
      if (stores.some((store) => cfg.reaches(store, load, creates))) return undefined;
      for (const user of load.users) {
        const use = streamOperand(user);
        if (!use || user.args.some((arg, index) => (arg === load) !== (index === use.operand))) return undefined;
        // A handle that was read before the variable was given a new one names an older stream.
        if (isScalar && creates.some((create) => cfg.reaches(create, user, [load]))) return undefined;
        if (use.api.operation === "StreamDestroy") destroys.push(user);
      }
    }
    return { creates, destroys, loads, isScalar };
  }
}

function streamOperand(call: Value): Pick<StreamUse, "api" | "operand"> | undefined {
  if (!(call instanceof Instruction)) return undefined;
  const site = LaunchSite.at(call);
  if (site) return { api: site.abi, operand: Operand.stream };
  const api = apiFunction(call.callee);
  const operand = api && streamArguments[api.operation];
  return api && operand !== undefined && operand < call.args.length ? { api, operand } : undefined;
}

/** The places at which a thread may hand over to one that is anywhere else in the code, and so order their launches. */
export function handOversIn(facts: Facts): Instruction[] {
  return facts.once(handOversIn, () => [
    ...facts.having(Effect.warpSync | Effect.otherBarrier),
    ...facts.having(Effect.writesMemory | Effect.polls).filter((it) => !LaunchSite.at(it) && isFence(facts, it)),
  ]);
}

export function streamsOf(facts: Facts): Streams {
  return facts.once(Streams, () => new Streams(facts));
}
