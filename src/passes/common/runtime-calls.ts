/** Calls into the device runtime. runtime/device says what each function does, and who must call it. */

import {
  AddressSpace,
  type Builder,
  type Fn,
  type Instruction,
  type Module,
  Type,
  type Value,
} from "../../llvm/index.js";
import type { PassContext } from "../pass.js";

export const RUNTIME_PREFIX = "__dpir_";

/** The result, then the parameters: v for void, i for a 32-bit integer, p for a pointer. */
export const runtimeSignatures = {
  fusible_blocks: "i iiiiiiiii",
  gather: "v pipiiiiiii",
  publish: "i pi",
  settle: "i pipii",
  count: "i ii",
  open: "p ipiii",
  record: "v ppipiiiiiii",
  leave: "i p",
  flush: "i pppi",
  abandon: "v ppi",
  require_launch: "v i",
  close: "v ppi",
  defer: "i ppiiip",
  interrupt: "i pi",
  resume: "v p",
  leave_block: "i p",
  hand_over: "p piiiipi",
  leave_group: "i pipi",
  collect: "v ppiiiiiii",
  deliver: "p ppipi",
  locate: "v pppiii",
  locate_together: "v pppiii",
  retire: "v pppi",
  touring_blocks: "i i",
  start_tour: "v pp",
  next_stop: "i ppppiii",
  leave_stop: "v pppi",
  working_blocks: "i iiiii",
  lap_record: "p ppii",
  end_lap: "p ppiii",
  open_relay: "p pipiii",
  links: "i p",
  slot: "p pii",
  seal_relay: "v pi",
  discard_relay: "v pip",
  take_place: "i ppi",
  post: "v piii",
  await: "i pppiiiii",
  leave_relay: "v pippi",
  sum_lanes: "i ii",
  scan_lanes: "i i",
  find_lane: "i ii",
  is_overloaded: "i ii",
  take_slot: "i pi",
  take_chunk: "i ipi",
  reserve_job: "p pii",
  open_job: "v p",
  leave_job: "v p",
  take_piece: "p piip",
  block_hull: "v piip",
  spans_meet: "i piipp",
  admit_launch: "i pii",
  heap_take: "p pipii",
  heap_return: "i pp",
} as const;

/** The runtime's `Scope`. */
export const scopeCodes = { lanes: 0, warp: 1, block: 2 } as const;
export type Scope = keyof typeof scopeCodes;

const TICKET_BYTES = 48;
const ticketPointers = { record: 0, common: 8, batch: 16 } as const;
const ticketIntegers = { blocks: 24, threads: 28, sharedBytes: 32, block: 40 } as const;

export class Runtime {
  private readonly tickets = new Map<Fn, Value>();

  readonly module: Module;
  private readonly poolSize: number;

  constructor({ module, poolSize }: PassContext) {
    this.module = module;
    this.poolSize = poolSize;
  }

  /** Numbers stand for 32-bit constants, and conditions are widened to 32 bits. */
  call(builder: Builder, name: keyof typeof runtimeSignatures, ...args: (Value | number)[]): Instruction {
    const { context } = this.module;
    const types: Record<string, Type> = { v: context.void, i: context.i32, p: context.ptr };
    const [result, , ...parameters] = [...runtimeSignatures[name]].map((letter) => types[letter]);
    const callee = this.module.declare(RUNTIME_PREFIX + name, Type.function(result, parameters));
    callee.attributes.add("convergent");
    callee.attributes.add("nounwind");
    const values = args.map((arg) => {
      if (typeof arg === "number") return context.int(arg);
      return arg.type.bits === 1 ? builder.resize(arg, context.i32) : arg;
    });
    return builder.call(callee, values);
  }

  /** Calls a function that answers yes or no. */
  ask(builder: Builder, name: keyof typeof runtimeSignatures, ...args: (Value | number)[]): Value {
    return builder.isSet(this.call(builder, name, ...args), name);
  }

  /**
   * The pool's address and size. It is weak, so that a program has one; its name holds its format and size, so that
   * objects that disagree on either get a pool each.
   */
  get pool(): [Value, number] {
    return [this.state(`pool_v2_${this.poolSize}`, Math.max(this.poolSize, 1)), this.poolSize];
  }

  /** Zero-filled memory that all the program's files share by its name. */
  state(name: string, bytes: number): Value {
    const { module } = this;
    let variable = module.findVariable(RUNTIME_PREFIX + name);
    if (!variable) {
      variable = module.addVariable(
        RUNTIME_PREFIX + name,
        module.context.i8.array(bytes),
        AddressSpace.global,
        128,
        "zero",
      );
      variable.linkage = "weak";
    }
    return module.context.generic(variable);
  }

  /** A local for the runtime's `Ticket`. Each is done with before the next is needed, so a function has one. */
  ticket(builder: Builder): Value {
    const { fn } = builder.block;
    const ticket = this.tickets.get(fn) ?? builder.local(this.module.context.i8.array(TICKET_BYTES), "ticket", 8);
    this.tickets.set(fn, ticket);
    return ticket;
  }

  read(builder: Builder, ticket: Value, field: keyof typeof ticketPointers | keyof typeof ticketIntegers): Value {
    const { ptr, i32 } = this.module.context;
    const offset = { ...ticketPointers, ...ticketIntegers }[field];
    return builder.load(field in ticketPointers ? ptr : i32, builder.offset(ticket, offset), field);
  }
}
