/**
 * Writes random programs as CUDA.
 *
 * Results depend on orders that CUDA promises, and on no other. Children in one stream update the same
 * cells; after each barrier, the default stream's children go on with the cells of another thread of the block.
 */
import { argument, helpers, printChild } from "./print-children.js";
import { type Fragment, printDetour } from "./print-detours.js";
import { printRoot } from "./print-host.js";
import { heavy, printInnerLoop, printTaskLoop } from "./print-loops.js";
import { printHandOver, printSite, type Surroundings } from "./print-sites.js";
import type { Condition, Detour, Launch, Program, Statement } from "./programs.js";

interface Place {
  /** Whether all live threads of the block come here together. */
  together: boolean;
  /** Whether it may be left by `break`. */
  inLoop: boolean;
  /** Whether a thread may come here more than once. */
  repeats: boolean;
  isTop: boolean;
}

const STATE =
  "unsigned *sums, unsigned *cells, unsigned *inputs, unsigned id, unsigned u, unsigned &a, unsigned &used, unsigned turn, cudaStream_t own";

function printCondition({ over, salt }: Condition): string {
  return {
    thread: `mix(a + ${salt}) % ${2 + (salt % 3)} == 0`,
    lanes: `rank < ${5 + 7 * salt}`,
    first: "rank == 0",
    warp: `(rank / 32 + ${salt}) % 2 == 0`,
    block: `(blockIdx.x + ${salt}) % 2 == 0`,
    grid: `u > ${salt}`,
  }[over];
}

/** The kernel has those of these variables that it uses. */
const LOCALS: [name: string, declaration: string][] = [
  [
    "common",
    "__shared__ cudaStream_t common;\nif (rank == 0) cudaStreamCreateWithFlags(&common, cudaStreamNonBlocking);\n__syncthreads();",
  ],
  ["board", "__shared__ volatile unsigned board;"],
  ["row", "unsigned *row = rows + id * kRow;"],
  ["mine", "unsigned *mine = seen + id * 256;"],
  ["turn", "unsigned turn = id;"],
  ["used", "unsigned used = 0;"],
  ["taken", "unsigned taken = 0;"],
];

function mentions(text: string, name: string): boolean {
  return new RegExp(`\\b${name}\\b`).test(text);
}

function flatten(statements: Statement[]): Statement[] {
  return statements.flatMap((it) => [
    it,
    ...flatten(it.kind === "if" ? [...it.yes, ...it.no] : it.kind === "for" ? it.body : []),
  ]);
}

