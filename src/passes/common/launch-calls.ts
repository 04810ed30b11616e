/** Builds raised launches, and other calls into CUDA's device runtime. */
import { type ApiFunction, apiName } from "../../analysis/device-api.js";
import { FINAL_LAUNCH, type Launch, RAISED_LAUNCH } from "../../analysis/launch-sites.js";
import { type Builder, type Fn, type Instruction, type Module, Type } from "../../llvm/index.js";
import { must } from "../../support/errors.js";

export function raisedLaunchFunction(module: Module, abi: ApiFunction): Fn {
  const { i1, i32, ptr } = module.context;
  const type = Type.function(i32, [i1, ptr, ...Array<Type>(7).fill(i32), ptr], true);
  const fn = module.declare(RAISED_LAUNCH + apiName(abi), type);
  for (const attribute of ["convergent", "nounwind", "nomerge"]) fn.attributes.add(attribute);
  return fn;
}

/** The call's result is the launch's error code, or 0 where `when` is false. */
export function buildLaunch(module: Module, builder: Builder, abi: ApiFunction, launch: Launch): Instruction {
  const { when, child, grid, block, sharedBytes, stream, pieces } = launch;
  const args = [when, child, ...grid, ...block, sharedBytes, stream, ...pieces];
  return builder.call(raisedLaunchFunction(module, abi), args, "status");
}

export function markFinal(launch: Instruction): void {
  launch.attributes.add(FINAL_LAUNCH);
}

/** A device runtime function that the module already declares, either itself or in its per-thread form. */
export function apiDeclaration(module: Module, api: ApiFunction): Fn {
  const existing = module.findFunction(apiName(api));
  if (existing) return existing;
  const sibling = must(module.findFunction(apiName({ ...api, perThread: !api.perThread })), apiName(api));
  const fn = module.addFunction(apiName(api), sibling.valueType);
  fn.attributes.copyFrom(sibling.attributes);
  for (const [index, parameter] of fn.parameters.entries())
    parameter.attributes.copyFrom(sibling.parameters[index].attributes);
  return fn;
}

export function lastErrorFunction(module: Module, abi: ApiFunction, operation: "GetLastError" | "PeekAtLastError"): Fn {
  const name = apiName({ operation, generation: abi.generation, perThread: false });
  return module.declare(name, Type.function(module.context.i32, []));
}
