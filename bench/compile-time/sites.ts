/** A CUDA program whose one parent kernel has any number of launch sites, each with a child of its own. */

export const STREAMS = ["default", "fire-and-forget"] as const;
export type Stream = (typeof STREAMS)[number];

export function manySites(sites: number, stream: Stream): string {
  const numbers = Array.from({ length: sites }, (_, site) => site);
  const rest = stream === "default" ? "" : ", 0, cudaStreamFireAndForget";
  const child = (site: number): string => `
__global__ void child${site}(int *row, int length) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < length) row[i] = row[i] * ${2 * site + 3} + 1;
}`;
  const launch = (site: number): string => `
  start = rows[${site} * n + v], length = rows[${site} * n + v + 1] - start;
  if (length > 0) child${site}<<<(length + 127) / 128, 128${rest}>>>(data + start, length);`;
  return `${numbers.map(child).join("")}
__global__ void parent(const int *rows, int *data, int n) {
  int v = blockIdx.x * blockDim.x + threadIdx.x, start, length;
  if (v >= n) return;${numbers.map(launch).join("")}
}
int main() {
  parent<<<1, 32>>>(nullptr, nullptr, 0);
  return cudaDeviceSynchronize();
}
`;
}
