/** Builds the value of a polynomial that an analysis has found. */
import type { Atom, Polynomial } from "../../analysis/polynomials.js";
import type { Builder, Type, Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";

/** An integer or a pointer as an integer of some type. */
export function asInteger(builder: Builder, value: Value, type: Type, signed = false): Value {
  if (value.type.kind !== "pointer") {
    return signed && value.type.bits < type.bits ? builder.cast("sext", value, type) : builder.resize(value, type);
  }
  const generic = value.type.addressSpace ? builder.cast("addrspacecast", value, builder.context.ptr) : value;
  return builder.cast("ptrtoint", generic, type);
}

/**
 * @param given the values of `ITERATION` and `SUBSCRIPT`, of the result's type
 * @param find gives the other atoms' values
 */
export function buildPolynomial(
  builder: Builder,
  { terms }: Polynomial,
  type: Type,
  given: ReadonlyMap<Atom, Value>,
  find: (value: Value) => Value,
): Value {
  const atomValue = (atom: Atom): Value =>
    atom.value ? asInteger(builder, find(atom.value), type, atom.signed) : must(given.get(atom), "an atom's value");
  const products = terms.map(({ atoms, factor }) =>
    atoms.reduce((product, atom) => builder.binary("mul", atomValue(atom), product), builder.context.int(factor, type)),
  );
  return products.reduce((sum, product) => builder.binary("add", product, sum), builder.context.zero(type));
}
