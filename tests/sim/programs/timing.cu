// Micro-kernels for the timing model. Each scenario prints lines of a name and a number of cycles.
#include "harness.h"

#define REPEAT(count) _Pragma("unroll") for (int copy = 0; copy < (count); copy++)

static int attribute(cudaDeviceAttr which) {
  int value;
  cudaDeviceGetAttribute(&value, which, 0);
  return value;
}

static int processors() { return attribute(cudaDevAttrMultiProcessorCount); }
static void report(const char *name, double value) { printf("%s %.6g\n", name, value); }

// By event timers.
template <class Body> double cycles(Body body) {
  cudaEvent_t start, end;
  float milliseconds;
  cudaEventCreate(&start), cudaEventCreate(&end);
  cudaEventRecord(start);
  body();
  cudaEventRecord(end);
  FINISH();
  cudaEventElapsedTime(&milliseconds, start, end);
  return double(milliseconds) * attribute(cudaDevAttrClockRate);
}

// The cycles that each step adds, which leaves out what a launch costs.
template <class Body> double perStep(int steps, Body body) {
  double once = cycles([&] { body(steps); });
  return (cycles([&] { body(2 * steps); }) - once) / steps;
}

constexpr int kUnrolled = 256;

template <int chains> __global__ void arithmetic(float *out, int rounds) {
  float x[chains] = {};
#pragma unroll 1
  for (int round = 0; round < rounds; round++)
    REPEAT(kUnrolled) asm volatile("fma.rn.f32 %0, %0, %0, %0;" : "+f"(x[copy % chains]));
  REPEAT(chains) out[copy] = x[copy];
}

__global__ void moves(unsigned *out, int rounds) {
  unsigned x = threadIdx.x;
#pragma unroll 1
  for (int round = 0; round < rounds; round++) REPEAT(kUnrolled / 4) {
      asm volatile("{ .reg .b64 w; .reg .b32 n; cvt.u64.u32 w, %0; cvta.to.global.u64 w, w; cvt.u32.u64 n, w;"
                   "shl.b32 %0, n, 3; }"
                   : "+r"(x));
    }
  *out = x;
}

SCENARIO(issue) {
  float *out = managed<float>(16);
  auto each = [&](auto kernel, int threads) {
    return perStep(4, [&](int rounds) { kernel<<<1, threads>>>(out, rounds); }) / kUnrolled;
  };
  report("dependent", each(arithmetic<1>, 32));
  report("dependentInEightWarps", each(arithmetic<1>, 256));
  report("dependentInThirtyTwoWarps", each(arithmetic<1>, 1024));
  report("independent", each(arithmetic<16>, 32));
  report("independentInThirtyTwoWarps", each(arithmetic<16>, 1024));
  report("shiftAmongMoves", perStep(4, [&](int n) { moves<<<1, 32>>>((unsigned *)out, n); }) / (kUnrolled / 4));
  report("serialThread", cycles([&] { arithmetic<1><<<1, 1>>>(out, 4000); }) / (4000 * kUnrolled));
}

enum Way { kPlain, kReadOnly, kShared };

// Follows `chains` lists of pointers. The second of two passes finds what the first left in the caches.
template <Way way, int chains> __global__ void chase(void **list, int steps, int passes, long long *out) {
  __shared__ void *cell;
  cell = (void *)__cvta_generic_to_shared(&cell);
  for (int pass = 0; pass < passes; pass++) {
    void *at[chains];
    REPEAT(chains) at[copy] = way == kShared ? cell : list + 16 * steps * copy;
    long long start = clock64();
#pragma unroll 1
    for (int step = 0; step < steps; step += 64) REPEAT(64 * chains) {
        if (way == kPlain) asm volatile("ld.global.u64 %0, [%0];" : "+l"(at[copy / 64]));
        if (way == kReadOnly) asm volatile("ld.global.nc.u64 %0, [%0];" : "+l"(at[copy / 64]));
        if (way == kShared) asm volatile("ld.shared.u64 %0, [%0];" : "+l"(at[copy / 64]));
      }
    REPEAT(chains) * (void *volatile *)(out + 1) = at[copy];
    *out = clock64() - start;
  }
}

