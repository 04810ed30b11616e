/**
 * What a piece of inline PTX does. It is understood if its instructions are in the table below, and each name in it is
 * an operand, a special register or its own. Anything else may do anything.
 */
import { InlineAsm, type Instruction } from "../llvm/index.js";
import { ALL_EFFECTS, Effect, MEMORY } from "./effect-kinds.js";
import { identifiesGrid, indexRegisters } from "./special-registers.js";

/** Matches `%tid.x` and the like. Registers that the assembly declares for itself have other names. */
export const SPECIAL_REGISTER =
  /%((?:n?tid|n?ctaid|n?clusterid|cluster_n?ctaid)(?:\.\w)?|gridid|envreg\d+|\w*smem_\w+|cluster_n?ctarank|is_explicit_cluster|current_graph_exec|laneid|lanemask_\w+|n?warpid|n?smid|clock\w*|globaltimer\w*|pm\d\w*)\b/g;

export interface InlinePtx {
  effects: number;
  /** The special registers that it reads. */
  registers: string[];
  /** Whether it means the same in any function, however many copies of it that holds. */
  isRelocatable: boolean;
  /** What pins it, to follow "inline PTX that". */
  obstacle?: string;
}

/** Functions of their operands and, for some, of the carry flag. */
const ARITHMETIC = `abs add addc and bfe bfi bfind bmsk brev clz cnot copysign cos createpolicy cvt cvta div dp2a dp4a ex2
  fma fns isspacep lg2 lop3 mad mad24 madc max min mov mul mul24 neg not or popc prmt rcp rem rsqrt sad selp set setp
  shf shl shr sin slct sqrt sub subc szext tanh testp xor v(?:add|sub|absdiff|min|max|set|avrg)[24]? vshl vshr vmad`;

/** The first pattern that matches an instruction's opcode and modifiers decides. */
const opcodeEffects: [RegExp, number][] = [
  [new RegExp(`^(${ARITHMETIC.split(/\s+/).join("|")}|bra)\\b`), 0],
  [/^exit$/, Effect.exits],
  [/^(trap|brkpt|pmevent)\b/, Effect.pinned | MEMORY],
  [/^(shfl|vote|match|redux|elect|mma|movmatrix)\b/, Effect.warpSync | Effect.readsLane],
  [/^(bar\.warp|wmma|ldmatrix|stmatrix)\b/, Effect.warpSync | Effect.readsLane | MEMORY],
  [/^(bar|barrier)\b/, Effect.otherBarrier | MEMORY],
  [/^activemask\b/, Effect.readsLane],
  // A thread can wait only for the copies that it started itself.
  [/^cp\.(async|reduce)\b/, Effect.readsLane | MEMORY],
  [/^(atom|mbarrier)\b|^ld\..*\b(volatile|relaxed|acquire|cv|cg|mmio)\b/, Effect.polls | MEMORY],
  [/^(griddepcontrol|mapa|getctarank|clusterlaunchcontrol)\b/, Effect.readsGridIdentity],
  [/^(ld|ldu|tex|tld4|txq|suld|suq|prefetchu?)\b/, Effect.readsMemory],
  [/^(st|red|sust|sured|membar|fence|discard|applypriority|nanosleep)\b/, MEMORY],
];

/** Stands for `%=`, which makes a name unique to one copy of the statement. */
const UNIQUE = "$unique";
const NAME = /(?<![\w.$%])[%$a-zA-Z_][\w$]*(?:\.\w+)?/g;
/** A brace, a label, or a statement with its guard, its opcode or directive, and its operands. */
const PART = /[\s;]*(?:([{}])|([\w$%]+)\s*:(?!:)|(@\s*!?\s*[\w$%]+\s+)?(\.?[a-z][\w.:]*)([^;]*);)/gy;

interface Statement {
  opcode: string;
  isGuarded: boolean;
  /** The names in it that the assembly does not declare. */
  foreign: string[];
}

