// One thread builds a scene of objects with virtual methods, and another kernel calls them. The methods need more than
// 64 registers, so no kernel that takes their addresses may be bounded to that.
#include "check.h"

constexpr int shapes = 24, terms = 40;

__host__ __device__ inline unsigned churn(const unsigned *table, unsigned seed) {
  unsigned state[terms];
#pragma unroll
  for (int i = 0; i < terms; i++) state[i] = table[i] ^ seed;
  for (unsigned round = 0; round < 2 + seed % 3; round++)
#pragma unroll
    for (int i = 0; i < terms; i++) state[i] += state[(i + 7) % terms] * table[terms + i];
  unsigned all = 0;
#pragma unroll
  for (int i = 0; i < terms; i++) all ^= state[i];
  return all;
}

struct Shape {
  __device__ virtual unsigned shade(const unsigned *table, unsigned ray) const = 0;
};

struct Rough : Shape {
  unsigned grain;
  __device__ Rough(unsigned grain) : grain(grain) {}
  __device__ unsigned shade(const unsigned *table, unsigned ray) const override { return churn(table, ray + grain); }
};

__global__ void buildScene(Shape **scene, unsigned seed) {
  if (threadIdx.x == 0 && blockIdx.x == 0)
    for (int i = 0; i < shapes; i++) scene[i] = new Rough(seed = mix(mix(seed)));
}

__global__ void draw(Shape **scene, const unsigned *table, unsigned *image) {
  image[threadIdx.x] = scene[threadIdx.x % shapes]->shade(table, threadIdx.x);
}

int main() {
  Shape **scene = managed<Shape *>(shapes);
  unsigned *table = managed<unsigned>(2 * terms), *image = managed<unsigned>(64), grain[shapes], seed = 1;
  for (int i = 0; i < 2 * terms; i++) table[i] = mix(i + 1);
  for (unsigned &g : grain) g = seed = mix(mix(seed));
  std::vector<unsigned> want;
  for (int p = 0; p < 64; p++) want.push_back(churn(table, p + grain[p % shapes]));
  buildScene<<<1, 1>>>(scene, 1);
  draw<<<1, 64>>>(scene, table, image);
  return verdict(image, want);
}