template <Way way, int chains = 1> double latency(int steps, int passes) {
  void **list = managed<void *>(16 * steps * chains);
  for (int step = 0; step < steps * chains; step++) list[16 * step] = list + 16 * (step + 1);
  long long *out = managed<long long>(2);
  chase<way, chains><<<1, 1>>>(list, steps, passes, out);
  FINISH();
  return double(*out) / steps;
}

SCENARIO(latencies) {
  report("shared", latency<kShared>(128, 1));
  report("readOnlyAgain", latency<kReadOnly>(128, 2));
  report("plainAgain", latency<kPlain>(128, 2));
  report("beyondFirstLevel", latency<kReadOnly>(4096, 2));
  report("firstTouch", latency<kPlain>(128, 1));
  report("fourChains", latency<kPlain, 4>(128, 1));
}

template <class Word> __global__ void sum(Word *data, int shift, int count, int *out, int passes = 1) {
  int total = 0, threads = gridDim.x * blockDim.x;
  while (passes--)
    for (int i = blockIdx.x * blockDim.x + threadIdx.x; i < count; i += 8 * threads)
      REPEAT(8) total += data[(i + copy * threads) << shift];
  if (total == 1) *out = total;
}

__global__ void overwrite(int4 *data) { data[blockIdx.x * blockDim.x + threadIdx.x] = {}; }

SCENARIO(bandwidth) {
  int blocks = 8 * processors(), batch = 8 * 256 * blocks, *data;
  auto fresh = [&](size_t words) { return cudaMalloc(&data, 4 * words), data; };
  auto reading = [&](int shift) {
    return perStep(1, [&](int n) { sum<<<blocks, 256>>>(fresh(n * batch << shift), shift, n * batch, data); }) / batch;
  };
  report("coalescedWord", reading(0));
  report("scatteredWord", reading(3));
  report("writtenWord", perStep(4 * blocks, [&](int n) { overwrite<<<n, 256>>>((int4 *)fresh(1024 * n)); }) / 1024);
}

// Volatile, so that the first level takes no part.
SCENARIO(capacity) {
  int *data, blocks = 8 * processors(), batch = 8 * 256 * blocks;
  auto again = [&](int count, int steps) {
    auto read = [&](int passes) {
      cudaMalloc(&data, 4 * count);
      sum<volatile int><<<blocks, 256>>>(data, 0, count, data, passes);
    };
    return perStep(steps, read) / count;
  };
  int fitting = attribute(cudaDevAttrL2CacheSize) / 4 / batch * batch;
  // Many passes, because the first comes from DRAM and overlaps with the next.
  report("fitsWord", again(fitting, 12));
  report("overflowsWord", again(4 * fitting, 2));
}

__global__ void banks(int stride, int rounds, int *out) {
  __shared__ int table[32 * 32];
  int total = 0;
  for (int round = 0; round < rounds; round++) REPEAT(16) total += ((volatile int *)table)[threadIdx.x % 32 * stride];
  *out = total;
}

SCENARIO(conflicts) {
  int *out = managed<int>(1);
  auto each = [&](int stride) { return perStep(8, [&](int n) { banks<<<1, 1024>>>(stride, n, out); }) / (16 * 32); };
  report("broadcast", each(0));
  report("fourWay", each(4));
  report("thirtyTwoWay", each(32));
}

__global__ void count(int *counters, int spread) { atomicAdd(counters + threadIdx.x * spread, 1); }

__global__ void countVisibly(int *counter) { atomicAdd(counter, 1); }

__global__ void countShared(int *out, int spread, int rounds) {
  __shared__ int counters[256];
  for (int round = 0; round < rounds; round++) atomicAdd(counters + threadIdx.x * spread, 1);
  *out = *counters;
}

