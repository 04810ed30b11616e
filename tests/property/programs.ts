/**
 * Random programs as trees. print.ts turns any such tree into valid CUDA whose results do not depend on the schedule, so
 * a shrinker may take statements out freely.
 */
import fc from "fast-check";

type Drawn<A> = A extends fc.Arbitrary<infer T> ? T : never;

const small = fc.integer({ min: 0, max: 7 });
const of = fc.constantFrom;

function weighted<const Choices extends [number, fc.Arbitrary<unknown>][]>(
  ...choices: Choices
): fc.Arbitrary<Drawn<Choices[number][1]>> {
  const all = fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
  return all as fc.Arbitrary<Drawn<Choices[number][1]>>;
}

const condition = fc.record({ over: of("thread", "thread", "lanes", "first", "warp", "block", "grid"), salt: small });
const trips = fc.record({ over: of("thread", "thread", "block", "constant"), salt: small });

/** Ways to compute a value that are hard to move or to copy. */
const detour = of("callee", "pointer", "roomy", "registers", "sin", "sin", "pow", "carry", "carry", "named", "lane");

/** Children that are right only if those in their stream run one at a time. */
const CONFLICTING = [
  "histogram",
  "window",
  "atomicWindow",
  "maximum",
  "aliased",
  "stamp",
  "ticket",
  "exclusive",
  "lastBlock",
  "heap",
] as const;
/** Children whose results need no order between different threads' launches. */
const COMMUTING = ["atomics", "rows", "inPlace", "steps", "claim", "visit", "wait", "tree"] as const;
export type Work = (typeof CONFLICTING)[number] | (typeof COMMUTING)[number];

export function conflicts(work: Work): boolean {
  return CONFLICTING.some((it) => it === work);
}

/** A launch of a plain child of its own. With "many" or "crowd", the launches of a kernel in between may conflict. */
function siteOf(works: readonly Work[], vias: readonly ("direct" | "one" | "forget" | "tail" | "many" | "crowd")[]) {
  return fc.record({
    kind: of("site"),
    work: of(...works),
    frame: of("guarded", "guarded", "guarded", "early", "bare", "strided", "staged", "serial"),
    detour: weighted([9, of("none")], [8, detour], [2, of("product")], [2, of("carry")], [1, of("trap")]),
    via: of(...vias),
    queue: of("default", "default", "forget", "forget", "perThread"),
    cover: of("ceil", "ceil", "ceil", "exact", "one", "three"),
    threads: of<number>(32, 32, 32, 64, 64, 7, 128, 128, 1024),
    size: of<number>(3, 20, 20, 70, 300),
    sizes: of("random", "skewed", "skewed", "constant"),
    isTwice: of(false, false, false, true),
    isRestricted: fc.boolean(),
    isBounded: of(false, false, false, true),
  });
}

const DIRECT = Array<"direct">(9).fill("direct");
const commutingSite = siteOf(
  [...COMMUTING, "atomics", "atomics", "rows", "rows"],
  [...DIRECT, "one", "forget", "tail"],
);
const conflictingSite = weighted(
  [8, siteOf([...CONFLICTING, "histogram", "window"], [...DIRECT, "one", "forget", "tail", "many"])],
  [1, siteOf(["rows", "inPlace", "steps"], ["many"])],
);

/** A launch of one of the program's `children`, with awkward shapes and arguments. */
const launch = fc.record({
  kind: of("launch"),
  child: small,
  stream: of("default", "default", "forget", "forget", "fresh", "own", "perThread", "tail"),
  shape: of("ceil", "ceil", "ceil", "shift", "float", "exact", "boxes", "fixed", "invalid"),
  threads: of(32, 32, 64, 7, 48, 128),
  size: of(3, 20, 20, 70, 300),
  /** For each argument: constant, the same in all threads, or different. */
  spread: fc.array(of("constant", "uniform", "thread"), { minLength: 3, maxLength: 3 }),
  checks: of(false, false, false, false, true),
  through: of("kernel", "kernel", "kernel", "callee", "recursion"),
});

