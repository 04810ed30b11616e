/** What an instruction or a function does, through its callees and inline PTX. Valid until the module changes. */
import {
  AddressSpace,
  type Fn,
  InlineAsm,
  Instruction,
  type Module,
  type Value,
  type Variable,
} from "../llvm/index.js";
import { must } from "../support/errors.js";
import { CallGraph } from "./call-graph.js";
import { Cfg } from "./cfg.js";
import { ALL_EFFECTS, Effect, MEMORY } from "./effect-kinds.js";
import { reachableFrom } from "./graph.js";
import { inlinePtxEffects } from "./inline-ptx.js";
import { declaredEffects } from "./known-functions.js";
import { registerRead } from "./special-registers.js";

export interface SharedMemoryUse {
  /** An upper bound, padding included. */
  staticBytes: number;
  dynamic: boolean;
}

export class Effects {
  readonly calls: CallGraph = new CallGraph();
  private readonly summaries = new Map<Fn, number>();
  private sharedByFunction: Map<Fn, Variable[]> | undefined;

  constructor(readonly module: Module) {}

  ofInstruction(instruction: Instruction): number {
    switch (instruction.opcode) {
      case "load":
        return Effect.readsMemory | (instruction.isPlainAccess ? 0 : Effect.polls);
      case "store":
      case "fence":
        return Effect.writesMemory;
      case "atomicrmw":
      case "cmpxchg":
        return MEMORY | (instruction.isUsed ? Effect.polls : 0);
      case "call": {
        const { target, callee } = instruction;
        if (callee) return this.ofFunction(callee) | (isVolatileCopy(instruction, callee) ? Effect.polls : 0);
        return target instanceof InlineAsm ? inlinePtxEffects(target).effects : ALL_EFFECTS;
      }
      case "va_arg":
        return MEMORY;
      case "other":
      case "invoke":
      case "callbr":
      case "indirectbr":
        return ALL_EFFECTS;
      default:
        return 0;
    }
  }

  ofFunction(fn: Fn): number {
    const known = this.summaries.get(fn);
    if (known !== undefined) return known;
    if (!fn.hasKnownBody) this.summaries.set(fn, declaredEffects(fn));
    for (const group of this.calls.bottomUp(fn, (it) => this.summaries.has(it))) this.summarise(group);
    return must(this.summaries.get(fn), "a function's effects");
  }

  /** The special registers that a function reads, itself or in its callees. */
  registersOf(fn: Fn): Set<string> {
    const calls = [...this.calls.closure(fn)].flatMap((member) => this.calls.callsIn(member));
    return new Set(
      calls.flatMap((call) => {
        const { target } = call;
        return target instanceof InlineAsm ? inlinePtxEffects(target).registers : (registerRead(call) ?? []);
      }),
    );
  }

  /** The calls, in a function or its callees, from which the given effect comes in the first place. */
  sourcesOf(fn: Fn, effect: number): Instruction[] {
    return [...this.calls.closure(fn)]
      .flatMap((member) => this.calls.callsIn(member))
      .filter((call) => !call.callee?.hasKnownBody && this.ofInstruction(call) & effect);
  }

  sharedVariablesOf(fn: Fn): Variable[] {
    const byFunction = this.sharedByFunction ?? sharedVariablesByFunction(this.module);
    this.sharedByFunction = byFunction;
    return [...new Set([...this.calls.closure(fn)].flatMap((member) => byFunction.get(member) ?? []))];
  }

  sharedMemoryOf(fn: Fn): SharedMemoryUse {
    const variables = this.sharedVariablesOf(fn);
    const { layout } = this.module;
    const padded = ({ valueType, alignment }: Variable): number =>
      layout.sizeOf(valueType) + Math.max(alignment, layout.alignmentOf(valueType)) - 1;
    return {
      staticBytes: variables.reduce((sum, variable) => sum + padded(variable), 0),
      dynamic: variables.some((variable) => variable.isDeclaration),
    };
  }

  /** Functions that call each other share one summary. */
  private summarise(group: readonly Fn[]): void {
    for (const fn of group) this.summaries.set(fn, 0);
    let effects = 0;
    for (const fn of group) {
      let cfg: Cfg | undefined;
      for (const instruction of fn.instructions) {
        const own = this.ofInstruction(instruction);
        effects |= own;
        if (own & Effect.polls) {
          cfg ??= new Cfg(fn);
          if (cfg.inCycle(instruction.block) || this.calls.isRecursive(fn)) effects |= Effect.spins;
        }
      }
    }
    for (const fn of group) this.summaries.set(fn, effects);
  }
}

function isVolatileCopy(call: Instruction, { name }: Fn): boolean {
  return /^llvm\.mem(cpy|move)\./.test(name) && !call.operand(3).isNull;
}

function sharedVariablesByFunction(module: Module): Map<Fn, Variable[]> {
  const byFunction = new Map<Fn, Variable[]>();
  for (const variable of module.variables.filter((it) => it.type.addressSpace === AddressSpace.shared)) {
    const users = reachableFrom<Value>([variable], (value) => (value instanceof Instruction ? [] : value.users));
    for (const fn of new Set([...users].flatMap((user) => (user instanceof Instruction ? [user.fn] : [])))) {
      byFunction.set(fn, [...(byFunction.get(fn) ?? []), variable]);
    }
  }
  return byFunction;
}
