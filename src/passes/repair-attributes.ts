/**
 * Turns the marks that our prelude makes of `__managed__`, `__cluster_dims__` and `__maxnreg__`, which clang lacks, into
 * what LLVM's PTX back end reads. It runs whatever passes are chosen.
 */
import { functionAnnotations } from "../analysis/annotations.js";
import { annotateForNvvm, type Module } from "../llvm/index.js";
import { DpirError } from "../support/errors.js";
import type { Pass } from "./pass.js";
import { displayName } from "./remarks.js";

/** Where nvcc keeps the host's pointers to managed variables. Unlike an annotation, a section shows on a declaration. */
export const MANAGED_SECTION = "__nv_managed_data__";

export const repairAttributes: Pass = {
  name: "repair-attributes",
  summary: "carry __managed__, __cluster_dims__ and __maxnreg__ into the PTX",
  run: ({ module, target }) => [markManaged(module), markKernels(module, target.version)].includes(true),
};

function markManaged(module: Module): boolean {
  const managed = module.variables.filter((variable) => variable.section === MANAGED_SECTION);
  for (const variable of managed) {
    variable.section = "";
    annotateForNvvm(module, variable, "managed");
  }
  return managed.length > 0;
}

function markKernels(module: Module, version: number): boolean {
  const marks = functionAnnotations(module).filter(
    ({ fn, text }) => text.startsWith("nvvm.") && !fn.attributes.has(text),
  );
  for (const { fn, text, values } of marks) {
    const isCluster = text === "nvvm.cluster_dim";
    const what = `${isCluster ? "__cluster_dims__" : "__maxnreg__"} of '${displayName(fn)}'`;
    if (isCluster && version < 90) throw new DpirError(`${what} needs sm_90 or later`);
    if (!fn.isKernel) throw new DpirError(`${what} is for kernels only`);
    if (values.length > 3 || !values.every((value) => value !== undefined && value > 0))
      throw new DpirError(`${what} takes ${isCluster ? "up to three positive integers" : "a positive integer"}`);
    // With no sizes, the launch gives them.
    const sizes = values.length > 0 ? [...values, 1, 1].slice(0, 3) : [0, 0, 0];
    fn.attributes.add(text, (isCluster ? sizes : values).join(","));
  }
  return marks.length > 0;
}
