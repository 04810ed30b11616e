/** Follows a loop from a compare-and-swap or a load, on the assumption that it found a given value. */
import { type Block, holdsForEqual, type Instruction, type Value } from "../llvm/index.js";
import type { Loop } from "./loops.js";

/** A truth value, the value of the program that something equals, or an object that equals nothing else. */
type Known = boolean | object;

/** The blocks that one question may visit. Paths multiply. */
const MOST_STEPS = 256;

/** The value that has the same bits. */
export function withoutCasts(value: Value): Value {
  return isCast(value) ? withoutCasts(value.operand(0)) : value;
}

function isCast({ opcode }: Value): boolean {
  return opcode === "bitcast" || opcode === "freeze" || opcode === "ptrtoint" || opcode === "inttoptr";
}

/** Whether a thread for which `read` found `seen` leaves the loop, or comes to `goal`, before it reads again. */
export function leavesOnSeeing(loop: Loop, read: Instruction, seen: Value, goal?: Instruction): boolean {
  let steps = 0;
  const follow = (first: Instruction | undefined, known: Map<Value, Known>): boolean => {
    const get = (value: Value): Known => {
      if (value.type.bits === 1 && value.integer !== undefined) return !value.isNull;
      return known.get(value) ?? withoutCasts(value);
    };
    let at = first;
    for (; at?.next; at = at.next) {
      if (at === read || at === goal) return at === goal;
      if (at.opcode === "extractvalue" && at.operand(0) === read) {
        known.set(at, at.type.bits === 1 ? seen === read.operand(1) || {} : withoutCasts(seen));
      } else if (at.opcode !== "phi") known.set(at, evaluate(at, get) ?? {});
    }
    if (!at || ++steps > MOST_STEPS) return false;
    const { block: from } = at;
    return waysFrom(at, get).every((to) => {
      if (!loop.blocks.has(to)) return true;
      const phis = to.phis.map((phi): [Value, Known] => [
        phi,
        get(phi.operand(phi.incoming.findIndex(({ block }) => block === from))),
      ]);
      return follow(to.first, new Map([...known, ...phis]));
    });
  };
  return follow(read.next, new Map([[read, read.opcode === "load" ? withoutCasts(seen) : {}]]));
}

function evaluate(it: Instruction, get: (value: Value) => Known): Known | undefined {
  const { opcode, operands } = it;
  if (isCast(it)) return get(operands[0]);
  const [first, second, third] = operands.map(get);
  switch (opcode) {
    case "icmp":
      return first === second && typeof first === "object" ? /^(eq|..e)$/.test(it.predicate ?? "") : undefined;
    case "fcmp":
      return first === second ? holdsForEqual(it) : undefined;
    case "and":
    case "or": {
      const decisive = opcode === "or";
      if (first === decisive || second === decisive) return decisive;
      return first === second ? first : undefined;
    }
    case "xor":
      return typeof first === "boolean" && typeof second === "boolean" ? first !== second : undefined;
    case "select":
      if (typeof first === "boolean") return first ? second : third;
      return second === third ? second : undefined;
    default:
      return undefined;
  }
}

function waysFrom(branch: Instruction, get: (value: Value) => Known): Block[] {
  const { opcode, condition, successors } = branch;
  const tested = condition && get(condition);
  if (opcode === "br" && typeof tested === "boolean") return [successors[tested ? 0 : 1]];
  const chosen = opcode === "switch" ? branch.caseValues.indexOf(tested as Value) : -1;
  return chosen < 0 ? successors : [successors[chosen + 1]];
}
