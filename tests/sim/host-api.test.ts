import { readFileSync } from "node:fs";
import { test } from "vitest";
import { hasToolkit } from "../support/index.js";
import { buildWithNvcc, expectPass, programPath } from "./support.js";

test.skipIf(!hasToolkit)("managed variables work", () => {
  expectPass(buildWithNvcc(readFileSync(programPath("managed"), "utf8"), "-arch=sm_80"), "--check");
});
