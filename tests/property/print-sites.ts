/**
 * Launch sites with plain children, such as people write.
 *
 * Children that conflict use memory that belongs to the parent's block, and one stream of that block. What they do there
 * comes to the same in any order, but only one at a time.
 */
import { type Fragment, printDetour } from "./print-detours.js";
import { conflicts, type Site, type Work } from "./programs.js";

export interface Surroundings {
  /** Makes the site's names unique. */
  number: number;
  /** The index of the parent's block, as an expression. */
  zone: string;
  /** The stream that conflicting children share. */
  stream: string;
  /** Another name for `table`. */
  twin: string;
}

interface Recipe {
  /** The argument for the child's `out`, and for its `in`. */
  out: string;
  in?: string;
  /** What item `i` does with its value `v`; or else the whole kernel, which has one item a thread. */
  item?: string;
  kernel?: string;
  /** The number of items, as an expression of the `n` that was drawn. */
  count?: string;
  cover?: Site["cover"];
  declaration?: string;
}

/** Memory that no other launch has. */
const SLOT = "slots + (2 * id + taken) * kSpan";
const LADDER = "ladders + (2 * id + taken) * kSpan";

function recipeOf(work: Work, { number, zone, twin }: Surroundings, value: string): Recipe {
  const table = `table + ${zone} * kTable`;
  const counter = `counter${number}`;
  const declaration = `__device__ unsigned ${counter}[4];`;
  const span = "min(n, int(kSpan))";
  const recipes: Record<Work, Recipe> = {
    histogram: { out: table, in: "keys + a % kKeys", item: "out[in[i]] += v;" },
    window: { out: `${table} + rank % 64`, item: "out[i] += v;" },
    atomicWindow: { out: table, item: "atomicAdd(out + i, v);" },
    maximum: { out: `peaks + ${zone} * kTable`, item: "if (v > out[i]) out[i] = v;" },
    aliased: { out: `${table} + rank % 8`, in: `${twin} + ${zone} * kTable + rank % 8`, item: "out[i] = in[i] + v;" },
    stamp: { out: `stamps + ${zone} * kStamp`, item: "out[i] = x;", count: "kStamp", cover: "ceil" },
    ticket: { out: "sums + 3", item: `if (i == 0) atomicAdd(out, mix(${counter}[zone]++) + v);`, declaration },
    exclusive: {
      out: "sums + 4",
      item: `if (i == 0) { atomicAdd(out, v + atomicAdd(${counter} + zone, 1)); __threadfence(); atomicSub(${counter} + zone, 1); }`,
      declaration,
    },
    lastBlock: {
      out: "sums + 5",
      in: `partials + ${zone} * 4`,
      cover: "three",
      declaration,
      kernel: `if (threadIdx.x != 0) return;
  volatile unsigned *parts = const_cast<unsigned *>(in);
  ${value} parts[blockIdx.x] = v;
  __threadfence();
  if (atomicInc(${counter} + zone, gridDim.x - 1) != gridDim.x - 1) return;
  __threadfence();
  atomicAdd(out, mix(parts[0] + 3 * parts[1] + 5 * parts[2]));`,
    },
    // Sixteen of these would not fit in the heap.
    heap: {
      out: "sums + 6",
      item: `if (i == 0) if (volatile unsigned *p = (unsigned *)malloc(600 << 10)) {
    for (int k = 0; k < 8; k++) p[k << 12] = v + k;
    atomicAdd(out, p[x % 8 << 12]); free((void *)p); }`,
    },
    atomics: { out: "sums + 16", in: "data + a % 1024", item: "atomicAdd(out + i % 4, v + in[i]);" },
    rows: { out: SLOT, in: "data + a % 1024", item: "out[i] += v + in[i];", count: span },
    inPlace: { out: SLOT, in: SLOT, item: "out[i] = 3 * in[i] + v;", count: span },
    steps: { out: "steps + id * kSpan", item: "out[i] = 31 * out[i] + v;", count: span },
    claim: {
      out: "claims",
      in: "keys + a % kKeys",
      item: "if (atomicCAS(out + in[i], 0, 1) == 0) atomicAdd(out + kKeys, mix(in[i])); atomicAdd(out + kKeys + 1, v);",
    },
    visit: { out: "levels", in: "keys + a % kKeys", item: "if (out[in[i]] == 0) out[in[i]] = 7;" },
    // Each thread waits for the next. The flags are found through memory, in each turn of the loop.
    wait: {
      out: LADDER,
      count: "min(n, 39)",
      cover: "exact",
      kernel: `unsigned **flags = (unsigned **)(out + 78); volatile unsigned *values = out + 39;
  ${value}
  if (i + 1 < n) { while (atomicAdd(*flags + i + 1, 0) == 0) {} __threadfence(); v += values[i + 1]; }
  values[i] = v; __threadfence(); atomicExch(*flags + i, 1);
  if (i == 0) atomicAdd(total, v);`,
    },
    tree: {
      out: "sums + 7",
      cover: "one",
      count: "1 + n % 2",
      kernel: `${value} if (i % 16 == 0) atomicAdd(out, v);
  __syncthreads();
  if (threadIdx.x == 0 && n > 0) SELF<<<2, blockDim.x, 0, cudaStreamFireAndForget>>>(ARGUMENTS);`,
    },
  };
  return recipes[work];
}

