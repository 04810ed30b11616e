/**
 * Over which threads a value is the same. LLVM's own analysis knows only the warp, and calls even blockIdx divergent.
 *
 * "The same" is among threads that are at the same place in the same iteration of every loop. Loads differ unless
 * nothing can write the memory while the kernel runs.
 */
import { type Block, Instruction, Parameter, type Value } from "../llvm/index.js";
import { Divergence } from "./divergence.js";
import type { Facts } from "./facts.js";
import { reachableFrom } from "./graph.js";
import { isReadOnlyRoot, rootsOf } from "./pointers.js";
import { registerRead } from "./special-registers.js";

/** From widest to narrowest. */
const extents = ["grid", "block", "warp", "thread"] as const;
export type Extent = (typeof extents)[number];
const [GRID, BLOCK, WARP, THREAD] = extents.keys();

/** On a load of memory that stays as it is while threads read it, once the parameter's attributes no longer say so. */
export const STEADY_LOAD = "dpir.steady";

export class Uniformity {
  private readonly divergence: Divergence;
  private readonly readOnly = new Map<Value, boolean>();

  constructor(private readonly facts: Facts) {
    this.divergence = new Divergence(facts, (value) => this.seed(value));
  }

  /** The widest set of threads that agree on a value, in a block that uses it. */
  extentOf(value: Value, block: Block): Extent {
    return extents[this.divergence.levelIn(value, block)];
  }

  isUniform(value: Value, block: Block, over: Extent): boolean {
    return this.divergence.levelIn(value, block) <= extents.indexOf(over);
  }

  /** Whether the threads of a group may leave a block by different edges. */
  diverges(block: Block, over: Extent): boolean {
    return this.divergence.levelOf(block.terminator) > extents.indexOf(over);
  }

  /** Uniform, and also the same in every iteration of every loop, so that threads agree whenever they get there. */
  isInvariant(value: Value, block: Block, over: Extent): boolean {
    if (!this.isUniform(value, block, over)) return false;
    const repeats = (at: Value): at is Instruction => at instanceof Instruction && this.facts.cfg.inCycle(at.block);
    const inputs = reachableFrom([value], (at) => (repeats(at) ? at.operands : []));
    return ![...inputs].some((at) => repeats(at) && (at.opcode === "phi" || collectiveLevel(at) !== undefined));
  }

  private seed(value: Value): number | undefined {
    if (value instanceof Parameter) return this.facts.fn.isKernel ? GRID : THREAD;
    const instruction = value as Instruction;
    switch (instruction.opcode) {
      case "alloca":
      case "atomicrmw":
      case "cmpxchg":
      case "va_arg":
      case "invoke":
      case "callbr":
        return THREAD;
      case "load":
        return instruction.isPlainAccess && this.readsFixedMemory(instruction) ? undefined : THREAD;
      case "call": {
        const register = registerRead(instruction);
        if (register) return registerLevel(register);
        const isPure = instruction.callee && this.facts.effects.ofInstruction(instruction) === 0;
        return isPure ? undefined : (collectiveLevel(instruction) ?? THREAD);
      }
      default:
        return undefined;
    }
  }

  private readsFixedMemory(load: Instruction): boolean {
    if (load.hasMetadata(STEADY_LOAD)) return true;
    return rootsOf(load.operand(0)).every((root) => {
      if (!this.readOnly.has(root)) this.readOnly.set(root, isReadOnlyRoot(root));
      return this.readOnly.get(root);
    });
  }
}

function registerLevel(register: string): number {
  if (/^(ntid|nctaid|gridid|warpsize|dynamic_smem_size)\b/.test(register)) return GRID;
  return register.startsWith("ctaid") ? BLOCK : THREAD;
}

/** The level of a vote's result. */
function collectiveLevel(instruction: Instruction): number | undefined {
  const name = instruction.callee?.name ?? "";
  if (/^llvm\.nvvm\.barrier\.cta\.red\.\w+\.aligned\.all$/.test(name)) return BLOCK;
  return /^llvm\.nvvm\.vote\.\w+\.sync$/.test(name) && instruction.operand(0).integer === -1 ? WARP : undefined;
}
