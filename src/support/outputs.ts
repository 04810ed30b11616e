/** Checks on the files that a command will write, made before it does any work. */
import { accessSync, constants, lstatSync, readlinkSync, realpathSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { DpirError, describeSystemError, UsageError } from "./errors.js";
import { isStandardStream, partialBeside } from "./files.js";

/** What a message calls the file, such as "the output" or "the --json file", and its path if it was asked for. */
export type Output = readonly [role: string, path: string | undefined];

const MAX_LINKS = 40;

/** Refuses an output that is also an input or another output, by whatever path. Devices and pipes may be shared. */
export function checkDistinct(outputs: readonly Output[], inputs: readonly (string | undefined)[]): void {
  const taken = new Map<string | undefined, { role: string; path: string }>();
  for (const path of inputs) if (path) taken.set(identityIfPresent(path), { role: "an input", path });
  for (const [role, path] of outputs) {
    const identity = path && (identityIfPresent(path) ?? futurePath(path));
    if (!identity) continue;
    const other = taken.get(identity);
    if (other && !(isStandardStream(path) && isStandardStream(other.path))) {
      const name = isStandardStream(path) ? other.path : path;
      throw new UsageError(`'${name}' is both ${other.role} and ${role}`);
    }
    taken.set(identity, { role, path });
  }
}

/** Fails now if `writeWhole` would later. It leaves the file as it is. */
export function checkWritable(path: string | undefined): void {
  if (path === undefined || isStandardStream(path)) return;
  try {
    if (path === "") throw new Error("the name is empty");
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory() || path.endsWith("/")) throw new Error("it names a folder");
    if (existing && !existing.isFile()) {
      accessSync(path, constants.W_OK);
      return;
    }
    const partial = partialBeside(existing ? realpathSync.native(path) : path);
    writeFileSync(partial, "");
    rmSync(partial);
  } catch (error) {
    throw new DpirError(`cannot write '${path}': ${describeSystemError(error)}`);
  }
}

/** Empty for anything but a regular file. */
function identityIfPresent(path: string): string | undefined {
  try {
    const status = statSync(path, { bigint: true });
    return status.isFile() ? `${status.dev}:${status.ino}` : "";
  } catch {
    return undefined;
  }
}

/** Where a file that does not exist would be made. A link may point there already. */
function futurePath(path: string): string | undefined {
  try {
    for (let next = path, links = 0; links < MAX_LINKS; links++) {
      const folder = realpathSync.native(dirname(next));
      if (!lstatSync(next, { throwIfNoEntry: false })?.isSymbolicLink()) return join(folder, basename(next));
      const target = readlinkSync(next);
      next = isAbsolute(target) ? target : `${folder}/${target}`;
    }
  } catch {
    // Without its folder it cannot be written at all.
  }
  return undefined;
}
