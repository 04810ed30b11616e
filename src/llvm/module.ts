/** An LLVM module: reading, writing, verifying and linking it, and its lists of functions and variables. */
import { DpirError } from "../support/errors.js";
import { api } from "./api.js";
import { type Context, takeBuffer, takeMessage } from "./context.js";
import { type Fn, fnAt, type Variable, variableAt } from "./globals.js";
import { type Handle, ignoredLength, outSlots } from "./library.js";
import { operandsOf } from "./metadata.js";
import { DataLayout, type Type } from "./type.js";

const RETURN_STATUS = 2;

export class Module {
  private constructor(
    readonly context: Context,
    readonly handle: Handle,
  ) {}

  /** Reads IR text or bitcode. `name` stands for the input in messages. */
  static parse(context: Context, bytes: Uint8Array, name: string): Module {
    const buffer = api.CreateMemoryBufferWithMemoryRangeCopy(bytes, bytes.length, name);
    const [module, message] = [outSlots(), outSlots()];
    const failed = api.ParseIRInContext2(context.handle, buffer, module, message);
    api.DisposeMemoryBuffer(buffer);
    if (failed) throw new DpirError(takeMessage(message[0]).split("\n")[0].replace(" error: ", " "));
    context.checkDiagnostics(name);
    const handle = Number(module[0]);
    if (!hasSoundFlags(handle)) throw new DpirError(`${name}: !llvm.module.flags lists something that is not a flag`);
    if (api.GetModuleDebugMetadataVersion(handle) !== api.DebugMetadataVersion()) api.StripModuleDebugInfo(handle);
    // The identifier is printed as a comment; the input's path, often a temporary one, must not change the output.
    const source = api.GetSourceFileName(handle, ignoredLength);
    api.SetModuleIdentifier(handle, source, Buffer.byteLength(source));
    return new Module(context, handle);
  }

  get triple(): string {
    return api.GetTarget(this.handle);
  }

  get sourceName(): string {
    return api.GetSourceFileName(this.handle, ignoredLength);
  }

  get layout(): DataLayout {
    return new DataLayout(api.GetModuleDataLayout(this.handle));
  }

  get functions(): Fn[] {
    const functions: Fn[] = [];
    for (let at = api.GetFirstFunction(this.handle); at; at = api.GetNextFunction(at)) functions.push(fnAt(at));
    return functions;
  }

  get variables(): Variable[] {
    const variables: Variable[] = [];
    for (let at = api.GetFirstGlobal(this.handle); at; at = api.GetNextGlobal(at)) variables.push(variableAt(at));
    return variables;
  }

  findFunction(name: string): Fn | undefined {
    const handle = api.GetNamedFunction(this.handle, name);
    return handle ? fnAt(handle) : undefined;
  }

  findVariable(name: string): Variable | undefined {
    const handle = api.GetNamedGlobal(this.handle, name);
    return handle ? variableAt(handle) : undefined;
  }

  /** A new function with no body. If the name is taken, LLVM adds a number to it. */
  addFunction(name: string, type: Type): Fn {
    return fnAt(api.AddFunction(this.handle, name, type.handle));
  }

  declare(name: string, type: Type): Fn {
    return this.findFunction(name) ?? this.addFunction(name, type);
  }

  /** A new variable, filled with zeros or, in memory that cannot be initialised, with nothing; or its declaration. */
  addVariable(
    name: string,
    type: Type,
    addressSpace: number,
    alignment: number,
    fill: "zero" | "undef" | "elsewhere",
  ): Variable {
    const handle = api.AddGlobalInAddressSpace(this.handle, type.handle, name, addressSpace);
    if (fill !== "elsewhere") api.SetInitializer(handle, this.context[fill](type).handle);
    api.SetAlignment(handle, alignment);
    return variableAt(handle);
  }

  /** The verifier's complaints, or undefined for a valid module. */
  verify(): string | undefined {
    const message = outSlots();
    const broken = api.VerifyModule(this.handle, RETURN_STATUS, message);
    const text = takeMessage(message[0]).trim();
    return broken ? text : undefined;
  }

  /** Moves in what this module needs of `library`, which is gone afterwards. */
  link(library: Module): void {
    api.SetTarget(library.handle, this.triple);
    api.SetDataLayout(library.handle, api.GetDataLayoutStr(this.handle));
    api.LinkModules2(this.handle, library.handle);
    this.context.checkDiagnostics("cannot link the runtime");
  }

  clone(): Module {
    return new Module(this.context, api.CloneModule(this.handle));
  }

  toText(): string {
    return takeMessage(api.PrintModuleToString(this.handle));
  }

  toBitcode(): Uint8Array {
    return takeBuffer(api.WriteBitcodeToMemoryBuffer(this.handle));
  }
}

/** LLVM takes every flag to have a name and a value, and reads them before it verifies anything. */
function hasSoundFlags(module: Handle): boolean {
  const flags = outSlots(api.GetNamedMetadataNumOperands(module, "llvm.module.flags"));
  if (flags.length > 0) api.GetNamedMetadataOperands(module, "llvm.module.flags", flags);
  return [...flags].map(Number).every((flag) => {
    const [, name, value, ...rest] = operandsOf(flag);
    return Boolean(name && value && rest.length === 0 && api.GetMDString(name, ignoredLength) !== null);
  });
}
