/** Which paths get a stack, when there is not shared memory for all. */

import { WARP_SIZE } from "../../ptx/occupancy.js";
import type { Collection } from "./contexts.js";

export function stackBytes({ bytes }: Collection): number {
  return WARP_SIZE * bytes;
}

/** Most work saved for each byte first. */
export function byWorth(collections: readonly Collection[]): Collection[] {
  const worth = ({ path, bytes }: Collection): number => path.cost / (bytes + 4);
  return collections.toSorted((a, b) => worth(b) - worth(a));
}

/** The collections that get no stack within `bytes` for each warp. */
export function overBudget(collections: readonly Collection[], bytes: number): Collection[] {
  let left = bytes;
  return byWorth(collections).filter((collection) => {
    if (stackBytes(collection) > left) return true;
    left -= stackBytes(collection);
    return false;
  });
}