function printProgram(program: Program): string {
  const { body, children, grid, block } = program;
  const [blocks, blockSize] = [grid[0] * grid[1], block[0] * block[1]];
  const isWide = blocks > 4;
  const isLinear = grid[1] === 1 && block[1] === 1;
  /** In a large grid, only a few threads launch or allocate. */
  const rarely = blocks * blockSize < 1024 ? "" : `if (id % ${isWide ? 211 : 15} == 2) `;
  const all = flatten(body);
  const launches = all.some(({ kind }) => ["site", "launch", "handOver", "malloc"].includes(kind));
  const declarations = new Set<string>();
  const kinds = new Set<string>();
  /** The statements that a program may have only once, and "return" once a thread may have left. */
  const printed = new Set<Statement["kind"]>();
  let names = 0;

  function include(fragment: Fragment): string {
    for (const declaration of fragment.declarations) declarations.add(declaration);
    return fragment.text;
  }

  function isFirst(kind: Statement["kind"]): boolean {
    return !printed.has(kind) && Boolean(printed.add(kind));
  }

  function surroundings(): Surroundings {
    return {
      number: names++,
      zone: blocks === 1 ? "0" : grid[1] === 1 ? "blockIdx.x" : "(blockIdx.x + gridDim.x * blockIdx.y)",
      stream: program.sharing === "created" ? "common" : "0",
      twin: program.passing === "restricted" ? "table" : "twin",
    };
  }

  function printCompute(detour: Detour, place: Place): string {
    const isTooLarge = detour === "registers" && (program.isBounded || blockSize > 256 || isWide);
    const isInvalid = isTooLarge || (detour === "named" && place.repeats);
    return include(printDetour(isInvalid ? "callee" : detour, "a", `scaled${names++}`));
  }

  function printLaunch(launch: Launch): string {
    const { stream, shape, threads, size, spread, checks, through } = launch;
    kinds.add(stream);
    const cellsOf = (owner: string, number: number) => `cells + ((${owner}) * kStreams + ${number}) * kCells`;
    if (stream === "tail")
      return `if (mix(a) % 16 == 0) audit<<<1, kStreams * kCells, 0, cudaStreamTailLaunch>>>(sums + 9, ${cellsOf("id", 0)});`;
    const number = launch.child % children.length;
    const [grid, block] = {
      ceil: [`(n + ${threads - 1}) / ${threads}`, `${threads}`],
      shift: ["(n + 31) >> 5", "32"],
      float: [`unsigned(ceilf(n / ${threads}.f))`, `${threads}`],
      exact: ["1", "n"],
      boxes: ["dim3(1 + n % 2, 1 + a % 2, 1 + u % 2)", "dim3(1 + n % 9, 1 + a % 3, 2)"],
      fixed: ["2", `${threads}`],
      invalid: ["n % 5", "a % 7 ? 32 : 1025"],
    }[shape];
    const [handle, cells] = {
      default: ["0", cellsOf("turn", 0)],
      forget: ["cudaStreamFireAndForget", "nullptr"],
      fresh: ["fresh", "nullptr"],
      own: ["own", cellsOf("id", 1)],
      perThread: ["cudaStreamPerThread", cellsOf("id", 2)],
    }[stream];
    const sources = { constant: "41u", uniform: "u", thread: "a" };
    const { types, style } = children[number];
    declarations.add(printChild(children[number], number));
    const args = types.map((type, at) => `, ${argument(type, sources[spread[at]])}`).join("");
    const text = `if (used < kInputs) {
  unsigned n = mix(a) % ${size}, *input = inputs + id * kInputs + used++; *input = a; dim3 block(${block});
  ${stream === "fresh" ? "cudaStream_t fresh; cudaStreamCreateWithFlags(&fresh, cudaStreamNonBlocking);" : ""}
  child${number}<<<${grid}, block, ${style === "dynamic" ? "4 * block.x * block.y * block.z" : 0}, ${handle}>>>(sums, ${cells}, input, n${args});
  ${checks ? "a += cudaGetLastError();" : ""} ${stream === "fresh" ? "cudaStreamDestroy(fresh);" : ""}
} a = mix(a + 1);`;
    if (through === "kernel") return text;
    const name = `spawn${names++}`;
    const call = (depth: string) => `${name}(sums, cells, inputs, id, u, a, used, turn, own, ${depth});`;
    const deeper = through === "recursion" ? `if (depth) ${call("depth - 1")} a ^= depth;` : "";
    declarations.add(`static __device__ __noinline__ void ${name}(${STATE}, unsigned depth) { ${text} ${deeper} }`);
    return call("a % 2");
  }

  function printAtomic(form: string, salt: number): string {
    const forms: Record<string, string> = {
      one: "atomicAdd(sums + 10, a);",
      few: `atomicSub(sums + 24 + a % 3, ${salt});`,
      many: "atomicXor(sums + 32 + a % 31, a);",
      max: "atomicMax(sums + 11, a);",
      wide: "atomicAdd(reinterpret_cast<unsigned long long *>(sums + 12), 77777ull * a);",
      slot: "list[atomicAdd(listed, 1) % kList] = a;",
      slots:
        "{ unsigned n = a % 3, at = atomicAdd(listed, n); for (unsigned k = 0; k < n; k++) list[(at + k) % kList] = a + k; }",
    };
    return forms[form];
  }

  /** Whether every thread comes here, once. */
  function mayWait(place: Place): boolean {
    return place.isTop && !printed.has("return") && !isWide;
  }

  function print(statement: Statement, place: Place): string {
    switch (statement.kind) {
      case "launch":
        return `${rarely}{ ${printLaunch(statement)} }`;
      case "site":
        return `${rarely}{ ${include(printSite(statement, surroundings()))} }`;
      case "handOver":
        return !place.repeats && blockSize < 1024 && isFirst("handOver")
          ? include(printHandOver(statement.salt, surroundings()))
          : "";
      case "inner":
        return printInnerLoop({ ...statement, length: isWide ? "short" : statement.length });
      case "tasks":
        return printTaskLoop(statement.form === "keyed" && !isLinear ? "store" : statement.form, statement.salt);
      case "compute":
        return printCompute(statement.detour, place);
      case "branch":
        return `if (a % 4 == 0) { ${[0, 10, 20, 30, 40, 50, 60].map((salt) => heavy("a", salt + statement.salt)).join("\n")} }`;
      case "waitInBlock":
        // Each thread waits for the next, in runs of eight.
        return mayWait(place) && isFirst("waitInBlock")
          ? `if (rank % 8 < 7 && rank + 1 < size) { while (atomicAdd(flags + 2 * id + 2, 0) == 0) {} __threadfence(); a += flags[2 * id + 3]; }
flags[2 * id + 1] = a; __threadfence(); atomicExch(flags + 2 * id, 1);`
          : "";
      case "waitInGrid":
        return mayWait(place) && !launches && isFirst("waitInGrid")
          ? `atomicAdd(sums + 63, a); __syncthreads();
if (rank == 0) { __threadfence(); atomicAdd(arrivals, 1); while (atomicAdd(arrivals, 0) < gridDim.x * gridDim.y) {} __threadfence(); }
__syncthreads(); a += atomicAdd(sums + 63, 0);`
          : "";
      case "atomic":
        return printAtomic(statement.form, statement.salt);
      case "heavy":
        return heavy("a", statement.salt);
      case "switch":
        return `switch (a % 3) { case 0: ${heavy("a", 1)} break; case 1: ${heavy("a", 20)} row[1] += a; break; default: a++; }`;
      case "collatz":
        return "for (unsigned x = a % 40 + 1; x > 1; x = x % 2 ? 3 * x + 1 : x / 2) a = mix(mix(mix(a + x) + 1) + 2);";
      case "readRow":
        return `a += row[mix(a) % ${2 + statement.salt}];`;
      case "barrier":
        return place.together ? "__syncthreads(); turn = id - rank + (turn + 1 - (id - rank)) % size;" : "";
      case "exchange":
        // The sum of what the threads that are still alive put in.
        return place.together
          ? "__syncthreads(); board = 0; __syncthreads(); atomicAdd(const_cast<unsigned *>(&board), a); __syncthreads(); a += board;"
          : "";
      case "vote":
        return place.together ? "a += __ballot_sync(~0u, a & 1);" : "";
      case "malloc": {
        const end =
          statement.freedBy === "self"
            ? "a += p[0] + p[last]; free(p);"
            : "release<<<1, 1, 0, cudaStreamFireAndForget>>>(sums + 14, p, last);";
        return `${rarely}{ unsigned last = 1 + a % 9, *p = (unsigned *)malloc(4 * last + 4); a += size_t(p) % 16; p[0] = a, p[last] = id; ${end} }`;
      }
      case "return":
        printed.add("return");
        return `if (${printCondition(statement.condition)}) { results[id] = ~a; return; }`;
      case "break":
      case "continue": {
        const isAllowed = place.inLoop && (!place.together || ["block", "grid"].includes(statement.condition.over));
        return isAllowed ? `if (${printCondition(statement.condition)}) ${statement.kind};` : "";
      }
      case "if": {
        const inner = {
          ...place,
          isTop: false,
          together: place.together && ["block", "grid"].includes(statement.condition.over),
        };
        // A thread must not leave a loop whose barriers the others go on to.
        if (place.together && !inner.together) inner.inLoop = false;
        return `if (${printCondition(statement.condition)}) {\n${printAll(statement.yes, inner)}\n} else {\n${printAll(statement.no, inner)}\n}`;
      }
      case "for": {
        const { over, salt } = statement.trips;
        const count = { thread: `mix(a + ${salt}) % 4`, block: "1 + blockIdx.x % 2", constant: `${2 + (salt % 2)}` }[
          over
        ];
        const k = `k${names++}`;
        const inner = { together: place.together && over !== "thread", inLoop: true, repeats: true, isTop: false };
        return `for (unsigned ${k} = ${count}; ${k} > 0; ${k}--) {\na += ${k};\n${printAll(statement.body, inner)}\n}`;
      }
    }
  }

  function printAll(statements: Statement[], place: Place): string {
    return statements.map((statement) => print(statement, place)).join("\n");
  }

  const text = printAll(body, { together: true, inLoop: false, repeats: false, isTop: true });
  const own = kinds.has("own") ? `${rarely}cudaStreamCreateWithFlags(&own, cudaStreamNonBlocking);` : "";
  const kernel = [
    isLinear
      ? "const unsigned size = blockDim.x, rank = threadIdx.x, id = blockIdx.x * size + rank;"
      : `const unsigned size = blockDim.x * blockDim.y, rank = threadIdx.x + blockDim.x * threadIdx.y;
const unsigned id = (blockIdx.x + gridDim.x * blockIdx.y) * size + rank;`,
    "unsigned a = mix(id + 1);",
    ...LOCALS.filter(([name]) => mentions(text, name)).map(([, declaration]) => declaration),
    mentions(text, "own") ? `cudaStream_t own = 0; ${own}` : "",
    text,
    "results[id] = a;",
  ].join("\n");
  const declared = [...declarations].join("\n");
  const needs = {
    isCooperative: printed.has("waitInGrid"),
    keepsPendingLimit: all.some((it) => it.kind === "site" && it.via === "crowd"),
  };
  return [
    ...Object.keys(helpers).flatMap((name) => (mentions(declared + text, name) ? [helpers[name]] : [])),
    declared,
    printRoot(kernel, program, needs),
  ].join("\n");
}

/** One source file that runs the programs in turn, as the namespaces p0, p1 and so on, and prints a line for each. */
export function printBundle(programs: readonly Program[]): string {
  const source = `#include "world.h"
${programs.map((program, at) => `namespace p${at} {\n${printProgram(program)}\n}`).join("\n")}
int main() {
${programs.map((_, at) => `  printf("p${at}"), p${at}::run(), puts(""), fflush(stdout), cudaDeviceReset();`).join("\n")}
}
`;
  return source.replaceAll(/\n\s*\n/g, "\n");
}
