/** What a function's IR shows of the resources that it needs, with all that it can call. The results outlive the module. */
import { AddressSpace, type Fn, InlineAsm, Instruction, type Module, type Value } from "../llvm/index.js";
import { Cfg } from "./cfg.js";
import { Effect } from "./effect-kinds.js";
import { Effects } from "./effects.js";
import { Facts } from "./facts.js";
import { components, isCyclic, reachableFrom } from "./graph.js";
import { isDynamicLocal, rootsOf } from "./pointers.js";
import { exceedsRegisters } from "./register-pressure.js";
import { waitingInstructions } from "./waiting.js";

export interface Footprint {
  /** The functions of this module that it can reach, by name or through a pointer. */
  callees: string[];
  /** Those of them, and itself, that are part of a recursion. */
  recursive: string[];
  /** Whether it makes an indirect call, or calls a function of which this module does not have the final body. */
  callsUnknown: boolean;
  /**
   * If it takes a function's address, as a constructor does with a table of virtual methods: all the functions whose
   * addresses the module takes. ptxas holds a kernel's bound against them as if it called them.
   */
  pointsTo: string[];
  /** The static part, and the most that aligning its variables can add. */
  sharedBytes: number;
  sharedPadding: number;
  hasDynamicShared: boolean;
  /** Whether it allocates stack space at run time, which the tools do not count. */
  hasDynamicStack: boolean;
}

/** Any other stack has a fixed size, which one more frame might overflow. */
export function hasComputedStack({ callsUnknown, hasDynamicStack, recursive }: Footprint): boolean {
  return !callsUnknown && !hasDynamicStack && recursive.length === 0;
}

/** Live values; ptxas needs some registers of its own on top. */
const COMFORTABLE = 44;

export class Footprints {
  private readonly effects: Effects;
  private readonly direct = new Map<Fn, Fn[]>();
  private readonly heavy = new Map<Fn, boolean>();
  private readonly pointedTo: Fn[];
  private readonly addressTakers: Set<Fn>;

  /** @param isWholeProgram whether no other module calls this one's functions, or hands it pointers to its own */
  constructor(
    private readonly module: Module,
    private readonly isWholeProgram: boolean,
  ) {
    this.effects = new Effects(module);
    const targets = module.functions.filter((fn) => !fn.isKernel && !fn.name.startsWith("llvm.") && isPointedTo(fn));
    this.pointedTo = targets.filter((fn) => !fn.isDeclaration);
    const uses = reachableFrom<Value>(targets.flatMap(addressUsers), (it) =>
      it instanceof Instruction ? [] : it.users,
    );
    this.addressTakers = new Set([...uses].flatMap((it) => (it instanceof Instruction ? [it.fn] : [])));
  }

  of(fn: Fn): Footprint {
    const all = [...this.reach(fn)];
    const cycles = components([fn], this.calleesOf).filter((group) => isCyclic(group, this.calleesOf));
    const shared = new Set(all.flatMap((member) => this.effects.sharedVariablesOf(member)));
    const { layout } = this.module;
    let [sharedBytes, sharedPadding] = [0, 0];
    for (const { valueType, alignment } of shared) {
      sharedBytes += layout.sizeOf(valueType);
      sharedPadding += Math.max(alignment, layout.alignmentOf(valueType)) - 1;
    }
    return {
      callees: all.filter((it) => it !== fn).map(({ name }) => name),
      recursive: cycles.flat().map(({ name }) => name),
      callsUnknown: all.some((member) => this.callsIn(member).some((it) => isIndirect(it) || this.isForeign(it))),
      pointsTo: all.some((it) => this.addressTakers.has(it)) ? this.pointedTo.map(({ name }) => name) : [],
      sharedBytes,
      sharedPadding,
      hasDynamicShared: [...shared].some((variable) => variable.isDeclaration),
      hasDynamicStack: all.some((member) => member.instructions.some(isDynamicLocal)),
    };
  }

  /** The function and all that it can call. A call through a pointer can reach any whose address is taken. */
  reach(fn: Fn): Set<Fn> {
    return reachableFrom([fn], this.calleesOf);
  }

  /** Whether code that this module does not hold may call a device function. */
  isExported(fn: Fn): boolean {
    return !this.isWholeProgram && (!["internal", "private"].includes(fn.linkage) || isPointedTo(fn));
  }

  /** Whether its own code has many values live at once. */
  isHeavy(fn: Fn): boolean {
    const known = this.heavy.get(fn) ?? exceedsRegisters(new Cfg(fn), this.module.layout, COMFORTABLE);
    this.heavy.set(fn, known);
    return known;
  }

  /**
   * Whether a kernel's blocks may wait for one another, and so must all be resident. Code that cannot be seen may,
   * unless the kernel launches: it then cannot be cooperative, and its children may take any room that it counted on.
   */
  mayWaitForBlocks(kernel: Fn): boolean {
    const { effects } = this;
    const all = [...this.reach(kernel)];
    const calls = all.flatMap((fn) => this.callsIn(fn));
    const isOpaque = (it: Instruction): boolean => (effects.ofInstruction(it) & Effect.opaque) !== 0;
    const launches = calls.some((it) => !isOpaque(it) && effects.ofInstruction(it) & Effect.launches);
    const isUnseen = (call: Instruction): boolean =>
      isIndirect(call) ? !this.isWholeProgram : isOpaque(call) && !call.callee?.hasKnownBody;
    if (!launches && calls.some(isUnseen)) return true;
    // A cooperative launch gives the grid's barrier in these registers.
    if ([...effects.registersOf(kernel)].some((it) => it.startsWith("envreg"))) return true;
    const waits = (facts: Facts): boolean =>
      waitingInstructions(facts).some((poll) =>
        // A loop inside the callee is found there. Here the call can only be the test of one.
        isOpaque(poll) ? !launches && poll.isUsed && facts.cfg.inCycle(poll.block) : !isOnShared(poll),
      );
    return all.some((fn) => effects.ofFunction(fn) & Effect.polls && waits(new Facts(fn, effects)));
  }

  private callsIn(fn: Fn): Instruction[] {
    return this.effects.calls.callsIn(fn);
  }

  private readonly calleesOf = (fn: Fn): Fn[] => {
    let callees = this.direct.get(fn);
    if (!callees) {
      const calls = this.callsIn(fn);
      const named = calls.flatMap(({ callee }) => (callee && !callee.isDeclaration ? [callee] : []));
      const arities = new Set(calls.filter(isIndirect).map(({ args }) => args.length));
      const possible = this.pointedTo.filter((it) => arities.has(it.valueType.parameters.length));
      callees = [...new Set([...named, ...possible])];
      this.direct.set(fn, callees);
    }
    return callees;
  };

  /** CUDA's own functions are not: they fit any bound. LLVM cannot copy a function that reads variable arguments. */
  private isForeign({ callee }: Instruction): boolean {
    if (!callee || callee.hasKnownBody) return false;
    return callee.name.startsWith("llvm.va_start") || (this.effects.ofFunction(callee) & Effect.opaque) !== 0;
  }
}

function isIndirect({ callee, target }: Instruction): boolean {
  return !callee && !(target instanceof InlineAsm);
}

function addressUsers(fn: Fn): Value[] {
  return fn.users.filter((user) => !(user instanceof Instruction && user.callee === fn && !user.args.includes(fn)));
}

export function isPointedTo(fn: Fn): boolean {
  return addressUsers(fn).length > 0;
}

function isOnShared({ address }: Instruction): boolean {
  return address !== undefined && rootsOf(address).every((root) => root.type.addressSpace === AddressSpace.shared);
}
