/** Parses a function's body into a flat list of instructions, and resolves the names of its nested scopes. */
import type { Instruction, Operand, PtxFunction, PtxVariable, SourcePosition } from "./parse-ast.js";
import type { Lexer } from "./parse-lexer.js";
import {
  atDeclaration,
  type Declaration,
  parseDeclarations,
  parseOffset,
  parsePragma,
  skipToken,
} from "./parse-variables.js";

const MAX_NESTING = 200;

class Scope {
  readonly names = new Map<string, Operand>();
  readonly ranges = new Map<string, Declaration>();

  constructor(readonly parent?: Scope) {}

  declare(variable: PtxVariable): Operand {
    const operand: Operand =
      variable.space === "reg" ? { kind: "register", register: variable } : { kind: "variable", variable };
    this.names.set(variable.name, operand);
    return operand;
  }

  find(name: string): Operand | undefined {
    return this.names.get(name) ?? this.findInRange(name) ?? this.parent?.find(name);
  }

  /** A register of a range such as `%r<100>` comes to be when it is first named. */
  private findInRange(name: string): Operand | undefined {
    for (let cut = name.length - 1; cut > 0 && name[cut] >= "0" && name[cut] <= "9"; cut--) {
      const range = this.ranges.get(name.slice(0, cut));
      if (range && Number(name.slice(cut)) < (range.count ?? 0)) return this.declare({ ...range.variable, name });
    }
    return undefined;
  }
}

/** Reads from the opening brace to the closing one, into `owner`. */
export function parseBody(lexer: Lexer, owner: PtxFunction): void {
  owner.body = new BodyParser(lexer, owner).parse();
}

class BodyParser {
  private readonly instructions: Instruction[] = [];
  /** Labels may be used before they are defined, so names are resolved at the end, each in its own scope. */
  private readonly scopes: Scope[] = [];
  private readonly targetLists: { names: string[]; targets: number[]; scope: Scope; line: number }[] = [];
  private readonly positions = new Map<string, SourcePosition>();
  private source?: SourcePosition;
  private readonly afterNoUnroll = new Set<number>();

  constructor(
    private readonly lexer: Lexer,
    private readonly owner: PtxFunction,
  ) {}

  parse(): Instruction[] {
    const outer = new Scope();
    for (const parameter of [...this.owner.results, ...this.owner.parameters]) outer.declare(parameter);
    this.block(outer, 0);
    for (const { names, targets, scope, line } of this.targetLists) {
      for (const name of names) {
        const label = scope.find(name);
        if (label?.kind !== "label" || label.targets.length !== 1) {
          throw this.lexer.error(`'${name}' is not a label`, line);
        }
        targets.push(label.targets[0]);
      }
    }
    this.instructions.forEach((instruction, index) => {
      const scope = this.scopes[index];
      if (this.afterNoUnroll.has(index)) instruction.isNoUnroll = true;
      instruction.operands = instruction.operands.map((operand) => resolve(operand, scope));
      if (instruction.guard) instruction.guard = resolve(instruction.guard, scope);
    });
    return this.instructions;
  }

  private block(parent: Scope, depth: number): void {
    const { lexer } = this;
    if (depth > MAX_NESTING) throw lexer.error("braces are nested too deeply");
    const scope = new Scope(parent);
    lexer.expect("{");
    while (!lexer.accept("}")) {
      if (lexer.at("{")) this.block(scope, depth + 1);
      else if (lexer.accept(".loc")) this.location();
      else if (lexer.accept(".pragma")) this.pragma();
      else if (atDeclaration(lexer)) this.declarations(scope);
      else if (!lexer.accept(";")) this.statement(scope);
    }
  }

  private pragma(): void {
    if (parsePragma(this.lexer)) this.afterNoUnroll.add(this.instructions.length);
  }

  private declarations(scope: Scope): void {
    for (const declaration of parseDeclarations(this.lexer, "internal")) {
      const { variable, count } = declaration;
      if (count !== undefined && variable.space !== "reg") throw this.lexer.error("only registers come in ranges");
      if (count !== undefined) scope.ranges.set(variable.name, declaration);
      else scope.declare(variable);
      if (variable.space !== "reg") this.owner.variables.push(variable);
    }
  }

