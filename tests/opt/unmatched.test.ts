/** A rule that names no kernel is most likely misspelt. */
import { expect, test } from "vitest";
import { PARENT_AND_CHILD, project } from "../cc/project.js";
import { casePath, deviceIr, dpir, scratch } from "../support/index.js";

const input = deviceIr(casePath("bfs"), { toolkit: false });

test("dpir-opt warns of a pattern, and still works", () => {
  const { status, stderr } = dpir("dpir-opt", ["--kernel=visit:off", "--kernel=vist*:off"], { input });
  expect(status).toBe(0);
  expect(stderr).toMatch(/^<stdin>: warning: the rule for 'vist\*' matches no kernel.*\[unmatched-kernel\]\n$/);
});

test("and of a tuning rule's child", () => {
  const sites = [{ kernel: "expand", child: "gone", options: { threshold: 8 } }];
  const cwd = scratch({ "t.json": JSON.stringify({ format: "dpir-tuning", version: 1, sites }) });
  expect(dpir("dpir-opt", ["--tuning=t.json"], { input, cwd }).stderr).toContain("'expand -> gone' matches no");
});

test("dpir-cc warns only of what none of its sources has, unless -w is given", () => {
  const { cc } = project({ "a.cu": PARENT_AND_CHILD, "b.cu": "__global__ void other() {}" });
  const command = "-c --cuda-device-only -S a.cu b.cu --dpir-kernel=other:off --dpir-kernel=none:off";
  expect(cc(command).stderr).toMatch(/^a.cu, b.cu: warning: the rule for 'none' matches[^\n]*\n$/);
  expect(cc(`${command} -w`).stderr).toBe("");
});
