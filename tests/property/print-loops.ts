/** The loops of a random program that the divergence passes look at. They use the parent's `a`, `row` and `data`. */
import { carryChain } from "./print-detours.js";
import type { InnerLoop } from "./programs.js";

const lengths: Record<InnerLoop["length"], string> = {
  short: "mix(a) % 6",
  skewed: "mix(a) % 9 ? mix(a) % 5 : mix(a + 1) % 45",
  even: "u + 9",
  huge: "mix(a) % 61 ? mix(a) % 4 : 300 + mix(a + 1) % 900",
};

/** Each counts `k` through 0 to n - 1 in its own way. */
const counters: Record<InnerLoop["counter"], string> = {
  int: "for (int e = from, end = from + n; e < end; e++) { unsigned k = e - from, x = data[e];",
  unsigned: "for (unsigned k = 0; k < n; k++) { unsigned x = data[from + k];",
  long: "for (long long e = 1; e <= n; e++) { unsigned k = e - 1, x = data[from + e];",
  pointer: "for (const unsigned *p = data + from; p != data + from + n; p++) { unsigned k = p - data - from, x = *p;",
  down: "for (int k = n - 1; k >= 0; k--) { unsigned x = data[from + k];",
  step: "for (unsigned e = 0; e < 2 * n; e += 2) { unsigned k = e / 2, x = data[from + e];",
};

/** The body, whether it indexes the thread's row, and whether its iterations are independent. */
const bodies: Record<InnerLoop["body"], [string, boolean, boolean]> = {
  sum: ["s += x * a;", false, true],
  min: ["s = min(s, x + k);", false, true],
  max: ["t = max(t, int(x ^ a));", false, true],
  xor: ["s ^= mix(x + k);", false, true],
  pair: ["s += data[x % kData]; big += 1ull * x * a;", false, true],
  guarded: ["if (x % 3 == 0) s |= 1u << x % 32;", false, true],
  picked: ["if (x % 3) s += data[x % kData];", false, true],
  map: ["row[k] = row[k] * 3 + x + a;", true, true],
  gather: ["row[k] = data[x % kData]; t += k;", true, true],
  atomic: ["atomicAdd(sums + 16 + x % 8, a + k);", false, true],
  carried: ["s = mix(s + x);", false, false],
  shifted: ["row[k + 1 + u % 2] += row[k] + x;", true, false],
  search: ["if (x % 11 == 0) { s = k; break; }", false, false],
  append: ["list[atomicAdd(listed, 1) % kList] = x + a;", true, false],
  float: ["f += float(x % 1000) / 7;", false, false],
  // The atomic runs in every iteration, but its result counts only in some.
  firstSeen: [
    "bool isFirst = atomicExch(&mine[x % 32], 1) == 0; if (x & 256) { atomicAdd(sums + 2, x); if (isFirst) atomicAdd(flagged + id, mix(x % 32)); }",
    false,
    false,
  ],
  claim: ["if (atomicExch(&mine[x % 32], 1) == 0) atomicAdd(flagged + id, mix(x % 32));", false, false],
  // Only this thread touches the counter, so the entries have one possible order.
  inbox: ["mine[32 + atomicAdd(mine + 255, 1) % 200] = x + k;", true, false],
  // The host may have made `mirror` another name for `rows`.
  mirrored: ["row[k + 1] = 3 * mirror[id * kRow + k] + x;", true, false],
  carry: [`${carryChain("x")} s += x;`, false, false],
};

export function printInnerLoop({ body, length, counter, annotated }: InnerLoop): string {
  const [text, usesRow, isIndependent] = bodies[body];
  const n = usesRow ? `min(${lengths[length]}, kRow - 3)` : lengths[length];
  return `{ unsigned n = ${n}, from = mix(a + 2) % 1024, s = a; int t = -9; unsigned long long big = 1; float f = 0;
${annotated && isIndependent ? "DPIR_INDEPENDENT" : ""}
${counters[counter]} ${text} }
a = mix(a + s + t + unsigned(big >> 20) + __float_as_uint(f)); }`;
}

export function heavy(variable: string, salt: number): string {
  return Array.from({ length: 10 }, (_, at) => `${variable} = mix(${variable} + ${salt + at});`).join(" ");
}

/** A loop of the program's own, with a costly branch in each iteration. */
export function printTaskLoop(form: string, salt: number): string {
  // Each thread replaces part of a by-value argument, ahead of a grid-stride loop.
  if (form === "keyed")
    return `job.key = reinterpret_cast<const Key *>(data)[id % 256];
for (int i = blockIdx.x * blockDim.x + threadIdx.x, end = job.count; i < end; i += gridDim.x * blockDim.x) {
  unsigned x = data[i % kData];
  if (x % 3 == 0) { _Pragma("unroll") for (int r = 0; r < 24; r++) x = mix(x + job.key.words[x & 7]); ciphers[i] = x; }
}`;
  const start = form === "carried" ? "total + k" : "a + k";
  const end = form === "total" || form === "carried" ? "total += x;" : "row[k] += x;";
  return `{ unsigned total = 0, n = u + ${salt};
${form === "annotated" ? "DPIR_INDEPENDENT" : ""}
for (unsigned k = 0; k < n; k++) { unsigned x = mix(${start}); if (x % 4 == 0) { ${heavy("x", salt)} } ${end} }
a += total; }`;
}
