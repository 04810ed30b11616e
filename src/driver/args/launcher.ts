/**
 * Lets dpir-cc take over commands that CMake wrote for another compiler. CMake has worked out every flag and
 * dependency by then, so none of that is done twice. cmake/DPIRTargets.cmake is the other half.
 */
import { join } from "node:path";
import { readWhole } from "../../support/files.js";
import type { Invocation } from "./invocation.js";
import { expandOptionFiles, parseNvccArguments } from "./nvcc.js";
import { expandResponseFiles } from "./response-files.js";

/** A definition that marks a source as ours, and names the file with its options. */
const MARKER = /^-D__DPIR_(SOURCE|TARGET)_OPTIONS=(.+)$/;

/** The arguments of a compile command, with dpir's options among them, or undefined if the source is not marked. */
export function compileArguments(optionsFolder: string, command: readonly string[]): string[] | undefined {
  const given = expandOptionFiles(expandResponseFiles(command.slice(programLength(command))));
  if (!given.some((arg) => MARKER.test(arg))) return undefined;
  // A source's own options replace its target's, and sort before them.
  const [marker] = given.filter((arg) => MARKER.test(arg)).sort();
  const file = join(optionsFolder, marker.replace(MARKER, "$2"));
  const options = readWhole(file).toString().split("\n");
  const args = given.filter((arg, index) => !MARKER.test(arg) && arg !== "-x" && given[index - 1] !== "-x");
  return ["-Wno-unknown-warning-option", `-fdepfile-entry=${file}`, "-x", "cu", ...args, ...options];
}

/** Reads the arguments that are left when dpir's own have been taken out. */
export function readCompileArguments(args: readonly string[], warn: (message: string) => void): Invocation {
  const { invocation, warnings } = parseNvccArguments(args, { isLenient: true });
  for (const message of warnings) warn(message);
  // CMake's paths are absolute. Clang would cut from a remark's path whatever it shares with the build folder's.
  invocation.deviceFlags.push("-fdebug-compilation-dir=.");
  // The launcher's link has a device link, whether or not the project asked for one.
  return { ...invocation, isRelocatable: true };
}

/** dpir-cc's arguments for a link command. The host link stays with the project's compiler. */
export function linkArguments(command: readonly string[]): string[] {
  const length = programLength(command);
  return [...command.slice(0, length).map((word) => `--link-with=${word}`), ...command.slice(length)];
}

/** The program takes several words when another launcher, such as ccache, stands before it. */
function programLength(command: readonly string[]): number {
  const length = command.findIndex((word) => /^[-@]|\.(o|obj|a)$/.test(word));
  return length < 0 ? command.length : length;
}
