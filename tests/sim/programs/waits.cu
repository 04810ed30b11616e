// Parents that touch what their children write. In those named ...Wrong, the marked read comes with no wait.
#include "harness.h"

#define ID (blockIdx.x * blockDim.x + threadIdx.x)
#define PARENT(name, ...)                                                                                              \
  __global__ void name(int *data, int *out);                                                                           \
  SCENARIO(name) { name<<<__VA_ARGS__>>>(managed<int>(2000), managed<int>(2000)), cudaDeviceSynchronize(); }           \
  __global__ void name(int *data, int *out)

__global__ void fill(int *cells) { cells[ID] = ID + 1; }
__global__ void add(int *total) { atomicAdd(total, 1); }
__global__ void raise(int *most) { atomicMax(most, 100 - ID); }
__global__ void increment(int *cells) { cells[ID] += cells[8 + ID] + 5; }
__global__ void delegate(int *cells) { fill<<<1, 4>>>(cells); }
__global__ void delegateToTail(int *cells) { fill<<<1, 4, 0, cudaStreamTailLaunch>>>(cells); }
__global__ void fillBytes(char *bytes) { bytes[2 * ID] = 1; }
__global__ void copy(const int *from, int *to) { to[ID] = from[ID]; }

// Gives a child time to run first, under a schedule that lets it.
__device__ void dawdle(volatile int *out) {
  for (int i = 0; i < 100; i++) out[1000 + ID] = i;
}

PARENT(ownChildWrong, 2, 40) {
  fill<<<1, 4>>>(data + 4 * ID);
  dawdle(out);
  out[ID] = data[4 * ID + 3]; // ownChildWrong
}

PARENT(afterBarrierWrong, 2, 64) {
  if (threadIdx.x == 0) fill<<<1, 64>>>(data + 64 * blockIdx.x);
  __syncthreads();
  if (threadIdx.x > 40) out[ID] = data[ID]; // afterBarrierWrong
}

PARENT(withoutBarrierWrong, 1, 64) {
  if (ID == 0) fill<<<1, 64>>>(data);
  out[ID] = data[ID]; // withoutBarrierWrong
}

PARENT(grandchildWrong, 1, 2) {
  delegate<<<1, 1>>>(data + 4 * ID);
  dawdle(out);
  out[ID] = data[4 * ID]; // grandchildWrong
}

PARENT(childsTailWrong, 1, 1) {
  delegateToTail<<<1, 1, 0, cudaStreamFireAndForget>>>(data);
  *out = data[1]; // childsTailWrong
}

PARENT(sumWrong, 3, 8) {
  add<<<2, 8>>>(data);
  dawdle(out);
  out[ID] = *data; // sumWrong
}

PARENT(maximumWrong, 1, 1) {
  raise<<<1, 8>>>(data);
  dawdle(out);
  *out = *data; // maximumWrong
}

PARENT(updateWrong, 1, 1) {
  increment<<<2, 2>>>(data);
  data[3] = 2 * data[3] + 1; // updateWrong
}

PARENT(volatileWrong, 1, 1) {
  fill<<<1, 1>>>(data);
  __threadfence();
  *out = *(volatile int *)data; // volatileWrong
}

PARENT(inLoopWrong, 1, 3) {
#pragma unroll 1
  for (int round = 0; round < 4; round++) {
    fill<<<1, 1>>>(data + 4 * ID + round);
    out[ID] += data[4 * ID + round]; // inLoopWrong
  }
}

__global__ void halves(int *data, int size) {
  if (size == 1) return void(*data = 1);
  halves<<<1, 1>>>(data, size / 2);
  halves<<<1, 1>>>(data + size / 2, size / 2);
  *data += data[size / 2]; // recursionWrong
}
SCENARIO(recursionWrong) { halves<<<1, 1>>>(managed<int>(8), 8), cudaDeviceSynchronize(); }

PARENT(readsFirst, 2, 40) {
  out[ID] = data[4 * ID];
  fill<<<1, 4>>>(data + 4 * ID);
}

PARENT(readsBeforeLaterLaunch, 1, 4) {
  add<<<1, 1>>>(out + 100);
  out[ID] = data[ID];
  __syncthreads();
  if (ID == 0) fill<<<1, 4>>>(data);
}

PARENT(readsWhatChildReads, 1, 1) {
  copy<<<1, 4>>>(data, out);
  out[9] = data[0];
}

PARENT(readsOtherBytes, 1, 1) {
  fillBytes<<<1, 4>>>((char *)data);
  dawdle(out);
  *out = ((char *)data)[1];
}

PARENT(tailReads, 1, 1) {
  delegate<<<1, 1>>>(data);
  copy<<<1, 4, 0, cudaStreamTailLaunch>>>(data, out);
}

PARENT(tailWrites, 1, 1) {
  add<<<1, 1>>>(out + 100);
  fill<<<1, 4, 0, cudaStreamTailLaunch>>>(data);
  *out = *data;
}

PARENT(peeksAtCounter, 1, 2) {
  add<<<1, 8>>>(data);
  dawdle(out);
  out[ID] = *(volatile int *)data + atomicAdd(data, 0);
}

// The parent takes the result if it happens to be ready.
__global__ void publish(int *data) {
  data[1] = 42;
  __threadfence();
  atomicExch(data, 1);
}
PARENT(takesIfReady, 1, 1) {
  publish<<<1, 1>>>(data);
  dawdle(out);
  if (!*(volatile int *)data) return;
  __threadfence();
  *out = data[1];
}

// A recursive search, in which a thread looks at a neighbour that its earlier children may have reached.
__global__ void flood(int *seen, int v, int depth) {
  for (int step = 1; step <= 3; step++) {
    int next = (v + step * step) % 40;
    if (seen[next]) continue;
    seen[next] = depth;
    if (depth < 4) flood<<<1, 1, 0, cudaStreamFireAndForget>>>(seen, next, depth + 1);
  }
}
SCENARIO(floods) { flood<<<1, 1>>>(managed<int>(40), 0, 1), cudaDeviceSynchronize(); }

// A search whose threads look at vertices that children mark. Either value will do.
__global__ void mark(Graph g, int *level, int v, int depth) {
  int e = g.rows[v] + ID;
  if (e < g.rows[v + 1] && level[g.edges[e]] < 0) level[g.edges[e]] = depth + 1;
}
__global__ void search(Graph g, int *level, int depth) {
  for (int v = ID; v < g.nodes; v += gridDim.x * blockDim.x)
    if (level[v] == depth) mark<<<(g.rows[v + 1] - g.rows[v]) / 32 + 1, 32>>>(g, level, v, depth);
}
SCENARIO(searches) {
  for (int blocks : {1, 3}) {
    Graph g = skewedGraph(300);
    int *level = managed<int>(g.nodes, -1);
    level[1] = 0;
    for (int depth = 0; depth < 4; depth++) search<<<blocks, 32>>>(g, level, depth);
    FINISH();
  }
}
