/** Typed access to libLLVM. Code outside this folder imports from here, and never sees a handle's use. */
export {
  allowApproximation,
  allowsContraction,
  allowsRegrouping,
  atomicOperationOf,
  copyMathFlags,
  dropPromises,
  floatOrderOf,
  forbidContraction,
  holdsForEqual,
  mayBeApproximated,
  neverWraps,
  realConstant,
} from "./arithmetic.js";
export { isDefaultSwap, narrowToDevice, relaxOnDevice } from "./atomics.js";
export type { Attributes } from "./attributes.js";
export { Builder } from "./builder.js";
export { addLlvmOption, Context, onFatalError } from "./context.js";
export { reportCrashes } from "./crashes.js";
export { declaredAt, describeLike, describesVariables, inlinedPositions, type SourcePosition } from "./debug-info.js";
export {
  buildCountedLoop,
  buildIf,
  buildWhile,
  expandConstantUsers,
  moveBlock,
  moveBody,
  retargetCall,
  splitBefore,
} from "./edit.js";
export type { Opcode, Predicate } from "./enums.js";
export { Fn, Parameter, Variable } from "./globals.js";
export { Block, Instruction, instructionsIn } from "./instructions.js";
export { demangle } from "./library.js";
export { hasLineTables, linkWithLineTables, listSubprograms } from "./line-tables.js";
export {
  accessTypesOf,
  addLoopHints,
  annotateForNvvm,
  copyLoopHints,
  hasUnrollHint,
  loopHint,
  setFlag,
} from "./metadata.js";
export { Module } from "./module.js";
export { Target } from "./target.js";
export { AddressSpace, type DataLayout, Type } from "./type.js";
export { InlineAsm, Value } from "./values.js";
