/** Whether children that the block's default stream would run one at a time may overlap. */

import type { LaunchSite } from "../../analysis/launch-sites.js";
import type { SerialChildren } from "../../analysis/serial-children.js";
import { positionOf, Refusal } from "../remarks.js";
import type { PassOptions } from "../settings.js";

const ELSEWHERE = "launch into cudaStreamFireAndForget or a stream of the thread's own";

export function overlapRefusal(
  { streams }: PassOptions,
  serial: SerialChildren,
  site: LaunchSite,
): Refusal | undefined {
  if (streams === "strict") {
    return new Refusal(
      "strict-streams",
      "the default stream runs them one at a time, and --streams=strict keeps that",
      ELSEWHERE,
    );
  }
  const store = serial.collidingStore(site);
  if (!store) return undefined;
  const line = positionOf(store)?.line;
  return new Refusal(
    "serial-children",
    `they read an address that other launches read too and store what they make of it${line ? ` (line ${line})` : ""}, ` +
      "so they may rely on running one at a time",
    `update with atomics, mark inputs const __restrict__, or ${ELSEWHERE}`,
  );
}