SCENARIO(atomics) {
  int *counters = managed<int>(256);
  report("oneAddress", perStep(256, [&](int blocks) { count<<<blocks, 256>>>(counters, 0); }) / 256);
  report("visiblyOneAddress", perStep(256, [&](int blocks) { countVisibly<<<blocks, 256>>>(counters); }) / 256);
  report("manyAddresses", perStep(256, [&](int blocks) { count<<<blocks, 256>>>(counters, 1); }) / 256);
  report("oneSharedAddress", perStep(16, [&](int rounds) { countShared<<<1, 256>>>(counters, 0, rounds); }) / 256);
}

__device__ void wait(int cycles) {
  for (long long end = clock64() + cycles; clock64() < end;) {
  }
}

// In each round a different warp is late.
__global__ void barriers(int rounds, int lateness) {
  for (int round = 0; round < rounds; round++) {
    if (threadIdx.x / 32 == round % 4) wait(lateness);
    REPEAT(64) __syncthreads();
  }
}

template <bool deviceWide> __global__ void fences(int *out, int rounds) {
  for (int round = 0; round < rounds; round++) REPEAT(16) {
      *(volatile int *)out = round;
      deviceWide ? __threadfence() : __threadfence_block();
    }
}

__global__ void sleeper(long long *out) {
  long long before, after;
  asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(before));
  asm volatile("nanosleep.u32 100000;");
  asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(after));
  *out = after - before;
}

// One thread of each block counts its block in, and waits for the others.
__global__ void gridBarriers(unsigned *arrived, int rounds) {
#pragma unroll 1
  for (unsigned round = 1; round <= rounds; round++) {
    __syncthreads();
    if (threadIdx.x == 0) {
      __threadfence();
      atomicAdd(arrived, 1);
      while (*(volatile unsigned *)arrived < round * gridDim.x) {
      }
      __threadfence();
    }
    __syncthreads();
  }
}

SCENARIO(gridBarrier) {
  auto run = [](int rounds) { gridBarriers<<<processors(), 256>>>(managed<unsigned>(1), rounds); };
  report("gridBarrier", perStep(16, run));
}

SCENARIO(synchronisation) {
  int *out = managed<int>(2);
  double prompt = perStep(8, [](int rounds) { barriers<<<1, 128>>>(rounds, 0); });
  report("barrier", prompt / 64);
  report("lateWarp", perStep(8, [](int rounds) { barriers<<<1, 128>>>(rounds, 10000); }) - prompt);
  report("storeAndFence", perStep(4, [&](int rounds) { fences<true><<<1, 1>>>(out, rounds); }) / 16);
  report("storeAndBlockFence", perStep(4, [&](int rounds) { fences<false><<<1, 1>>>(out, rounds); }) / 16);
  sleeper<<<1, 1>>>((long long *)out);
  FINISH();
  report("sleptNanoseconds", *out);
}

// Holds its place for 100 µs. The 96 values make a kernel need many registers.
template <int values> __global__ void occupant(volatile int *data) {
  int kept[values];
  REPEAT(values) kept[copy] = data ? data[copy] : 0;
  asm volatile("nanosleep.u32 100000;");
  if (data) REPEAT(values) data[copy] = kept[copy];
}

static double sleeps(double cycles) { return cycles / (0.1 * attribute(cudaDevAttrClockRate)); }

SCENARIO(residency) {
  auto waves = [](auto kernel, int perProcessor, int threads, int shared) {
    return sleeps(cycles([&] { kernel<<<perProcessor * processors(), threads, shared>>>(nullptr); }));
  };
  report("byThreads", waves(occupant<1>, 8, 1024, 0));
  report("byBlocks", waves(occupant<1>, 64, 32, 0));
  report("bySharedMemory", waves(occupant<1>, 12, 32, 24 * 1024));
  report("byRegisters", waves(occupant<96>, 8, 256, 0));
  cudaFuncAttributes attributes;
  cudaFuncGetAttributes(&attributes, occupant<96>);
  report("registers", attributes.numRegs);
}

__global__ void empty() {}
__global__ void flood() { empty<<<1, 32, 0, cudaStreamFireAndForget>>>(); }

__global__ void timedCalls(long long *out) {
  long long start = clock64();
  cudaStream_t stream;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  long long created = clock64();
  empty<<<1, 32, 0, stream>>>();
  out[1] = clock64() - created, out[0] = created - start;
}

