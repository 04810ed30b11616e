/** What is known about a kernel before it runs: its parameters, its shared memory and the launches that it allows. */
import { maxBlockThreads } from "../ptx/occupancy.js";
import { type PtxModule, type PtxVariable, visitOperand } from "../ptx/parse-ast.js";
import { layOut } from "./compile/frame.js";
import type { Slot } from "./compile/segment.js";
import { type Counters, emptyCounters } from "./counters.js";
import { type Dim3, type Hardware, MAX_THREADS_PER_BLOCK, SHARED_PER_BLOCK, volume } from "./limits.js";
import { alignUp } from "./memory/layout.js";
import { type DeviceFunction, isDynamicShared, type Program } from "./program.js";

/** Taken for a kernel that comes without machine code. It allows every block size. */
const ASSUMED_REGISTERS = 32;

export class Kernel {
  readonly counters: Counters = emptyCounters();
  readonly parameters: Slot[];
  readonly parameterBytes: number;
  readonly staticShared: number;
  /** Where dynamic shared memory starts. */
  readonly dynamicSharedStart: number;
  /** The offset of a table with each shared variable's place, by its index in the program. */
  readonly sharedTable: number;
  readonly registers: number;
  readonly requiredBlock?: Dim3;
  /** The most threads that `.maxntid` allows, and the most that registers allow too. */
  readonly declaredThreads: number;
  readonly maxThreads: number;
  maxDynamicShared: number;
  /** The most stack that a thread has needed so far. New warps start with as much. */
  stackBytes = 0;
  /** Under --device: its share of the device's time. */
  cycles = 0;

  constructor(
    readonly entry: DeviceFunction,
    program: Program,
    readonly hardware: Hardware,
  ) {
    const { parameters, directives, name } = entry.ptx;
    ({ slots: this.parameters, end: this.parameterBytes } = layOut(parameters));

    const shared = sharedVariables(entry, program);
    const fixed = shared.filter((variable) => !isDynamicShared(variable)).sort((a, b) => b.align - a.align);
    const { slots, end } = layOut(fixed);
    this.staticShared = end;
    this.dynamicSharedStart = alignUp(end, Math.max(16, ...shared.filter(isDynamicShared).map(({ align }) => align)));
    this.maxDynamicShared = SHARED_PER_BLOCK - end;
    const indices = shared.map((variable) => program.sharedIndex(variable));
    this.sharedTable = program.memory.takePrivate(4 * Math.max(0, ...indices) + 4);
    shared.forEach((variable, i) => {
      program.memory.words[this.sharedTable / 4 + indices[i]] =
        slots[fixed.indexOf(variable)]?.offset ?? this.dynamicSharedStart;
    });

    const extents = (directive: string): Dim3 | undefined => {
      const [x, y = 1, z = 1] = directives.get(directive) ?? [];
      return x ? [x, y, z] : undefined;
    };
    this.requiredBlock = extents("reqntid");
    this.declaredThreads = volume(extents("maxntid") ?? this.requiredBlock ?? [MAX_THREADS_PER_BLOCK, 1, 1]);
    this.registers =
      program.machineCode.get(name)?.registers ?? Math.min(ASSUMED_REGISTERS, ...(directives.get("maxnreg") ?? []));
    this.maxThreads = Math.min(this.declaredThreads, maxBlockThreads(hardware, this.registers));
  }
}

/** The shared variables of a kernel and of everything that it may call. */
function sharedVariables(entry: DeviceFunction, program: Program): PtxVariable[] {
  const found = new Set<PtxVariable>();
  const reached = new Set([entry]);
  let hasIndirectCall = false;
  for (const current of reached) {
    const { called, shared, callsIndirectly } = referencesOf(current, program);
    for (const variable of shared) found.add(variable);
    for (const callee of called) reached.add(callee);
    if (callsIndirectly && !hasIndirectCall) for (const callee of addressTaken(program)) reached.add(callee);
    hasIndirectCall ||= callsIndirectly;
  }
  return [...found];
}

function referencesOf({ ptx, module }: DeviceFunction, program: Program) {
  const called: DeviceFunction[] = [];
  const mentioned: DeviceFunction[] = [];
  const shared: PtxVariable[] = [];
  let callsIndirectly = false;
  for (const { opcode, operands } of ptx.body ?? []) {
    if (opcode === "call" && operands.some(({ kind }) => kind === "register")) callsIndirectly = true;
    for (const operand of operands) {
      visitOperand(operand, (part) => {
        const target = part.kind === "symbol" ? program.resolve(module, part.name) : part.kind === "variable" && part;
        if (!target) return;
        if (!("variable" in target)) (opcode === "call" ? called : mentioned).push(target);
        else if (target.variable.space === "shared") shared.push(target.variable);
      });
    }
  }
  return { called, mentioned, shared, callsIndirectly };
}

function addressTaken(program: Program): DeviceFunction[] {
  const inTables = (module: PtxModule) =>
    module.variables
      .flatMap(({ initializer }) => initializer ?? [])
      .flatMap((value) => (value.kind === "pointer" ? (program.resolve(module, value.symbol) ?? []) : []));
  const inCode = program.functions.flatMap((owner) => referencesOf(owner, program).mentioned);
  return [...inCode, ...program.modules.flatMap(inTables)].filter(
    (target): target is DeviceFunction => "ptx" in target && !target.ptx.isKernel,
  );
}
