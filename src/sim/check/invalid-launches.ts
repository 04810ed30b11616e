/**
 * Reports device launches that CUDA refuses for their configuration.
 *
 * Such a launch runs nothing and sets its thread's last error, and a program may rely on that. So it is an error only
 * if work was lost and the thread never asked. That is known at the end of the run.
 */
import type { Device } from "../device.js";
import type { LaunchProblem } from "../limits.js";
import { describeLine, withCallers } from "../places.js";
import type { Report } from "../reports.js";
import type { RuntimeCall } from "../runtime-call.js";
import type { Warp } from "../warp.js";
import { isResultUsed } from "./uses.js";

type Example = Pick<Report, "message" | "details">;

/** The launches of one kernel, from one line, that broke one rule. */
interface Finding {
  isEmpty: boolean;
  count: number;
  first: Example;
  /** One for each thread that has not read its error. */
  unread: Set<Example>;
}

export class InvalidLaunches {
  private readonly findings = new Map<string, Finding>();
  /** For each lane, what reading its last error would answer for. */
  private readonly pending = new WeakMap<Warp, (Map<Finding, Example> | undefined)[]>();

  constructor(private readonly device: Device) {}

  /** `child` is the kernel's name, if there is such a kernel. */
  refused(call: RuntimeCall, child: string | undefined, { error, rule, reason }: LaunchProblem): void {
    const { warp, lane, path } = call;
    const describe = (): Example => ({
      message: `a launch${child ? ` of '${child}'` : ""} ran nothing and failed with error ${error}: ${reason}`,
      details: [call.describe()],
    });
    const key = [describeLine(withCallers(path.segment.place, path.frame)), child, rule].join("\n");
    const finding = this.findings.get(key) ?? {
      isEmpty: rule === "empty",
      count: 0,
      first: describe(),
      unread: new Set(),
    };
    this.findings.set(key, finding);
    finding.count++;
    // Compiled code tests every parameter buffer for null, and tells nobody.
    if (finding.isEmpty || (!call.name.includes("GetParameterBuffer") && isResultUsed(path))) return;

    const lanes = this.pending.get(warp) ?? [];
    this.pending.set(warp, lanes);
    lanes[lane] ??= new Map();
    if (lanes[lane].has(finding)) return;
    const example = describe();
    lanes[lane].set(finding, example);
    finding.unread.add(example);
  }

  errorRead({ warp, lane }: RuntimeCall): void {
    const own = this.pending.get(warp)?.[lane];
    for (const [finding, example] of own ?? []) finding.unread.delete(example);
    own?.clear();
  }

  /** In a run that has failed, even a launch that looks meant may be the cause. */
  finish(hasFailed: boolean): void {
    for (const { isEmpty, count, first, unread } of this.findings.values()) {
      const [lost] = unread;
      const { message, details } = lost ?? first;
      const tally = `it happened ${count > 1 ? `${count} times` : "once"} at this line`;
      const outcome = lost ? "; the thread never read the error" : isEmpty ? "" : "; the program read the error";
      const severity = lost ? "error" : hasFailed ? "warning" : "note";
      this.device.report({ severity, id: "invalid-launch", message, details: [...details, tally + outcome] });
    }
  }
}
