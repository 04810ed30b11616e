/**
 * Keeps a small local array in registers, by unrolling whole the loops that index it.
 *
 *   float a[32]; for (i = 0; i < 32; i++) a[i] += f(i);   =>   a0 += f(0); … a31 += f(31);
 *
 * Clang does so only for very short loops. nvcc goes further when an array is at stake, and this stays within what it does.
 * ptxas may then take over twice as many registers as the array has words, which fails the launch of a large block. So
 * only a kernel with bounds has more than a few words promoted. In nvcc's place, one that calls nothing is given a bound:
 * what nvcc needs at the least, with the same array in registers.
 */
import { costOf } from "../../analysis/cost.js";
import { counterOf } from "../../analysis/counted-loops.js";
import { Effect } from "../../analysis/effect-kinds.js";
import type { Facts } from "../../analysis/facts.js";
import { reachableFrom } from "../../analysis/graph.js";
import type { Loop } from "../../analysis/loops.js";
import { addLoopHints, hasUnrollHint, InlineAsm, Instruction, instructionsIn, type Value } from "../../llvm/index.js";
import { MAX_REGISTERS, REGISTERS_FOR_ANY_BLOCK } from "../../ptx/occupancy.js";
import { Analyses, type Pass } from "../pass.js";
import { improvable, unrollMarked } from "./functions.js";

const MOST_BYTES = 256;
/** Of all the arrays of a function that nothing bounds. */
const MOST_BYTES_UNBOUNDED = 64;
/** What any kernel needs beside its arrays. */
const OTHER_REGISTERS = 16;
/** Of one loop nest, once it is unrolled. */
const MOST_COST = 1800;
const ARITHMETIC = /^(add|sub|mul|shl|[al]shr|and|x?or|[su](div|rem)|[sz]ext|trunc)$/;

export function promoteLocalArrays(followsNvcc: boolean, registerCap = Number.POSITIVE_INFINITY): Pass {
  return {
    name: "promote-local-arrays",
    summary: "unroll the loops that keep a small local array out of registers",
    run(context) {
      const analyses = new Analyses(context.module);
      const chosen = improvable(context.module)
        .map((fn) => {
          const arrays = fn.entry.instructions.filter(({ opcode }) => opcode === "alloca");
          const isBounded = ["maxntid", "reqntid", "maxnreg"].some((it) => fn.attributes.string(`nvvm.${it}`));
          let bytes = 0;
          const loops = arrays.flatMap((array) => {
            const indexing = loopsIndexing(analyses.of(fn), array);
            if (indexing.length > 0) bytes += context.module.layout.sizeOf(array.elementType);
            return indexing;
          });
          const needsBound = !isBounded && bytes > MOST_BYTES_UNBOUNDED;
          const callsNothing = fn.instructions.every(
            ({ opcode, callee, target }) =>
              opcode !== "call" || target instanceof InlineAsm || callee?.name.startsWith("llvm."),
          );
          const isAllowed = !needsBound || (followsNvcc && fn.isKernel && callsNothing);
          // Arrays may share their loops, so it is all of them or none.
          return { fn, loops: new Set(isAllowed ? loops : []), words: needsBound ? bytes / 4 : undefined };
        })
        .filter(({ loops }) => loops.size > 0);
      for (const { fn, loops, words } of chosen) {
        if (words !== undefined) {
          const registers = Math.max(REGISTERS_FOR_ANY_BLOCK, 8 * Math.ceil((words + OTHER_REGISTERS) / 8));
          fn.attributes.add("nvvm.maxnreg", String(Math.min(registers, registerCap, MAX_REGISTERS)));
        }
        for (const { latches } of loops) addLoopHints(latches[0].terminator, { "llvm.loop.unroll.full": undefined });
        unrollMarked(context, fn);
      }
      return chosen.length > 0;
    },
  };
}

/** The loops whose unrolling makes every index into an array constant; none if it cannot. */
function loopsIndexing(facts: Facts, array: Instruction): Loop[] {
  if (facts.layout.sizeOf(array.elementType) > MOST_BYTES) return [];
  const isStep = ({ opcode }: Value): boolean => opcode === "getelementptr";
  const addresses = [...reachableFrom([array], ({ users }) => users.filter(isStep))];
  const isAccess = (user: Instruction, address: Value): boolean =>
    user.isPlainAccess ? user.address === address : /^llvm\.(lifetime|mem(set|cpy))/.test(user.callee?.name ?? "");
  if (!addresses.every((address) => address.users.every((it) => isStep(it) || isAccess(it, address)))) return [];

  const indices = addresses.filter(isStep).flatMap(({ operands }) => operands.slice(1));
  const isComputed = ({ opcode }: Value): boolean => ARITHMETIC.test(opcode ?? "");
  const trips = new Map<Loop, number>();
  for (const value of reachableFrom(indices, (it) => (isComputed(it) ? it.operands : []))) {
    if (value.isConstant || isComputed(value)) continue;
    const [loop] = value instanceof Instruction ? facts.loops.around(value.block) : [];
    const counter = loop && counterOf(loop);
    if (counter?.phi !== value || counter.trips === undefined || !mayCopy(facts, loop)) return [];
    trips.set(loop, counter.trips);
  }
  const copies = (loops: Loop[]): number => loops.reduce((product, loop) => product * (trips.get(loop) ?? 1), 1);
  const unrolledCost = ({ blocks }: Loop): number =>
    [...blocks].reduce((sum, block) => {
      const around = facts.loops.around(block);
      return sum + copies(around) * costOf(facts, [block], around.length);
    }, 0);
  return [...trips.keys()].every((loop) => unrolledCost(loop) <= MOST_COST) ? [...trips.keys()] : [];
}

function mayCopy({ effects }: Facts, { latches, blocks }: Loop): boolean {
  const isPinned = (it: Instruction): boolean => (effects.ofInstruction(it) & Effect.pinned) !== 0;
  return !hasUnrollHint(latches[0].terminator) && !instructionsIn(blocks).some(isPinned);
}
