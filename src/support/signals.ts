/** Lets a command tidy up before Ctrl-C, or a request to stop, ends it. */
import { setImmediate } from "node:timers/promises";
import { DpirError } from "./errors.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

interface State {
  listener(signal: NodeJS.Signals): void;
  isHeld: boolean;
  received?: NodeJS.Signals;
  watchers: Set<(signal: NodeJS.Signals) => void>;
}

let current: State | undefined;

/**
 * Runs a command's work. A signal ends the process at once until `holdSignals` is called. After that the process dies
 * by it when the work has ended, which tells make and the shell what happened.
 * @param onSignal may hasten that end
 */
export async function interruptible<T>(
  work: () => T | Promise<T>,
  onSignal?: (signal: NodeJS.Signals) => void,
): Promise<T> {
  const state: State = {
    isHeld: false,
    watchers: new Set(onSignal && [onSignal]),
    listener(signal) {
      state.received = signal;
      for (const watcher of state.watchers) watcher(signal);
    },
  };
  current = state;
  try {
    return await work();
  } finally {
    const signal = await heldSignal();
    current = undefined;
    for (const name of SIGNALS) process.off(name, state.listener);
    if (signal) process.kill(process.pid, signal);
  }
}

/** For code that is about to make files that must not be left behind. It does nothing outside `interruptible`. */
export function holdSignals(): void {
  if (!current || current.isHeld) return;
  current.isHeld = true;
  for (const name of SIGNALS) process.on(name, current.listener);
}

/**
 * Lets a signal end the process at once again, which is the only way to stop long synchronous work. No file that must
 * not be left behind may exist.
 * @throws if a signal has come meanwhile
 */
export async function releaseSignals(): Promise<void> {
  if (!current?.isHeld) return;
  const signal = await heldSignal();
  if (signal) throw new DpirError(`stopped by ${signal}`);
  current.isHeld = false;
  for (const name of SIGNALS) process.off(name, current.listener);
}

/** Tells `watcher` of the signals that are held, until the function that it returns is called. */
export function watchSignals(watcher: (signal: NodeJS.Signals) => void): () => void {
  const watchers = current?.watchers.add(watcher);
  if (current?.received) watcher(current.received);
  return () => void watchers?.delete(watcher);
}

export async function heldSignal(): Promise<NodeJS.Signals | undefined> {
  // A signal that came during synchronous work is delivered when the event loop next polls, which is between these.
  await setImmediate();
  await setImmediate();
  return current?.received;
}
