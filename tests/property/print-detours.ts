/** Ways to compute a value that make a rewrite hard: calls that stay out of line, many registers, and inline PTX. */
import type { Detour } from "./programs.js";

export interface Fragment {
  /** What must be declared ahead of the kernel. Equal declarations are printed once. */
  declarations: string[];
  text: string;
}

const SCRAMBLE = "__device__ __noinline__ unsigned scramble(unsigned x) { return mix(x) + threadIdx.x; }";
const POINTERS = `__device__ unsigned twice(unsigned x) { return 2 * x + 1; }
__device__ unsigned turned(unsigned x) { return mix(~x); }
__device__ unsigned (*functions[2])(unsigned) = {twice, turned};`;
const CHURN = `template <int N> __device__ __noinline__ unsigned churn(unsigned x) {
  unsigned state[N], all = 0;
  _Pragma("unroll") for (int j = 0; j < N; j++) state[j] = x + j;
  _Pragma("nounroll") for (unsigned round = 0; round <= x % 2; round++) {
    _Pragma("unroll") for (int j = 0; j < N; j++) state[j] += state[(j + 7) % N] * state[(j + 11) % N];
  }
  _Pragma("unroll") for (int j = 0; j < N; j++) all ^= state[j];
  return all;
}`;

/** Adds two numbers of two words, so that the carry flag passes from one statement to the next. As in real code, a load
 * stands between the two. */
export function carryChain(v: string): string {
  return `{ unsigned low, high, other = salts[${v} % 4];
  asm volatile("add.cc.u32 %0, %1, %2;" : "=r"(low) : "r"(${v}), "r"(other));
  asm volatile("addc.u32 %0, %1, %2;" : "=r"(high) : "r"(salts[other / 4 % 4]), "r"(7));
  ${v} = low ^ high; }`;
}

/**
 * A statement that changes the variable `v`.
 * @param unique a name for a register. The caller must keep "named" out of loops, which clang may unroll.
 */
export function printDetour(detour: Detour, v: string, unique: string): Fragment {
  const forms: Record<Detour, [text: string, ...declarations: string[]]> = {
    callee: [`${v} = scramble(${v});`, SCRAMBLE],
    pointer: [`${v} = functions[${v} % 2](${v});`, POINTERS],
    // More than 32 registers, and more than the 64 that a thread of the largest block may have.
    roomy: [`${v} += churn<20>(${v});`, CHURN],
    registers: [`${v} += churn<64>(${v});`, CHURN],
    sin: [`${v} += int(1000 * sin(double(${v} % 1000)));`],
    pow: [`${v} += unsigned(pow(${v} % 100 + 0.5, 1.25 + ${v} % 2));`],
    carry: [carryChain(v)],
    named: [
      `asm volatile(".reg .u32 ${unique}; mul.lo.u32 ${unique}, %0, 77; add.u32 %0, ${unique}, 1;" : "+r"(${v}));`,
    ],
    lane: [`{ unsigned lane; asm("mov.u32 %0, %%laneid;" : "=r"(lane)); ${v} += lane; }`],
  };
  const [text, ...declarations] = forms[detour];
  return { declarations, text };
}