const innerLoop = fc.record({
  kind: of("inner"),
  body: weighted(
    [5, of("sum", "min", "max", "xor", "pair", "guarded", "picked", "map", "gather", "atomic")],
    [2, of("carried", "shifted", "search", "append", "float")],
    [3, of("firstSeen", "firstSeen", "claim", "inbox", "mirrored", "carry")],
  ),
  length: of("short", "skewed", "skewed", "even", "huge"),
  counter: of("int", "unsigned", "long", "pointer", "down", "step"),
  annotated: fc.boolean(),
});

const costly = fc.record({ kind: of("heavy", "switch", "collatz", "branch"), salt: small });
const compute = fc.record({ kind: of("compute"), detour });
const sync = fc.record({ kind: of("barrier", "barrier", "exchange", "vote", "readRow", "waitInBlock"), salt: small });
const jump = fc.record({ kind: of("return", "return", "break", "continue"), condition });
const atomic = fc.record({
  kind: of("atomic"),
  form: of("one", "few", "many", "max", "wide", "slot", "slots"),
  salt: small,
});
const malloc = fc.record({ kind: of("malloc"), freedBy: of("self", "child") });
const tasks = fc.record({
  kind: of("tasks"),
  form: of("store", "total", "carried", "annotated", "keyed"),
  salt: small,
});
const handOver = fc.record({ kind: of("handOver"), salt: small });
const waitInGrid = fc.record({ kind: of("waitInGrid") });

export type Condition = Drawn<typeof condition>;
export type Detour = Drawn<typeof detour>;
export type Site = Drawn<typeof commutingSite>;
export type Launch = Drawn<typeof launch>;
export type InnerLoop = Drawn<typeof innerLoop>;
export type Statement =
  | Site
  | Launch
  | InnerLoop
  | Drawn<typeof costly | typeof compute | typeof sync | typeof jump | typeof atomic | typeof malloc>
  | Drawn<typeof tasks | typeof handOver | typeof waitInGrid>
  | { kind: "if"; condition: Condition; yes: Statement[]; no: Statement[] }
  | { kind: "for"; trips: Drawn<typeof trips>; body: Statement[] };

type Statements = fc.Arbitrary<Statement>;

function some(statement: Statements, minLength: number, maxLength: number): fc.Arbitrary<Statement[]> {
  return fc.array(statement, { minLength, maxLength });
}

/** The statement, at times inside branches and loops. */
function nested(leaf: Statements, depth: number, others: Statements = leaf): Statements {
  if (depth === 0) return leaf;
  const inner = nested(leaf, depth - 1, others);
  const body = fc.tuple(some(others, 0, 1), inner).map(([before, last]) => [...before, last]);
  return weighted(
    [5, leaf],
    [2, fc.record({ kind: of("if"), condition, yes: body, no: some(inner, 0, 1) })],
    [1, fc.record({ kind: of("for"), trips, body })],
  );
}

function sequence(...parts: fc.Arbitrary<Statement[]>[]): fc.Arbitrary<Statement[]> {
  return fc.tuple(...parts).map((lists) => lists.flat());
}

const STYLES = [
  "guarded",
  "guarded",
  "guarded",
  "strided",
  "everyone",
  "callee",
  "shared",
  "dynamic",
  "returns",
  "vote",
  "nested",
  "recursive",
  "chain",
  "relay",
] as const;

function childOf(styles: readonly (typeof STYLES)[number][]) {
  return fc.record({
    style: of(...styles),
    types: fc.array(of("char", "short", "unsigned", "long long", "float", "double", "bool", "int3", "Mixed"), {
      maxLength: 3,
    }),
    salt: small,
  });
}
export type Child = Drawn<ReturnType<typeof childOf>>;

type Extent = readonly [x: number, y: number];

