/** A signal that is sent to dpir-cc alone ends it at once, whatever it is doing, and nothing is left behind. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { findCuda } from "../../src/support/cuda-install.js";
import { PARENT_AND_CHILD, project } from "../cc/project.js";
import { commandPath, hasToolkit, scratch } from "../support/index.js";

/** Each of these stalls for longer than a command may take here. */
const PATIENCE = 30_000;

const STALLING_PASS = `import { writeFileSync } from "node:fs";
export default () => ({
  name: "stall",
  summary: "never ends",
  run() {
    writeFileSync(process.env.STARTED, "");
    for (const end = Date.now() + ${2 * PATIENCE}; Date.now() < end; );
    return false;
  },
});`;

async function interrupt(files: Record<string, string>, args: string[], more: Record<string, string> = {}) {
  const { cwd, env, files: present, leftovers } = project(files);
  const STARTED = join(scratch(), "started");
  const options = { cwd, env: { ...process.env, ...env, ...more, STARTED } };
  const child = spawn(process.execPath, [commandPath("dpir-cc"), ...args], options);
  await vi.waitUntil(() => existsSync(STARTED), { timeout: 2 * PATIENCE });
  const sent = Date.now();
  child.kill("SIGINT");
  expect(await once(child, "close")).toEqual([null, "SIGINT"]);
  expect(Date.now() - sent).toBeLessThan(PATIENCE);
  expect([present(), leftovers()]).toEqual([Object.keys(files).sort(), []]);
}

test("in a pass, with another source's object waiting for the link", async () => {
  const files = { "main.c": "int main() {}", "a.cu": PARENT_AND_CHILD, "stall.mjs": STALLING_PASS };
  await interrupt(files, ["main.c", "a.cu", "--dpir-load-pass=./stall.mjs"]);
});

test.skipIf(!hasToolkit)("while ptxas measures", async () => {
  const toolkit = scratch({ "bin/ptxas": `#!/bin/sh\n: > "$STARTED"\nexec sleep ${(2 * PATIENCE) / 1000}\n` });
  chmodSync(join(toolkit, "bin/ptxas"), 0o755);
  const { root } = findCuda();
  for (const name of [...readdirSync(root).filter((it) => it !== "bin"), "bin/nvlink"])
    symlinkSync(join(root, name), join(toolkit, name));
  await interrupt({ "a.cu": PARENT_AND_CHILD }, ["-c", "a.cu", "--dpir-aggregate=warp"], { DPIR_CUDA: toolkit });
});
