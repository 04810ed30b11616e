/** The optimiser: device IR in, device code and remarks out. */

import { kernelAnnotations } from "../analysis/annotations.js";
import { Context, type Module, type Target } from "../llvm/index.js";
import { Drafts } from "../passes/common/drafts.js";
import { displayName, type Remark, Remarks } from "../passes/remarks.js";
import { type KernelRule, Settings } from "../passes/settings.js";
import { assemble } from "../ptx/ptxas.js";
import { DpirError } from "../support/errors.js";
import { printable } from "../support/text.js";
import { prepareInput, readModule, targetOf } from "./input.js";
import {
  checkOptions,
  DEFAULT_POOL_SIZE,
  type OptimizeOptions,
  type OutputFormat,
  parseKernelOptions,
} from "./options.js";
import { pipelineFor, runPipeline } from "./pipeline.js";
import { measuredBudget } from "./register-budget.js";

export interface OptimizeResult<Output = string | Uint8Array> {
  /** Text for `llvm` and `ptx`, bytes for `bc` and `cubin`. */
  output: Output;
  remarks: Remark[];
  /** The architecture that the output is for. */
  arch: string;
}

/**
 * Optimises one module of device IR, given as text or bitcode.
 * @throws DpirError for bad input or a failed tool, and its subclass UsageError for bad options
 */
export function optimize(
  ir: string | Uint8Array,
  options?: OptimizeOptions & { emit?: "llvm" | "ptx" },
): OptimizeResult<string>;
export function optimize(
  ir: string | Uint8Array,
  options: OptimizeOptions & { emit: "bc" | "cubin" },
): OptimizeResult<Uint8Array>;
export function optimize(ir: string | Uint8Array, options?: OptimizeOptions): OptimizeResult;
export function optimize(ir: string | Uint8Array, options: OptimizeOptions = {}): OptimizeResult {
  checkOptions(options);
  const { emit = "llvm" } = options;
  const input = prepareInput(ir, options.inputName ?? "the input", options.trustBitcode);
  return Context.use((context) => {
    const module = readModule(context, input);
    const target = targetOf(module, options.arch);
    const remarks = new Remarks(module.sourceName);
    // IR output must not depend on which toolkit happens to be installed.
    const budgetOf = emit === "ptx" || emit === "cubin" ? measuredBudget(input, target.arch) : () => undefined;
    const { kernels = [], poolSize = DEFAULT_POOL_SIZE } = options;
    const settings = new Settings(options, [...annotatedRules(module), ...kernels], options.passes);
    const passes = pipelineFor(options, settings.passes, budgetOf);
    const drafts = new Drafts(module, target);
    runPipeline(passes, { module, target, remarks, drafts, settings, poolSize }, options.afterPass);
    return { output: write(module, target, emit), remarks: remarks.all, arch: target.arch };
  });
}

function write(module: Module, target: Target, format: OutputFormat): string | Uint8Array {
  if (format === "llvm") return module.toText();
  if (format === "bc") return module.toBitcode();
  checkSymbols(module);
  const ptx = target.emitPtx(module);
  return format === "ptx" ? ptx : assemble(ptx, target.arch).cubin;
}

function annotatedRules(module: Module): KernelRule[] {
  return kernelAnnotations(module).map(({ fn, text }) => {
    try {
      return { kernel: fn.name, options: parseKernelOptions(text) };
    } catch (error) {
      throw new DpirError(`in the annotation of '${displayName(fn)}': ${(error as Error).message}`);
    }
  });
}

/** PTX's names are ASCII. LLVM renames what is private to the module, and gives up on the rest. */
function checkSymbols({ functions, variables }: Module): void {
  const symbol = [...functions, ...variables].find(
    (it) =>
      /[^\w$.]/.test(it.name) && !["internal", "private"].includes(it.linkage) && (it.isUsed || !it.isDeclaration),
  );
  if (!symbol) return;
  const name = printable(displayName(symbol));
  throw new DpirError(`PTX cannot spell the name '${name}'; use ASCII letters, digits, _ and $ in device code's names`);
}
