/** The program's PTX modules, linked by name as they are needed. Variables get their memory when first named. */
import { type InitialValue, type PtxFunction, type PtxModule, type PtxVariable, typeBytes } from "../ptx/parse-ast.js";
import { DpirError } from "../support/errors.js";
import type { CompiledFunction } from "./compile/segment.js";
import { type MachineFunction, ptxNameOf, readCubin } from "./cubin.js";
import { FUNCTION_TAG, globalPointer, pointerOf } from "./memory/layout.js";
import type { Memory } from "./memory/memory.js";

export interface DeviceFunction {
  ptx: PtxFunction;
  module: PtxModule;
  pointer: number;
  compiled?: CompiledFunction;
}

export interface DeviceVariable {
  variable: PtxVariable;
  module: PtxModule;
}

export type AssembledFunction = MachineFunction & { arch: number };

export type Definition = DeviceFunction | DeviceVariable;

const FUNCTION_SPACING = 16;

/** Cooperative groups keep the state of tiles larger than a warp where this special register points. */
const RESERVED_SHARED: PtxVariable = {
  name: "%reserved_smem_offset_1",
  space: "shared",
  linkage: "internal",
  type: "b8",
  size: 1024,
  align: 16,
};

export class Program {
  readonly modules: PtxModule[] = [];
  readonly functions: DeviceFunction[] = [];
  /** By the functions' names in PTX, where the executable has machine code. */
  readonly machineCode = new Map<string, AssembledFunction>();
  private readonly own = new Map<PtxModule, Map<string, Definition>>();
  private readonly exported = new Map<string, Definition>();
  private readonly placed = new Map<PtxVariable, DeviceVariable & { offset: number }>();
  private readonly sharedIndices = new Map<PtxVariable, number>();

  constructor(readonly memory: Memory) {}

  add(module: PtxModule): void {
    const names = new Map<string, Definition>();
    for (const ptx of module.functions.filter(({ body }) => body)) {
      const pointer = pointerOf(FUNCTION_TAG, FUNCTION_SPACING * this.functions.length);
      this.functions.push({ ptx, module, pointer });
      names.set(ptx.name, this.functions[this.functions.length - 1]);
    }
    for (const variable of module.variables) {
      if (variable.linkage !== "extern" || isDynamicShared(variable)) names.set(variable.name, { variable, module });
    }
    for (const [alias, name] of module.aliases) {
      const target = names.get(name);
      if (target) names.set(alias, target);
    }
    for (const [name, definition] of names) {
      const [linkage, rival] = [linkageOf(definition), this.exported.get(name)];
      const wins = !rival || (linkage === "visible" && linkageOf(rival) === "weak");
      if (wins && (linkage === "visible" || linkage === "weak")) this.exported.set(name, definition);
    }
    this.modules.push(module);
    this.own.set(module, names);
  }

  /** Of several copies of a function, the one with the largest frame stands for all. */
  addMachineCode(cubin: Buffer, arch: number): void {
    for (const [symbol, code] of readCubin(cubin)) {
      const name = ptxNameOf(symbol);
      if (code.frameBytes >= (this.machineCode.get(name)?.frameBytes ?? 0))
        this.machineCode.set(name, { ...code, arch });
    }
  }

  /** What a name means inside a module. Its own definition comes first, unless that is weak. */
  resolve(module: PtxModule, name: string): Definition | undefined {
    if (name === RESERVED_SHARED.name) return { variable: RESERVED_SHARED, module };
    const own = this.own.get(module)?.get(name);
    return own && linkageOf(own) !== "weak" ? own : this.exported.get(name);
  }

  /** What a name from outside means: in the `preferred` modules, or else in any. */
  find(name: string, preferred: readonly PtxModule[] = []): Definition | undefined {
    const module = [...preferred, ...this.modules].find((candidate) => this.own.get(candidate)?.has(name));
    return module && this.resolve(module, name);
  }

  functionAt(pointer: number): DeviceFunction | undefined {
    return this.functions[(pointer - pointerOf(FUNCTION_TAG, 0)) / FUNCTION_SPACING];
  }

  /** A shared variable's place differs by kernel. This is its index in each kernel's table of places. */
  sharedIndex(variable: PtxVariable): number {
    if (!this.sharedIndices.has(variable)) this.sharedIndices.set(variable, this.sharedIndices.size);
    return this.sharedIndices.get(variable) ?? 0;
  }

  /** Where a global or constant variable is. */
  offsetOf(definition: DeviceVariable): number {
    const { variable } = definition;
    const known = this.placed.get(variable);
    if (known) return known.offset;
    const offset = this.memory.allocate(variable.size, "variable", variable.align, variable.name)?.offset;
    if (offset === undefined) throw new DpirError(`'${variable.name}' does not fit in the device's memory`);
    this.placed.set(variable, { ...definition, offset });
    this.initialise(definition, offset);
    return offset;
  }

  isConstant(offset: number): boolean {
    return [...this.placed.values()].some(
      ({ variable, offset: start }) => variable.space === "const" && offset >= start && offset < start + variable.size,
    );
  }

  resetVariables(): void {
    for (const placed of this.placed.values()) {
      this.memory.zero(placed.offset, placed.variable.size);
      this.initialise(placed, placed.offset);
    }
  }

  private initialise({ variable, module }: DeviceVariable, offset: number): void {
    const width = typeBytes(variable.type) ?? 1;
    const { bytes } = this.memory;
    variable.initializer?.forEach((value, index) => {
      let bits = this.bitsOf(value, variable, module);
      for (let byte = 0; byte < width; byte++, bits >>= 8n) bytes[offset + index * width + byte] = Number(bits & 0xffn);
    });
  }

  private bitsOf(value: InitialValue, { type, name }: PtxVariable, module: PtxModule): bigint {
    if (value.kind === "pointer") {
      const target = this.resolve(module, value.symbol);
      if (!target) throw new DpirError(`${module.name}: '${name}' points at '${value.symbol}', which is not defined`);
      const pointer = "variable" in target ? globalPointer(this.offsetOf(target)) : target.pointer;
      return BigInt(pointer + value.offset) >> BigInt(8 * (value.byte ?? 0));
    }
    if (type !== "f32" && type !== "f64") return value.kind === "integer" ? value.value : value.bits;
    if (value.kind === "float" && type === `f${value.width}`) return value.bits;
    const view = new DataView(new ArrayBuffer(8));
    if (value.kind === "float") view.setBigUint64(0, value.bits, true);
    const number =
      value.kind === "integer" ? Number(value.value) : view[value.width === 32 ? "getFloat32" : "getFloat64"](0, true);
    view[type === "f32" ? "setFloat32" : "setFloat64"](0, number, true);
    return view.getBigUint64(0, true);
  }
}

/** The size of the variables that a function declares in local memory. */
export function localBytes({ variables }: PtxFunction): number {
  return variables.reduce((total, { space, size }) => total + (space === "local" ? size : 0), 0);
}

export function isDynamicShared({ space, size }: PtxVariable): boolean {
  return space === "shared" && size === 0;
}

function linkageOf(definition: Definition): string {
  return ("variable" in definition ? definition.variable : definition.ptx).linkage;
}
