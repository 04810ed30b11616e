/**
 * Gives single-precision division the lesser accuracy that nvcc's options ask for. Clang has no such option that leaves
 * double precision and the order of operations alone.
 *
 *   div.rn.f32   =>   div.full.f32 (-prec-div=false)   or   div.approx.f32 (--use_fast_math)
 *
 * A reciprocal becomes `rcp.approx` in both, and that of an approximate root `rsqrt.approx`.
 */
import { allowApproximation, Builder, type Instruction, type Module, Type } from "../../llvm/index.js";
import type { Pass } from "../pass.js";

export type Division = "rounded" | "full-range" | "approximate";

export function approximateDivision(division: Division): Pass {
  return {
    name: "approximate-division",
    summary: "divide floats as -prec-div=false and --use_fast_math ask",
    run({ module }) {
      if (division === "rounded") return false;
      const isSingle = ({ opcode, type }: Instruction): boolean => opcode === "fdiv" && type.isSinglePrecision;
      const quotients = module.functions.flatMap((fn) => fn.instructions.filter(isSingle));
      for (const quotient of quotients) {
        if (division === "approximate" || Math.abs(quotient.operand(0).real ?? 0) === 1) allowApproximation(quotient);
        else if (quotient.type.kind !== "vector") divideInFullRange(module, quotient);
      }
      return quotients.length > 0;
    },
  };
}

function divideInFullRange(module: Module, quotient: Instruction): void {
  const { type, fn, operands } = quotient;
  const flushes = fn.attributes.string("denormal-fp-math-f32")?.startsWith("preserve-sign");
  const divide = module.declare(`llvm.nvvm.div.full${flushes ? ".ftz" : ""}`, Type.function(type, [type, type]));
  quotient.replaceWith(Builder.before(module.context, quotient).call(divide, operands));
  quotient.erase();
}