  private location(): void {
    const { lexer } = this;
    const place = (): number[] => [lexer.integer(), lexer.integer(), lexer.integer()];
    const here = place();
    const position: SourcePosition = { file: here[0], line: here[1] };
    while (lexer.accept(",")) {
      if (lexer.accept("inlined_at")) {
        const caller = place();
        position.inlinedAt = this.positions.get(caller.join()) ?? { file: caller[0], line: caller[1] };
      } else {
        lexer.expect("function_name");
        skipToken(lexer);
        parseOffset(lexer);
      }
    }
    this.positions.set(here.join(), position);
    // Line 0 marks code that belongs to no one line; the line before it is the better hint.
    if (position.line > 0) this.source = position;
  }

  private statement(scope: Scope): void {
    const { lexer } = this;
    const line = lexer.line;
    const guard = lexer.accept("@") ? this.simpleOperand() : undefined;
    const word = lexer.take("word", "an instruction");
    if (!guard && lexer.accept(":")) {
      this.label(word, scope);
      return;
    }
    const [opcode, ...modifiers] = word.split(".");
    while (lexer.is("directive")) modifiers.push(lexer.next().slice(1));
    const operands = lexer.list(";", () => this.operand());
    this.instructions.push({ opcode, modifiers, guard, operands, line, source: this.source });
    this.scopes.push(scope);
  }

  private label(name: string, scope: Scope): void {
    const { lexer } = this;
    if (scope.names.has(name)) throw lexer.error(`'${name}' is defined twice`);
    const targets: number[] = [];
    scope.names.set(name, { kind: "label", targets });
    if (lexer.accept(".branchtargets")) {
      const line = lexer.line;
      this.targetLists.push({ names: lexer.list(";", () => lexer.take("word", "a label")), targets, scope, line });
    } else if (lexer.accept(".callprototype") || lexer.accept(".calltargets")) {
      while (!lexer.accept(";")) skipToken(lexer);
    } else {
      targets.push(this.instructions.length);
    }
  }

  private operand(): Operand {
    const { lexer } = this;
    if (lexer.accept("[")) {
      const base = this.simpleOperand();
      const offset = parseOffset(lexer);
      // Texture and tensor instructions put coordinates after the address.
      const rest = lexer.accept(",") ? lexer.list("]", () => this.group()) : undefined;
      if (rest) return { kind: "list", items: [base, ...rest] };
      lexer.expect("]");
      return { kind: "address", base, offset };
    }
    const first = this.group();
    if (lexer.accept("|")) return { kind: "pair", items: [first, this.simpleOperand()] };
    if (first.kind !== "symbol" || !(lexer.at("+") || lexer.at("-"))) return first;
    return { kind: "sum", base: first, offset: parseOffset(lexer) };
  }

  private group(): Operand {
    const { lexer } = this;
    if (lexer.accept("{")) return { kind: "vector", items: lexer.list("}", () => this.simpleOperand()) };
    if (lexer.accept("(")) return { kind: "list", items: lexer.list(")", () => this.simpleOperand()) };
    return this.simpleOperand();
  }

  private simpleOperand(): Operand {
    const { lexer } = this;
    if (lexer.is("number") || lexer.at("-")) return lexer.literal();
    const negated = lexer.accept("!");
    const name = lexer.take("word", "an operand");
    const operand: Operand = name === "_" ? { kind: "sink" } : { kind: "symbol", name };
    return negated ? { kind: "not", operand } : operand;
  }
}

function resolve(operand: Operand, scope: Scope): Operand {
  if (operand.kind === "symbol") return scope.find(operand.name) ?? operand;
  if ("base" in operand) operand.base = resolve(operand.base, scope);
  else if ("operand" in operand) operand.operand = resolve(operand.operand, scope);
  else if ("items" in operand) operand.items = operand.items.map((item) => resolve(item, scope));
  return operand;
}
