/** Which of a child's values are the same in all its threads, and in all the launches that are compared. */
import { type Instruction, mayBeApproximated, Parameter, type Value } from "../llvm/index.js";
import { argumentLayout, type Piece } from "./argument-layout.js";
import type { Facts } from "./facts.js";
import { Operand } from "./launch-sites.js";
import { isPrivateRoot, rootsOf } from "./pointers.js";
import { isPure, isSpeculatable } from "./purity.js";
import { RegionValues } from "./region-values.js";
import { registerRead } from "./special-registers.js";
import { fieldRead } from "./thread-count.js";

export class ChildValues extends RegionValues {
  private readonly pieces: Piece[];

  /**
   * @param isShared whether the launches agree on an operand. A load from a fixed address then counts as fixed, as in
   *   a loop. Without it there is one launch, and the fixed values are those that its parent can work out.
   */
  constructor(
    facts: Facts,
    private readonly isShared?: (operand: number) => boolean,
  ) {
    super(facts, new Set(facts.cfg.blocks));
    this.pieces = argumentLayout(facts.effects.module, facts.fn).pieces;
    this.findFixed();
  }

  protected override isGiven(value: Value): boolean {
    return !(value instanceof Parameter) || (!value.attributes.has("byval") && this.agreeOn(value, 0, Infinity));
  }

  protected override fixedKeyOf(it: Instruction): string | undefined {
    const { facts, isShared } = this;
    const [register, name, axis] = /^(ntid|nctaid)\.([xyz])$/.exec(registerRead(it) ?? "") ?? [];
    if (register) {
      const operand = (name === "ntid" ? Operand.block : Operand.grid) + "xyz".indexOf(axis);
      return (isShared?.(operand) ?? true) ? register : undefined;
    }
    const field = fieldRead(facts, it);
    if (field) {
      const { parameter, offset } = field;
      const agrees = this.agreeOn(parameter, offset, offset + facts.layout.storeSizeOf(it.type));
      return agrees ? `p${parameter.index}:${offset}:${it.type.handle}` : undefined;
    }
    if (!isShared && mayBeApproximated(it)) return undefined;
    if (!isShared) return it.opcode !== "load" && isSpeculatable(facts, it) ? this.numberOf(it) : undefined;
    const isGlobalLoad = it.opcode === "load" && it.isPlainAccess && !rootsOf(it.operand(0)).some(isPrivateRoot);
    return isGlobalLoad || isPure(facts, it) ? this.numberOf(it) : undefined;
  }

  private agreeOn({ index }: Parameter, from: number, to: number): boolean {
    const { facts, isShared } = this;
    return this.pieces.every(({ parameter, offsetInParameter: start, type }, at) => {
      const isRead = parameter === index && start < to && start + facts.layout.storeSizeOf(type) > from;
      return !isRead || (isShared?.(Operand.pieces + at) ?? true);
    });
  }
}
