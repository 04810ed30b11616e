// What device code takes from a library under nvcc: handlers for vtables, aligned allocation, nan, and wide
// conversions.
#include <cstdio>

struct Shape {
  __device__ __noinline__ Shape() { seen = this; }
  __device__ virtual ~Shape() {}
  __device__ virtual int sides() const = 0;
  __device__ virtual void grow() = delete;
  Shape *seen;
};

struct Square : Shape {
  __device__ int sides() const override { return 4; }
};

struct alignas(512) Page {
  char first;
};

__device__ Shape *shape;
__device__ Page *one, *several;
__device__ __int128 wide;
__device__ float narrow = -0x3p90f;

__global__ void make() {
  shape = new Square;
  one = new Page;
  several = new Page[3];
  wide = narrow;
}

__global__ void use() {
  bool isAligned = one && several && ((size_t)one | (size_t)several) % 512 == 0;
  bool converts = wide == -((__int128)3 << 90) && (double)(wide + 1) == -0x3p90;
  delete one;
  delete[] several;
  printf(shape->sides() == 4 && isAligned && converts && isnan(nan("")) && isnan(nanf("7")) ? "PASS\n" : "FAIL\n");
  delete shape;
}

int main() {
  make<<<1, 1>>>();
  use<<<1, 1>>>();
  return cudaDeviceSynchronize();
}
