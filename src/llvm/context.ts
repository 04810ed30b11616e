/** An LLVM context: it owns modules, types and constants, and hears LLVM's complaints. */
import { writeSync } from "node:fs";
import { DpirError } from "../support/errors.js";
import { api } from "./api.js";
import { type Handle, handleArray, makeCallback, readBytes, readString } from "./library.js";
import { Type } from "./type.js";
import { forgetValues, type Value, valueAt } from "./values.js";

const SEVERITY_ERROR = 0;
let diagnosticHandler: bigint | undefined;
let liveContexts = 0;
const errors: string[] = [];
let lastResort: ((message: string) => void) | undefined;

/** Sets what runs before the process ends on a fatal error of LLVM's. It may not call LLVM. */
export function onFatalError(handler: typeof lastResort): void {
  lastResort = handler;
}

export class Context {
  readonly handle: Handle;
  /** The one instruction builder, which every Builder positions before it builds. */
  readonly builder: Handle;
  readonly void: Type;
  readonly i1: Type;
  readonly i8: Type;
  readonly i32: Type;
  readonly i64: Type;
  readonly ptr: Type;
  private readonly cleanUps: (() => void)[] = [];

  private constructor() {
    diagnosticHandler ??= startLlvm();
    this.handle = api.ContextCreate();
    api.ContextSetDiagnosticHandler(this.handle, diagnosticHandler, 0);
    this.builder = api.CreateBuilderInContext(this.handle);
    this.void = new Type(api.VoidTypeInContext(this.handle));
    [this.i1, this.i8, this.i32, this.i64] = [1, 8, 32, 64].map((bits) => this.intType(bits));
    this.ptr = this.pointerType(0);
  }

  /** Runs `work` with a new context, and frees all that was made in it. */
  static use<T>(work: (context: Context) => T): T {
    const context = new Context();
    liveContexts++;
    try {
      return work(context);
    } finally {
      api.DisposeBuilder(context.builder);
      api.ContextDispose(context.handle);
      for (const cleanUp of context.cleanUps) cleanUp();
      errors.length = 0;
      if (--liveContexts === 0) forgetValues();
    }
  }

  onDispose(cleanUp: () => void): void {
    this.cleanUps.push(cleanUp);
  }

  /** Throws what LLVM has reported since the last check, if anything. */
  checkDiagnostics(doing: string): void {
    if (errors.length > 0) throw new DpirError(`${doing}: ${errors.splice(0)[0]}`);
  }

  intType(bits: number): Type {
    return new Type(api.IntTypeInContext(this.handle, bits));
  }

  struct(fields: readonly Type[]): Type {
    return new Type(api.StructTypeInContext(this.handle, handleArray(fields), fields.length, 0));
  }

  pointerType(addressSpace: number): Type {
    return new Type(api.PointerTypeInContext(this.handle, addressSpace));
  }

  int(value: number | bigint, type: Type = this.i32): Value {
    return valueAt(api.ConstInt(type.handle, BigInt.asIntN(Math.min(type.bits, 64), BigInt(value)), 1));
  }

  bool(value: boolean): Value {
    return this.int(Number(value), this.i1);
  }

  zero(type: Type): Value {
    return valueAt(api.ConstNull(type.handle));
  }

  undef(type: Type): Value {
    return valueAt(api.GetUndef(type.handle));
  }

  /** A pointer constant with the given bits. */
  pointer(address: number): Value {
    return valueAt(api.ConstIntToPtr(this.int(address, this.i64).handle, this.ptr.handle));
  }

  /** A global's address in the generic address space. */
  generic(global: Value): Value {
    return valueAt(api.ConstPointerCast(global.handle, this.ptr.handle));
  }
}

/** Copies and frees a string that LLVM allocated. */
export function takeMessage(address: Handle | bigint): string {
  const text = readString(Number(address));
  api.DisposeMessage(Number(address));
  return text;
}

/** Copies and frees a memory buffer. */
export function takeBuffer(buffer: Handle): Buffer {
  const bytes = readBytes(api.GetBufferStart(buffer), api.GetBufferSize(buffer));
  api.DisposeMemoryBuffer(buffer);
  return bytes;
}

const options = [
  "dpir",
  // Otherwise the parser verifies modules that carry debug information itself, and aborts on a broken one.
  "-disable-auto-upgrade-debug-info",
  // The pass lay-out-blocks does that.
  "-disable-block-placement",
  // It keeps a value from one `if` for a later one, whatever that costs in registers, and so makes launches fail.
  // ptxas shares subexpressions with the registers in view.
  "-disable-machine-cse",
  // Otherwise a conversion of __int128 to or from floating point calls a library that the device lacks.
  "-expand-fp-convert-bits=64",
];

/** Sets one of LLVM's own options for the process. It must come before the first context. */
export function addLlvmOption(option: string): void {
  options.push(option);
}

/** Once for the process. Returns the handler for diagnostics. */
function startLlvm(): bigint {
  api.InitializeNVPTXTargetInfo();
  api.InitializeNVPTXTarget();
  api.InitializeNVPTXTargetMC();
  api.InitializeNVPTXAsmPrinter();
  api.ParseCommandLineOptions(options.length, options, 0);
  // LLVM cannot go on after a fatal error, and would abort with a stack dump.
  api.InstallFatalErrorHandler(
    makeCallback(1, (reason) => {
      const message = `LLVM cannot compile this input: ${readString(reason).split("\n")[0]}`;
      lastResort?.(message);
      writeSync(2, `dpir: error: ${message}\n`);
      process.exit(1);
    }),
  );
  return makeCallback(2, (info) => {
    if (api.GetDiagInfoSeverity(info) === SEVERITY_ERROR)
      errors.push(takeMessage(api.GetDiagInfoDescription(info)).trim());
  });
}
