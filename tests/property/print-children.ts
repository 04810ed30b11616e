/** The child kernels of a random program. Each thread that does anything adds all that it knows to a sum. */
import type { Child } from "./programs.js";

const PLACE =
  "mix(mix(threadIdx.x + 99 * threadIdx.y + 999 * threadIdx.z) + blockIdx.x + 77 * blockIdx.y + 777 * blockIdx.z) * " +
  "(blockDim.x + 5 * blockDim.y + 11 * blockDim.z + 2 * gridDim.x + 13 * gridDim.y + 17 * gridDim.z)";
const RANK = "(threadIdx.x + blockDim.x * (threadIdx.y + blockDim.y * threadIdx.z))";
const VOLUME = "(blockDim.x * blockDim.y * blockDim.z)";

/** Functions and kernels that a program has if it names them. */
export const helpers: Record<string, string> = {
  place: `__device__ __noinline__ unsigned place() { return ${PLACE}; }`,
  leaf: `__global__ void leaf(unsigned *sum, unsigned n, unsigned x) {
  unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < n) atomicAdd(sum, mix(x + i));
}`,
  release:
    "__global__ void release(unsigned *sum, unsigned *memory, unsigned last) { atomicAdd(sum, memory[0] ^ memory[last]), free(memory); }",
  audit:
    "__global__ void audit(unsigned *sum, const unsigned *cells) { atomicAdd(sum, mix(cells[threadIdx.x] + threadIdx.x)); }",
};

/** An argument of a type, made from an unsigned expression. */
export function argument(type: string, from: string): string {
  if (type === "int3") return `make_int3(${from}, 3, ${from} >> 3)`;
  if (type === "Mixed") return `Mixed{char(${from}), double(${from} % 100), {1, short(${from} >> 4), 3}}`;
  return type === "bool" ? `(${from} % 3 == 0)` : `(${type})(${from} % 100)`;
}

function fold(type: string, name: string): string {
  if (type === "int3") return `${name}.x + 3 * ${name}.y + ${name}.z`;
  // Each thread has a copy of its own to change.
  if (type === "Mixed")
    return `(${name}.parts[i % 3] += 2) + ${name}.tag + unsigned(${name}.weight) + ${name}.parts[1]`;
  return `unsigned(${name})`;
}

export function printChild({ style, types, salt }: Child, number: number): string {
  const name = `child${number}`;
  const known = ["*input", ...types.map((type, at) => `mix(${fold(type, `p${at}`)})`)].join(" + ");
  const add = (more: string) => `atomicAdd(sums + ${number}, mix(${known} + i) + ${more});`;
  const isFirstRow = "!(threadIdx.y | threadIdx.z | blockIdx.y | blockIdx.z)";
  const update = `if (cells && i < kCells && ${isFirstRow}) cells[i] = cells[i] * 31 + *input + ${salt};`;
  const again = (n: string) => `(sums, nullptr, input, ${n}${types.map((_, at) => `, p${at}`).join("")})`;
  const bodies: Record<Child["style"], string> = {
    guarded: `if (i < n) { ${update} ${add(PLACE)} }`,
    strided: `for (; i < n; i += gridDim.x * blockDim.x) { ${update} ${add("1")} }`,
    everyone: `${update} ${add(PLACE)}`,
    callee: `if (i >= n) return; ${update} ${add("place()")}`,
    shared: `__shared__ unsigned s[1024]; s[${RANK}] = ${PLACE}; __syncthreads(); ${update} ${add(`3 * s[(${RANK} + 1) % ${VOLUME}] * i`)}`,
    dynamic: `extern __shared__ unsigned d[]; d[${RANK}] = ${PLACE}; __syncthreads(); ${add(`d[${VOLUME} - 1 - ${RANK}] * i`)}`,
    returns: `if (i >= n) return; unsigned odd = __syncthreads_count(mix(i) & 1); ${update} ${add("odd")}`,
    vote: `unsigned mask = __ballot_sync(~0u, mix(i + n) & 1); ${update} ${add(`mask * ${RANK}`)}`,
    nested: `if (i >= n) return; ${update} ${add("2")}
      if (mix(i + n) % 16 == 0) leaf<<<1 + i % 2, 32, 0, ${salt % 2 ? "cudaStreamFireAndForget" : "0"}>>>(sums + 8, 9 + i % 40, i);`,
    recursive: `if (i >= n) return; ${update} ${add("3")}
      if (i < 2 && n > 8 && ${isFirstRow}) ${name}<<<1, 32, 0, cudaStreamFireAndForget>>>${again("n / 8")};`,
    chain: `${update} ${add("4")}
      if (!i && ${isFirstRow} && n > 8) ${name}<<<1, 8${salt % 2 ? ", 0, cudaStreamTailLaunch" : ""}>>>${again("n / 3")};`,
    // A chain whose links work together, and pass on what they find and the cells, which they update in order.
    relay: `__shared__ unsigned total; if (!${RANK}) total = 0; __syncthreads();
      atomicAdd(&total, mix(i + n)); __syncthreads(); const unsigned found = total;
      if (!i && ${isFirstRow}) {
        ${salt & 2 ? "if (cells) cells[0] = cells[0] * 31 + found;" : ""}
        if (n > 2 ${salt & 1 ? "&& found % 8" : ""}) ${name}<<<1, ${salt & 4 ? "blockDim" : "16"}>>>(sums, cells, input, n / 2${types.map((type) => `, ${argument(type, "found")}`).join("")});
      }
      ${add("found")}`,
  };
  const parameters = types.map((type, at) => `, ${type} p${at}`).join("");
  return `__global__ void ${name}(unsigned *sums, unsigned *cells, const unsigned *__restrict__ input, unsigned n${parameters}) {
  unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  ${bodies[style]}
}`;
}
