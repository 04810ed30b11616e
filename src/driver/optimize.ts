/** The optimiser: device IR in, device code and remarks out. */

import { kernelAnnotations } from "../analysis/annotations.js";
import { Context, Module, type Target } from "../llvm/index.js";
import { Drafts } from "../passes/common/drafts.js";
import type { Division } from "../passes/finish/division.js";
import { KEEP_LAUNCHABLE } from "../passes/keep-launchable.js";
import type { Pass, PassContext } from "../passes/pass.js";
import { displayName, type Remark, Remarks, unmatchedRemark } from "../passes/remarks.js";
import { type Measurement, needsOriginal, type Regression, ResourceBudget } from "../passes/resources/budget.js";
import { findChanges } from "../passes/resources/changes.js";
import { type KernelRule, Settings, unmatchedRules } from "../passes/settings.js";
import { assembling, type MachineCode, type PtxasOptions, registerCapIn } from "../ptx/ptxas.js";
import { runBlocking, type Steps } from "../ptx/steps.js";
import { DpirError } from "../support/errors.js";
import { printable } from "../support/text.js";
import { type Input, prepareInput, readModule, targetOf } from "./input.js";
import { canMeasure, compare, type Measured, measuring } from "./measure.js";
import { MilderPlans } from "./milder-plans.js";
import {
  checkOptions,
  DEFAULT_POOL_SIZE,
  type OptimizeOptions,
  type OutputFormat,
  parseKernelOptions,
} from "./options.js";
import { finishingPasses, pipelineFor, runPipeline } from "./pipeline.js";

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
  const { output, remarks, arch, unmatched } = runBlocking(optimizing(ir, options));
  return { output, remarks: [...remarks, ...unmatchedRemark(unmatched, [options.inputName ?? "the input"])], arch };
}

/** What a compiler driver knows of the build around a module. */
export interface BuildFacts {
  ptxas?: PtxasOptions;
  /** Whether the module will be linked with no other device code. */
  isWholeProgram?: boolean;
  /** Whether device functions that nothing uses stay, even in code that ptxas makes executable. */
  keepsFunctions?: boolean;
  division?: Division;
  /** Whether clang was told to leave partial unrolling to dpir. */
  isRolled?: boolean;
  /** Whether the program's launches were sized for nvcc's use of registers, and not clang's. */
  followsNvcc?: boolean;
}

export interface Optimized extends OptimizeResult {
  /** ptxas's work on the PTX, if it had to be measured. */
  assembled?: MachineCode;
  /** The user's rules that name nothing in this module. */
  unmatched: string[];
}

/** `optimize`, for a caller that runs the toolkit's programs in its own way. */
export function* optimizing(
  ir: string | Uint8Array,
  options: OptimizeOptions,
  build: BuildFacts = {},
): Steps<Optimized> {
  checkOptions(options);
  const input = prepareInput(ir, options.inputName ?? "the input", options.trustBitcode);
  const result = yield* new Search(input, options, build).run();
  if (options.emit !== "cubin") return result;
  const assembled = result.assembled ?? (yield* assembling(result.output.toString(), result.arch, build.ptxas));
  return { ...result, output: assembled.cubin, assembled };
}

/** Runs the pipeline with ever milder plans, until no function needs more than its original allows. */
class Search {
  private plans = new MilderPlans();
  private readonly format: OutputFormat;
  /** IR output must not depend on which toolkit happens to be installed. */
  private isMeasured: boolean;
  private original: Measurement | undefined;
  private unmatched: string[] = [];

  constructor(
    private readonly input: Input,
    private readonly options: OptimizeOptions,
    private readonly build: BuildFacts,
  ) {
    const { emit = "llvm" } = options;
    this.format = emit === "cubin" ? "ptx" : emit;
    this.isMeasured = this.format === "ptx" && canMeasure();
  }

