/**
 * Splits the copy or the clearing of a large struct or array into short ones.
 *
 * LLVM's PTX back end moves 128 bytes or more in a loop of single bytes, whatever their alignment. Fewer it moves with
 * the widest accesses that the alignment allows.
 */
import { Builder, buildCountedLoop, type Context, type Instruction, type Value } from "../../llvm/index.js";
import type { Pass } from "../pass.js";

const SLOW_BYTES = 128;
const CHUNK_BYTES = 64;
/** Beyond this, the chunks are a loop. */
const MOST_CHUNKS = 8;
const WIDEST_ACCESS = 16;

export const splitBlockMoves: Pass = {
  name: "split-block-moves",
  summary: "copy and clear large structs by words, not by bytes",
  run({ module }) {
    const calls = module.functions
      .filter(({ name }) => /^llvm\.mem(cpy|set)\.p\d/.test(name))
      .flatMap((fn) => fn.calls)
      .filter(({ args: [, , bytes, isVolatile] }) => (bytes.integer ?? 0) >= SLOW_BYTES && isVolatile.isNull);
    for (const call of calls) split(module.context, call);
    return calls.length > 0;
  },
};

function split(context: Context, call: Instruction): void {
  const { args } = call;
  const [bytes, sizeType] = [args[2].integer as number, args[2].type];
  const pointers = [0, 1].filter((index) => args[index].type.kind === "pointer");
  const alignments = pointers.map((index) => alignmentAt(call, index));
  const addChunk = (builder: Builder, offset: Value | number, length: number): void => {
    const moved = args.map((it, index) => (pointers.includes(index) ? builder.offset(it, offset) : it));
    const chunk = builder.call(call.target as Value, moved.with(2, context.int(length, sizeType)));
    for (const index of pointers) chunk.argumentAttributes(index).add("align", alignments[index]);
  };
  const chunks = Math.floor(bytes / CHUNK_BYTES);
  const looped = chunks > MOST_CHUNKS ? chunks : 0;
  if (looped > 0) {
    buildCountedLoop(context, call, context.int(looped, context.i64), "chunk", (builder, index) =>
      addChunk(builder, builder.binary("mul", index, CHUNK_BYTES), CHUNK_BYTES),
    );
  }
  for (let offset = looped * CHUNK_BYTES; offset < bytes; offset += CHUNK_BYTES)
    addChunk(Builder.before(context, call), offset, Math.min(CHUNK_BYTES, bytes - offset));
  call.erase();
}

/** A local variable is ours to align. */
function alignmentAt(call: Instruction, index: number): number {
  const address = call.args[index];
  if (address.opcode !== "alloca") return Math.min(call.argumentAttributes(index).integer("align") ?? 1, WIDEST_ACCESS);
  (address as Instruction).alignTo(WIDEST_ACCESS);
  return WIDEST_ACCESS;
}
