/** Ctrl-C, closed pipes and colour. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { findCuda } from "../../src/support/cuda-install.js";
import { findOnPath } from "../../src/support/search-path.js";
import { casePath, commandPath, hasToolkit, run, Subject, scratch } from "../support/index.js";

const { ir } = new Subject(casePath("bfs"));
const opt = commandPath("dpir-opt");

test.skipIf(!hasToolkit)("Ctrl-C while ptxas runs leaves no temporary file, and the old output", async () => {
  const toolkit = scratch({ "bin/ptxas": '#!/bin/sh\n: > "$STARTED"\nexec sleep 60\n' });
  chmodSync(join(toolkit, "bin/ptxas"), 0o755);
  const { root } = findCuda();
  for (const name of readdirSync(root).filter((it) => it !== "bin")) symlinkSync(join(root, name), join(toolkit, name));
  const [cwd, TMPDIR, STARTED] = [scratch({ "in.ll": ir, "a.cubin": "old" }), scratch(), join(toolkit, "started")];
  const env = { ...process.env, DPIR_CUDA: toolkit, TMPDIR, STARTED };
  const child = spawn(process.execPath, [opt, "in.ll", "-o", "a.cubin"], { cwd, env, detached: true });
  await vi.waitUntil(() => existsSync(STARTED), { timeout: 30_000 });
  process.kill(-child.pid, "SIGINT");
  expect(await once(child, "close")).toEqual([null, "SIGINT"]);
  expect([readdirSync(TMPDIR), readdirSync(cwd)]).toEqual([[], ["a.cubin", "in.ll"]]);
  expect(readFileSync(join(cwd, "a.cubin"), "utf8")).toBe("old");
});

test("a closed pipe is quiet", async () => {
  const child = spawn(process.execPath, [opt, "--aggregate=grid", "--streams=relaxed"]);
  child.stdout.destroy();
  child.stdin.end(ir);
  const [stderr, [status]] = await Promise.all([child.stderr.toArray(), once(child, "close")]);
  expect([status, stderr]).toEqual([0, []]);
});

test.skipIf(findOnPath("script").length === 0)("colour needs a terminal, and NO_COLOR turns it off", () => {
  const env = {
    TERM: "xterm",
    NO_COLOR: undefined,
    FORCE_COLOR: undefined,
    CI: undefined,
    NODE: process.execPath,
    OPT: opt,
  };
  const onTerminal = (more: object) =>
    run("script", ["-qc", '"$NODE" "$OPT" absent.ll', "/dev/null"], { env: { ...env, ...more } }).stdout;
  expect(onTerminal({})).toContain("\x1b[31m");
  expect(onTerminal({ NO_COLOR: "1" })).toMatch(/^dpir-opt: error: cannot read/);
  expect(run(process.execPath, [opt, "absent.ll"], { env }).stderr).toMatch(/^dpir-opt: error: cannot read/);
});
