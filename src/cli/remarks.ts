/** Prints remarks as clang does, and writes them as LLVM's YAML, which opt-viewer and llvm-remarkutil read. */
import { isWarning, type Remark } from "../passes/remarks.js";
import { writeWhole } from "../support/files.js";
import { coloursFor } from "./main.js";
import type { Reporting } from "./optimizer-options.js";

export function reportRemarks(remarks: readonly Remark[], reporting: Reporting): void {
  printRemarks(remarks, reporting);
  saveRemarks(remarks, reporting);
}

export function printRemarks(remarks: readonly Remark[], reporting: Reporting): void {
  const shown = reporting.remarks ? remarks : remarks.filter(isWarning);
  if (shown.length > 0) process.stderr.write(shown.map(asLine).join(""));
}

export function saveRemarks(remarks: readonly Remark[], { remarksFile }: Reporting): void {
  if (remarksFile) writeWhole(remarksFile, remarks.map(asYaml).join(""));
}

function asLine({ file, line, column, message, id, function: name }: Remark): string {
  const { bold } = coloursFor(process.stderr);
  const [place, within] = line === undefined ? [file, name && `in '${name}': `] : [`${file}:${line}:${column}`, ""];
  const label = isWarning({ id }) ? bold.magenta("warning:") : bold.blue("remark:");
  return `${bold(`${place}:`)} ${label} ${within}${message} [${id}]\n`;
}

function asYaml({ kind, pass, id, file, line, column, symbol, message }: Remark): string {
  const quote = (text: string): string => `'${text.replaceAll("'", "''")}'`;
  return [
    `--- !${kind[0].toUpperCase()}${kind.slice(1)}`,
    `Pass:            ${pass}`,
    `Name:            ${id}`,
    ...(line === undefined ? [] : [`DebugLoc:        { File: ${quote(file)}, Line: ${line}, Column: ${column} }`]),
    `Function:        ${quote(symbol)}`,
    "Args:",
    `  - String:          ${quote(message)}`,
    "...\n",
  ].join("\n");
}
