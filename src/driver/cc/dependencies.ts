/** Make rules for a CUDA source. Each side may include headers that the other does not, so their lists are merged. */
import { readWhole } from "../../support/files.js";
import type { DependencyRequest } from "../args/invocation.js";
import type { Workspace } from "./workspace.js";

export class DependencyRule {
  private readonly lists: string[] = [];

  constructor(
    private readonly request: DependencyRequest,
    private readonly target: string,
    private readonly workspace: Workspace,
    /** nvcc puts a space before the colon, and CMake's FindCUDA looks for it. */
    private readonly isSpaced = false,
  ) {}

  /** The arguments that make one run of clang add to the rule. With `only`, that run does nothing else. */
  arguments(only: boolean): string[] {
    const list = this.workspace.privatePath(".d");
    const { args, systemHeaders } = this.request;
    const named = args.includes("-MT") || args.includes("-MQ");
    this.lists.push(list);
    return [
      `${systemHeaders ? "-M" : "-MM"}${only ? "" : "D"}`,
      "-MF",
      list,
      ...args,
      ...(named ? [] : ["-MQ", this.target]),
    ];
  }

  text(): string {
    if (this.workspace.dryRun) return "";
    // Names stay escaped as clang wrote them.
    const rules = this.lists.map((list) => readWhole(list).toString().replaceAll("\\\n", " "));
    const parts = rules.map((rule) => /^(.*?):(?:\s(.*))?$/s.exec(rule) ?? []);
    const included = parts.flatMap(([, , names = ""]) => names.match(/(?:\\.|[^\s\\])+/g) ?? []);
    const extra = this.request.extraFiles.map((file) => file.replace(/[ #]/g, "\\$&").replaceAll("$", "$$$$"));
    const files = [...new Set([...included, ...extra])];
    const phony = this.request.phonyTargets ? files.slice(1).map((file) => `${file}:\n`) : [];
    return [`${parts[0][1].trimEnd()}${this.isSpaced ? " " : ""}: ${files.join(" \\\n  ")}\n`, ...phony].join("");
  }
}
