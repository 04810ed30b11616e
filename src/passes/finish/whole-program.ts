/**
 * Makes the device functions of a program that is linked with nothing private to it, and drops those that no kernel or
 * variable reaches.
 *
 * A dropped function may have called one that is defined nowhere. ptxas holds only a private function to the launch
 * bounds of the kernels that call it.
 */
import type { Pass } from "../pass.js";

export const closeProgram: Pass = {
  name: "close-program",
  summary: "without -rdc, make device functions private and drop the unused",
  run({ module, target }) {
    const functions = module.functions.filter((fn) => !fn.isDeclaration && !fn.isKernel);
    for (const fn of functions) fn.linkage = "internal";
    if (functions.length === 0) return false;
    target.dropUnreachable();
    return true;
  },
};
