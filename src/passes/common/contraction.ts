/**
 * Decides which multiplications are fused with additions before a pass moves any code, and forbids all other fusing.
 *
 *   a * b + c   =>   fma(a, b, c)          p = a * b; child<<<g, b>>>(p)   =>   p = a * b, rounded
 *
 * LLVM fuses a pair that has the `contract` flag and lies in one block, and ptxas any `mul` and `add` that name no
 * rounding, even through a move or `llvm.arithmetic.fence`. Without the flag, LLVM writes `mul.rn` and `add.rn`.
 */

import { FUSED } from "../../analysis/cost.js";
import {
  allowsContraction,
  Builder,
  copyMathFlags,
  type Fn,
  forbidContraction,
  InlineAsm,
  Instruction,
  type Module,
  setFlag,
  type Value,
} from "../../llvm/index.js";

const SUM_WITHOUT_ROUNDING = /\b(add|sub)(?=(\.ftz|\.sat)*\.b?f(16|32|64))/g;

/** Fuses the pairs that LLVM's code generator would. Returns whether the function changed. */
export function settleContraction(module: Module, fn: Fn): boolean {
  const open = fn.instructions.filter((it) => /^f(add|sub|mul)$/.test(it.opcode) && allowsContraction(it));
  const products = open.filter(({ opcode }) => opcode === "fmul");
  const sums = open.filter(({ opcode }) => opcode !== "fmul");
  // Last first, as the code generator does: that decides which of two products has fewer uses left.
  for (const sum of sums.reverse()) {
    const [left, right] = sum.operands.map((it) => productIn(sum, it));
    const side = left && !(right && right.product.users.length < left.product.users.length) ? 0 : 1;
    const term = [left, right][side];
    if (!term) {
      forbidContraction(sum);
      continue;
    }
    const builder = Builder.before(module.context, sum);
    const signed = (value: Value, isNegative: boolean): Value => (isNegative ? builder.negate(value) : value);
    const subtracts = (at: number): boolean => at === 1 && sum.opcode === "fsub";
    const [factor, other] = term.product.operands;
    const first = signed(factor, term.isNegated !== subtracts(side));
    const addend = signed(sum.operand(1 - side), subtracts(1 - side));
    const fused = builder.fusedMultiplyAdd(first, other, addend);
    copyMathFlags(sum, fused);
    // A factor that turns out to be 1 makes it a sum again.
    forbidContraction(fused);
    setFlag(fused, FUSED);
    const replaced = sum.operand(side) as Instruction;
    sum.replaceWith(fused);
    sum.erase();
    if (replaced !== term.product && !replaced.isUsed) replaced.erase();
    if (term.product.isUsed) continue;
    products.splice(products.indexOf(term.product), 1);
    term.product.erase();
  }
  for (const product of products) forbidContraction(product);
  return open.length > 0;
}

/** Makes the sums in inline PTX, such as `__hadd`'s, name their rounding. Returns whether the function changed. */
export function roundInlineSums(fn: Fn): boolean {
  const calls = fn.instructions.filter(
    ({ target }) => target instanceof InlineAsm && target.text.match(SUM_WITHOUT_ROUNDING),
  );
  for (const call of calls) {
    const { text, constraints, hasSideEffects } = call.target as InlineAsm;
    const rounded = text.replace(SUM_WITHOUT_ROUNDING, "$1.rn");
    call.setOperand(call.args.length, InlineAsm.create(call.calledType, rounded, constraints, hasSideEffects));
  }
  return calls.length > 0;
}

function productIn({ block }: Instruction, term: Value): { product: Instruction; isNegated: boolean } | undefined {
  const isHere = (it: Value): it is Instruction => it instanceof Instruction && it.block === block;
  const isNegated = isHere(term) && term.opcode === "fneg";
  const product = isNegated ? term.operand(0) : term;
  return isHere(product) && product.opcode === "fmul" && allowsContraction(product)
    ? { product, isNegated }
    : undefined;
}
