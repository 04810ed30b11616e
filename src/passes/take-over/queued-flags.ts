/**
 * Whether a thread has put work into a stream, after which no child of that stream may run in the parent. One flag for
 * each stream would be exact; one for a function only sends a few more children to their streams.
 */
import { LaunchSite } from "../../analysis/launch-sites.js";
import { Builder, type Context, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";

export class QueuedFlags {
  private readonly flags = new Map<Fn, Value>();

  constructor(private readonly context: Context) {}

  read(builder: Builder): Value {
    return builder.load(this.context.i1, this.flagOf(builder.block.fn));
  }

  /** For a launch, once it has its final condition. */
  setAt(work: Instruction): void {
    const builder = Builder.before(this.context, work);
    const happens = LaunchSite.at(work)?.launch.when ?? this.context.bool(true);
    builder.store(builder.binary("or", this.read(builder), happens), this.flagOf(work.fn));
  }

  private flagOf(fn: Fn): Value {
    if (!this.flags.has(fn)) {
      const builder = Builder.before(this.context, fn.entry.terminator);
      const flag = builder.local(this.context.i1, "queued");
      builder.at(must(flag.next, "a terminator")).store(this.context.bool(false), flag);
      this.flags.set(fn, flag);
    }
    return must(this.flags.get(fn), "a flag");
  }
}