__global__ void sleepingChildren(cudaStream_t stream) { occupant<1><<<1, 32, 0, stream>>>(nullptr); }

SCENARIO(calls) {
  long long *out = managed<long long>(2);
  timedCalls<<<1, 1>>>(out);
  FINISH();
  report("createStream", out[0]), report("launchByOneLane", out[1]);
  timedCalls<<<1, 32>>>(out);
  FINISH();
  report("launchByAllLanes", out[1]);
}

SCENARIO(bulk) {
  int launches = getenv("LAUNCHES") ? atoi(getenv("LAUNCHES")) : 16384;
  allowPendingLaunches(launches);
  report("eachLaunch", cycles([&] { flood<<<launches / 256, 256>>>(); }) / launches);
}

SCENARIO(queues) {
  auto each = [](cudaStream_t stream, int threads) {
    return sleeps(perStep(1, [&](int n) { sleepingChildren<<<1, n * threads>>>(stream); }));
  };
  report("sixteenInOneStream", each(0, 16));
  report("fiveHundredInOwnStreams", each(cudaStreamFireAndForget, 512));
  cudaStream_t streams[4];
  for (cudaStream_t &stream : streams) cudaStreamCreate(&stream);
  auto fromHost = [&](int used) {
    return sleeps(cycles([&] { REPEAT(4) occupant<1><<<1, 32, 0, streams[copy % used]>>>(nullptr); }));
  };
  report("fourInOneHostStream", fromHost(1)), report("fourInOwnHostStreams", fromHost(4));
}

SCENARIO(host) {
  std::vector<char> bytes(1 << 22);
  char *data;
  cudaMalloc(&data, 2 * bytes.size());
  auto repeated = [](auto body) {
    return perStep(8, [&](int times) {
      while (times--) body();
    });
  };
  auto perByte = [&](auto body) { return perStep(bytes.size() / 2, body) * 1000; };
  report("launch", repeated([] { empty<<<1, 32>>>(); }));
  report("launchAndFlag", repeated([&] { empty<<<1, 32>>>(), cudaMemcpy(&bytes[0], data, 4, cudaMemcpyDefault); }));
  report("kilobyteUp", perByte([&](int size) { cudaMemcpy(data, &bytes[0], size, cudaMemcpyHostToDevice); }));
  report("kilobyteDown", perByte([&](int size) { cudaMemcpy(&bytes[0], data, size, cudaMemcpyDeviceToHost); }));
  report("kilobyteFilled", perByte([&](int size) { cudaMemset(data, 0, size); }));
}

// A quarter of the work is the kernel's own, a quarter is in a call, and half is inlined from another file.
__device__ __noinline__ float calledHelper(float x) {
  REPEAT(kUnrolled) asm volatile("fma.rn.f32 %0, %0, %0, %0;" : "+f"(x));
  return x;
}
__device__ __forceinline__ float inlinedHelper(float x);

__global__ void mixture(float *out, int rounds) {
  float x = *out;
#pragma unroll 1
  for (int round = 0; round < rounds; round++) {
    REPEAT(kUnrolled) asm volatile("fma.rn.f32 %0, %0, %0, %0;" : "+f"(x));
    x = inlinedHelper(calledHelper(x));
  }
  *out = x;
}

// The parent spins on a flag that nothing changes until its child has been launched, long after.
__global__ void raise(volatile int *flag) { *flag = 1; }
__global__ void awaitChild(volatile int *flag) {
  if (threadIdx.x == 0) raise<<<1, 1>>>(flag);
  while (!*flag) {
  }
}

SCENARIO(patience) {
  report("waited", cycles([] { awaitChild<<<1, 64>>>(managed<int>(1)); }));
}

SCENARIO(shares) { mixture<<<2, 64>>>(managed<float>(1), 20), cudaDeviceSynchronize(); }

#line 1 "elsewhere.h"
__device__ __forceinline__ float inlinedHelper(float x) {
  REPEAT(2 * kUnrolled) asm volatile("fma.rn.f32 %0, %0, %0, %0;" : "+f"(x));
  return x;
}
