/** Single warp instructions, for code whose control flow a pass lays out itself. Anything longer belongs in the runtime. */
import {
  type Block,
  type Builder,
  buildWhile,
  type Instruction,
  type Module,
  Type,
  type Value,
} from "../../llvm/index.js";
import { readRegister } from "./virtual-body.js";

export class WarpCalls {
  constructor(private readonly module: Module) {}

  /** Calls an intrinsic whose signature follows from its arguments. */
  intrinsic(builder: Builder, name: string, result: Type, args: readonly Value[]): Value {
    const types = args.map((arg) => arg.type);
    return builder.call(this.module.declare(name, Type.function(result, types)), args);
  }

  activeLanes(builder: Builder): Value {
    return this.intrinsic(builder, "llvm.nvvm.activemask", builder.context.i32, []);
  }

  ballot(builder: Builder, members: Value, vote: Value): Value {
    return this.intrinsic(builder, "llvm.nvvm.vote.ballot.sync", builder.context.i32, [members, vote]);
  }

  sync(builder: Builder, members: Value): void {
    this.intrinsic(builder, "llvm.nvvm.bar.warp.sync", builder.context.void, [members]);
  }

  any(builder: Builder, members: Value, vote: Value): Value {
    return this.intrinsic(builder, "llvm.nvvm.vote.any.sync", builder.context.i1, [members, vote]);
  }

  allEqual(builder: Builder, members: Value, word: Value): Value {
    const { i1, i32 } = builder.context;
    return builder.extract(
      this.intrinsic(builder, "llvm.nvvm.match.all.sync.i32p", builder.context.struct([i32, i1]), [members, word]),
      1,
    );
  }

  /** The unaligned barrier, which the lanes of a warp may reach one after another. */
  syncBlock(builder: Builder): void {
    this.intrinsic(builder, "llvm.nvvm.barrier.cta.sync.all", builder.context.void, [builder.context.int(0)]);
  }

  allInBlock(builder: Builder, vote: Value): Value {
    return this.intrinsic(builder, "llvm.nvvm.barrier.cta.red.and.all", builder.context.i1, [
      builder.context.int(0),
      vote,
    ]);
  }

  anyInBlock(builder: Builder, vote: Value): Value {
    return this.intrinsic(builder, "llvm.nvvm.barrier.cta.red.or.all", builder.context.i1, [
      builder.context.int(0),
      vote,
    ]);
  }

  /** A number of up to 64 bits from another lane: the one named, the one that far below, or the one that far across. */
  shuffle(builder: Builder, members: Value, value: Value, from: Value, mode: "idx" | "up" | "bfly" = "idx"): Value {
    const { context } = builder;
    const move = (word: Value): Value =>
      this.intrinsic(builder, `llvm.nvvm.shfl.sync.${mode}.i32`, context.i32, [
        members,
        builder.resize(word, context.i32),
        from,
        context.int(mode === "up" ? 0 : 31),
      ]);
    const bits = toBits(this.module, builder, value);
    if (bits.type.bits <= 32) return fromBits(this.module, builder, move(bits), value.type);
    const wide = builder.resize(bits, context.i64);
    const [low, high] = [wide, builder.binary("lshr", wide, 32)].map((it) => builder.resize(move(it), context.i64));
    return fromBits(this.module, builder, builder.binary("or", low, builder.binary("shl", high, 32)), value.type);
  }

  /** Builds a loop over the lanes of a mask, highest first. The body builds before `end`. */
  forEachLane(before: Instruction, mask: Value, body: (builder: Builder, lane: Value, end: Instruction) => void): void {
    const { context } = this.module;
    let left: Instruction;
    const next = (builder: Builder, entry: Block): Value => {
      left = builder.phi(context.i32, [[mask, entry]], "lanes");
      return left;
    };
    buildWhile(context, before, "lanes", next, (builder, _, end) => {
      const lane = this.highestLane(builder, left);
      body(builder, lane, end);
      left.addIncoming(builder.binary("xor", left, builder.binary("shl", context.int(1), lane)), end.block);
    });
  }

  highestLane(builder: Builder, mask: Value): Value {
    const { context } = builder;
    return builder.binary("xor", this.intrinsic(builder, "llvm.ctlz.i32", context.i32, [mask, context.bool(true)]), 31);
  }

  /** This lane's rank among the members and their number, as the start and step of a loop that they share. */
  placeAmong(builder: Builder, members: Value): { first: Value; stride: Value } {
    return {
      first: this.count(builder, builder.binary("and", members, this.lanesBelow(builder))),
      stride: this.count(builder, members),
    };
  }

  count(builder: Builder, mask: Value): Value {
    return this.intrinsic(builder, "llvm.ctpop.i32", builder.context.i32, [mask]);
  }

  lane(builder: Builder): Value {
    return readRegister(this.module, builder, "laneid");
  }

  lanesBelow(builder: Builder): Value {
    return readRegister(this.module, builder, "lanemask.lt");
  }

  /** The thread's number in its block, and how many threads the block has. */
  threadInBlock(builder: Builder): { rank: Value; count: Value } {
    const read = (name: string): Value[] =>
      ["x", "y", "z"].map((axis) => readRegister(this.module, builder, `${name}.${axis}`));
    const [tid, ntid] = [read("tid"), read("ntid")];
    const row = builder.binary("add", builder.binary("mul", tid[2], ntid[1]), tid[1]);
    return {
      rank: builder.binary("add", builder.binary("mul", row, ntid[0]), tid[0], "rank"),
      count: builder.binary("mul", builder.binary("mul", ntid[0], ntid[1]), ntid[2], "threads"),
    };
  }
}

/** An integer or floating-point number as an integer of its own width. */
export function toBits({ context, layout }: Module, builder: Builder, value: Value): Value {
  return value.type.bits ? value : builder.cast("bitcast", value, context.intType(8 * layout.sizeOf(value.type)));
}

/** The reverse of `toBits`, from an integer that may be wider. */
export function fromBits({ context, layout }: Module, builder: Builder, bits: Value, type: Type): Value {
  if (type.bits) return builder.resize(bits, type);
  return builder.cast("bitcast", builder.resize(bits, context.intType(8 * layout.sizeOf(type))), type);
}
