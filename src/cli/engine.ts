/** Settings of the JavaScript engine. Only a command may make them: they hold for the whole process. */
import { setFlagsFromString } from "node:v8";

/** In bytes of bytecode run, about twenty times V8's own. */
const HOT = 1_500_000;

/**
 * Has V8 optimise only the functions that stay hot. On a file of ordinary size, optimising the others takes up to a third
 * of the processor time, and the work is over before it pays. Later versions of V8 count in another way.
 */
export function optimiseOnlyHotCode(): void {
  if (process.versions.v8.startsWith("11.3.")) setFlagsFromString(`--interrupt-budget=${HOT}`);
}
