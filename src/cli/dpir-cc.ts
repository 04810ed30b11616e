#!/usr/bin/env node
/** dpir-cc: clang++ for CUDA with the optimiser inside. Options that start with --dpir- are ours; the rest are clang's. */
import { expandResponseFiles } from "../driver/args/response-files.js";
import { runCc } from "./cc.js";
import { runCommand } from "./main.js";

await runCommand("dpir-cc", () => runCc(expandResponseFiles(process.argv.slice(2))));
