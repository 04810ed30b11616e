/** Reads the annotations of runtime/include/dpir.h. */
import { Fn, InlineAsm, type Instruction, loopHint, type Module } from "../llvm/index.js";
import type { Loop } from "./loops.js";
import { rootsOf } from "./pointers.js";

/** Metadata on the latch of a loop that dpir made, whose iterations were different blocks of the launch. */
export const TASK_LOOP = "dpir.tasks";

const LOOP_HINT = "llvm.loop.pipeline.initiationinterval";
const SIGNATURE = 0x6470;

export interface LoopAnnotation {
  /** Iterations may run in any order, at once and in other threads of the block. */
  independent: boolean;
  /** Floating-point reductions may be regrouped. */
  reassociate: boolean;
}

export function loopAnnotation({ latches }: Loop): LoopAnnotation {
  // Where LLVM has given two nested loops one header, only one latch has the mark, and it must not cover both.
  const marks = latches.map(({ terminator }) => loopHint(terminator, LOOP_HINT) ?? 0);
  const has = (bit: number): boolean => marks.every((mark) => mark >>> 16 === SIGNATURE && (mark & bit) !== 0);
  return { independent: has(1), reassociate: has(2) };
}

/** Whether an instruction is `DPIR_CHAIN_BOUNDARY()`. */
export function isChainBoundary({ target }: Instruction): boolean {
  return target instanceof InlineAsm && target.text === "// dpir: chain boundary";
}

/** Each `annotate` attribute of a function: its text, and its other arguments where they are integers. */
export function functionAnnotations(module: Module): { fn: Fn; text: string; values: (number | undefined)[] }[] {
  const entries = module.findVariable("llvm.global.annotations")?.operands.flatMap((array) => array.operands) ?? [];
  return entries.flatMap(({ operands }) => {
    const [fn, string, , , rest] = operands.map((it) => (it.opcode ? rootsOf(it)[0] : it));
    const text = string?.operands[0]?.text;
    const list = rest?.operands[0];
    // A list of nothing but zeros has no operands.
    const values = list?.isNull ? list.type.fields.map(() => 0) : (list?.operands.map((it) => it.integer) ?? []);
    return fn instanceof Fn && text !== undefined ? [{ fn, text, values }] : [];
  });
}

/** The options that annotations give to functions, as text. */
export function kernelAnnotations(module: Module): { fn: Fn; text: string }[] {
  return functionAnnotations(module).flatMap(({ fn, text }) =>
    text.startsWith("dpir:") ? [{ fn, text: text.slice("dpir:".length) }] : [],
  );
}
