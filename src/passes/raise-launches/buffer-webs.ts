/** Finds which parameter buffers feed which launches, and decides whether they can become a local. */
import { argumentLayout } from "../../analysis/argument-layout.js";
import { type ApiFunction, apiFunction, bufferFunctionOf, isLaunch } from "../../analysis/device-api.js";
import { reachableFrom } from "../../analysis/graph.js";
import { FINAL_LAUNCH } from "../../analysis/launch-sites.js";
import { choicesOf, derivedFrom, rootsOf } from "../../analysis/pointers.js";
import { type Block, Fn, Instruction, instructionsIn, type Module, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { Refusal } from "../remarks.js";

/** Buffers and launches that belong together. Usually one of each; more where the optimiser merged or copied code. */
export interface Web {
  /** What the launches' buffers come from: calls of GetParameterBuffer, if all is well. */
  sources: Value[];
  launches: Instruction[];
}

/** ptxas places arguments of greater alignment elsewhere than the buffer's rules do. */
const LARGEST_ALIGNMENT = 16;

export function abiOf(launch: Instruction): ApiFunction {
  return must(apiFunction(launch.callee), "a launch function");
}

/** In the V2 calls, the kernel and its configuration go to GetParameterBuffer, not to the launch. */
export function isV2(api: ApiFunction): boolean {
  return api.operation.endsWith("V2");
}

export function bufferOf(launch: Instruction): Value {
  return launch.operand(isV2(abiOf(launch)) ? 0 : 1);
}

export function findWebs(fn: Fn): Web[] {
  const launches = fn.instructions.filter(
    (call) => isLaunch(apiFunction(call.callee)) && call.args.length >= 2 && !call.attributes.has(FINAL_LAUNCH),
  );
  const neighbours = new Map<Value, Value[]>();
  for (const launch of launches) {
    // A kernel without arguments may be launched with no buffer.
    const sources = rootsOf(bufferOf(launch)).filter((root) => !root.isNull && !root.isUndefined);
    neighbours.set(launch, sources);
    for (const source of sources) neighbours.set(source, [...(neighbours.get(source) ?? []), launch]);
  }
  const unplaced = new Set<Value>(launches);
  const webs: Web[] = [];
  for (const launch of unplaced) {
    const members = [...reachableFrom([launch], (member) => neighbours.get(member) ?? [])];
    const own = members.filter((member) => unplaced.delete(member)) as Instruction[];
    webs.push({ launches: own, sources: members.filter((member) => !own.includes(member as Instruction)) });
  }
  return webs;
}

/** The kernels that a launch may start, if all are known. */
export function childrenOf(web: Web, launch: Instruction): Fn[] | undefined {
  const holders = isV2(abiOf(launch)) ? web.sources.filter((source) => source.opcode === "call") : [launch];
  const choices = new Set(holders.flatMap((holder) => choicesOf(holder.operand(0))).filter((it) => !it.isUndefined));
  const kernels = [...choices].filter((choice) => choice instanceof Fn);
  return kernels.length > 0 && kernels.length === choices.size ? kernels : undefined;
}

export function webRefusal(module: Module, web: Web): Refusal | undefined {
  if (!hasUsualCalls(web) || !staysLocal(web)) {
    return new Refusal(
      "unknown-buffer",
      "their parameter buffer is obtained, kept or checked in a way that <<< >>> never does",
      "launch with <<< >>>",
    );
  }
  for (const launch of web.launches) {
    const children = childrenOf(web, launch);
    if (!children)
      return new Refusal("unknown-child", "the kernel is chosen through a pointer", "name it at the launch");
    const slots = children.flatMap((child) => argumentLayout(module, child).parameters);
    if (slots.some(({ alignment }) => alignment > LARGEST_ALIGNMENT)) {
      return new Refusal(
        "over-aligned-argument",
        `an argument is aligned to more than ${LARGEST_ALIGNMENT} bytes`,
        "pass it by pointer",
      );
    }
  }
  return undefined;
}

/** Whether every call has the signature that CUDA's headers give it, and all belong to one ABI. */
function hasUsualCalls({ sources, launches }: Web): boolean {
  const shapeOf = (call: Instruction): string => {
    const callee = must(call.callee, "a callee");
    const letter = ({ type, attributes }: Fn["parameters"][number]): string =>
      attributes.has("byval") || type.kind === "struct" || type.kind === "array" ? "d" : type.kind[0];
    return callee.valueType.result.kind[0] + callee.parameters.map(letter).join("");
  };
  return launches.every((launch) => {
    const abi = abiOf(launch);
    const wanted = bufferFunctionOf(abi);
    const isGet = (source: Value): boolean => {
      const api = source instanceof Instruction ? apiFunction(source.callee) : undefined;
      if (api?.operation !== wanted.operation || api.generation !== wanted.generation) return false;
      return shapeOf(source as Instruction) === (isV2(abi) ? "ppddi" : "pii");
    };
    const isWhole = choicesOf(bufferOf(launch)).every((it) => sources.includes(it) || it.isNull || it.isUndefined);
    const fits = (isV2(abi) ? /^ip[pi]$/ : /^ippddi[pi]$/).test(shapeOf(launch));
    return fits && isWhole && sources.length > 0 && sources.every(isGet);
  });
}

/** Whether one local can stand for all the buffers: they do not escape, and each is done with before the next. */
function staysLocal({ sources, launches }: Web): boolean {
  const pointers = new Set(sources.flatMap((source) => [...derivedFrom(source)])) as Set<Instruction>;
  const isHarmless = (user: Instruction, pointer: Value): boolean => {
    if (pointers.has(user) || launches.includes(user) || user.opcode === "load") return true;
    if (user.opcode === "store") return user.operand(0) !== pointer;
    if (user.opcode === "icmp")
      return user.operand(1).isNull && user.users.every((it) => onlySkips(it, user, launches));
    return /^llvm\.(mem(cpy|move|set)|assume)\b/.test(user.callee?.name ?? "");
  };
  const gets = new Set(sources);
  return [...pointers].every((pointer) =>
    pointer.users.every((user) => isHarmless(user, pointer) && !spans(pointer, user, gets)),
  );
}

/** Whether a null check does nothing on failure but skip the launch. Raising assumes that there is always a buffer. */
function onlySkips(branch: Instruction, check: Instruction, launches: readonly Instruction[]): boolean {
  if (branch.opcode !== "br") return branch.callee?.name === "llvm.assume";
  const { block } = branch;
  const [onFailure, onSuccess] = check.predicate === "eq" ? branch.successors : branch.successors.toReversed();
  const after = (start: Block): Set<Block> => reachableFrom([start], (at) => (at === block ? [] : at.successors));
  const [ifFailed, ifLaunched] = [onFailure, onSuccess].map(after);
  const own = new Set([...ifFailed].filter((it) => !ifLaunched.has(it)));
  const fallback = instructionsIn(own);
  // As `isLaunched[i] = true` does. A copy of what follows the launch is on both paths.
  const marksSuccess = ({ next, block: at }: Instruction): boolean =>
    ifLaunched.has(at) &&
    !ifFailed.has(at) &&
    at.instructions.slice(at.instructions.indexOf(must(next, "a terminator"))).some(writes) &&
    !fallback.some(writes);
  if (!onlyRepeats(fallback, onSuccess) || launches.some(marksSuccess)) return false;
  const hasFailed = (from: Block): boolean => from === block || own.has(from);
  const joins = new Set([onFailure, ...[...own].flatMap((it) => it.successors)].filter((it) => !own.has(it)));
  return [...joins]
    .flatMap((join) => join.phis)
    .every(({ incoming }) => {
      const others = incoming.filter((edge) => !hasFailed(edge.block)).map(({ value }) => value);
      const failures = incoming.filter((edge) => hasFailed(edge.block) && !edge.value.isUndefined);
      return failures.every(({ value }) => others.some((other) => standsFor(other, value, launches)));
    });
}

/** Whether a value after a launch is its status, or what the program has after a failure, perhaps read or worked out again. */
function standsFor(value: Value, failure: Value, launches: readonly Instruction[]): boolean {
  if (value === failure || launches.includes(value as Instruction)) return true;
  if (!(value instanceof Instruction) || failure.isConstant) return false;
  if (value.opcode === "load") return true;
  if (value.opcode === "phi") return choicesOf(value).some((it) => it === failure || it.opcode === "load");
  const { operands } = value;
  if (value.opcode === failure.opcode && operands.length === failure.operands.length)
    return operands.every((it, at) => standsFor(it, failure.operand(at), launches));
  // The optimiser carries what it has worked out from a load round a loop.
  return (
    failure.opcode === "phi" && !operands.includes(failure) && operands.some((it) => standsFor(it, failure, launches))
  );
}

function writes({ address, opcode }: Instruction): boolean {
  return address !== undefined && opcode !== "load";
}

/** Whether a failure path is a copy that the optimiser made of what follows the launch, and no fallback. */
function onlyRepeats(onFailure: readonly Instruction[], onSuccess: Block): boolean {
  const actionOf = (it: Instruction): Value | string | undefined => (writes(it) ? it.opcode : it.target);
  const following = onSuccess.instructions;
  const afterLaunch = following.slice(following.findIndex((it) => isLaunch(apiFunction(it.callee))) + 1);
  const repeated = new Set([...afterLaunch, ...onSuccess.successors.flatMap((it) => it.instructions)].map(actionOf));
  return onFailure
    .filter((it) => it.opcode === "call" || writes(it))
    .every((it) => repeated.has(actionOf(it)) || it.callee?.name.startsWith("llvm.lifetime."));
}

/** Whether one of `marks` can run between a value's definition and one of its uses. */
function spans(definition: Instruction, user: Instruction, marks: Set<Value>): boolean {
  const ends =
    user.opcode === "phi"
      ? user.incoming.filter(({ value }) => value === definition).map(({ block }) => block.terminator)
      : [user];
  const visited = new Set<Block>();
  for (const end of ends) {
    const { block } = end;
    const { instructions } = block;
    const earlier = instructions.slice(0, instructions.indexOf(end));
    const start = earlier.indexOf(definition);
    if (earlier.slice(start + 1).some((it) => marks.has(it))) return true;
    if (start >= 0) continue;
    for (const from of block.predecessors.filter((it) => !visited.has(it))) {
      visited.add(from);
      ends.push(from.terminator);
    }
  }
  return false;
}
