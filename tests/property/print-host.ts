/** The arrays of a random program, and the host code that makes them, launches `root` and prints a digest of each. */
import type { Program } from "./programs.js";

interface Memory {
  name: string;
  words: string;
  /** Functions of world.h. Without a digest, the array's last contents are open. */
  start: "zeros" | "noise" | "distinct" | "unset";
  digest?: "inOrder" | "torn";
  isReadOnly?: boolean;
  /** The array that this is another name for, unless the kernel's pointers are restricted. */
  sameAs?: string;
}

function result(name: string, words: string): Memory {
  return { name, words, start: "zeros", digest: "inOrder" };
}

const ARRAYS: Memory[] = [
  { name: "data", words: "kData", start: "noise", isReadOnly: true },
  { name: "keys", words: "2 * kKeys", start: "distinct", isReadOnly: true },
  // Changed only by atomics that commute, and by racing stores of one value.
  result("sums", "kSums"),
  result("claims", "kKeys + 2"),
  result("levels", "kKeys"),
  result("listed", "1"),
  { name: "list", words: "kList", start: "unset" },
  // Each thread, or each of its launches, has a part of its own.
  result("results", "threads"),
  result("flagged", "threads"),
  result("products", "threads"),
  result("rows", "threads * kRow"),
  result("seen", "threads * 256"),
  result("cells", "threads * kStreams * kCells"),
  result("steps", "threads * kSpan"),
  result("ciphers", "threads * kTasks"),
  result("slots", "threads * 2 * kSpan"),
  { name: "inputs", words: "threads * kInputs", start: "zeros" },
  { name: "mirror", words: "threads * kRow", start: "noise", sameAs: "rows" },
  // Each block has a part, which its children use one at a time.
  result("table", "blocks * kTable"),
  result("peaks", "blocks * kTable"),
  { name: "stamps", words: "blocks * kStamp", start: "zeros", digest: "torn" },
  { name: "partials", words: "blocks * 4", start: "zeros" },
  { name: "twin", words: "blocks * kTable", start: "zeros", sameAs: "table" },
  // For waits.
  { name: "flags", words: "2 * threads", start: "zeros" },
  { name: "ladders", words: "threads * 2 * kSpan", start: "zeros" },
  { name: "arrivals", words: "1", start: "zeros" },
];

export interface Needs {
  isCooperative: boolean;
  keepsPendingLimit: boolean;
}

/** The kernel `root` with this body, and the function `run`. Only the arrays that the body names exist. */
export function printRoot(body: string, { grid, block, passing, isBounded }: Program, needs: Needs): string {
  const arrays = ARRAYS.filter(({ name }) => new RegExp(`\\b${name}\\b`).test(body));
  const restrict = passing === "restricted" ? "__restrict__ " : "";
  const declared = arrays.map(({ name, isReadOnly }) => `${isReadOnly ? "const " : ""}unsigned *${restrict}${name}`);
  const names = arrays.map(({ name }) => name);
  const isStruct = passing === "struct";
  const hasJob = /\bjob\b/.test(body);
  const parameters = [...(isStruct ? ["World w"] : declared), "unsigned u", ...(hasJob ? ["Job job"] : [])];
  const args = [...(isStruct ? ["w"] : names), "u", ...(hasJob ? ["job"] : [])];

  const made = arrays.map(({ name, words, start, sameAs }) => {
    const isAlias = sameAs && names.includes(sameAs) && !restrict;
    return `unsigned *${name} = ${isAlias ? sameAs : `${start}(${words})`};`;
  });
  const digests = arrays.flatMap(({ name, words, digest }) => {
    if (name === "list") return ['printf(" list=%x", inAnyOrder(list, *listed));'];
    return digest ? [`printf(" ${name}=%x", ${digest}(${name}, ${words}));`] : [];
  });
  const shape = `dim3(${grid.join(", ")}), dim3(${block.join(", ")})`;
  const launch = needs.isCooperative
    ? `void *args[] = {${args.map((name) => `&${name}`).join(", ")}};\n  cudaLaunchCooperativeKernel((void *)root, ${shape}, args, 0, 0);`
    : `root<<<${shape}>>>(${args.join(", ")});`;
  const run = [
    `const unsigned blocks = ${grid[0] * grid[1]}, threads = blocks * ${block[0] * block[1]};`,
    `cudaDeviceSetLimit(cudaLimitDevRuntimePendingLaunchCount, ${needs.keepsPendingLimit ? 2048 : "1 << 17"});`,
    ...made,
    "unsigned u = 5;",
    isStruct ? `World w{${names.join(", ")}};` : "",
    hasJob ? "Job job{{}, int(threads * kTasks)};" : "",
    launch,
    "if (!finished()) return;",
    ...digests,
  ];
  return `${isStruct ? `struct World { ${declared.join("; ")}; };` : ""}
__global__ void ${isBounded ? "__launch_bounds__(1024) " : ""}root(${parameters.join(", ")}) {
${isStruct ? declared.map((it, at) => `${it} = w.${names[at]};`).join(" ") : ""}
${body}
}
void run() {
  ${run.filter(Boolean).join("\n  ")}
}`;
}
