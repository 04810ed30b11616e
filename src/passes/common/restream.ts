/** Moves work into another stream. The caller has proved that no order which matters is lost. */
import { StreamHandle } from "../../analysis/device-api.js";
import { LaunchSite } from "../../analysis/launch-sites.js";
import type { StreamUse, StreamVariable } from "../../analysis/streams.js";
import { type Module, retargetCall } from "../../llvm/index.js";
import { apiDeclaration, raisedLaunchFunction } from "./launch-calls.js";

export interface StreamChange {
  use: StreamUse;
  to: "block" | "fireAndForget";
}

export function restream(module: Module, changes: readonly StreamChange[]): void {
  const { context } = module;
  const variables = new Set<StreamVariable>();
  for (const { use, to } of new Map(changes.map((change) => [change.use, change])).values()) {
    const { call, operand, api, variable } = use;
    const { type } = call.operand(operand);
    call.setOperand(operand, to === "block" ? context.zero(type) : context.pointer(StreamHandle.fireAndForget));
    if (api.perThread) {
      const plain = { ...api, perThread: false };
      retargetCall(call, LaunchSite.at(call) ? raisedLaunchFunction(module, plain) : apiDeclaration(module, plain));
    }
    if (variable) variables.add(variable);
  }
  for (const { creates, destroys, loads } of variables) {
    // Creating a stream costs about half as much as a launch, so one that nothing uses any more goes.
    if (loads.some((load) => load.users.some((user) => !destroys.includes(user)))) continue;
    for (const call of [...creates, ...destroys]) {
      call.replaceWith(context.zero(call.type));
      call.erase();
    }
  }
}