export interface Program {
  body: Statement[];
  children: Child[];
  grid: Extent;
  block: Extent;
  /** How the kernel gets its arrays. Unless they are restricted, some of them are the same memory. */
  passing: "pointers" | "restricted" | "struct";
  /** The stream that the conflicting children of a block share. */
  sharing: "default" | "created";
  isBounded: boolean;
}

const blocks = of<Extent[]>([32, 1], [64, 1], [64, 1], [45, 1], [8, 5], [96, 1], [128, 1], [3, 1], [16, 4], [1024, 1]);

function programOf(body: fc.Arbitrary<Statement[]>, rest: Partial<Drawers> = {}): fc.Arbitrary<Program> {
  return fc.record({
    body,
    children: fc.array(childOf(STYLES), { minLength: 1, maxLength: 2 }),
    grid: of<Extent[]>([1, 1], [1, 1], [2, 1], [3, 1], [2, 2]),
    block: blocks,
    passing: of("pointers", "restricted", "restricted", "struct"),
    sharing: of("default", "default", "default", "default", "default", "created"),
    isBounded: of(false, false, false, true),
    ...rest,
  });
}
type Drawers = { [Field in keyof Program]: fc.Arbitrary<Program[Field]> };

const aside = weighted([3, jump], [3, sync], [1, compute], [1, atomic]);
const flatLeaf = weighted([3, innerLoop], [2, costly], [2, compute], [2, atomic], [1, tasks], [2, sync], [1, jump]);
const anyLeaf = weighted([6, launch], [1, commutingSite], [8, flatLeaf], [1, malloc]);

function launching(first: Statements, second: Statements): fc.Arbitrary<Program> {
  const more = weighted([2, nested(second, 1, aside)], [1, aside]);
  return programOf(sequence(some(aside, 0, 1), some(nested(first, 1, aside), 1, 1), some(more, 0, 1)));
}

/** Each kind of program gives some passes something to decide, which a free mix of statements seldom does. */
export const themes = {
  conflicting: launching(
    weighted([8, conflictingSite], [1, handOver]),
    weighted([2, conflictingSite], [1, commutingSite]),
  ),
  commuting: launching(commutingSite, commutingSite),
  /** Under the default limit of pending launches, which holds only while the kernels in between take turns. */
  crowd: programOf(some(siteOf(["window", "ticket", "atomics"], ["crowd"]), 1, 1), {
    grid: of<Extent[]>([1, 1]),
    block: of<Extent[]>([64, 1]),
  }),
  /** Enough sites for them to share the runtime, and at times to become functions. */
  sites: programOf(some(commutingSite, 8, 14), {
    grid: of<Extent[]>([1, 1], [2, 1]),
    block: of<Extent[]>([32, 1], [45, 1]),
  }),
  chain: programOf(sequence(some(nested(launch, 1, aside), 1, 1), some(malloc, 0, 1)), {
    children: fc.array(childOf(["chain", "relay"]), { minLength: 1, maxLength: 1 }),
    block: of<Extent[]>([3, 1], [32, 1]),
  }),
  loops: programOf(
    sequence(
      some(nested(innerLoop, 1, flatLeaf), 1, 1),
      some(weighted([4, compute], [3, flatLeaf], [1, waitInGrid]), 0, 2),
    ),
    { block: weighted([2, blocks], [1, of<Extent[]>([1024, 1])]) },
  ),
  branches: programOf(
    sequence(some(weighted([2, tasks], [1, costly]), 1, 1), some(weighted([2, atomic], [1, malloc]), 0, 2)),
  ),
  /** Grid-stride loops are taken only in grids that fill the device. */
  wide: programOf(sequence(some(costly, 1, 1), some(anyLeaf, 0, 2)), {
    grid: of<Extent[]>([300, 1], [150, 2]),
    block: of<Extent[]>([96, 1], [100, 1], [20, 5]),
  }),
  mixed: programOf(some(nested(anyLeaf, 2), 1, 4)),
} satisfies Record<string, fc.Arbitrary<Program>>;
export type Theme = keyof typeof themes;