function inFrame(frame: Site["frame"], value: string, item: string): string {
  const frames: Record<Site["frame"], string> = {
    guarded: `if (i < n) { ${value} ${item} }`,
    early: `if (i >= n) return;\n  ${value} ${item}`,
    bare: `${value} ${item}`,
    strided: `for (; i < n; i += gridDim.x * blockDim.x) { ${value} ${item} }`,
    staged: `__shared__ unsigned staged[1024];
  staged[threadIdx.x] = mix(i); __syncthreads();
  if (i < n) { ${value} v += staged[(threadIdx.x + 1) % blockDim.x]; ${item} }`,
    serial: `if (i == 0) for (; i < n; i++) { ${value} ${item} }`,
  };
  return frames[frame];
}

/** What a child does ahead of its guard, and how it finds an item's value `v`. */
function itemValue(detour: Site["detour"], number: number): Fragment & { ahead: string } {
  const start = "unsigned v = mix(x + i);";
  if (detour === "none") return { declarations: [], ahead: "", text: start };
  if (detour === "trap") return { declarations: [], ahead: 'if (n < 0) asm("trap;");', text: start };
  // The parent has rounded the product, which a fused multiply-add would not.
  if (detour === "product")
    return {
      declarations: [],
      ahead: "",
      text: `${start} v += __float_as_uint(product - 1.2f); ${"v = mix(v); ".repeat(number % 2 ? 1 : 24)}`,
    };
  const { declarations, text } = printDetour(detour, detour === "named" ? "x" : "v", `scaled${number}`);
  return detour === "named"
    ? { declarations, ahead: text, text: start }
    : { declarations, ahead: "", text: `${start} ${text}` };
}

/** Takes out of a drawn site what would make it invalid, or slow to simulate. */
function settled(site: Site): Site {
  const { work, via, detour } = site;
  const threads = detour === "registers" ? Math.min(site.threads, 128) : site.threads;
  if (via === "crowd")
    return { ...site, threads: 7, size: 3, sizes: "constant", detour: "none", queue: "default", isTwice: false };
  const isTrapless = detour === "trap" && ["wait", "tree", "stamp"].includes(work);
  return {
    ...site,
    threads,
    size: detour === "registers" ? Math.min(site.size, 20) : site.size,
    detour: isTrapless ? "none" : detour,
    queue: work === "steps" ? "default" : site.queue,
  };
}

