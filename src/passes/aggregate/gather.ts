/** Fuses launches at the site itself, among the threads that are there. runtime/device/gather.h shows the code. */
import { Operand } from "../../analysis/launch-sites.js";
import { Builder, buildIf, type Fn, type Instruction, type Value } from "../../llvm/index.js";
import { must } from "../../support/errors.js";
import { lastErrorFunction, markFinal } from "../common/launch-calls.js";
import { type Runtime, scopeCodes } from "../common/runtime-calls.js";
import type { Kind } from "./plan.js";
import { describeLaunch, launchBatch, writeRecord } from "./records.js";

/** Whether a thread that `launches` is to ask for a record. The whole group comes here. */
export function wantsRecord(runtime: Runtime, builder: Builder, { scope, onlyIfLone }: Kind, launches: Value): Value {
  if (!onlyIfLone) return launches;
  const count = runtime.call(builder, "count", scopeCodes[must(scope, "a scope")], launches);
  return builder.both(builder.compare("eq", count, 1), launches);
}

/** The first half: the group finds room and writes its records. None does where `isOpen` is false. */
export function gatherRecords(runtime: Runtime, kind: Kind, isOpen: Value): { ticket: Value; isRecorded: Value } {
  const [[site], { fusion }] = [kind.sites, kind];
  const builder = Builder.before(runtime.module.context, site.call);
  const code = scopeCodes[must(kind.scope, "a scope")];
  const ticket = runtime.ticket(builder);
  const when = wantsRecord(runtime, builder, kind, builder.both(isOpen, site.launch.when));
  runtime.call(builder, "gather", ticket, code, ...describeLaunch(runtime, builder, { ...site.launch, when }, fusion));
  return { ticket, isRecorded: writeRecord(runtime, site, fusion, ticket) };
}

export function gatherAt(runtime: Runtime, kind: Kind, kernel: Fn, checksErrors: boolean): void {
  const { module } = runtime;
  const { context } = module;
  const [[site], scope] = [kind.sites, must(kind.scope, "a scope")];
  const { call, abi } = site;
  const builder = Builder.before(context, call);
  const { ticket } = gatherRecords(runtime, kind, context.bool(true));

  // The launcher has a record of its own, so its stream is one that the site really uses.
  const launch = (inner: Builder, end: Instruction): Value => {
    const earlierError = checksErrors ? inner.call(lastErrorFunction(module, abi, "PeekAtLastError"), []) : undefined;
    const failed = launchBatch(runtime, inner, site, kind.fusion, kernel, ticket);
    if (earlierError) {
      // Each thread is about to try its own launch, and must see that one's outcome alone.
      buildIf(context, end, inner.both(failed, inner.compare("eq", earlierError, 0)), "forget", (forget) =>
        forget.call(lastErrorFunction(module, abi, "GetLastError"), []),
      );
    }
    return failed;
  };
  const isLauncher = runtime.ask(builder, "publish", ticket, scopeCodes[scope]);
  const failed = must(buildIf(context, call, isLauncher, "fuse", launch, context.bool(false)), "the launch's outcome");
  const isTaken = runtime.ask(builder, "settle", ticket, scopeCodes[scope], ...runtime.pool, failed);
  call.setOperand(Operand.when, builder.both(site.launch.when, builder.not(isTaken), "alone"));
  markFinal(call);
}
