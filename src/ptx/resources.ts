/** Reads what each kernel needs from the reports that `ptxas -v` and `nvlink -v` print. */

export interface KernelResources {
  /** Mangled. */
  name: string;
  /** For each thread. */
  registers: number;
  /** Static shared memory, for each block. */
  sharedBytes: number;
  /** For each thread. */
  stackBytes: number;
  /** Whether nvlink found a recursion, and so could not compute the stack. */
  hasUnknownStack: boolean;
}

export interface ToolReport {
  kernels: KernelResources[];
  /** The tool's other lines. */
  warnings: string[];
  /** The bytes of each function's own stack frame. Only ptxas gives them. */
  frames: Map<string, number>;
  /** All that the tool printed. */
  log: string;
}

export function readReport(report: string): ToolReport {
  const unknownStacks = new Set(report.match(/(?<=Stack size for entry function ')[^']+(?=' cannot be)/g));
  const frames = [...report.matchAll(/Function properties for (\S+)\s+(\d+) bytes stack frame/g)];
  const kernels = report
    .split(/Function properties for /)
    .slice(1)
    .flatMap((entry) => {
      const figure = (pattern: RegExp): number => Number(pattern.exec(entry)?.[1] ?? 0);
      // Device functions have an entry too, but no count of registers.
      const registers = figure(/[Uu]sed (\d+) registers/);
      if (registers === 0) return [];
      const name = /^'?([^\s']+)/.exec(entry)?.[1] ?? "";
      const [sharedBytes, stackBytes] = [/(\d+) bytes smem/, /(\d+) (?:bytes )?stack/].map(figure);
      return [{ name, registers, sharedBytes, stackBytes, hasUnknownStack: unknownStacks.has(name) }];
    });
  return {
    kernels,
    warnings: report.split("\n").filter((line) => /^\S.*\bwarning\s*:/.test(line)),
    frames: new Map(frames.map(([, name, bytes]) => [name, Number(bytes)])),
    log: report,
  };
}