export function printSite(drawn: Site, surroundings: Surroundings): Fragment {
  const site = settled(drawn);
  const { work, frame, detour, via, threads, size } = site;
  const { number, zone } = surroundings;
  const value = itemValue(detour, number);
  const recipe = recipeOf(work, surroundings, value.text);
  const isBare = frame === "bare" && recipe.item !== undefined;
  const cover = isBare ? "exact" : (recipe.cover ?? site.cover);
  const [grid, block] = {
    ceil: [`(n + ${threads - 1}) / ${threads}`, `${threads}`],
    exact: ["1", "n"],
    one: ["1", `${threads}`],
    three: ["3", `${threads}`],
  }[cover];
  const body = recipe.kernel ?? inFrame(frame, value.text, recipe.item ?? "");

  const restrict =
    site.isRestricted && !["aliased", "inPlace", "lastBlock", "wait"].includes(work) ? "__restrict__ " : "";
  const parameters: [type: string, name: string, argument: string][] = [
    [`unsigned *${restrict}`, "out", recipe.out],
    [`const unsigned *${restrict}`, "in", recipe.in ?? ""],
    ["unsigned *", "total", "sums + 15"],
    ["int ", "n", "n"],
    ["unsigned ", "x", "a"],
    ["unsigned ", "zone", zone],
    ["float ", "product", "factor * factor"],
  ];
  const used = parameters.filter(([, name]) => name === "n" || new RegExp(`\\b${name}\\b`).test(value.ahead + body));
  const signature = used.map(([type, name]) => type + name).join(", ");
  const names = used.map(([, name]) => name).join(", ");
  const child = `${work}${number}`;
  const bounds =
    site.isBounded && cover !== "exact" && threads <= 128 && detour !== "registers"
      ? `__launch_bounds__(${threads}, ${threads < 128 ? 8 : 4}) `
      : "";
  const declarations = [
    ...value.declarations,
    ...(recipe.declaration ? [recipe.declaration] : []),
    `__global__ void ${bounds}${child}(${signature}) {
  ${value.ahead} int i = blockIdx.x * blockDim.x + threadIdx.x;
  ${body.replace("SELF", child).replace("ARGUMENTS", names.replace(/\bn\b/, "n - 1"))}
}`,
  ];

  let [target, shape] = [
    child,
    detour === "trap" && !isBare ? `${cover === "three" ? 3 : 1}, ${threads}` : `${grid}, ${block}`,
  ];
  if (via !== "direct") {
    const [who, queue] = {
      one: ["if (threadIdx.x == 0)", "0"],
      forget: ["if (threadIdx.x == 0)", "cudaStreamFireAndForget"],
      tail: ["if (threadIdx.x == 0)", "cudaStreamTailLaunch"],
      many: ["if (threadIdx.x % 11 == 0)", "0"],
      crowd: ["__syncthreads();", "0"],
    }[via];
    declarations.push(
      `__global__ void middle${number}(${signature}) { ${who} ${child}<<<${shape}, 0, ${queue}>>>(${names}); }`,
    );
    [target, shape] = [`middle${number}`, "1, 40"];
  }

  const queues = { default: "0", forget: "cudaStreamFireAndForget", perThread: "cudaStreamPerThread" };
  const stream = conflicts(work) ? surroundings.stream : queues[site.queue];
  const drawnCount = {
    random: `mix(a) % ${size}`,
    skewed: `mix(a) % 8 ? mix(a) % 3 : ${size} + a % ${2 * size}`,
    constant: `${size}`,
  }[site.sizes];
  const call = `${target}<<<${shape}, 0, ${stream}>>>(${used.map(([, , argument]) => argument).join(", ")});`;
  const prepare = work === "wait" ? `*(unsigned **)(${LADDER} + 78) = ${LADDER}; ` : "";
  const once = [SLOT, LADDER].includes(recipe.out)
    ? `if (n && taken < 2) { ${prepare}${call} taken++; }`
    : `if (n) ${call}`;
  const isCostly =
    (threads === 1024 && cover !== "exact") || ["wait", "tree"].includes(work) || ["registers", "pow"].includes(detour);
  const steps = [
    `int n = ${drawnCount};`,
    recipe.count ? `n = ${recipe.count};` : "",
    detour === "trap" && !isBare ? "if (rank == 2) n = -1;" : "",
    detour === "product" ? "float factor = 1.1f + a % 8 / 1024.f;" : "",
    once,
    site.isTwice ? `a++; ${once}` : "",
  ];
  const gate = isCostly ? `if (rank % ${threads === 1024 ? 32 : 8} == 2) ` : "";
  return { declarations, text: `${gate}{ ${steps.filter(Boolean).join(" ")} }\na = mix(a + 1);` };
}

/** Every thread launches a producer and counts itself. The last one's consumer comes after them all in the stream. */
export function printHandOver(salt: number, { number, zone }: Surroundings): Fragment {
  const declarations = [
    `__device__ unsigned arrived${number}[4];`,
    `__global__ void produce(unsigned *out, int n, unsigned x) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) atomicAdd(out, mix(x + i));
}`,
    `__global__ void consume(const unsigned *in, unsigned *total, int n) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) atomicAdd(total, mix(in[i] + i));
}`,
  ];
  const text = `{ int n = rank == 1 ? ${[9, 200, 2000, 6000][salt % 4]} : 1 + a % 8;
produce<<<(n + 127) / 128, 128>>>(products + id, n, a);
__threadfence();
if (atomicAdd(arrived${number} + ${zone}, 1) == size - 1) {
  __threadfence();
  consume<<<(size + 31) / 32, 32>>>(products + id - rank, sums + 15, size);
} }`;
  return { declarations, text };
}
