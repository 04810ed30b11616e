/** Source positions, and the debug description that a generated function needs to keep them. */
import { api } from "./api.js";
import type { Fn } from "./globals.js";
import type { Instruction } from "./instructions.js";
import { type Handle, ignoredLength, outSlots } from "./library.js";
import type { Module } from "./module.js";

/** A DILocation; 0 for none. */
export type DebugLocation = Handle;

export interface SourcePosition {
  file: string;
  line: number;
  column: number;
}

const SUBPROGRAM_KIND = 17;
// Operands of a DISubprogram, for which the C API has no accessors. Lexical blocks keep their scope in the same place.
export const [SCOPE, NAME, UNIT] = [1, 2, 5];

export function locationOf(instruction: Instruction): DebugLocation {
  return api.InstructionGetDebugLoc(instruction.handle);
}

/** Whether records for a debugger stand before it. They name values without being among their users. */
export function describesVariables(instruction: Instruction): boolean {
  return api.GetFirstDbgRecord(instruction.handle) !== 0;
}

/** Where an instruction comes from, then each call that it was inlined through. Empty without line tables. */
export function inlinedPositions(instruction: Instruction): { position: SourcePosition; within: string }[] {
  const context = api.GetTypeContext(instruction.type.handle);
  const frames = [];
  for (let at = locationOf(instruction); at; at = api.DILocationGetInlinedAt(at)) {
    let scope = api.DILocationGetScope(at);
    const file = api.DIScopeGetFile(scope);
    while (api.GetMetadataKind(scope) !== SUBPROGRAM_KIND)
      scope = api.ValueAsMetadata(operandOf(context, scope, SCOPE));
    const name = operandOf(context, scope, NAME);
    frames.push({
      position: {
        file: file ? (api.DIFileGetFilename(file, ignoredLength) ?? "") : "",
        line: api.DILocationGetLine(at),
        column: api.DILocationGetColumn(at),
      },
      within: name ? api.GetMDString(name, ignoredLength) : "",
    });
  }
  return frames;
}

/** Where a function is defined, given line tables. */
export function declaredAt(fn: Fn): SourcePosition | undefined {
  const subprogram = api.GetSubprogram(fn.handle);
  const file = subprogram && api.DIScopeGetFile(subprogram);
  if (!file) return undefined;
  return {
    file: api.DIFileGetFilename(file, ignoredLength) ?? "",
    line: api.DISubprogramGetLine(subprogram),
    column: 1,
  };
}

/** The location of a function's first line; 0 if it has no debug description. */
export function startOf(fn: Fn): DebugLocation {
  const subprogram = api.GetSubprogram(fn.handle);
  if (!subprogram) return 0;
  const context = api.GetTypeContext(fn.type.handle);
  return api.DIBuilderCreateDebugLocation(context, api.DISubprogramGetLine(subprogram), 0, subprogram, 0);
}

/** Describes `fn` as lying where `model` does, so that code inlined into it keeps its lines. */
export function describeLike(module: Module, fn: Fn, model: Fn): void {
  const original = api.GetSubprogram(model.handle);
  if (!original) return;
  const context = module.context.handle;
  const builder = api.CreateDIBuilder(module.handle);
  const [file, line] = [api.DIScopeGetFile(original), api.DISubprogramGetLine(original)];
  const type = api.DIBuilderCreateSubroutineType(builder, file, outSlots(), 1, 0);
  const { name } = fn;
  const length = Buffer.byteLength(name);
  const copy = api.DIBuilderCreateFunction(builder, file, name, length, "", 0, file, line, type, 1, 1, line, 0, 1);
  api.DIBuilderFinalizeSubprogram(builder, copy);
  api.DisposeDIBuilder(builder);
  // A builder knows only a compile unit that it made itself.
  const unit = api.ValueAsMetadata(operandOf(context, original, UNIT));
  api.ReplaceMDNodeOperandWith(api.MetadataAsValue(context, copy), UNIT, unit);
  api.SetSubprogram(fn.handle, copy);
}

export function operandOf(context: Handle, node: Handle, index: number): Handle {
  return api.GetOperand(api.MetadataAsValue(context, node), index);
}