export function inlinePtxEffects(asm: InlineAsm): InlinePtx {
  const unknown = (obstacle: string): InlinePtx => ({
    effects: ALL_EFFECTS,
    registers: [],
    isRelocatable: false,
    obstacle,
  });
  const parsed = parse(asm.text);
  if (!parsed) return unknown("is not complete in itself");
  const { statements, exported } = parsed;
  let effects = asm.constraints.includes("~{memory}") ? MEMORY : 0;
  let obstacle = exported && `declares '${exported}' outside braces`;
  const registers: string[] = [];
  for (const { opcode, foreign } of statements) {
    const own = opcodeEffects.find(([pattern]) => pattern.test(opcode))?.[1];
    if (own === undefined) return unknown(`uses '${opcode}'`);
    if (own & Effect.pinned) obstacle ??= `uses '${opcode}'`;
    effects |= own;
    for (const name of foreign) {
      if (name.match(SPECIAL_REGISTER)?.[0] !== name) return unknown(`names '${name}'`);
      registers.push(name.slice(1));
      effects |= registerEffect(name.slice(1), opcode);
    }
  }
  if (sharesCarry(statements)) obstacle ??= "shares the carry flag with another statement";
  if (obstacle) effects |= Effect.pinned | MEMORY;
  if (effects & Effect.polls && statements.some(({ opcode }) => /^bra\b/.test(opcode))) effects |= Effect.spins;
  return { effects, registers, isRelocatable: !exported, obstacle };
}

/** Undefined for any instruction but a call of inline PTX. */
export function inlinePtxOf({ target }: Instruction): InlinePtx | undefined {
  return target instanceof InlineAsm ? inlinePtxEffects(target) : undefined;
}

function registerEffect(register: string, opcode: string): number {
  if (identifiesGrid(register)) return Effect.readsGridIdentity;
  if (!indexRegisters.includes(register)) return Effect.readsLane;
  // An index can be replaced by a 32-bit operand, which a 16-bit move does not accept.
  return /16$/.test(opcode) ? Effect.readsGridIdentity : Effect.readsIndex;
}

/** Whether it may read a carry that it has not set, or sets one that it does not read. */
function sharesCarry(statements: readonly Statement[]): boolean {
  let [isSet, isLeft] = [false, false];
  for (const { opcode, isGuarded } of statements) {
    const [reads, writes] = [/^(add|sub|mad)c\b/.test(opcode), /\.cc\b/.test(opcode)];
    if (reads && !isSet) return true;
    if (reads || writes) isLeft = writes;
    isSet ||= writes && !isGuarded;
  }
  return isLeft;
}

/**
 * Undefined if the text ends within a statement or a pair of braces.
 * @returns the instructions, and the first name that is declared for the rest of the function to see
 */
function parse(text: string): { statements: Statement[]; exported?: string } | undefined {
  const code = text
    .replace(/\/\/.*|\/\*[\s\S]*?\*\//g, " ")
    .replace(/\$(\$|\{:uid\}|\{\d+(?::\w+)?\}|\d+)/g, (_, what) => ({ $: "$", "{:uid}": UNIQUE })[what as "$"] ?? "0")
    .replace(/[\s;]+$/, (end) => (end.includes(";") ? ";" : ""));
  const outermost: string[] = [];
  let scopes = [outermost];
  const found: { opcode: string; isGuarded: boolean; names: string[]; scopes: string[][] }[] = [];
  let end = 0;
  for (const { 0: whole, 1: brace, 2: label, 3: guard, 4: opcode, 5: operands } of code.matchAll(PART)) {
    end += whole.length;
    if (brace) scopes = brace === "{" ? [[], ...scopes] : scopes.slice(1);
    else if (label) scopes[0].push(label);
    else if (/^\.reg\b/.test(opcode)) scopes[0].push(...(operands.match(/(?<![\w.$%])[%$a-zA-Z_][\w$]*<?/g) ?? []));
    else if (opcode !== ".pragma") {
      found.push({ opcode, isGuarded: Boolean(guard), names: `${guard ?? ""} ${operands}`.match(NAME) ?? [], scopes });
    }
    if (scopes.length === 0) return undefined;
  }
  if (scopes.length > 1 || /[^\s;]/.test(code.slice(end))) return undefined;
  // `.reg .u32 t<4>` declares t0 to t3.
  const isIn = (scope: readonly string[], name: string): boolean =>
    scope.includes(name) || scope.includes(name.replace(/\d+$/, "<"));
  const statements = found.map(({ names, scopes: visible, ...rest }) => ({
    ...rest,
    foreign: names.filter((name) => !/^(_|WARP_SZ)$/.test(name) && !visible.some((it) => isIn(it, name.split(".")[0]))),
  }));
  return { statements, exported: outermost.find((name) => !name.includes(UNIQUE))?.replace("<", "") };
}
