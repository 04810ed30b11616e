/**
 * Compiles a PTX function, when it is first run, to one WebAssembly function for each segment.
 *
 * A segment's function loops over the active lanes. Inside it registers are locals; only those that some segment
 * reads before writing them have a place in the thread's frame.
 */
import type { PtxVariable } from "../../ptx/parse-ast.js";
import { must } from "../../support/errors.js";
import { addressList, alignUp, SECTOR_LISTS, WARP_SIZE } from "../memory/layout.js";
import type { DeviceFunction, Program } from "../program.js";
import { machineFrameBytes } from "../stack-limit.js";
import { NOTE_ADDRESS, NOTE_SECTOR } from "./access.js";
import { type CompileOptions, FunctionFrame, readBeforeWritten } from "./frame.js";
import { type DeviceHooks, libraryFor } from "./library.js";
import { orderSegments } from "./order.js";
import type { AccessSite, CompiledFunction } from "./segment.js";
import { CLOCK } from "./special-registers.js";
import { type Step, split } from "./split.js";
import { assemble, type Code, type WasmFunction } from "./wasm.js";

const SEGMENT_PARAMETERS = ["mask", "stack", "stride", "frame", "block", "firstThread"];

export class Compiler {
  readonly sites: AccessSite[] = [];
  private readonly library: Record<string, WasmFunction>;

  constructor(
    private readonly program: Program,
    private readonly options: CompileOptions,
    hooks: DeviceHooks,
  ) {
    this.library = libraryFor(hooks);
  }

  compiled(owner: DeviceFunction): CompiledFunction {
    owner.compiled ??= this.compile(owner);
    return owner.compiled;
  }

  private compile(owner: DeviceFunction): CompiledFunction {
    const frame = new FunctionFrame(owner, this.program, this.options, this.sites);
    const { entry, steps, actions } = split(frame);
    const ordered = orderSegments(entry);
    const segments = ordered.filter((segment) => steps.get(segment)?.length);
    const bodies = segments.map((segment) => must(steps.get(segment), "a segment's steps"));
    const { homes, end } = placeRegisters(bodies, frame.variablesEnd);
    const functions = bodies.map(
      (body): WasmFunction => ({ parameters: SEGMENT_PARAMETERS, result: "i32", body: laneLoop(body, homes, frame) }),
    );
    for (const [index, code] of assemble(functions, this.library, this.program.memory.wasm).entries()) {
      segments[index].code = code;
    }
    const slotsOf = (variables: PtxVariable[]) => variables.flatMap((variable) => frame.slots.get(variable) ?? []);
    const { parameters, results, name } = owner.ptx;
    const machineCode = this.program.machineCode.get(name);
    return {
      entry,
      frameSize: end,
      frameAlign: frame.align,
      machineFrameBytes: machineFrameBytes(owner.ptx, machineCode),
      scoreboardSize: this.options.planner?.plan(owner, ordered, actions, machineCode) ?? 0,
      parameters: slotsOf(parameters),
      results: slotsOf(results),
    };
  }
}

function placeRegisters(bodies: Step[][], start: number): { homes: Map<PtxVariable, number>; end: number } {
  const homes = new Map<PtxVariable, number>();
  let end = start;
  for (const register of readBeforeWritten(bodies)) {
    const size = register.size === 8 ? 8 : 4;
    homes.set(register, alignUp(end, size));
    end = alignUp(end, size) + size;
  }
  return { homes, end };
}

function laneLoop(steps: Step[], homes: Map<PtxVariable, number>, frame: FunctionFrame): Code {
  const lastWrite = new Map(steps.flatMap((step) => step.writes.map((register) => [register, step])));
  const inLocal = new Set<PtxVariable>();
  const floats = new Set<string>();
  const typeOf = (register: PtxVariable) => (register.size === 8 ? "i64" : "i32");
  const [before, body, after]: Code[][] = [[], [], []];
  let [accesses, sectorLists] = [0, 0];
  for (const step of steps) {
    for (const register of step.reads) {
      if (!inLocal.has(register))
        body.push(`$fp ${typeOf(register)}.load+${homes.get(register)} >${frame.localOf(register)}`);
      inLocal.add(register);
    }
    let code = keepFloats(step, floats, frame);
    if (code.includes(NOTE_ADDRESS)) {
      const [cursor, list] = [`addresses${accesses}`, addressList(accesses++)];
      before.push(`${list + 4} >${cursor}`);
      // Of the two accesses of a copy, the read comes first.
      code = code.replace(NOTE_ADDRESS, () => `$${cursor} $at i32.store $${cursor} 4 i32.add >${cursor}`);
      code = code.replace(NOTE_ADDRESS, "");
      after.push(`${list} $${cursor} i32.store`);
    }
    if (code.includes(NOTE_SECTOR)) {
      const n = sectorLists++;
      const list = SECTOR_LISTS + 4 * WARP_SIZE * n;
      const note = `$at 5 i32.shr_u $sector${n} i32.ne if
        $at 5 i32.shr_u >sector${n} $list${n} $sector${n} i32.store $list${n} 4 i32.add >list${n} end`;
      before.push(`${list} >list${n}`);
      body.push(code.replace(NOTE_SECTOR, () => note));
      after.push(`${list} $list${n} @countSectors`);
    } else {
      body.push(code);
    }
    for (const register of step.writes) {
      inLocal.add(register);
      if (homes.has(register) && lastWrite.get(register) === step) {
        body.push(`$fp $${frame.localOf(register)} ${typeOf(register)}.store+${homes.get(register)}`);
      }
    }
  }
  if (steps.some(({ code }) => code.includes(CLOCK))) before.push(`@clock i64.trunc_sat_f64_u >${CLOCK}`);
  return `${before.join(" ")} $mask >rest
    loop
      $rest i32.ctz >lane $stack $lane $stride i32.mul i32.add >thread $thread $frame i32.add >fp
      ${body.join(" ")}
      $rest $rest 1 i32.sub i32.and >rest $rest br_if:0
    end
    ${after.join(" ")} $taken`;
}

/**
 * Registers hold bits, and V8 really moves them to the integer unit and back. So a float result is also kept as a float,
 * for the reads that follow it. `floats` has the registers whose copies are current.
 */
function keepFloats({ code, writes }: Step, floats: Set<string>, frame: FunctionFrame): Code {
  const copyOf = (local: string) => local + (local.endsWith("L") ? "D" : "F");
  const reading = code.replace(/\$(r\d+L?) +f\d\d\.reinterpret_i\d\d/g, (read, local: string) =>
    floats.has(local) ? `$${copyOf(local)}` : read,
  );
  for (const register of writes) floats.delete(frame.localOf(register));
  // A guarded write does not match, since it is followed by "end".
  return reading.replace(/(i\d\d\.reinterpret_f\d\d) +>(r\d+L?)$/, (_, toBits: string, local: string) => {
    floats.add(local);
    return `>${copyOf(local)} $${copyOf(local)} ${toBits} >${local}`;
  });
}
