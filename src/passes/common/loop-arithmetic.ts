/** Builds what a loop's values will be in a given iteration, and its trip count, without running it. */
import type { Induction, LoopValues } from "../../analysis/loop-values.js";
import { type Atom, ITERATION, type Polynomial } from "../../analysis/polynomials.js";
import type { TripCount } from "../../analysis/recurrences.js";
import { type Builder, dropPromises, type Type, type Value } from "../../llvm/index.js";
import { asInteger, buildPolynomial } from "./polynomial-values.js";

export class LoopArithmetic {
  /** @param outside gives each value from before the loop as the builder's place knows it */
  constructor(
    readonly values: LoopValues,
    readonly builder: Builder,
    private readonly outside: (value: Value) => Value = (value) => value,
  ) {}

  /** Gives values for which `isKnownAhead` holds, in an iteration; the number is an unsigned integer of any width. */
  inIteration(iteration: Value | number): (value: Value) => Value {
    const { values, builder } = this;
    const known = new Map<Value, Value>();
    const build = (value: Value): Value => {
      if (!values.isInside(value)) return this.outside(value);
      const reload = values.reloads.get(value);
      if (reload) return this.outside(reload.value);
      const induction = values.inductions.get(value);
      if (induction) return this.advanced(induction, iteration);
      const operands = value.operands.map(find);
      const copy = builder.copy(value);
      for (const [index, operand] of operands.entries()) copy.setOperand(index, operand);
      dropPromises(copy);
      return copy;
    };
    const find = (value: Value): Value => {
      if (!known.has(value)) known.set(value, build(value));
      return known.get(value) as Value;
    };
    return find;
  }

  /** An integer or a pointer as an integer of some type. */
  integer(value: Value, type: Type, signed = false): Value {
    return asInteger(this.builder, value, type, signed);
  }

  /**
   * @param given the values of `ITERATION` and `SUBSCRIPT`, of the result's type
   * @param find gives the other atoms' values
   */
  evaluate(
    polynomial: Polynomial,
    type: Type,
    given: ReadonlyMap<Atom, Value> = new Map(),
    find: (value: Value) => Value = this.inIteration(0),
  ): Value {
    return buildPolynomial(this.builder, polynomial, type, given, find);
  }

  /** How far the counter is from its bound when it is first tested, and how far an iteration brings it. */
  distance({ counter, bound, step, descends }: TripCount): { distance: Value; stride: Value } {
    const { builder } = this;
    const type = counter.type.bits ? counter.type : builder.context.i64;
    const [from, to] = [counter, bound].map(this.inIteration(0)).map((it) => this.integer(it, type));
    const stride = this.evaluate(step, type);
    return descends
      ? { distance: builder.binary("sub", from, to), stride: builder.binary("sub", builder.context.zero(type), stride) }
      : { distance: builder.binary("sub", to, from), stride };
  }

  /**
   * The number of the last iteration of a loop that is entered, as a 32-bit integer. It is right where `isValid`
   * holds, which also says that it is below `limit`: a counter may wrap, or a step have the wrong sign.
   */
  lastIteration(trips: TripCount, limit = 2 ** 31 - 1): { last: Value; isValid: Value } {
    const { builder } = this;
    const { counter, predicate, bound, descends } = trips;
    const { distance, stride: anyStride } = this.distance(trips);
    const { type } = distance;
    const moves = builder.compare("sgt", builder.freeze(anyStride), 0);
    const isConstant = trips.step.constant !== undefined;
    const stride = isConstant
      ? anyStride
      : builder.freeze(builder.select(moves, anyStride, builder.context.int(1, type)));
    const start = this.inIteration(0);
    const isStrict = predicate.endsWith("t");
    const whole = builder.binary("udiv", isStrict ? builder.binary("sub", distance, 1) : distance, stride);
    const repeats = builder.compare(predicate, start(counter), start(bound));
    const zero = builder.context.zero(type);
    const last = predicate === "ne" ? whole : builder.select(repeats, builder.binary("add", whole, 1), zero);

    const final = this.inIteration(last)(counter);
    const moved = builder.binary("mul", last, stride);
    const expected = builder.binary(descends ? "sub" : "add", this.integer(start(counter), type), moved);
    const checks = [
      moves,
      builder.not(builder.compare(predicate, final, start(bound))),
      builder.compare("eq", this.integer(final, type), expected),
      builder.compare("ult", type.bits < 32 ? builder.resize(last, builder.context.i32) : last, limit),
    ];
    return { last: builder.resize(last, builder.context.i32), isValid: checks.reduce((a, b) => builder.both(a, b)) };
  }

  /** An induction variable `steps` iterations on from a value, by default its start. */
  advanced({ phi, start, step }: Induction, steps: Value | number, from: Value = this.outside(start)): Value {
    if (steps === 0) return from;
    const { builder } = this;
    const isPointer = phi.type.kind === "pointer";
    const type = isPointer ? builder.context.i64 : phi.type;
    const count = typeof steps === "number" ? builder.context.int(steps, type) : builder.resize(steps, type);
    const change = builder.binary("mul", this.evaluate(step, type), count);
    return isPointer ? builder.displace(from, change) : builder.binary("add", from, change);
  }

  /** A polynomial in the iteration's number, at the first iteration and at the last, as 64-bit integers. */
  atEnds(polynomial: Polynomial, last: Value): Value[] {
    const { i64 } = this.builder.context;
    const ends = [this.builder.context.zero(i64), this.builder.resize(last, i64)];
    return ends.map((end) => this.evaluate(polynomial, i64, new Map([[ITERATION, end]])));
  }
}