  *run(): Steps<Optimized> {
    let last: { ptx: string; measured: Measured | DpirError } | undefined;
    for (;;) {
      const budget = new ResourceBudget();
      const result = yield* this.attempt(budget);
      const { changes } = budget;
      let { regressions } = budget;
      if (result && (!budget.isMeasured || changes.length === 0)) return result;
      if (result) {
        const ptx = result.output.toString();
        // A step may take away passes that did nothing.
        if (last?.ptx !== ptx) last = { ptx, measured: yield* measuring(ptx, result.arch, this.build.ptxas ?? {}) };
        const { measured } = last;
        const check = (): Regression[] => compare(changes, result.arch, measured, this.original);
        if (check().length > 0 && !(yield* this.measureOriginal())) continue;
        regressions = check();
        if (regressions.length === 0 && !(measured instanceof DpirError))
          return { ...result, assembled: measured.assembled };
      }
      this.plans.retreat(regressions);
    }
  }

  /** One run of the pipeline. It has no result if the IR already shows a regression. */
  private *attempt(budget: ResourceBudget): Steps<Optimized | undefined> {
    const { input, options, plans, build } = this;
    const { kernels = [], poolSize = DEFAULT_POOL_SIZE, afterPass } = options;
    const chosen = plans.isExhausted ? { ...options, passes: [] } : options;
    const first = Context.use((llvm) => {
      const module = readModule(llvm, input);
      const target = targetOf(module, options.arch);
      this.unmatched = unmatchedRules(kernels, module.functions);
      const rules = plans.rulesAround([...annotatedRules(module), ...kernels], options);
      const settings = new Settings(options, rules, chosen.passes);
      const passes = pipelineFor(chosen, settings.passes, budget);
      const bounding = passes.findLastIndex(({ name }) => name === KEEP_LAUNCHABLE);
      const last = bounding < 0 ? [] : passes.splice(bounding);
      const [remarks, drafts] = [new Remarks(module.sourceName), new Drafts(module, target)];
      const context = { module, target, remarks, drafts, settings, poolSize };
      runPipeline(passes, context, afterPass);
      if (drafts.kept.size > 0) {
        const copy = readModule(llvm, input);
        budget.changes = findChanges(
          module,
          drafts.kept,
          [copy, targetOf(copy, options.arch)],
          build.isWholeProgram ?? false,
        );
      }
      const mustWait = this.isMeasured && !this.original && budget.changes.some((it) => needsOriginal(it, target.arch));
      if (!mustWait) return { result: this.finish(last, context, budget) };
      // LLVM's context does not last while a tool runs.
      return { paused: { bitcode: module.toBitcode(), last, remarks, settings } };
    });
    if (!first.paused) return first.result;
    yield* this.measureOriginal();
    const { bitcode, last, remarks, settings } = first.paused;
    return Context.use((llvm) => {
      const module = Module.parse(llvm, bitcode, input.name);
      const target = targetOf(module, options.arch);
      return this.finish(
        last,
        { module, target, remarks, drafts: new Drafts(module, target), settings, poolSize },
        budget,
      );
    });
  }

  private finish(passes: readonly Pass[], context: PassContext, budget: ResourceBudget): Optimized | undefined {
    const { module, target, remarks } = context;
    budget.isMeasured = this.isMeasured;
    budget.original = this.original;
    budget.registerCap = registerCapIn(this.build.ptxas?.flags ?? []);
    runPipeline(passes, context, this.options.afterPass);
    if (budget.regressions.length > 0) return undefined;
    remarks.pass = KEEP_LAUNCHABLE;
    this.plans.report(module, remarks);
    if (this.format === "ptx") runPipeline(finishingPasses(this.build), context, this.options.afterPass);
    return {
      output: write(module, target, this.format),
      remarks: remarks.all,
      arch: target.arch,
      unmatched: this.unmatched,
    };
  }

  /** If the tools refuse even the input, as when they do not know the architecture, the search starts again without them. */
  private *measureOriginal(): Steps<boolean> {
    if (this.original) return true;
    const { arch, inputName } = this.options;
    const plain = yield* new Search(this.input, { arch, inputName, passes: [], emit: "ptx" }, this.build).run();
    const measured = yield* measuring(plain.output.toString(), plain.arch, this.build.ptxas ?? {});
    if (measured instanceof DpirError) [this.isMeasured, this.plans] = [false, new MilderPlans()];
    else this.original = measured.usage;
    return this.isMeasured;
  }
}

function write(module: Module, target: Target, format: OutputFormat): string | Uint8Array {
  if (format === "llvm") return module.toText();
  if (format === "bc") return module.toBitcode();
  checkSymbols(module);
  return target.emitPtx(module);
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
